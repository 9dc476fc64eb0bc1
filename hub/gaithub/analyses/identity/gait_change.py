"""Notice that the owner's gait has changed: the doubted walks all come from one walker, and the owner is never seen."""

import math
from collections.abc import Mapping, Sequence

from gaithub.analyses.identity.matcher import Matcher
from gaithub.analyses.identity.sampler import WalkClip
from gaithub.analyses.identity.scoring import by_site, score_clips
from gaithub.analyses.identity.template import LEAST_SAMPLES, GaitTemplate

# An occasion is a wearing, or comes this long after the last, so that a visitor's trial is no change of gait.
OCCASIONS, APART_S = 4, 1800
# So that one other stranger does not take the finding back.
_SPARE_OCCASIONS = 2
# Lower than for the owner, since the first occasion gives only seconds to compare with.
_SAME_WALKER = 0.75


class GaitChange:
    """Counts the occasions on which the same unknown walker was rejected.

    The count and that walker's samples are kept with the owner's template, and so outlive a restart.
    """

    def __init__(self, owner: str, templates: Mapping[str, GaitTemplate], matcher: Matcher) -> None:
        self._owner, self._templates, self._matcher = owner, templates, matcher
        self._pending: list[WalkClip] = []
        self._due_t = -math.inf

    @property
    def is_found(self) -> bool:
        unknown, occasions = (template := self._templates[self._owner]).unknown, template.unknown_occasions
        return bool(unknown and self._matcher.method in unknown.enrolled and occasions >= OCCASIONS)

    def add_rejected(self, clips: Sequence[WalkClip]) -> None:
        """Take clips that were found to be from nobody who is enrolled."""
        self._pending += (clip for clip in clips if clip.t >= self._due_t)
        if max(map(len, by_site(self._pending).values()), default=0) >= LEAST_SAMPLES:
            probe, self._pending = self._pending, []
            self._compare(probe)

    def add_uncertain(self, clips: Sequence[WalkClip]) -> None:
        """Take uncertain clips, as the owner's often are on a new day. If most like the owner, they end the count."""
        if unknown := (template := self._templates[self._owner]).unknown:
            scores = score_clips(clips, "", {"owner": template, "unknown": unknown}, self._matcher).by_person
            if len(scores) == 2 and scores["owner"] > max(scores["unknown"], self._matcher.rejected):
                self.forget()

    def take_off(self) -> None:
        self._pending, self._due_t = [], -math.inf

    def forget(self) -> None:
        """End the count, because the owner has been seen or someone has said who the walker is."""
        self._pending = []
        if (template := self._templates[self._owner]).unknown:
            template.follow_unknown(None, 0)

    def _compare(self, probe: list[WalkClip]) -> None:
        template = self._templates[self._owner]
        unknown, occasions = (template.unknown or GaitTemplate()).copy(), template.unknown_occasions
        score = score_clips(probe, "", {"": unknown}, self._matcher).by_person.get("")
        if score is not None and self._matcher.rejected <= score < _SAME_WALKER:
            return
        self._due_t = probe[-1].end_t + APART_S
        if score is None or score < self._matcher.rejected:
            if occasions > 1:
                template.follow_unknown(unknown, occasions - 1)
                return
            unknown, occasions = GaitTemplate(enrolled={self._matcher.method}), 0
        for site, samples in by_site(probe).items():
            unknown.learn(self._matcher.method, site, samples)
        template.follow_unknown(unknown, min(occasions + 1, OCCASIONS + _SPARE_OCCASIONS))
