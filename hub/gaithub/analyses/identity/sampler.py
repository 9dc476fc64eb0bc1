"""Take clips of every worn node's signal each few seconds of a walk, for the matcher to describe."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from gaithub.alignment.streams import GRID_HZ, Piece
from gaithub.analyses.activity.seconds import WALKING, FusedSecond
from gaithub.analyses.activity.windows import MARGIN
from gaithub.analyses.history import History
from gaithub.analyses.identity.matcher import GaitSample, Matcher
from gaithub_protocol.sites import Site

# The samples reach this far past a second's start by the time its activity is known.
AHEAD_S = 1 + MARGIN // GRID_HZ
# A longer pause begins a new walk, which may be someone else's.
PAUSE_S = 10
_WALKING_S = 3
# Once a walk has given this many clips, more tell little and cost as much, so they come this much slower.
_SLOWER_AFTER = {12: 4, 32: 16}


@dataclass(frozen=True, eq=False)
class WalkClip:
    """The same few seconds of walking, as each site felt them."""

    t: int
    end_t: int
    samples: dict[Site, GaitSample]


class Sampler:
    """Keeps each site's recent samples, and decides when the next clip is due."""

    def __init__(self, matcher: Matcher) -> None:
        self._matcher = matcher
        self._histories: defaultdict[Site, History] = defaultdict(History)
        self._walking_since = self._last_walking = self._due = -math.inf
        self._clips = 0

    def feed(self, piece: Piece) -> None:
        self._histories[piece.site].add(piece)

    def clip_at(self, second: FusedSecond, densely: bool) -> WalkClip | None:
        """Give a clip if one is due and the walking is steady. With `densely`, clips do not thin out in a long walk."""
        if second.kind != WALKING:
            return None
        if second.index > self._last_walking + 1:
            self._walking_since = second.index
        if second.index > self._last_walking + PAUSE_S:
            self._clips, self._due = 0, -math.inf
        self._last_walking = second.index
        if second.index < max(self._due, self._walking_since + _WALKING_S - 1):
            return None
        end_t = second.index + AHEAD_S
        t = end_t - self._matcher.window_s
        samples = {seen.site: sample for seen in second.worn_sites if (sample := self._sample(seen.site, t, end_t))}
        hop_s = self._matcher.hop_s if samples else 1
        slower = max((times for clips, times in _SLOWER_AFTER.items() if self._clips >= clips), default=1)
        self._due = second.index + hop_s * (1 if densely else slower)
        if not samples or not self._matcher.is_comparable(samples):
            return None
        self._clips += 1
        return WalkClip(t, end_t, samples)

    def skips(self, second: FusedSecond) -> bool:
        """Whether it is walking, so long into a walk that the time between clips could be taken for a pause."""
        return second.kind == WALKING and self._clips >= max(_SLOWER_AFTER) and second.index < self._due

    def forget_before(self, second: float) -> None:
        for history in self._histories.values():
            history.forget_before(second + AHEAD_S - self._matcher.window_s)

    def _sample(self, site: Site, t: int, end_t: int) -> GaitSample | None:
        count = (end_t - t) * GRID_HZ
        block = next(iter(self._histories[site].between(t, end_t)), None)
        if not block or block.start != t * GRID_HZ or len(block.acc) < count:
            return None
        values = block.acc if block.gyro is None else np.hstack([block.acc, block.gyro])
        return self._matcher.describe(site, values[:count])
