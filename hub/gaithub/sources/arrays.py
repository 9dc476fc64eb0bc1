"""Read samples that the caller holds in arrays or data frames, with the checks that files pass."""

import contextlib
import hashlib
import math
import re
from collections.abc import Iterator, Mapping, Sized
from dataclasses import replace
from datetime import UTC, tzinfo
from itertools import chain
from pathlib import Path
from typing import Any, cast
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from gaithub._util.dates import utc_offset_s
from gaithub._util.errors import GaithubError
from gaithub.sources.array_checks import GyroCheck, RateCheck
from gaithub.sources.exports.hints import Hints
from gaithub.sources.file_source import FileSource, noting_gaps
from gaithub_protocol.arrays import ArrayReader
from gaithub_protocol.header_units import ACC, GYRO, TIME
from gaithub_protocol.plausibility import checked, gyro_unit
from gaithub_protocol.recording import ACC_COLUMNS, GYRO_COLUMNS, recording_layout
from gaithub_protocol.series import Samples, samples_of
from gaithub_protocol.sites import SITES, Site
from gaithub_protocol.tables import NAME_THE_TIME_UNIT, Column, Damage, RecordingError, Table, column_of
from gaithub_protocol.units import Floats

CHUNK_ROWS = 10_000
COLUMNS = f"{', '.join(ACC_COLUMNS)} and, with a gyroscope, {', '.join(GYRO_COLUMNS)}"
RATE_REMEDY = "if the times are not in seconds, give time_unit, or else rate_hz"
GRAVITY_REMEDY = 'give it with gravity in it, and unless it is in m/s², give acc_unit="g" or "mg"'
# mobgap's names are taken too.
_OTHER_AXES = {"is": "x", "ml": "y", "pa": "z"}


def open_arrays(data: Mapping[Any, object], hints: Hints) -> tuple[FileSource, str]:
    """Check every row and copy it, so that the caller may reuse their arrays. Also gives a digest of the samples."""
    warnings, digest = list[str](), hashlib.sha256()
    parts = {site: _samples(site, data[site], hints, warnings) for site in checked_sites(list(data))}
    spans = {site: (own[0].times[0], own[-1].times[-1]) for site, own in parts.items()}
    last, first = max(spans, key=lambda site: spans[site][0]), min(spans, key=lambda site: spans[site][1])
    if (apart_s := spans[last][0] - spans[first][1]) > 0:
        warnings.append(f"{last}: it begins {apart_s:.0f} s after the {first} ends; give all sites one clock")
    for site, own in parts.items():
        digest.update(site.encode())
        for part in own:
            digest.update(part.times.tobytes() + part.values.tobytes())
    readers = {site: lambda on_bytes, own=own: iter(own) for site, own in parts.items()}
    return FileSource(Path("samples"), readers, 0, warnings), digest.hexdigest()


def zone_in(data: Any) -> str | None:
    """The named zone of the dates in a data frame, or in the first of several. UTC does not say where a wearer was."""
    if isinstance(data, Mapping):
        return next(filter(None, map(zone_in, data.values())), None)
    for cells in (data, *(data[name] for name in _names_in(data) or ()), getattr(data, "index", None)):
        if (zone := _zone_of(cells)) and str(zone) != "UTC":
            # A bare offset has no name.
            with contextlib.suppress(KeyError, ValueError, OSError):
                return ZoneInfo(str(zone)).key
    return None


def _zone_of(cells: object) -> object:
    dtype = getattr(cells, "dtype", None)
    return getattr(dtype, "tz", None) or getattr(dtype, "time_zone", None)


def checked_sites(names: list[object]) -> list[Site]:
    if not names or any(name not in SITES for name in names):
        wrong = next((f"{name!r:.40} is no site" for name in names if name not in SITES), "no site is given")
        raise GaithubError(f"{wrong}; say where each sensor was worn: {', '.join(SITES)}")
    return [site for site in SITES if site in names]


@contextlib.contextmanager
def blamed_on_rows(site: Site) -> Iterator[None]:
    try:
        yield
    except RecordingError as error:
        raise GaithubError(in_rows(site, str(error))) from None


def in_rows(site: Site, message: str) -> str:
    """A message about a file, in the words that fit an array."""
    message = message.replace(NAME_THE_TIME_UNIT, "give it in seconds, or give time_unit")
    message = message.replace("save it again, with all the digits of the times", "give all their digits, as float64")
    message = message.replace("the header must", "it must").replace("the file", "the data")
    return f"{site}: " + re.sub(r"\bline (?=\d)", "row ", message)


