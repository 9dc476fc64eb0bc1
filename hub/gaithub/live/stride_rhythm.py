"""Foresee when a walker's next strides can be found, so that the analyses need not look for them before."""

import math
from collections import deque

from gaithub_protocol.events import Stride
from gaithub_protocol.sites import SHANK_SIDES, Site

# A stride is found no sooner than this after its end. One a third shorter than the latest few is still told in time.
_FOUND_AFTER_S, _SHARE_OF_SHORTEST, _LONGEST_STRIDE_S = 0.55, 0.9, 1.3
# After so many strides that differ by less than this, the next is seldom shorter. One look then mostly finds it.
_EVEN_STRIDES, _EVEN_S, _SURELY_FOUND_AFTER_S = 4, 0.1, 0.62
# A walk's first strides are uneven, and its beginning is told from every node, so none of them is foreseen.
_SETTING_OFF_S, _SAME_WALK_S = 4.0, 2.0
# An alarm is due 2.3 s after the impact, which a last stride may outlast by half a second.
_WALKS_ON_S = 1.7


class StrideRhythm:
    """Follows the strides of one wearer's shanks."""

    def __init__(self) -> None:
        self.walks_until_t = -math.inf
        """Until then the wearer counts as walking, even with no further stride."""
        self._due_t: dict[str | None, float] = {}
        self._durations_s: deque[float] = deque(maxlen=_EVEN_STRIDES)
        self._set_off_t = self._strode_t = -math.inf

    def due_t(self, site: Site) -> float:
        """When to look for that node's next stride. It is in the past for a node that gives none."""
        return self._due_t.get(SHANK_SIDES[site], -math.inf) if site in SHANK_SIDES else -math.inf

    def add(self, stride: Stride) -> None:
        if stride.t > self._strode_t + _SAME_WALK_S:
            self._set_off_t = stride.t
            self._durations_s.clear()
        self._strode_t = stride.end_t
        self._durations_s.append(stride.end_t - stride.t)
        if stride.end_t > self._set_off_t + _SETTING_OFF_S:
            self._due_t[stride.side] = stride.end_t + self._wait_s()
            self.walks_until_t = stride.end_t + _WALKS_ON_S

    def _wait_s(self) -> float:
        shortest_s = min(self._durations_s)
        if len(self._durations_s) == _EVEN_STRIDES and max(self._durations_s) < shortest_s + _EVEN_S:
            return min(shortest_s, _LONGEST_STRIDE_S) + _SURELY_FOUND_AFTER_S
        return _SHARE_OF_SHORTEST * min(shortest_s, _LONGEST_STRIDE_S) + _FOUND_AFTER_S
