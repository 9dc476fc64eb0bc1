"""Detect falls in one wearer's samples, and report them to an observer, which follows what becomes of each.

It takes the samples of every site and the fused seconds of activity. Besides each fall, the observer is told each
second's pose and the passing of time. All three come in the order in which they happened, whichever site's samples
arrived first. `methods.py` says how a fall is detected.
"""

import math
from collections import deque
from pathlib import Path

from gaithub.alignment.streams import FOREVER_S, GRID_HZ, Block, Piece
from gaithub.analyses.activity.seconds import SURE, WALKING, FusedSecond
from gaithub.analyses.context import Context
from gaithub.analyses.falls.candidates import Candidate, CandidateFinder
from gaithub.analyses.falls.cases import Case
from gaithub.analyses.falls.decision import Detection, examine
from gaithub.analyses.falls.methods import FALL_METHODS
from gaithub.analyses.falls.recovery import LONG_WALK_S, Pose
from gaithub.analyses.falls.same_body import SameBody
from gaithub.analyses.falls.tracker import FallObserver
from gaithub_protocol.sites import Site

# A second takes effect this long after it starts, so that no candidate has to wait for one.
_SECOND_DELAY_S = 2
_FOUND_KEPT = 1000
_FORGET_EVERY_S = 5
# By then, even the window that a second is classified by holds no movement.
_STILL_S = 5


class FallAnalysis:
    """Collects each site's candidates, and has them decided in order of time once every site has been searched."""

    def __init__(self, context: Context, models: Path, observer: FallObserver) -> None:
        self._observer = observer
        self.settled_t = -math.inf
        self.found_ts: deque[float] = deque(maxlen=_FOUND_KEPT)
        """When the latest falls were. All before `decided_t` have been found, and clear ones before `settled_t`."""
        self._models, self._method = models, FALL_METHODS[context.settings.method]
        sensitivity = context.settings.fall_sensitivity
        self._finders = {
            site: CandidateFinder(site, self._method.impact_scorer(models, site, sensitivity)) for site in context.sites
        }
        self._same_body = SameBody(self._finders)
        self._candidates: list[Candidate] = []
        self._cases: list[Case] = []
        self._seconds: deque[FusedSecond] = deque()
        self._poses: tuple[Pose, ...] = ()
        self._samples_end_t = self._forgotten_t = -math.inf

    @property
    def decided_t(self) -> float:
        if not self._cases:
            return self.settled_t
        waiting = (case.candidate.sample / GRID_HZ for case in self._cases if not case.alarm)
        return min(waiting, default=self.settled_t)

    @property
    def is_deciding(self) -> bool:
        return bool(self._candidates or self._cases)

    def feed(self, piece: Piece | None, seconds: list[FusedSecond], settled_second: float) -> None:
        """Take one site's piece, and the seconds that have been fused since the last. None ends every stream."""
        if isinstance(piece, Block):
            self._samples_end_t = max(self._samples_end_t, piece.end / GRID_HZ)
        if piece:
            found = self._finders[piece.site].feed(piece)
        else:
            found = [candidate for finder in self._finders.values() for candidate in finder.finish()]
        if found:
            self._candidates = sorted(self._candidates + found, key=lambda each: (each.sample, each.site, each.margin))
        self._seconds += seconds
        scanned_t = min([finder.scanned for finder in self._finders.values()]) / GRID_HZ
        settled_t = self.settled_t = min(scanned_t, settled_second + _SECOND_DELAY_S)
        self._decide_before(settled_t)
        if settled_t >= self._forgotten_t + _FORGET_EVERY_S:
            self._forgotten_t = settled_t
            needed_t = self._same_body.needs_samples_from(settled_t)
            for finder in self._finders.values():
                finder.forget_before(needed_t * GRID_HZ)
        # The end of a recording is no long lie.
        over = settled_t > FOREVER_S / 2
        self._observer.advance(self._samples_end_t if over else settled_t - _SECOND_DELAY_S)

    def _decide_before(self, settled_t: float) -> None:
        while True:
            candidate_t = self._candidates[0].sample / GRID_HZ if self._candidates else math.inf
            second_t = self._seconds[0].index + _SECOND_DELAY_S if self._seconds else math.inf
            case = min(self._cases, key=lambda case: case.due_t) if self._cases else None
            if case and case.due_t < settled_t and case.due_t <= min(candidate_t, second_t):
                self._step(case)
            elif second_t >= settled_t and candidate_t >= settled_t:
                return
            elif candidate_t < second_t:
                self._observer.advance(candidate_t - _SECOND_DELAY_S)
                self._examine(self._candidates.pop(0))
            elif not case and _is_rest(self._seconds[0]) and not self._observer.is_unresolved:
                self._pass_rest(min(candidate_t, settled_t))
            else:
                self._observer.advance(second_t - _SECOND_DELAY_S)
                self._add_second(self._seconds.popleft())

    def _pass_rest(self, until_t: float) -> None:
        """With no fall in question, a second of rest needs no pose: it is no part of a walk, and ends nothing."""
        seconds, nobody = self._seconds, frozenset[Site]()
        self._same_body.follow(seconds.popleft(), nobody)
        while seconds and seconds[0].index + _SECOND_DELAY_S < until_t and _is_rest(seconds[0]):
            self._same_body.follow(seconds.popleft(), nobody)

    def _examine(self, candidate: Candidate) -> None:
        if isinstance(found := examine(candidate, self._finders, self._same_body), Detection):
            self._report(found)
        elif found:
            self._cases.append(Case(candidate, found))

    def _step(self, case: Case) -> None:
        if detection := case.step():
            self._report_case(case, detection)
        self._close_cases()

    def _close_cases(self) -> None:
        for case in self._cases:
            if case.alarm and case.is_disproved:
                self._observer.withdraw(case.alarm.t)
                case.is_closed = True
        self._cases = [each for each in self._cases if not each.is_closed]

    def _report_case(self, case: Case, detection: Detection) -> None:
        self._report(detection)
        # This fall explains whatever followed the unclear impacts before it.
        for earlier in self._cases[: self._cases.index(case)]:
            earlier.is_closed |= not earlier.alarm

    def _report(self, detection: Detection) -> None:
        self.found_ts.append(detection.t)
        self._observer.detect(detection)

    def _add_second(self, second: FusedSecond) -> None:
        self._poses = (*self._poses[1 - LONG_WALK_S :], Pose.of(second))
        for case in self._cases:
            case.follow(self._poses)
        # The walk that disproves an alarm would otherwise first be told as getting up from a fall.
        if self._cases:
            self._close_cases()
        self._observer.observe(self._poses)
        self._same_body.follow(second, self._poses[-1].walking)
        # Crawling must not become the upright posture.
        walking = second.kind == WALKING and not self._observer.is_unresolved
        for site in second.sites:
            finder = self._finders[site.site]
            if walking and site.kinds[WALKING] >= SURE:
                finder.learn_upright(site.gravity)
            if detection := self._method.detect_in_second(self._models, second.start_t, site, finder):
                self._report(detection)


def _is_rest(second: FusedSecond) -> bool:
    for site in second.sites:
        if not (site.is_repeat or site.still_s > _STILL_S):
            return False
    return not second.striding