def _samples(site: Site, data: object, hints: Hints, warnings: list[str]) -> list[Samples]:
    reader, notes = RowReader(hints), list[str]()
    with blamed_on_rows(site):
        tables = chain(reader.tables(data), reader.held())
        parts = list(checked(samples_of(tables, reader.damage), RATE_REMEDY, GRAVITY_REMEDY, notes))
    unit = "deg/s" if reader.knows_gyro_unit else gyro_unit(parts)
    if unit == "rad/s":
        notes.append("the gyro turns too little for deg/s, and was read as rad/s; to be sure, give gyro_unit")
        for part in parts:
            part.values[:, 3:] *= math.degrees(1)
    elif unit == "dead":
        notes.append("the gyro does not change while the node moves, and was left out")
        parts = [replace(part, values=part.values[:, :3]) for part in parts]
    warnings += [in_rows(site, note) for note in reader.warnings() + notes]
    return list(noting_gaps(iter(parts), site, warnings))


class RowReader:
    """Turns one sensor's arrays or data frames, one after another, into rows in seconds, m/s² and deg/s."""

    def __init__(self, hints: Hints, patience_rows: float = math.inf) -> None:
        """Rows wait while their gyro columns are empty, but for no more than `patience_rows`."""
        self.damage, self.knows_gyro_unit = Damage(), bool(hints.gyro_unit)
        self._hints = hints
        self._reader: ArrayReader | None = None
        self._scales: list[float] = []
        self._gyro = GyroCheck(patience_rows)
        self._rate = RateCheck(hints.rate_hz) if hints.rate_hz else None

    def tables(self, data: object) -> Iterator[Table]:
        """Raises `RecordingError`."""
        if _is_nothing(data):
            return
        columns, scales = self._columns(data)
        if len({column.shape for column in columns}) != 1 or columns[0].ndim != 1:
            raise RecordingError("its columns differ in length; give each one number for every sample")
        if not self._reader:
            self._reader, self._scales = ArrayReader(scales, self.damage, self._hints.rate_hz), scales
        if scales != self._scales:
            raise RecordingError("its columns or their units have changed; keep them the same throughout")
        for start in range(0, len(columns[0]), CHUNK_ROWS):
            rows = np.column_stack([column[start : start + CHUNK_ROWS] for column in columns]).astype(float)
            yield from self._read(self._gyro.push(rows, scales[4]) if len(scales) > 4 else [rows])

    def held(self) -> Iterator[Table]:
        """The rows that wait for a gyro, which is then taken to be absent."""
        yield from self._read(self._gyro.release())

    def warnings(self) -> list[str]:
        return self.damage.warnings() + self._gyro.notes() + (self._rate.notes() if self._rate else [])

    def _read(self, chunks: list[Floats]) -> Iterator[Table]:
        for rows in chunks:
            assert self._reader
            if self._gyro.is_absent:
                # Only so that no row is skipped for them.
                rows[:, 4:] = 0
            if len((table := self._reader.table(rows)).rows):
                yield Table(table.rows[:, :4], table.lines) if self._gyro.is_absent else table

    def _columns(self, data: Any) -> tuple[list[NDArray[Any]], list[float]]:
        hints, index = self._hints, getattr(data, "index", None)
        if (names := _names_in(data)) is None:
            time, channels = self._by_position(data)
            found, scales = [], [1.0] * (1 + len(channels))
        else:
            header, cells = [_as_ours(name) for name in names], [data[name] for name in names]
            if not any(map(_is_time, header)) and (_has_dates(index) or getattr(index, "name", None)):
                header, cells = [*header, _as_ours("time" if _has_dates(index) else data.index.name)], [*cells, index]
            if hints.rate_hz and _lacks_time(header):
                header, cells = [*header, Column("time_s", "")], [*cells, None]
            if not (layout := recording_layout(header)):
                raise RecordingError(f"it needs the columns {COLUMNS}; rename them, and without times give rate_hz")
            time, *others = (cells[number] for number in layout.columns)
            channels = [np.atleast_1d(_numbers(channel)) for channel in others]
            found, scales = [header[number] for number in layout.columns], list(layout.scales)
            self.knows_gyro_unit |= all(c.unit or c.name not in GYRO_COLUMNS for c in found[4:])
        given = [TIME.find(hints.time_unit or ""), *[ACC.find(hints.acc_unit or "")] * 3]
        given += [GYRO.find(hints.gyro_unit or "")] * 3
        if _has_dates(time):
            # Dates and durations carry their own unit.
            scales[0], given[0] = 1.0, None
        for column, named, factor in zip(found, scales, given, strict=False):
            if factor and factor != named and (named != 1 or column.unit):
                raise RecordingError(f"its column {column.name!r} names another unit; correct it, or give no unit")
        scales = [factor or named for named, factor in zip(scales, given, strict=False)]
        if not self._rate:
            return [np.atleast_1d(_seconds(time, hints.zone)), *channels], scales
        own_s = None
        with contextlib.suppress(RecordingError):
            own_s = None if time is None else np.ravel(_seconds(time, UTC)) * scales[0]
        self._rate.add(len(channels[0]), own_s, index)
        # Rows that are timed by their number need some column in the time's place.
        return [channels[0], *channels], scales

    def _by_position(self, data: object) -> tuple[NDArray[Any] | None, list[NDArray[Any]]]:
        """The times, if it has them, and the channels."""
        array, widths = _numbers(data), (3, 4, 6, 7) if self._hints.rate_hz else (4, 7)
        if array.ndim == 1 and len(array) in widths:
            array = array[np.newaxis]
        if array.ndim != 2 or array.shape[1] not in widths:
            raise RecordingError(
                f"its shape is {array.shape}; give a row for each sample, with the columns {COLUMNS}, "
                "or leave out the time and give rate_hz"
            )
        has_time = array.shape[1] % 3
        return array[:, 0] if has_time else None, list(array.T[has_time:])


