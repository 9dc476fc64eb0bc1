"""Read the JSON files of Movesense Showcase: one record a line, or all of them wrapped in one object."""

import functools
import json
import math
import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise
from typing import NamedTuple

import numpy as np

from gaithub.sources.exports.members import Member
from gaithub.sources.exports.streams import App, Kind, Stream
from gaithub_protocol.devices.movesense import CLOCK_MODULUS_MS
from gaithub_protocol.devices.readings import MAX_GYRO_DEG_S, possible
from gaithub_protocol.series import Samples, samples_of
from gaithub_protocol.tables import Damage, RecordingError, Table
from gaithub_protocol.text import texts
from gaithub_protocol.units import Floats

SHOWCASE = App(
    "Movesense Showcase",
    "in Movesense Showcase, set the sample rate to 52 Hz",
    "in Movesense Showcase, record the accelerometer or the IMU",
)
MAX_RECORD_CHARS = 50_000
RECORDS_AT_ONCE = 200

# Only the innermost objects are parsed, so that it does not matter what is around them.
_RECORD = re.compile(r'\{\s*"(?:timestamp|array[a-z]+)"\s*:')
_KINDS: dict[tuple[str, ...], Kind] = {("arrayacc", "arraygyro"): "imu", ("arrayacc",): "acc", ("arraygyro",): "gyro"}


class _Record(NamedTuple):
    clock_ms: float
    """At the first sample."""
    values: Floats
    line: int


def recognise(member: Member, start: bytes) -> Stream | None:
    if not _RECORD.search(text := "".join(texts([start])).lower()) or '"array' not in text:
        return None
    arrays = tuple(name for name in ("arrayacc", "arraygyro") if f'"{name}"' in text)
    return Stream(member, SHOWCASE, _KINDS.get(arrays, "other"), functools.partial(_read, arrays))


def _read(arrays: tuple[str, ...], chunks: Iterable[bytes], damage: Damage) -> Iterator[Samples]:
    return samples_of(_tables(_records(arrays, chunks, damage)), damage)


def _records(arrays: tuple[str, ...], chunks: Iterable[bytes], damage: Damage) -> Iterator[_Record]:
    decoder = json.JSONDecoder()
    for line, text in _record_texts(chunks):
        try:
            record = decoder.raw_decode(text)[0]
            values = np.hstack(
                [[[row[axis] for axis in "xyz"] for row in record[name]] for name in arrays], dtype=float
            )
            clock_ms = float(record["timestamp"])
            if values.ndim != 2 or not 0 <= clock_ms < 1e13:
                raise ValueError
            yield _Record(clock_ms, possible(values, MAX_GYRO_DEG_S), line)
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
            damage.skip("with a record that is damaged or cut short", np.array([line]))


def _record_texts(chunks: Iterable[bytes]) -> Iterator[tuple[int, str]]:
    """Give the text from the start of each record to that of the next, with its line number."""
    text, line = "", 1
    for more in chain(texts(chunks), [None]):
        text += (more or "").lower()
        starts = [found.start() for found in _RECORD.finditer(text)] + [len(text)] * (more is None)
        line += text.count("\n", 0, starts[0]) if starts else 0
        for start, end in pairwise(starts):
            yield line, text[start:end]
            line += text.count("\n", start, end)
        if len(text := text[starts[-1] if starts else 0 :]) > MAX_RECORD_CHARS:
            raise RecordingError(f"line {line}: a record has over {MAX_RECORD_CHARS} characters; export it again")


def _tables(records: Iterator[_Record]) -> Iterator[Table]:
    periods_ms, last = deque[float](maxlen=RECORDS_AT_ONCE), None
    while batch := list(islice(records, RECORDS_AT_ONCE)):
        for number, record in enumerate(batch):
            if last:
                step_ms = math.remainder(record.clock_ms - last.clock_ms, CLOCK_MODULUS_MS)
                if step_ms < -1000:
                    raise RecordingError(f"line {record.line}: the sensor's clock starts again; split the file there")
                batch[number] = record._replace(clock_ms=last.clock_ms + step_ms)
                periods_ms.extend([step_ms / len(last.values)] * (step_ms > 0))
            last = batch[number]
        periods = np.array(periods_ms or [0.0])
        period_ms = periods[periods <= 1.5 * np.median(periods)].mean()
        times_ms = np.concatenate([record.clock_ms + period_ms * np.arange(len(record.values)) for record in batch])
        rows = np.column_stack([times_ms / 1000, np.vstack([record.values for record in batch])])
        yield Table(rows, np.repeat([record.line for record in batch], [len(record.values) for record in batch]))
