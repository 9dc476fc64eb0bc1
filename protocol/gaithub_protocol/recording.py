"""Decode one node's CSV file of a recording: bytes in, samples out. docs/recordings.md describes the format."""

import codecs
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from gaithub_protocol.sites import SITES, Site
from gaithub_protocol.units import MIN_RATE_HZ, Floats

ACC_COLUMNS = ("time_s", "acc_x", "acc_y", "acc_z")
GYRO_COLUMNS = ("gyro_x", "gyro_y", "gyro_z")
MAX_LINE_CHARS = 10_000
MAX_TITLE_LINES = 50
MAX_RATE_HZ = 2000
# The rate and the units are judged on this many rows, so that the verdict does not depend on how the file is read.
PROBE_ROWS = 500

_LINE_END = re.compile(r"\r\n|\r|\n")
_NO_VALUE = {"", "nan", "na", "n/a", "#n/a", "null"}
_PADDING = " \t\xa0\"'"
_MAX_READING = 1e5
_MAX_TIME_S = 1e10


class RecordingError(ValueError):
    """The file cannot be read as samples. The message says why, and what to change."""


@dataclass(frozen=True, eq=False)
class Samples:
    times: Floats
    values: Floats
    """Acceleration in m/s², then angular rate in deg/s if the file has it."""
    rate_hz: float


def site_of(file_name: str) -> Site | None:
    return next((site for site in SITES if file_name.lower() == f"{site}.csv"), None)


class CsvDecoder:
    def __init__(self) -> None:
        self.warnings: list[str] = []
        """Damage that was read past. Complete once `decode` has ended."""
        self._line = 0
        self._delimiter = ","
        self._columns: list[int] = []
        self._width = 0
        self._last_t = -np.inf
        self._skipped: dict[str, list[int]] = {}

    def decode(self, chunks: Iterable[bytes]) -> Iterator[Samples]:
        """Yield samples whose times strictly increase."""
        tables = (table for lines in self._lines(chunks) if len(table := self._table(lines)))
        probe = np.empty((0, 0))
        for table in tables:
            probe = np.concatenate([probe, table]) if len(probe) else table
            if len(probe) >= PROBE_ROWS:
                break
        if not self._columns:
            raise self._no_header()
        if len(probe) < 2 and self._skipped:
            raise RecordingError(f"it has only rows {next(iter(self._skipped))}; fill in or remove such columns")
        if len(probe) < 2:
            raise RecordingError("it has fewer than two samples; record again, or remove the file")
        rate_hz = _checked_rate_hz(probe[:PROBE_ROWS])
        for table in chain([probe], tables):
            yield Samples(table[:, 0], table[:, 1:], rate_hz)
        for why, (count, first) in self._skipped.items():
            self.warnings.append(f"skipped {count} {'row' if count == 1 else 'rows'} {why}, from line {first}")

    def _lines(self, chunks: Iterable[bytes]) -> Iterator[list[str]]:
        rest = ""
        for text in _texts(chunks):
            text = rest + text
            # A final CR may be half of a CRLF.
            body, held = (text[:-1], "\r") if text.endswith("\r") else (text, "")
            *lines, rest = _LINE_END.split(body) if "\r" in body else body.split("\n")
            rest += held
            if len(rest) > MAX_LINE_CHARS:
                raise RecordingError(f"it has a line of over {MAX_LINE_CHARS} characters; is it really a CSV file?")
            yield lines
        try:
            if self._columns:
                self._row(rest, self._line + 1)
        except RecordingError:
            self.warnings.append("skipped the last line, which is cut short")
        else:
            yield [rest.rstrip("\r")]

    def _table(self, lines: list[str]) -> Floats:
        while lines and not self._columns:
            self._line += 1
            self._read_header(lines.pop(0))
        numbers = np.arange(len(lines)) + self._line + 1
        self._line += len(lines)
        if not any(lines):
            return np.empty((0, len(self._columns)))
        try:
            table = np.loadtxt(lines, delimiter=self._delimiter, comments=None, ndmin=2)
            if table.shape != (len(lines), self._width):
                raise ValueError
            table = table[:, self._columns]
        except ValueError:
            rows = {n: row for n, line in zip(numbers.tolist(), lines, strict=True) if (row := self._row(line, n))}
            numbers, table = np.array(list(rows)), np.array(list(rows.values())).reshape(-1, len(self._columns))
        return self._in_order(table, numbers)

    def _read_header(self, line: str) -> None:
        for delimiter in ",;\t|":
            names = [re.sub(r"[\s-]+", "_", name.strip(_PADDING).lower()) for name in line.split(delimiter)]
            if len(set(names) & {*ACC_COLUMNS, *GYRO_COLUMNS}) < 2:
                continue
            wanted = ACC_COLUMNS + (GYRO_COLUMNS if any(name.startswith("gyr") for name in names) else ())
            for name in wanted:
                if names.count(name) != 1:
                    raise RecordingError(f"line {self._line}: the header must have one column named {name}")
            self._delimiter, self._width, self._columns = delimiter, len(names), [names.index(n) for n in wanted]
            return
        if self._line > MAX_TITLE_LINES:
            raise self._no_header()

    @staticmethod
    def _no_header() -> RecordingError:
        return RecordingError(f"it has no header; start it with the line {','.join(ACC_COLUMNS + GYRO_COLUMNS)}")

    def _row(self, line: str, number: int) -> list[float]:
        if not line.strip(_PADDING + self._delimiter + "\x1a") or line.startswith("#"):
            return []
        cells = line.split(self._delimiter)
        if len(cells) <= max(self._columns) or any(cell.strip() for cell in cells[self._width :]):
            raise RecordingError(
                f"line {number} has {len(cells)} values, but the header has {self._width}; "
                "correct or remove that line, and use decimal points if commas separate the values"
            )
        return [_number(cells[column], number) for column in self._columns]

    def _in_order(self, table: Floats, numbers: NDArray[np.int_]) -> Floats:
        complete = (np.abs(table[:, 1:]) < _MAX_READING).all(axis=1) & np.isfinite(table[:, 0])
        self._note("with a missing or impossible value", numbers[~complete])
        table, numbers = table[complete], numbers[complete]
        if not len(table):
            return table
        if np.abs(table[:, 0]).max() > _MAX_TIME_S:
            raise RecordingError(f"time_s reaches {np.abs(table[:, 0]).max():.6g}; convert it to seconds")
        latest = np.maximum.accumulate(np.concatenate([[self._last_t], table[:, 0]]))
        self._last_t, steps = latest[-1], table[:, 0] - latest[:-1]
        if (backwards := np.flatnonzero(steps < -1.0)).size:
            raise RecordingError(
                f"line {numbers[backwards[0]]}: time_s goes back by {-steps[backwards[0]]:.1f} s; "
                "sort the rows by time, or split the file into two recordings"
            )
        self._note("whose time does not advance", numbers[steps <= 0])
        in_order: Floats = table[steps > 0]
        return in_order

    def _note(self, why: str, numbers: NDArray[np.int_]) -> None:
        if len(numbers):
            self._skipped.setdefault(why, [0, int(numbers[0])])[0] += len(numbers)


