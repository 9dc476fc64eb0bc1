"""Read a cohort's manifest: a CSV file with a row for each recording, as people and spreadsheets save it."""

import csv
import dataclasses
import functools
import io
import os
import re
import unicodedata
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

from gaithub._util.errors import GaithubError
from gaithub.api import Options
from gaithub.sources.file_source import unreadable
from gaithub.study.folder import Job, repeats_in
from gaithub_protocol.sites import SITES
from gaithub_protocol.tables import DELIMITERS, MAX_TITLE_LINES
from gaithub_protocol.text import encoding_of

# Each column, with its other names. Letter case, spaces and punctuation do not matter.
COLUMNS = {
    "recording": ("path", "file", "folder", "filename"),
    "site": (),
    "height_cm": ("height",),
    "age": ("age_years", "age_y"),
    "sex": ("gender",),
    "time_zone": ("tz", "zone"),
    "state": (),
    "device": (),
    "time_unit": (),
    "acc_unit": (),
    "gyro_unit": (),
    "rate_hz": ("rate",),
    "date_order": (),
}
_NUMBERS = {"height_cm": "cm", "age": "y|years", "rate_hz": "hz"}
_UNITS = {"", "-", "cm", "y", "years", "hz"}
_NO_VALUE = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "unknown"}
_PADDING = " \t\xa0\u200b\ufeff\0\x1a"
Lines = Iterator[tuple[int, list[str]]]


def read_manifest(path: Path, defaults: Options, warnings: list[str]) -> list[Job]:
    """One job for each row, with `defaults` for its empty cells. A row that is wrong gives a job with a `problem`."""
    jobs: dict[Path, Job] = {}
    try:
        header, lines = _table(path)
        numbers = _numbers_of(header, path)
        if unused := [name for number, name in enumerate(header) if name and number not in numbers.values()]:
            warnings.append(f"{path}: did not use {', '.join(map(repr, unused))}; it knows {', '.join(COLUMNS)}")
        for line, cells in lines:
            if cells == header or _is_no_recording(cells, numbers["recording"]):
                continue
            row = {name: cells[number] for name, number in numbers.items() if number < len(cells)}
            name = row.pop("recording", "")
            if Path(name) in jobs:
                raise GaithubError(f"{path}: line {line} lists {name} again; list each recording once")
            try:
                if any(cells[len(header) :]):
                    raise GaithubError("it has more cells than the header; quote any that hold the separator")
                if not name:
                    raise GaithubError("it names no recording; give its path, or remove the row")
                jobs[Path(name)] = Job(name, (_beside(path, name),), _options(row, defaults, path))
            except GaithubError as error:
                name = name or f"line {line}"
                jobs[Path(name)] = Job(name, (), Options(), f"{path}: line {line}: {error}")
    except csv.Error as error:
        raise GaithubError(f"{path} is not a CSV file ({error}); save it as one") from None
    if not jobs:
        raise GaithubError(f"{path} lists no recordings; add a row for each")
    for name, earlier in repeats_in(list(jobs.values())).items():
        problem = f"{path}: {name} is the same recording as {earlier}, and would count twice; remove one of the rows"
        jobs[Path(name)] = dataclasses.replace(jobs[Path(name)], problem=problem)
    return list(jobs.values())


def _is_no_recording(cells: list[str], path_at: int) -> bool:
    """Whether a row is empty, a comment, or the units under the header."""
    if cells and cells[0].startswith(("#", "```")) and not any(cells[1:]):
        return True
    words = {cell.strip("()[]").lower() for cell in cells}
    return not "".join(cells[path_at : path_at + 1]).strip("()[]-") and words <= _UNITS


def _table(path: Path) -> tuple[list[str], Lines]:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from None
    try:
        text = data.decode(encoding_of(data))
    except UnicodeError:
        text = data.decode("cp1252", errors="replace")
    # The header is the line that names the most columns, under whichever separator that takes.
    starts = ((mark, *line) for mark in DELIMITERS for line in islice(_lines(text, mark), MAX_TITLE_LINES))
    found = [(len(known), mark, line, cells) for mark, line, cells in starts if "recording" in (known := _known(cells))]
    if not found:
        header = ",".join(list(COLUMNS)[:6])
        raise GaithubError(f"{path} has no column `recording`; save it as CSV, with a header such as {header}")
    _, mark, first, cells = max(found, key=lambda each: each[0])
    return cells, (line for line in _lines(text, mark) if line[0] > first)


def _lines(text: str, delimiter: str) -> Lines:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, [cell.strip(_PADDING) for cell in cells]) for cells in reader)


def _known(cells: list[str]) -> dict[str, list[int]]:
    """Where a header has each column, under the first of its names that is there."""
    plain = [re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", cell).lower()) for cell in cells]
    known: dict[str, list[int]] = {}
    for column, others in COLUMNS.items():
        for name in (column, *others):
            if numbers := [number for number, cell in enumerate(plain) if cell == name.replace("_", "")]:
                known.setdefault(column, numbers)
    return known


def _numbers_of(header: list[str], path: Path) -> dict[str, int]:
    known = _known(header)
    if twice := [name for name, numbers in known.items() if len(numbers) > 1]:
        raise GaithubError(f"{path} has the column {twice[0]} twice; remove one")
    return {name: numbers[0] for name, numbers in known.items()}


def _beside(manifest: Path, name: str) -> str:
    """A path from the manifest's folder, as it is spelt or else as Windows and macOS would have meant it."""
    meant = [name, *(unicodedata.normalize(form, name.replace("\\", "/")) for form in ("NFC", "NFD"))]
    paths = [os.path.join(manifest.parent, os.path.expanduser(each)) for each in meant]  # noqa: PTH111, PTH118
    return next(filter(os.path.exists, paths), paths[0])


def _options(row: dict[str, str], defaults: Options, manifest: Path) -> Options:
    given: dict[str, Any] = {}
    for name, cell in row.items():
        word = unicodedata.normalize("NFKC", cell).lower()
        if word in _NO_VALUE:
            continue
        if name in _NUMBERS:
            if not (match := re.fullmatch(rf"\+?(\d+(?:[.,]\d*)?(?:e\+?\d\d?)?) ?(?:{_NUMBERS[name]})?", word)):
                raise GaithubError(f"{cell[:40]!r} is no number for {name}; correct it, or leave it empty")
            given[name] = float(match[1].replace(",", "."))
        elif name == "state":
            given[name] = _beside(manifest, cell)
        elif name == "time_zone":
            given[name] = _zones().get(word.replace(" ", "_"), cell)
        elif name == "site":
            given[name] = re.sub("[ -]", "_", word)
            if given[name] not in SITES:
                raise GaithubError(f"{cell[:40]!r} is no site; say where the sensor was worn: {', '.join(SITES)}")
        else:
            given[name] = {"f": "female", "m": "male"}.get(word, word) if name == "sex" else word
    options = dataclasses.replace(defaults, **given)
    options.settings()
    options.hints()
    return options


@functools.cache
def _zones() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}
