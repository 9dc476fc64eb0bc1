"""Put two streams that share a clock, but not their sample times, side by side."""

import math
from typing import NamedTuple

import numpy as np

from gaithub._util.interpolation import interpolate, reach
from gaithub_protocol.units import Floats, Role, longest_step_s


class Series(NamedTuple):
    """Samples in rows, with the time of each."""

    times: Floats
    values: Floats


class Join:
    """Joins two streams: the lead keeps its samples, and the other is read at their times. Times increase in each."""

    def __init__(self, wait_s: float = math.inf) -> None:
        """The other stream may run `wait_s` behind the lead before it is given up on."""
        self._wait_s = wait_s
        self._lead = self._other = Series(np.empty(0), np.empty((0, 3)))
        self._lead_hz = self._other_hz = 1.0

    def lead(self, series: Series, rate_hz: float) -> None:
        self._lead, self._lead_hz = _extended(self._lead, series), rate_hz

    def other(self, series: Series, rate_hz: float) -> None:
        self._other, self._other_hz = _extended(self._other, series), rate_hz
        if len(series.times):
            # In case the lead has stopped.
            self._forget_before(series.times[-1] - 4 * self._wait_s)

    def take(self, everything: bool = False) -> list[Series]:
        """Runs of the lead's samples, with the other's columns added where it has samples."""
        times, values = self._lead
        if not len(times):
            return []
        known_t = self._other.times[-self._reach] if len(self._other.times) >= self._reach else -math.inf
        until_t = math.inf if everything else max(known_t, times[-1] - self._wait_s)
        ready = np.searchsorted(times, until_t, side="right")
        self._lead = Series(times[ready:], values[ready:])
        runs = self._joined(Series(times[:ready], values[:ready]))
        self._forget_before(times[min(ready, len(times) - 1)])
        return runs

    @property
    def _widening(self) -> float:
        return max(1.0, self._other_hz / self._lead_hz)

    @property
    def _reach(self) -> int:
        return reach(self._widening)

    def _joined(self, lead: Series) -> list[Series]:
        added = np.full((len(lead.times), 3), np.nan)
        breaks = np.flatnonzero(np.diff(self._other.times) > longest_step_s(self._other_hz)) + 1
        for times, values in zip(*(np.split(part, breaks) for part in self._other), strict=True):
            if len(times):
                margin_s = 1 / self._other_hz
                rows = slice(*np.searchsorted(lead.times, [times[0] - margin_s, times[-1] + margin_s]))
                positions = np.interp(lead.times[rows], times, np.arange(len(times)))
                added[rows] = interpolate(values, positions, self._widening)
        is_joined = np.isfinite(added[:, 0])
        return [
            Series(lead.times[rows], np.hstack([lead.values[rows], added[rows, : 3 * is_joined[rows[0]]]]))
            for rows in np.split(np.arange(len(added)), np.flatnonzero(np.diff(is_joined)) + 1)
            if len(rows)
        ]

    def _forget_before(self, t: float) -> None:
        first = max(0, int(np.searchsorted(self._other.times, t)) - self._reach)
        self._other = Series(self._other.times[first:], self._other.values[first:])


def _extended(old: Series, new: Series) -> Series:
    fresh = new.times > old.times[-1] if len(old.times) else slice(None)
    return Series(np.concatenate([old.times, new.times[fresh]]), np.concatenate([old.values, new.values[fresh]]))


class SampleAssembler:
    """Makes whole samples of one sensor's streams: acceleration, plus gravity if that comes apart, and the gyro."""

    def __init__(self, wait_s: float = math.inf) -> None:
        self._with_gravity, self._with_gyro = Join(wait_s), Join(wait_s)
        self._rates_hz: dict[Role, float] = {}

    def add(self, role: Role, series: Series, rate_hz: float) -> None:
        """Add samples to one stream. From its first samples on, the others wait for that stream."""
        self._rates_hz[role] = rate_hz
        add = {"acc": self._with_gravity.lead, "gravity": self._with_gravity.other, "gyro": self._with_gyro.other}
        add[role](series, rate_hz)

    def take(self, everything: bool = False) -> list[Series]:
        """Take the samples that are ready, in runs of 6 columns, or of 3 where the gyro has no samples.

        A sample whose gravity is missing is left out.
        """
        is_apart = "gravity" in self._rates_hz
        for times, values in self._with_gravity.take(everything or not is_apart):
            if not is_apart or values.shape[1] > 3:
                total = values[:, :3] + values[:, 3:] if is_apart else values
                self._with_gyro.lead(Series(times, total), self._rates_hz["acc"])
        return self._with_gyro.take(everything or "gyro" not in self._rates_hz)
