"""Detect freezing of gait, in which the legs tremble and no longer step.

It takes the acceleration and the strides of one shank or both, and needs nothing learned about the wearer.
`trembling.py` scores each hop of 0.4 s, and the scores of two shanks are averaged. A freeze begins with two frozen hops
in a row, if that leg has just been walking, and ends after five hops without one.

The two frequency bands are those of Moore et al. (2008). Here boosted trees read their powers, and also compare them
with the seconds before. A freeze without any movement looks like standing, and is missed.
"""

import math
from collections import deque
from pathlib import Path
from statistics import fmean

from gaithub.analyses.abnormal.episode import Episode
from gaithub.analyses.abnormal.trembling import HOP, HOP_S, Trembling
from gaithub.analyses.context import Context
from gaithub.analyses.site_update import SiteUpdate
from gaithub_protocol.events import Event
from gaithub_protocol.sites import SHANK_SIDES, Site

# Only strides that ended this long ago count, because later ones may not have been found yet.
STRIDE_LAG_S, WALKED_WITHIN_S = 1.5, 10.0
_ONSET_HOPS, _QUIET_HOPS = 2, 5
# The middle of the latest window.
_LAG_S = 0.6
_LONGEST_S = 120.0


class FreezeTracker:
    """Turns the scores of successive hops into episodes."""

    def __init__(self) -> None:
        self.open: Episode | None = None
        self._streak, self._last_frozen = 0, -1

    def step(self, hop: int, score: float | None, sites: list[Site]) -> Episode | None:
        """Gives an episode when it begins, and again when it has ended. A score of None says there are no samples."""
        t, is_frozen = hop * HOP_S - _LAG_S, score is not None and score > 0
        if is_frozen:
            self._streak, self._last_frozen = self._streak + 1 if hop == self._last_frozen + 1 else 1, hop
        if not (episode := self.open):
            if is_frozen and self._streak >= _ONSET_HOPS:
                self.open = Episode("freeze", sites, t - (_ONSET_HOPS - 1) * HOP_S, t + HOP_S)
            return self.open
        if is_frozen:
            episode.end_t = t + HOP_S
        episode.interrupted, episode.confirmed = score is None, episode.end_t - episode.t <= _LONGEST_S
        if episode.interrupted or not episode.confirmed or hop - self._last_frozen >= _QUIET_HOPS:
            self.open = None
            return episode
        return None


class Freezes:
    """Brings the shanks' scores and strides together in order of time, and gives each freeze's events."""

    def __init__(self, context: Context, models: Path) -> None:
        self._context = context
        self._shanks = {site: Trembling(site, models) for site in context.sites if site in SHANK_SIDES}
        self._scores: dict[int, dict[Site, float]] = {}
        self._stride_ends: dict[Site, deque[float]] = {site: deque() for site in self._shanks}
        self._known_hop = dict.fromkeys(self._shanks, -math.inf)
        self._tracker, self._hop = FreezeTracker(), 0

    def feed(self, update: SiteUpdate) -> list[Event]:
        if update.site not in self._shanks:
            return []
        for hop, score in self._shanks[update.site].feed(update.piece).items():
            self._scores.setdefault(hop, {})[update.site] = score
        self._stride_ends[update.site] += [stride.end_t for stride in update.strides]
        sampled_hop = update.piece.end / HOP if update.piece else math.inf
        self._known_hop[update.site] = min(sampled_hop, (update.strides_settled_t + STRIDE_LAG_S) / HOP_S)
        known_hop, events = min(self._known_hop.values()), []
        for hop in sorted(hop for hop in self._scores if hop <= known_hop):
            if hop > self._hop + 1:
                events += self._step(self._hop + 1, {})
            events += self._step(hop, self._scores.pop(hop))
        return events + (self._step(self._hop + 1, {}) if self._hop + 1 <= known_hop else [])

    def _step(self, hop: int, scores: dict[Site, float]) -> list[Event]:
        self._hop, t = hop, hop * HOP_S - STRIDE_LAG_S
        for ends in self._stride_ends.values():
            while ends and ends[0] < t - WALKED_WITHIN_S:
                ends.popleft()
        walked = (site for site, ends in self._stride_ends.items() if ends and ends[0] < t)
        sites = [site for site in (self._tracker.open.sites if self._tracker.open else walked) if site in scores]
        if not (episode := self._tracker.step(hop, fmean(scores[site] for site in sites) if sites else None, sites)):
            return []
        return [episode.onset(self._context) if episode is self._tracker.open else episode.end(self._context)]
