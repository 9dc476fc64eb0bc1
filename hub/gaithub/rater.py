"""The live fall-risk rating and trends: when to rate, what to publish, and what to keep."""

import math
import uuid
from datetime import tzinfo

from gaithub.analyses.base import Context
from gaithub.analyses.risk.assessor import Assessor
from gaithub.clock import Clock
from gaithub.outputs.reporter import Reporter, shifted
from gaithub.store.days import local_date
from gaithub.store.recall import is_evidence, recall
from gaithub.store.scribe import Scribe
from gaithub_protocol.events import Event, Fall, FallDismissed, FallRisk

RATE_EVERY_S = 600.0
_URGENT = ("fall", "fall_dismissed", "guided_test", "abnormal_gait_end")
_WALKS = ("gait", "slow_walk")


class Rater:
    """The assessor thinks in Unix time, so it is given events as they were published."""

    def __init__(self, context: Context, zone: tzinfo | None, clock: Clock, reporter: Reporter, scribe: Scribe) -> None:
        self._wearer, self._clock, self._reporter, self._scribe = context.wearer, clock, reporter, scribe
        self._assessor = Assessor(context, lambda t: local_date(t, zone))
        scribe.read(lambda diary: recall(self._assessor, diary, zone, clock.unix_now()))
        self._rating: FallRisk | None = None
        self._due_t = -math.inf

    @property
    def _rates_gait(self) -> bool:
        return self._rating is not None and any(factor.strides for factor in self._rating.factors)

    def note(self, published: Event) -> None:
        self.count(published)
        if is_evidence(published):
            self._scribe.note(published)

    def count(self, published: Event, urgent: bool = False) -> None:
        """Without writing it to the diary. A fall counts in any state."""
        if isinstance(published, Fall):
            self._assessor.add_fall(published.fall_id, published.fell_t)
        else:
            self._assessor.add(published)
        if urgent or published.type in _URGENT or (published.type in _WALKS and not self._rates_gait):
            self._due_t = -math.inf

    def dismiss_fall(self, fall_id: str | None) -> bool:
        """By default the latest. Returns whether there was such a fall."""
        if not (falls := [known for known in self._assessor.fall_ids if fall_id in (None, known)]):
            return False
        event = FallDismissed(id=str(uuid.uuid4()), wearer=self._wearer, t=self._clock.now(), fall_id=falls[-1])
        self.note(self._reporter.event(event))
        return True

    def tick(self, watches_stumbles: bool) -> None:
        if self._clock.now() >= self._due_t:
            self.rate(watches_stumbles)

    def rate(self, watches_stumbles: bool) -> None:
        now, offset_s = self._clock.now(), self._clock.unix_offset_s()
        self._due_t = now + RATE_EVERY_S
        for event in self._assessor.close_days(now + offset_s):
            self._scribe.note(self._reporter.event(shifted(event, -offset_s)))
        before, rating = self._rating, self._assessor.rate(now + offset_s, watches_stumbles)
        self._rating = rating
        if not before or _content(before) != _content(rating):
            self._reporter.state(shifted(rating, -offset_s))
            self._scribe.note(rating)


def _content(rating: FallRisk) -> object:
    return rating.model_dump(exclude={"id", "t"})
