"""Recognise each app's CSV files by their header."""

import functools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

from gaithub.sources.exports import dot_orientation
from gaithub.sources.exports.streams import App, Kind
from gaithub_protocol.arrivals import ArrivalClock
from gaithub_protocol.devices import dot, witmotion
from gaithub_protocol.header_units import ACC, GYRO, TIME, Units
from gaithub_protocol.tables import Column, Layout, RecordingError
from gaithub_protocol.units import GRAVITY_M_S2

SENSOR_LOGGER = App(
    "Sensor Logger",
    "in Sensor Logger, set the sampling frequency to 100 Hz",
    "in Sensor Logger, switch on Gravity as well as Accelerometer, and give Gravity.csv or TotalAcceleration.csv too",
)
PHYPHOX = App(
    "phyphox",
    "in phyphox, set the sensor's rate to 100 Hz, or to 0 for the fastest",
    'in phyphox, record "Acceleration with g", and not "Acceleration (without g)"',
)
METABASE = App(
    "MetaBase",
    "in MetaBase, set the accelerometer's frequency to 50 Hz",
    "in MetaBase, choose Accelerometer, and not Linear Acceleration",
)
WITMOTION = App(
    "WitMotion",
    "in the WitMotion app, set the return rate to 50 Hz or more",
    "calibrate the sensor lying flat, and set its output to acceleration, angular rate and angle",
)
DOT = App(
    "Movella DOT",
    "in the DOT app, set the output rate to 60 Hz",
    'in the DOT app, choose the mode "Rate quantities", or tick Acceleration and Angular velocity when exporting',
)
REBUILT = (
    "it has only orientation and free acceleration, so acceleration and angular rate were worked back from those; "
    f"for what the sensor measured, {DOT.gravity_remedy}"
)
NO_UNIT = "its header names no unit for the gyro, so it was read as phyphox's rad/s; if it is not, add (deg/s)"

_CLOCK_TIME = re.compile(r"(?:(\d{4})[-/](\d\d?)[-/](\d\d?)[ T]+)?(\d\d?):(\d\d?):(\d\d?)(?:[.:](\d{1,3}))?")
_RAD_S = math.degrees(1)
# In the order in which they are tried on a file's or a column's name.
_KEYWORDS: dict[str, Kind] = {
    r"gyr.*uncal": "raw gyro",
    r"acc.*uncal": "raw acc",
    r"gyr": "gyro",
    r"linear|without[ _]g": "linear",
    r"total.?acc|with[ _]g": "acc",
    r"gravit": "gravity",
    r"magnet|orientation|compass|attitude": "other",
}


@dataclass(frozen=True)
class Header:
    """What a CSV file's header tells: which app wrote it, what it holds, and how to read its columns."""

    app: App
    kind: Kind | None
    """None if only the values can tell."""
    layout: Layout
    clock_for: Callable[[float], ArrivalClock] | None = None
    orientation: dot_orientation.Orientation | None = None
    note: str | None = None


def recognise(columns: list[Column], file_name: str, device: str | None) -> Header | None:
    return (
        _sensor_logger(columns, file_name)
        or _metabase(columns, file_name)
        or _witmotion(columns, device)
        or _dot(columns)
        or _phyphox(columns, file_name)
    )


def _find(columns: list[Column], pattern: str, axes: Sequence[str] = "xyz") -> list[int]:
    """The first column for each axis, which takes the place of {}; none unless all are there."""
    found = [[i for i, c in enumerate(columns) if re.fullmatch(pattern.format(axis), c.name)][:1] for axis in axes]
    return [numbers[0] for numbers in found] if all(found) else []


def _factors(columns: list[Column], numbers: list[int], units: Units, unnamed: float = 1.0) -> list[float]:
    return [units.of(columns[number], unnamed) for number in numbers]


def _kind_named(name: str) -> Kind | None:
    return next((kind for pattern, kind in _KEYWORDS.items() if re.search(pattern, name)), None)


def _sensor_logger(columns: list[Column], file_name: str) -> Header | None:
    """Recognise Sensor Logger, whose files all have the same columns, so that only a file's name tells its sensor.

    A spreadsheet rounds `time`, but leaves `seconds_elapsed` whole.
    """
    if not (numbers := _find(columns, "{}", ("seconds_elapsed", *"xyz"))):
        return None
    kind = _kind_named(file_name) or ("linear" if "accelerometer" in file_name else None)
    if re.match("watch|wrist|headphone", file_name):
        kind = "other"
    return Header(SENSOR_LOGGER, kind, Layout(numbers, [1, *[_RAD_S if kind in ("gyro", "raw gyro") else 1] * 3]))


def _metabase(columns: list[Column], file_name: str) -> Header | None:
    """Recognise MetaBase. `elapsed` starts afresh in each file, so only the epoch ties them together."""
    time, axes = _find(columns, "epoch?", "t"), _find(columns, "{}_axis")
    if not (time and axes):
        return None
    kind, scales = _by_unit(columns, axes, file_name)
    return Header(METABASE, kind, Layout(time + axes, _factors(columns, time, TIME, 1e-3) + scales))


