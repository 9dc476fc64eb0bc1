"""The times for which there have been samples."""

import bisect
from collections.abc import Iterable

Interval = tuple[float, float]
# Analyses cope with a shorter gap, so it is not worth a replay.
SHORTEST_HOLE_S = 0.5


class Coverage:
    """A sorted set of time intervals. Those with only a short gap between them are joined."""

    def __init__(self) -> None:
        self.intervals: list[Interval] = []

    def add(self, t: float, end_t: float) -> None:
        first = bisect.bisect_left(self.intervals, t - SHORTEST_HOLE_S, key=lambda known: known[1])
        last = bisect.bisect_right(self.intervals, end_t + SHORTEST_HOLE_S, key=lambda known: known[0])
        if first < last:
            t, end_t = min(t, self.intervals[first][0]), max(end_t, self.intervals[last - 1][1])
        self.intervals[first:last] = [(t, end_t)]

    def forget_before(self, t: float) -> None:
        """Drop the intervals that ended before `t`, but never the last one."""
        del self.intervals[: min(bisect.bisect_left(self.intervals, t, key=lambda k: k[1]), len(self.intervals) - 1)]


def uncovered(wanted: list[Interval], coverages: Iterable[Coverage]) -> list[Interval]:
    """The parts of `wanted` that none of the coverages has."""
    for coverage in coverages:
        for known_t, known_end_t in coverage.intervals:
            sides = (side for t, end_t in wanted for side in ((t, min(end_t, known_t)), (max(t, known_end_t), end_t)))
            wanted = [(t, end_t) for t, end_t in sides if t < end_t]
    return wanted
