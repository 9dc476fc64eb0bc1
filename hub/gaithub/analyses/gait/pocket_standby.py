"""Look for strides in the pocket only while it moves, is not on a ride, and no waist or shank node is on the body."""

import math
from collections.abc import Iterable, Mapping
from itertools import groupby

import numpy as np

from gaithub.alignment.streams import FOREVER_S, GRID_HZ, Block
from gaithub.analyses.activity.seconds import CYCLING, WALKING, SiteSecond
from gaithub.analyses.gait.pocket_strides import PocketStrides
from gaithub.analyses.gait.rests import STILL_M_S2
from gaithub.analyses.gait.strides import FoundStride, Models
from gaithub.analyses.history import History
from gaithub_protocol.sites import Site

# Each second is decided by the movement in these seconds before it, which the network then catches up on.
_RECENT_S = 3
# A node is on the body if it has stirred this lately, or has shown breathing since.
_STIRRED_S, _BREATHED_S = 10, 120
# Gentle pedalling looks like a slow walk for seconds at a time, so the running mean of its probability decides.
_RIDE_FOLLOWING, _RIDING, _SURELY_WALKING = 0.15, 0.33, 0.98
# By the start of a second, the one this much earlier has been classified.
_CLASSIFIED_S = 4


class PocketStandby:
    """Reads the histories as far as all are known, so the strides never depend on which site's samples came first."""

    def __init__(self, histories: Mapping[Site, History], models: Models) -> None:
        self._pocket = histories["pocket"]
        self._better = [history for site, history in histories.items() if site != "pocket"]
        self._strides = PocketStrides(models)
        self._barred: set[int] = set()
        """The seconds in which a better node was worn, or the pocket was on a ride."""
        self._riding = 0.0
        self._done = -round(FOREVER_S * GRID_HZ)
        self._since_t = -math.inf
        self._found: list[FoundStride] = []

    @property
    def settled_t(self) -> float:
        """No stride still to be taken ends earlier than this."""
        searched_t = min(self._done / GRID_HZ, max(self._since_t, self._strides.settled_t))
        if self._found:
            return min(searched_t, self._found[0].end_t)
        return searched_t if searched_t < FOREVER_S else math.inf

    def note(self, seconds: Iterable[SiteSecond]) -> None:
        """Take the classified seconds of the pocket, a waist or a shank."""
        for second in seconds:
            if second.site == "pocket":
                self._riding += _RIDE_FOLLOWING * (float(second.kinds[CYCLING]) - self._riding)
                is_barred = self._riding > _RIDING and second.kinds[WALKING] < _SURELY_WALKING
            else:
                is_barred = second.still_s < _STIRRED_S or second.breathless_s < min(second.still_s, _BREATHED_S)
            if is_barred:
                self._barred.add(second.second)

    def take(self) -> list[FoundStride]:
        found, self._found = self._found, []
        return found

    def advance(self, is_last: bool) -> None:
        known_t = math.inf if is_last else min(history.known_t for history in (self._pocket, *self._better))
        if known_t == -math.inf or (until := round(min(known_t, FOREVER_S) * GRID_HZ) + 1) <= self._done:
            return
        for run in self._pocket.between(self._done / GRID_HZ - _RECENT_S, until / GRID_HZ):
            if (start := max(run.start, self._done)) < (end := min(run.end, until)):
                self._search(run, start, end)
        if self._strides.fed < until:
            self._keep(self._strides.stop())
        if until // GRID_HZ > self._done // GRID_HZ:
            self._barred = {second for second in self._barred if second >= until // GRID_HZ - _CLASSIFIED_S}
        self._done = until

    def _search(self, run: Block, start: int, end: int) -> None:
        seconds = range(start // GRID_HZ, (end - 1) // GRID_HZ + 1)
        for is_wanted, group in groupby(seconds, self._wanted(seconds).__contains__):
            first, *rest = group
            since, until = max(start, first * GRID_HZ), min(end, (first + len(rest) + 1) * GRID_HZ)
            if not is_wanted or self._strides.fed != since:
                self._keep(self._strides.stop())
            if is_wanted:
                if not self._strides.is_running:
                    self._since_t = since / GRID_HZ
                    since = int(max(run.start, self._strides.fed, since - _RECENT_S * GRID_HZ))
                self._keep(self._strides.push(run.part(since, until)))

    def _wanted(self, seconds: range) -> set[int]:
        if not (wanted := {second for second in seconds if second - _CLASSIFIED_S not in self._barred}):
            return wanted
        first, end = min(wanted) - _RECENT_S, max(wanted)
        wanted &= _following(_moving(self._pocket, first, end))
        for history in self._better if wanted else ():
            wanted -= _following(_moving(history, first, end))
        return wanted

    def _keep(self, strides: list[FoundStride]) -> None:
        self._found += [stride for stride in strides if stride.end_t >= self._since_t]


def _moving(history: History, first: int, end: int) -> list[int]:
    """Those of the seconds in which the node moved."""
    seconds: list[int] = []
    for block in history.between(first, end):
        if len(acc := block.acc[: end * GRID_HZ - block.start]):
            cuts = np.arange(-(block.start % GRID_HZ), len(acc), GRID_HZ).clip(0)
            ranges = (np.maximum.reduceat(acc, cuts) - np.minimum.reduceat(acc, cuts)).max(axis=1)
            seconds += (block.start // GRID_HZ + np.flatnonzero(ranges > STILL_M_S2)).tolist()
    return seconds


def _following(seconds: list[int]) -> set[int]:
    return {second + later for second in seconds for later in range(1, _RECENT_S + 1)}