def _is_nothing(data: object) -> bool:
    """As a source gives when it has no new samples: an empty list, array or data frame."""
    try:
        return not isinstance(data, str) and not len(cast(Sized, data))
    except TypeError:
        return False


def _is_time(column: Column) -> bool:
    return bool(re.fullmatch(r"(time|timestamp|t)(_.{1,12})?", column.name))


def _lacks_time(header: list[Column]) -> bool:
    """Whether no column can be taken for the time."""
    try:
        return not recording_layout(header)
    except RecordingError:
        return Column("time_s", "") not in header


def _has_dates(cells: object) -> bool:
    """Or durations."""
    try:
        return bool(_zone_of(cells)) or np.asarray(cells).dtype.kind in "Mm"
    except ValueError:
        return False


def _names_in(data: Any) -> list[Any] | None:
    """The columns of a data frame, a mapping or a structured array. None if they have only positions."""
    if isinstance(data, np.ndarray):
        return list(data.dtype.names) if data.dtype.names else None
    names = list(data if isinstance(data, Mapping) else getattr(data, "column_names", getattr(data, "columns", ())))
    return names if any(isinstance(name, str) for name in names) else None


def _as_ours(name: object) -> Column:
    column = column_of(str(name))
    if match := re.fullmatch(r"(acc|gyr)o?_(x|y|z|is|ml|pa)", column.name):
        return Column(f"{match[1].replace('gyr', 'gyro')}_{_OTHER_AXES.get(match[2], match[2])}", column.unit)
    return column


def _numbers(cells: Any) -> NDArray[Any]:
    try:
        array = np.asarray(cells)
        if array.dtype.kind == "O" and hasattr(cells, "isna"):
            array = cells.to_numpy(float, na_value=np.nan)
        elif array.dtype.kind == "O" and array.ndim:
            array = array.astype(float)
    except (TypeError, ValueError):
        array = np.empty(0, str)
    if array.dtype.kind not in "fiu":
        raise RecordingError(f"it holds more than numbers; give an array or a data frame with the columns {COLUMNS}")
    return np.where(cells.mask, np.nan, array) if isinstance(cells, np.ma.MaskedArray) else array


def _seconds(cells: Any, zone: tzinfo | None) -> NDArray[Any]:
    """Numbers as they are, durations in seconds, and dates in Unix time."""
    has_zone = _zone_of(cells)
    array = np.asarray(cells, "datetime64[ns]" if has_zone else None)
    if array.dtype.kind not in "Mm":
        try:
            return _numbers(cells)
        except RecordingError:
            raise RecordingError("its times are neither numbers nor dates; convert them, as with to_datetime") from None
    since = array if array.dtype.kind == "m" else array - np.datetime64(0, "s")
    seconds = cast(Floats, since / np.timedelta64(1, "s"))
    if has_zone or array.dtype.kind == "m" or not len(known := seconds[np.isfinite(seconds)]):
        return seconds
    first, last = (utc_offset_s(t, zone) for t in (known[0], known[-1]))
    if first != last:
        raise RecordingError("its dates have no zone, and the clocks changed between them; give them their zone")
    return seconds - first