def _texts(chunks: Iterable[bytes]) -> Iterator[str]:
    chunks, start = iter(chunks), b""
    while len(start) < 4 and (chunk := next(chunks, None)) is not None:
        start += chunk
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    else:
        encoding = "utf-16-le" if start[1:2] == b"\0" else "utf-16-be" if start[:1] == b"\0" else "utf-8-sig"
    # Only ASCII matters, so a title in any code page may be garbled freely.
    yield from codecs.iterdecode(chain([start], chunks), encoding, errors="replace")


def _number(cell: str, line: int) -> float:
    text = cell.strip(_PADDING)
    if text.lower() in _NO_VALUE:
        return np.nan
    try:
        return float(text.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        raise RecordingError(f"line {line}: {text[:40]!r} is not a number; correct or remove that line") from None


def _checked_rate_hz(table: Floats) -> float:
    steps = np.diff(table[:, 0])
    # The mean of the ordinary steps: the median alone is off when times are rounded to milliseconds.
    rate_hz = round(1 / float(steps[steps <= 1.75 * np.median(steps)].mean()), 3)
    if not 0.9 * MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise RecordingError(
            f"time_s gives {rate_hz:g} samples a second, but {MIN_RATE_HZ} to {MAX_RATE_HZ} are needed; "
            "check that it is in seconds, or record at another rate"
        )
    size = float(np.median(np.linalg.norm(table[:, 1:4], axis=1)))
    # Someone who jumps is weightless most of the time, but gravity is still the mean.
    jumping = 7 < np.linalg.norm(table[:, 1:4].mean(axis=0)) < 13
    if not (4 < size < 50 or jumping):
        raise RecordingError(
            f"acceleration is typically {size:.3g}, where gravity alone gives 9.8; give it in m/s², gravity included"
        )
    return rate_hz
