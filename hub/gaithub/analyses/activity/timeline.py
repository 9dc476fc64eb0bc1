"""Build the wearer's activity timeline: classify each site's seconds, and fuse them with the strides in order of time.

It takes the samples of any set of sites. `methods.py` describes the classification and its paper. The timeline also
tells the gait analysis which strides belong to running or cycling.
"""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Iterable
from pathlib import Path

from gaithub.alignment.streams import Piece
from gaithub.analyses.activity.fusion import Fusion
from gaithub.analyses.activity.seconds import CYCLING, RUNNING, FusedSecond, SiteSecond
from gaithub.analyses.activity.site_classifier import SiteClassifier
from gaithub.analyses.activity.stairs import Stairs
from gaithub.analyses.context import Context
from gaithub.analyses.gait.strides import FoundStride
from gaithub.analyses.intensity.personal import PersonalIntensity
from gaithub.analyses.site_update import SiteUpdate
from gaithub_protocol.sites import Site

# A second is fused with the strides that end up to this long after it starts. Waiting longer would make it late.
STRIDES_UNTIL_S = 2.5
# The second that a site has classified by the time it has found a stride, counted back from the stride's end.
_CLASSIFIED_S = 3
_SURE = 0.7


class Timeline:
    """Gives each site's own seconds at once, and the fused seconds as the slowest site delivers them."""

    def __init__(self, context: Context, models: Path, personal: PersonalIntensity) -> None:
        method, better = context.settings.method, {"waist", "pocket"}.intersection(context.sites)
        self._classifiers = {
            site: SiteClassifier(site, method, models, personal, is_minor=bool(better) and site not in better)
            for site in context.sites
        }
        self._fusion = Fusion(context.settings, context.sites)
        self._waiting: dict[int, dict[Site, SiteSecond]] = {}
        self._strides: list[FoundStride] = []
        self._current: list[FoundStride] = []
        """The strides of a series that have been counted, and may lie in seconds still to be fused."""
        self._not_walking: dict[Site | None, deque[int]] = {site: deque() for site in (None, *context.sites)}
        self.stairs = Stairs()
        self.settled_second = -math.inf
        """Every second before this one has been fused."""

    def classify(self, site: Site, piece: Piece | None) -> tuple[list[SiteSecond], float]:
        """Give the site's new seconds, and the next one that it will give. None ends its stream."""
        classifier = self._classifiers[site]
        return classifier.feed(piece), classifier.next_second

    def fuse(self, updates: Iterable[SiteUpdate], strides_settled_t: float) -> list[FusedSecond]:
        for update in updates:
            self._add(update.seconds, update.strides)
        return self._advance(strides_settled_t)

    def may_publish(self, stride: FoundStride) -> bool | None:
        """Whether the stride is one of walking, by its own node. None means that it must wait.

        Beyond its node's classification, a stride waits only if that node has just been running or cycling.
        """
        classified = self._classifiers[stride.site].next_second
        lately, middle = math.floor(stride.end_t) - _CLASSIFIED_S, _middle(stride)
        if classified <= lately:
            return None
        if lately not in self._not_walking[stride.site]:
            return True
        return None if classified <= middle else middle not in self._not_walking[stride.site]

    def is_walking(self, stride: FoundStride) -> bool | None:
        """Whether the stride is one of walking, by all nodes together. None until its second has been fused."""
        return None if self.settled_second <= _middle(stride) else _middle(stride) not in self._not_walking[None]

    def forget_before(self, t: float) -> None:
        self.stairs.forget_before(t - _CLASSIFIED_S - 1)
        for seconds in self._not_walking.values():
            while seconds and seconds[0] < t - _CLASSIFIED_S - 1:
                seconds.popleft()

    def _add(self, seconds: Iterable[SiteSecond], strides: list[FoundStride]) -> None:
        self._strides += strides
        for second in seconds:
            if not second.is_repeat and second.kinds.item(RUNNING) + second.kinds.item(CYCLING) > _SURE:
                self._not_walking[second.site].append(second.second)
            sites = self._waiting.setdefault(second.second, {})
            sites[second.site] = second.joined_to(sites[second.site]) if second.site in sites else second

    def _advance(self, strides_settled_t: float) -> list[FusedSecond]:
        settled = min(classifier.next_second for classifier in self._classifiers.values())
        if math.isfinite(strides_settled_t):
            strides_settled_t = math.ceil(strides_settled_t - STRIDES_UNTIL_S)
        if (settled := min(settled, strides_settled_t)) <= self.settled_second:
            return []
        self.settled_second, seconds = settled, []
        self._strides.sort(key=lambda stride: (stride.end_t, stride.site))
        for index in sorted(index for index in self._waiting if index < settled):
            sites = self._waiting.pop(index)
            ordered = [sites[site] for site in self._classifiers if site in sites]
            seconds.append(second := self._fusion.fuse(ordered, self._strides_in(index)))
            self.stairs.add(second)
            if second.kind in (RUNNING, CYCLING):
                self._not_walking[None].append(index)
        return seconds

    def _strides_in(self, second: int) -> list[FoundStride]:
        if not (self._strides or self._current):
            return []
        known = bisect_right(self._strides, second + STRIDES_UNTIL_S, key=lambda stride: stride.end_t)
        new = self._strides[:known]
        del self._strides[:known]
        self._fusion.steps.add(new)
        # A lone stride may be a shuffle.
        self._current += [stride for stride in new if stride.walking_since_t < stride.t]
        self._current = [stride for stride in self._current if _walks_until_t(stride) > second + 0.5]
        return [stride for stride in self._current if stride.t <= second + 0.5]


def _walks_until_t(stride: FoundStride) -> float:
    """A slow stride also stands for as much of the next one as has to be fused before that is found."""
    return stride.end_t + max(0.0, stride.duration_s - (STRIDES_UNTIL_S - 0.5))


def _middle(stride: FoundStride) -> int:
    return math.floor((stride.t + stride.end_t) / 2)
