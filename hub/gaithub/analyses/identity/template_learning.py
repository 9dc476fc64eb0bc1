"""Decide which walks a template learns from."""

import math
from collections import deque
from collections.abc import Mapping, Sequence

from gaithub.analyses.identity.matcher import ACCEPTED, Matcher
from gaithub.analyses.identity.sampler import WalkClip
from gaithub.analyses.identity.scoring import by_site, score_clips
from gaithub.analyses.identity.template import CAPACITY, LEAST_SAMPLES, GaitTemplate, typical

# About two and a half minutes of steady walking, from three walks or more.
ENROLMENT_SAMPLES, _FROM_ONE_WALK = 45, 15
# Each walk that is learned makes the next like it score higher, so a narrow pass is not enough.
_BEYOND_DOUBT = ACCEPTED + 0.15
# One batch is learned in this long, so that a template spans days, and one long outing cannot take it over.
_ADAPT_EVERY_S = 3600
WEARINGS_REMEMBERED = 4


def enroll_at_once(template: GaitTemplate, clips: Sequence[WalkClip], matcher: Matcher) -> None:
    """Enrol a person from clips that are known to be theirs. Of more than fit, an even share is taken."""
    for site, samples in by_site(clips).items():
        template.learn(matcher.method, site, samples[:: math.ceil(len(samples) / CAPACITY)])
    template.complete(matcher)
    template.follow_unknown(None, 0)


class TemplateLearning:
    """Adds clips to the templates: while enrolling, after a clear match, or once a person confirms doubted walks."""

    def __init__(self, templates: Mapping[str, GaitTemplate], matcher: Matcher) -> None:
        self._templates, self._matcher = templates, matcher
        self._doubted: dict[str, deque[WalkClip]] = {}
        self._next_adapt_t = -math.inf
        self._from_this_walk = 0

    @property
    def wants_more_of_this_walk(self) -> bool:
        return self._from_this_walk < _FROM_ONE_WALK

    def is_enrolled(self, name: str) -> bool:
        return self._matcher.method in self._templates[name].enrolled

    def progress_pct(self, name: str) -> int:
        share = self._templates[name].size(self._matcher.method) / ENROLMENT_SAMPLES
        return 100 if self.is_enrolled(name) else min(99, round(100 * share))

    def begin_walk(self) -> None:
        self._from_this_walk = 0

    def enroll(self, name: str, clips: Sequence[WalkClip]) -> None:
        wanted = clips[: _FROM_ONE_WALK - self._from_this_walk]
        self._from_this_walk += len(wanted)
        self._learn(name, wanted)

    def complete(self, name: str) -> None:
        if not self.is_enrolled(name):
            self._templates[name].complete(self._matcher)

    def adapt(self, name: str, clips: Sequence[WalkClip]) -> None:
        """Learn from clips of an identified person, if they also match that person clearly by themselves."""
        known = self._templates[name].of(self._matcher.method)
        has_new_site = any(len(known.get(site, ())) < 2 * LEAST_SAMPLES for site in by_site(clips))
        if not has_new_site and clips[0].t < self._next_adapt_t:
            return
        alone = score_clips(clips, name, self._templates, self._matcher)
        if alone.identified == name and alone.by_person[name] >= _BEYOND_DOUBT:
            self._next_adapt_t = clips[0].t + _ADAPT_EVERY_S
            self._learn(name, clips)

    def keep_doubted(self, wearing_id: str, clips: Sequence[WalkClip]) -> None:
        self._doubted.setdefault(wearing_id, deque(maxlen=ENROLMENT_SAMPLES)).extend(clips)
        if len(self._doubted) > WEARINGS_REMEMBERED:
            del self._doubted[next(iter(self._doubted))]

    def confirm(self, name: str, wearing_id: str) -> bool:
        """Learn the wearing's doubted walks as that person's. Returns whether there were any."""
        self._learn(name, doubted := list(self._doubted.pop(wearing_id, ())))
        return bool(doubted)

    def _learn(self, name: str, clips: Sequence[WalkClip]) -> None:
        template = self._templates[name]
        for site, samples in by_site(clips).items():
            template.learn(self._matcher.method, site, typical(self._matcher, site, samples))
        if template.size(self._matcher.method) >= ENROLMENT_SAMPLES:
            self.complete(name)