def _by_unit(columns: list[Column], axes: list[int], name: str) -> tuple[Kind | None, list[float]]:
    named, unit = _kind_named(name), columns[axes[0]].unit
    if GYRO.find(unit) or (not unit and named == "gyro"):
        return "gyro", _factors(columns, axes, GYRO, _RAD_S)
    if ACC.find(unit) or (not unit and (named in ("linear", "gravity", "acc") or "acc" in name)):
        return named if named in ("linear", "gravity") else "acc", _factors(columns, axes, ACC)
    return "other" if unit or named else None, [1, 1, 1]


def _phyphox(columns: list[Column], file_name: str) -> Header | None:
    if not (time := _find(columns, "t|time|zeit", "t")):
        return None
    acc, gyro = _find(columns, "acc(?:eleration|elerometer)?_?{}"), _find(columns, "gyr(?:o|oscope)?_?{}")
    if acc and gyro:
        scales = _factors(columns, time, TIME) + _factors(columns, acc, ACC) + _factors(columns, gyro, GYRO, _RAD_S)
        note = None if columns[gyro[0]].unit else NO_UNIT
        return Header(PHYPHOX, "imu", Layout(time + acc + gyro, scales), note=note)
    if not (axes := acc or _find(columns, "(?:.*_)?{}")):
        return None
    kind, scales = _by_unit(columns, axes, columns[axes[0]].name if "_" in columns[axes[0]].name else file_name)
    note = NO_UNIT if kind == "gyro" and not columns[axes[0]].unit else None
    return Header(PHYPHOX, kind, Layout(time + axes, _factors(columns, time, TIME) + scales), note=note)


def _witmotion(columns: list[Column], device: str | None) -> Header | None:
    time, names = _find(columns, "time", "t"), _find(columns, "device_?name", "n")
    acc, gyro = _find(columns, "acc{0}|acceleration_{0}"), _find(columns, "as{0}|angular_velocity_{0}")
    if not (time and names and acc):
        return None
    scales = [1, *_factors(columns, acc, ACC, GRAVITY_M_S2), *_factors(columns, gyro, GYRO)]
    layout = Layout(time + acc + gyro, scales, _ClockTimes(), keep=_OneDevice(names[0], device))
    return Header(WITMOTION, "imu" if gyro else "acc", layout, _witmotion_clock)


def _witmotion_clock(rough_hz: float) -> ArrivalClock:
    nominal_hz = min(witmotion.RATE_CODES, key=lambda rate_hz: abs(math.log(rate_hz / rough_hz)))
    rate_hz = witmotion.USUAL_RATE * nominal_hz if abs(rough_hz / nominal_hz - 1) < 0.15 else rough_hz
    return ArrivalClock(1 / rate_hz, witmotion.frames_per_packet(rate_hz))


class _ClockTimes:
    """Reads local times as the WitMotion app writes them: with no zeros before the milliseconds, so .6 is 6 ms."""

    def __init__(self) -> None:
        self._first: datetime | None = None
        self._last_s = 0.0

    def __call__(self, text: str) -> float:
        if not (match := _CLOCK_TIME.fullmatch(text)):
            raise ValueError
        *date, hour, minute, second, milliseconds = (int(part or 0) for part in match.groups())
        seconds = 3600 * hour + 60 * minute + second + milliseconds / 1000
        if date[0]:
            day = datetime(date[0], date[1], date[2])
            self._first = self._first or day.replace(hour=hour)
            return _unix_s(self._first) + (day - self._first).total_seconds() + seconds
        self._last_s += math.remainder(seconds - self._last_s, 86_400) if self._last_s else seconds
        return self._last_s


@functools.lru_cache(maxsize=1)
def _unix_s(local: datetime) -> float:
    return local.timestamp()


class _OneDevice:
    """Keeps the rows of one sensor, in a file that may hold several."""

    def __init__(self, column: int, wanted: str | None) -> None:
        self._column, self._wanted = column, (wanted or "").lower()
        self._first: str | None = None

    def __call__(self, cells: list[str]) -> bool:
        name = "".join(cells[self._column : self._column + 1]).strip()
        if not name or self._wanted not in name.lower():
            return not name
        self._first = self._first or name
        if name.lower() != self._first.lower():
            both = f"{self._first[:60]!r} and {name[:60]!r}"
            raise RecordingError(f"it holds several sensors, such as {both}; choose one with --device")
        return True


def _dot(columns: list[Column]) -> Header | None:
    if not (time := _find(columns, "sampletimefine", "t")):
        return None
    acc, gyro, free = (_find(columns, f"{name}_{{}}") for name in ("acc", "gyr", "freeacc"))
    quaternion, angles = _find(columns, "quat_{}", "wxyz"), _find(columns, "euler_{}")
    orientation = None
    if not acc:
        if not (free and (quaternion or angles)):
            raise RecordingError(f"it has no acceleration with gravity in it; {DOT.gravity_remedy}")
        acc, gyro = free, quaternion or angles
        orientation = dot_orientation.from_quaternions if quaternion else dot_orientation.from_angles
    layout = Layout(time + acc + gyro, [1e-6, *[1] * len(acc + gyro)], wrap_s=dot.CLOCK_MODULUS_US / 1e6)
    return Header(DOT, "imu" if gyro else "acc", layout, orientation=orientation, note=REBUILT if orientation else None)
