"""Tell what a file of an export holds, from its first rows."""

import dataclasses
import functools
from collections.abc import Iterable, Iterator

import numpy as np

from gaithub.sources.exports import headers, movesense
from gaithub.sources.exports.dot_orientation import as_felt
from gaithub.sources.exports.members import Member
from gaithub.sources.exports.streams import App, Kind, Stream
from gaithub_protocol.plausibility import gravity_in
from gaithub_protocol.recording import GRAVITY_REMEDY, CsvDecoder, recording_layout
from gaithub_protocol.series import PROBE_ROWS, Samples, samples_of
from gaithub_protocol.tables import NAME_THE_TIME_UNIT, Column, Damage, Layout, RecordingError, Table, TableReader
from gaithub_protocol.units import GRAVITY_M_S2

PEEK_BYTES = 2**14
RECORDING = App("gaithub", NAME_THE_TIME_UNIT, GRAVITY_REMEDY)
EMPTY = "it has no samples, or none with all its values; export it again"
UNNAMED = "not read, since nothing says which sensor it is of; give it back the name that the app gave it"


class _Csv:
    def __init__(self, member: Member, device: str | None) -> None:
        self.header: headers.Header | None = None
        self._member, self._device = member, device

    def tables(self, chunks: Iterable[bytes], damage: Damage) -> Iterator[Table]:
        return TableReader(self._recognise, damage).tables(chunks)

    def _recognise(self, columns: list[Column]) -> Layout | None:
        names = {column.name for column in columns}
        if "acc_x" in names and "sampletimefine" not in names and (layout := recording_layout(columns)):
            self.header = headers.Header(RECORDING, "imu" if len(layout.columns) > 4 else "acc", layout)
        else:
            self.header = headers.recognise(columns, self._member.name, self._device)
        return self.header.layout if self.header else None


def recognise(member: Member, device: str | None) -> Stream | None:
    """What a file holds, or None if no known app wrote it. One that did but is unusable raises `RecordingError`."""
    if stream := movesense.recognise(member, member.start(PEEK_BYTES)):
        return stream
    csv = _Csv(member, device)
    try:
        is_empty = next(csv.tables(member.chunks(PEEK_BYTES), Damage()), None) is None
    except RecordingError as error:
        # A photo or a sound beside the samples is no fault, and nor is damage to a file that will not be read.
        if csv.header is None and (member.named or str(error).startswith("line ")):
            raise
        is_empty = False
    if not (header := csv.header):
        return None
    if header.app is RECORDING:
        return Stream(member, RECORDING, header.kind or "acc", functools.partial(_read_recording, member))
    stream = Stream(member, header.app, header.kind or "other", functools.partial(_read, member, header, device))
    if is_empty:
        problem = f"no sensor in it has {device!r} in its name; check --device" if device else EMPTY
        return dataclasses.replace(stream, kind="other", note=None if header.kind == "other" else problem)
    if header.kind in (None, "linear", "raw acc"):
        return _by_its_values(stream, header.kind)
    return dataclasses.replace(stream, note=header.note)


def _read(
    member: Member, header: headers.Header, device: str | None, chunks: Iterable[bytes], damage: Damage
) -> Iterator[Samples]:
    samples = samples_of(_Csv(member, device).tables(chunks, damage), damage, header.clock_for)
    return as_felt(samples, header.orientation) if header.orientation else samples


def _read_recording(member: Member, chunks: Iterable[bytes], damage: Damage) -> Iterator[Samples]:
    decoder = CsvDecoder()
    yield from decoder.decode(chunks, lambda: member.chunks(PEEK_BYTES))
    damage.notes += decoder.warnings


def _by_its_values(stream: Stream, named: Kind | None) -> Stream:
    first = next(stream.read(stream.member.chunks(PEEK_BYTES), Damage()))
    values = first.values[:PROBE_ROWS]
    size = gravity_in(values, first.rate_hz)
    if named == "raw acc":
        # An iPhone gives this one sensor in g.
        return stream.scaled(GRAVITY_M_S2) if 0.7 < size < 1.5 else stream
    if 7 < size < 14:
        is_steady = np.linalg.norm(values, axis=1).std() < 1e-3
        return dataclasses.replace(stream, kind="gravity" if is_steady else "acc")
    if named:
        return stream
    return dataclasses.replace(stream, note=UNNAMED)
