"""Map a node's clock onto the hub's.

Delays are never negative. So a time that the node stamps before the hub receives it gives an upper bound on the offset
between the clocks, and a time that it stamps after the hub sent something gives a lower bound. The luckiest packets
come close to the truth from both sides; late ones only give loose bounds, which change nothing. The drift is the slope
that leaves most room between the two sides, and the offset is the middle of that room.

A node that answers no requests gives upper bounds only. Its offset is then the tightest of them, which is late by the
shortest time that any sample takes to arrive.
"""

import math

import numpy as np

from gaithub_protocol.units import Floats

WINDOW_S = 300.0
BUCKET_S = 5.0
# Behind Wi-Fi a lucky packet is rare, so older bounds count too: one for each minute, loosened by how far the drift
# may have wandered since.
MEMORY_S, OLD_BUCKET_S, WANDER = 1800.0, 60.0, 3e-6
REFIT_S = 2.0
DRIFTS = np.linspace(-500e-6, 500e-6, 501)
USUAL_DRIFT = 100e-6
_LOG_PRIOR = -0.5 * (DRIFTS / USUAL_DRIFT) ** 2
# Drifts that leave about this much less room than the best one are still plausible, and are averaged in.
ROOM_SCALE_S = 0.3e-3
DRIFT_KNOWN_S = 45.0
# Corrections are spread over time, so that samples stay in order and no stride is stretched by more than 0.15 %.
MAX_SLEW, SLEW_TIME_S = 1.5e-3, 3.0
JUMP_S = 0.5
# With upper bounds only, a first packet that was held up misleads by more than is worth slewing.
STEP_S = 0.08


class ClockJumpError(Exception):
    """The node's clock contradicts what it said before."""


