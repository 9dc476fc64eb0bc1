"""Polar's measurement data service: acceleration and angular rate as separate streams of long frames."""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gaithub_protocol.devices.readings import MAX_ACC_M_S2, MAX_GYRO_DEG_S, numbers, possible
from gaithub_protocol.gatt import PacketError
from gaithub_protocol.units import GRAVITY_M_S2, Floats

SERVICE_UUID = "fb005c80-02e7-f387-1cad-8acd2d8df0c8"
CONTROL_UUID = "fb005c81-02e7-f387-1cad-8acd2d8df0c8"
DATA_UUID = "fb005c82-02e7-f387-1cad-8acd2d8df0c8"

ACC, GYRO = 2, 5
LIST_SETTINGS, START, STOP = 1, 2, 3
RATE, BITS, RANGE, CHANNELS, FACTOR = 0, 1, 2, 4, 5
PLAIN_16, DELTA_0, DELTA_1 = 0x01, 0x80, 0x81
HEADER = struct.Struct("<BQB")

_ANSWER, _STOPPED, _STREAM_MASK = 0xF0, 0x01, 0x3F
_SETTING_FORMATS = {RATE: "H", BITS: "H", RANGE: "H", 3: "I", CHANNELS: "B", FACTOR: "f"}

Settings = Mapping[int, Sequence[float]]
Counts = NDArray[np.int64]


class Status(IntEnum):
    OK = 0
    UNKNOWN_COMMAND = 1
    UNKNOWN_STREAM = 2
    NOT_SUPPORTED = 3
    BAD_LENGTH = 4
    BAD_PARAMETER = 5
    ALREADY_IN_THAT_STATE = 6
    BAD_RESOLUTION = 7
    BAD_RATE = 8
    BAD_RANGE = 9
    MTU_TOO_SMALL = 10
    BAD_CHANNELS = 11
    BAD_STATE = 12
    IN_ITS_CHARGER = 13


def encode_settings(settings: Settings) -> bytes:
    return b"".join(
        struct.pack(f"<BB{len(values)}{_SETTING_FORMATS[kind]}", kind, len(values), *values)
        for kind, values in settings.items()
    )


def decode_settings(data: bytes) -> Settings:
    """Read a stream's settings. Stops at a setting of an unknown kind, since its size is unknown too."""
    settings = {}
    while len(data) >= 2 and data[0] in _SETTING_FORMATS:
        layout = struct.Struct(f"<2x{data[1]}{_SETTING_FORMATS[data[0]]}")
        if len(data) < layout.size or not data[1]:
            raise PacketError("a setting is cut short")
        settings[data[0]], data = layout.unpack_from(data), data[layout.size :]
    return settings


def command(operation: int, stream: int, settings: Settings | None = None) -> bytes:
    return bytes([operation, stream]) + encode_settings(settings or {})


@dataclass(frozen=True)
class Answer:
    operation: int
    stream: int
    status: int
    parameters: bytes = b""
    more: bool = False
    """Whether the parameters go on in another answer."""

    def encode(self) -> bytes:
        return bytes([_ANSWER, self.operation, self.stream, self.status, self.more]) + self.parameters


@dataclass(frozen=True)
class StreamsStopped:
    streams: bytes

    def encode(self) -> bytes:
        return bytes([_STOPPED]) + self.streams


def decode_control(packet: bytes) -> Answer | StreamsStopped:
    if len(packet) >= 2 and packet[0] == _STOPPED:
        return StreamsStopped(packet[1:])
    if len(packet) < 4 or packet[0] != _ANSWER:
        raise PacketError("a control message is not an answer")
    return Answer(packet[1], packet[2], packet[3], packet[5:], packet[3] == Status.OK and any(packet[4:5]))


@dataclass(frozen=True)
class Frame:
    """One packet of one stream's samples."""

    stream: int
    clock_ns: int
    """At the last sample."""
    coding: int
    body: bytes

    def encode(self) -> bytes:
        return HEADER.pack(self.stream, self.clock_ns, self.coding) + self.body

    @classmethod
    def decode(cls, packet: bytes) -> Self:
        if len(packet) <= HEADER.size:
            raise PacketError(f"a frame has only {len(packet)} bytes")
        stream, clock_ns, coding = HEADER.unpack_from(packet)
        return cls(stream & _STREAM_MASK, clock_ns, coding, packet[HEADER.size :])

    def values(self, factor: float = 1.0) -> Floats:
        """The samples in m/s² or deg/s. The factor is the one in the answer to the stream's start."""
        if not 0 < factor < 1e6:
            raise PacketError(f"the scale factor is {factor}")
        if self.stream == ACC and self.coding <= 2:
            return possible(_plain(self.body, self.coding + 1).astype(float) * (GRAVITY_M_S2 / 1000), MAX_ACC_M_S2)
        if self.stream == ACC and self.coding in (DELTA_0, DELTA_1):
            g_per_count = factor if self.coding == DELTA_0 else factor / 1000
            return possible(_accumulated(self.body, 2).astype(float) * (GRAVITY_M_S2 * g_per_count), MAX_ACC_M_S2)
        if self.stream == GYRO and self.coding == DELTA_0:
            return possible(_accumulated(self.body, 2).astype(float) * factor, MAX_GYRO_DEG_S)
        if self.stream == GYRO and self.coding == DELTA_1:
            bit_patterns = _accumulated(self.body, 4).astype("<i4").tobytes()
            return possible(numbers(bit_patterns, "<f4").reshape(-1, 3) * factor, MAX_GYRO_DEG_S)
        raise PacketError(f"stream {self.stream} has a frame of the unknown type {self.coding:#04x}")


def delta_width(deltas: Counts) -> int:
    return int(np.maximum(deltas, ~deltas).max()).bit_length() + 1


def delta_block(deltas: Counts) -> bytes:
    width = delta_width(deltas)
    bits = (deltas.reshape(-1, 1) >> np.arange(width)) & 1
    return bytes([width, len(deltas)]) + np.packbits(bits, bitorder="little").tobytes()


def _triples(data: bytes, width: int, count: int) -> Counts:
    bits = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little")[: 3 * count * width]
    weights = 1 << np.arange(width, dtype=np.int64)
    weights[-1:] *= -1
    triples: Counts = bits.reshape(count, 3, width) @ weights
    return triples


def _plain(body: bytes, value_bytes: int) -> Counts:
    if len(body) % (3 * value_bytes):
        raise PacketError("a frame does not hold whole samples")
    return _triples(body, 8 * value_bytes, len(body) // (3 * value_bytes))


def _accumulated(body: bytes, value_bytes: int) -> Counts:
    rows, rest = [_plain(body[: 3 * value_bytes], value_bytes)], body[3 * value_bytes :]
    while rest:
        width, count = rest[0], int.from_bytes(rest[1:2])
        end = 2 + -(-3 * count * width // 8)
        if width > 32 or len(rest) < end:
            raise PacketError("a block of a frame is cut short")
        rows.append(_triples(rest[2:end], width, count))
        rest = rest[end:]
    counts = np.concatenate(rows)
    return counts.cumsum(axis=0)
