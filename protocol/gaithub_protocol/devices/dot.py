"""Movella (Xsens) DOT, in the mode that sends acceleration and angular rate."""

import struct
from dataclasses import dataclass
from typing import Self

from gaithub_protocol.devices.readings import numbers, side_by_side
from gaithub_protocol.gatt import PacketError
from gaithub_protocol.units import Floats

_UUID = "1517{}-4947-11e9-8646-d663bd873d93".format
SETTINGS_SERVICE_UUID, SETTINGS_UUID, REPORT_UUID = _UUID("1000"), _UUID("1002"), _UUID("1004")
SERVICE_UUID, CONTROL_UUID, DATA_UUID = _UUID("2000"), _UUID("2001"), _UUID("2003")
BATTERY_SERVICE_UUID, BATTERY_UUID = _UUID("3000"), _UUID("3001")

RATES_HZ = (20, 30, 60)
CLOCK_MODULUS_US = 2**32
START, STOP = bytes([1, 1, 21]), bytes([1, 0, 21])
REPORTS = {1: "the sensor was switched off", 4: "the sensor went to sleep; switch off power saving in its app"}

_SETTINGS = struct.Struct("<B23xH6x")
_RATE_ONLY = 0x10
_PACKET_BYTES = 40


def set_rate(rate_hz: int) -> bytes:
    return _SETTINGS.pack(_RATE_ONLY, rate_hz)


def rate_in(settings: bytes) -> int | None:
    return int(_SETTINGS.unpack(settings)[1]) if len(settings) == _SETTINGS.size else None


def stamped_numbers(packet: bytes, count: int) -> tuple[int, Floats]:
    """The layout that the modes share: microseconds, then floats, then padding."""
    if len(packet) < 4 + 4 * count:
        raise PacketError(f"a packet has only {len(packet)} bytes; the link's MTU may be too small")
    return int.from_bytes(packet[:4], "little"), numbers(packet[4 : 4 + 4 * count], "<f4")


@dataclass(frozen=True, eq=False)
class Sample:
    clock_us: int
    values: Floats
    """One row: m/s², then deg/s."""

    def encode(self) -> bytes:
        return (struct.pack("<I", self.clock_us) + self.values.astype("<f4").tobytes()).ljust(_PACKET_BYTES, b"\0")

    @classmethod
    def decode(cls, packet: bytes) -> Self:
        clock_us, values = stamped_numbers(packet, 6)
        return cls(clock_us, side_by_side(values[None, :3], values[None, 3:]))
