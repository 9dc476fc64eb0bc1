"""Choose whose strides count. A shank's always do; the waist's only where the shanks give none.

The pocket's count too: `pocket_standby.py` lets it find strides only while it is alone on the body.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping

import numpy as np

from gaithub.analyses.gait.rests import STILL_DEG_S, STILL_M_S2
from gaithub.analyses.gait.strides import FoundStride, StrideFinder
from gaithub.analyses.history import History
from gaithub_protocol.sites import SHANK_SIDES, Site

# Shanks that move but give no stride for this long, while the waist walks on, are not going to.
SHANK_PATIENCE_S = 8.0
# Waiting for the shanks' very latest strides would make the waist's late.
SHANK_LAG_S = 1.0


class SourceChoice:
    """Accepts or drops each stride. The result never depends on which site's samples came first; it waits instead."""

    def __init__(self, finders: Mapping[Site, StrideFinder], histories: Mapping[Site, History]) -> None:
        self.undecided: list[FoundStride] = []
        self._shanks = [(finders[site], histories[site]) for site in finders if site in SHANK_SIDES]
        self._shank_ends: list[float] = []

    def accept(self, strides: list[FoundStride]) -> list[FoundStride]:
        """Take new strides, and return those, new or waiting, that count."""
        self._shank_ends += [stride.end_t for stride in strides if stride.source == "shank"]
        self._shank_ends.sort()
        verdicts = [(stride, self._counts(stride)) for stride in self.undecided + strides]
        self.undecided = [stride for stride, counts in verdicts if counts is None]
        return [stride for stride, counts in verdicts if counts]

    def forget_before(self, t: float) -> None:
        self._shank_ends = [end_t for end_t in self._shank_ends if end_t >= t - SHANK_PATIENCE_S]

    def _counts(self, stride: FoundStride) -> bool | None:
        if stride.source != "waist":
            return True
        if not any(_moved(history, stride) for _, history in self._shanks):
            return all(history.known_t >= stride.end_t for _, history in self._shanks) or None
        since_t, until_t = stride.end_t - SHANK_PATIENCE_S, stride.end_t - SHANK_LAG_S
        has_shank_stride = bisect_left(self._shank_ends, since_t) < bisect_right(self._shank_ends, until_t)
        if stride.walking_since_t > since_t or has_shank_stride:
            return False
        return all(finder.settled_t > until_t for finder, _ in self._shanks) or None


def _moved(history: History, stride: FoundStride) -> bool:
    """A node that stays still through a whole stride is not on the walker."""
    for acc, gyro in history.samples_between(stride.t, stride.end_t):
        if (gyro is not None and np.abs(gyro).max() > STILL_DEG_S) or np.ptp(acc, axis=0).max() > STILL_M_S2:
            return True
    return False