class _Bounds:
    """The measured points that the offset lies below. Lower bounds are kept negated, so that one class serves both."""

    def __init__(self) -> None:
        self._tightest: dict[int, tuple[float, float]] = {}
        self._old: dict[int, tuple[float, float]] = {}

    def __bool__(self) -> bool:
        return bool(self._tightest)

    @property
    def span_s(self) -> float:
        return BUCKET_S * (max(self._tightest, default=0) - min(self._tightest, default=0))

    def add(self, node_s: float, offset_s: float, slope: float) -> None:
        bucket = int(node_s // BUCKET_S)
        if bucket not in self._tightest:
            for aged in [b for b in self._tightest if b <= bucket - WINDOW_S / BUCKET_S]:
                point = self._tightest.pop(aged)
                _keep_tighter(self._old, int(point[0] // OLD_BUCKET_S), point, slope)
            self._old = {b: point for b, point in self._old.items() if point[0] > node_s - MEMORY_S}
        _keep_tighter(self._tightest, bucket, (node_s, offset_s), slope)

    @property
    def middle_s(self) -> float:
        return BUCKET_S * (max(self._tightest) + min(self._tightest) + 1) / 2

    def points(self) -> tuple[Floats, Floats]:
        """The node's times, and the bound at each."""
        x, y = np.array([*self._tightest.values(), *self._old.values()]).T
        return x, y + WANDER * np.maximum(0, x.max() - WINDOW_S - x)


def _keep_tighter(points: dict[int, tuple[float, float]], key: int, point: tuple[float, float], slope: float) -> None:
    known = points.get(key)
    if known is None or point[1] - known[1] < slope * (point[0] - known[0]):
        points[key] = point


class NodeClock:
    """Estimates the offset and drift of one node's clock, which may wrap around, and converts its times."""

    def __init__(self, wrap_s: float | None) -> None:
        self._wrap_s = wrap_s
        self._upper, self._lower = _Bounds(), _Bounds()
        self._drift = 0.0
        self._margin_s = math.inf
        # The mapping in use: hub time = node time + offset + rate * (node time - anchor).
        self._anchor_s = self._offset_s = self._rate = 0.0
        self._unapplied_s = 0.0
        self._in_use = False

    @property
    def error_s(self) -> float | None:
        """How far off the converted times may be, or None if the offset has bounds on one side only.

        It is half the distance between the bounds, plus the correction that is still being slewed in.
        """
        return self._margin_s + abs(self._unapplied_s) if math.isfinite(self._margin_s) else None

    @property
    def drift_ppm(self) -> float | None:
        return -1e6 * self._drift / (1 + self._drift) if self._upper.span_s >= DRIFT_KNOWN_S else None

    def period_s(self, node_period_s: float) -> float:
        return node_period_s * (1 + self._drift)

    def exchange(self, sent_t: float, received_s: float, replied_s: float, arrived_t: float) -> None:
        """Learn from a request that left the hub and reached the node, and whose reply came back."""
        self._bound(self._upper, 1, self._unwrap(replied_s, arrived_t), arrived_t)
        received_s = self._unwrap(received_s, sent_t)
        self._bound(self._lower, -1, received_s, sent_t)
        if not self._in_use:
            self._refit(received_s)

    def stamp(self, stamp_s: float, arrived_t: float) -> None:
        """Learn from the arrival of something that the node has stamped."""
        node_s = self._unwrap(stamp_s, arrived_t)
        if not self._lower and arrived_t - node_s < self._applied_s(node_s) - STEP_S:
            self._upper = _Bounds()
            self.interrupt()
            node_s = self._unwrap(stamp_s, arrived_t)
        self._bound(self._upper, 1, node_s, arrived_t)

    def sample_times(self, times_s: Floats, arrived_t: float) -> Floats:
        """The hub's times for the samples of one packet."""
        node_s = self._unwrap(first_s := float(times_s[0]), arrived_t)
        if not self._in_use or node_s - self._anchor_s >= REFIT_S:
            self._refit(node_s)
        self._in_use, speed = True, 1 + self._rate
        return times_s * speed + (node_s + self._applied_s(node_s) - first_s * speed)

    def past_times(self, times_s: Floats, arrived_t: float) -> Floats:
        """The hub's times for replayed samples, up to half a wrap old. Each errs by its age times the drift's error."""
        node_s = times_s + (self._unwrap(float(times_s[0]), arrived_t) - times_s[0])
        times: Floats = node_s + self._offset_s + self._drift * (node_s - self._anchor_s)
        return times

    def lateness_s(self, stamp_s: float, arrived_t: float) -> float:
        """How long after its stamp something has arrived, if the node's clock has kept running."""
        node_s = self._unwrap(stamp_s, arrived_t)
        return arrived_t - node_s - self._applied_s(node_s)

    def interrupt(self) -> None:
        """Note that the stream has broken off, so that the next mapping need not join up with the last."""
        self._in_use, self._rate = False, self._drift

    def _applied_s(self, node_s: float) -> float:
        return self._offset_s + self._rate * (node_s - self._anchor_s)

    def _unwrap(self, raw_s: float, hub_t: float) -> float:
        if not self._upper:
            self._anchor_s, self._offset_s = raw_s, hub_t - raw_s
        if self._wrap_s is None:
            return raw_s
        return raw_s + self._wrap_s * round((hub_t - self._offset_s - raw_s) / self._wrap_s)

    def _bound(self, bounds: _Bounds, sign: int, node_s: float, hub_t: float) -> None:
        if sign * (hub_t - node_s - self._applied_s(node_s)) < -JUMP_S - (self.error_s or math.inf):
            raise ClockJumpError
        bounds.add(node_s, sign * (hub_t - node_s), sign * self._drift)

    def _refit(self, node_s: float) -> None:
        sides = [(self._upper, 1), (self._lower, -1)] if self._lower else [(self._upper, 1)]
        middle_s, points = self._upper.middle_s, [(*bounds.points(), sign) for bounds, sign in sides]
        # For each slope, the height of the highest line that stays under all of a side's points.
        room_s = sum((y[:, None] + sign * (middle_s - x[:, None]) * DRIFTS).min(axis=0) for x, y, sign in points)
        evidence = room_s / ROOM_SCALE_S + _LOG_PRIOR
        weights = np.exp(evidence - evidence.max())
        self._drift = float(weights @ DRIFTS / weights.sum())
        limits_s = [sign * float((y + sign * self._drift * (node_s - x)).min()) for x, y, sign in points]
        estimate_s = sum(limits_s) / len(limits_s)
        self._margin_s = abs(limits_s[0] - estimate_s) if self._lower else math.inf
        self._offset_s = self._applied_s(node_s) if self._in_use else estimate_s
        self._anchor_s, self._unapplied_s = node_s, estimate_s - self._offset_s
        self._rate = self._drift + max(-MAX_SLEW, min(MAX_SLEW, self._unapplied_s / SLEW_TIME_S))
