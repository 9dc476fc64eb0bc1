"""File what the nodes feel with the person who wears them, and keep a stranger's apart."""

import functools
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future

from gaithub.analyses.base import Lesson
from gaithub.analyses.falls.record import FallRecord
from gaithub.analyses.identity.custody import HOLD_S, Claim, Custody
from gaithub.clock import Clock
from gaithub.ledger import Ledger, borrowed
from gaithub.store.diary import NOBODYS, SetAside
from gaithub.store.recall import is_evidence
from gaithub_protocol.events import Activity, Authentication, Event, Fall, FallDismissed, Gait, GuidedTest, Monitoring

# Half an hour or so. The models lose little with the rest.
_LESSONS_ASIDE = 6000


class Attribution:
    def __init__(self, own: Ledger, housemates: Sequence[Ledger], authenticates: bool, clock: Clock) -> None:
        self.ledgers = {ledger.name: ledger for ledger in (own, *housemates)}
        self._own, self._authenticates, self._clock = own, authenticates, clock
        self._custody: Custody[Event | Lesson] = Custody(own.name)
        self._lessons_aside: deque[tuple[str, Lesson]] = deque(maxlen=_LESSONS_ASIDE)
        self._returning: list[tuple[Ledger, Future[list[Event]]]] = []

    def hear(self, verdict: Authentication) -> None:
        self._custody.hear(verdict)

    def admit(self, lesson: Lesson) -> None:
        self._hold(lesson, self._clock.now())

    def note(self, published: Event, end_t: float) -> None:
        """`end_t` is on the hub's clock."""
        if isinstance(published, Monitoring):
            # An outage is the nodes', whoever wears them.
            self._own.scribe.note(published)
        match published:
            case GuidedTest() | Gait(authentication="genuine"):
                self._file(self._custody.claim_on(end_t), published)
            case _ if isinstance(published, Activity) or is_evidence(published):
                self._hold(published, end_t)

    def note_fall(self, record: FallRecord, published: Sequence[Event]) -> None:
        """Store a fall as it now stands. `published` are the events that told of this change, if any did."""
        # Whoever fell, a restart must not switch the alarm off.
        self._own.scribe.note(record)
        for event in published:
            if isinstance(event, Fall) and event.state == "detected":
                self._file(self._custody.claim_on(event.t - self._clock.unix_offset_s()), event)
            elif isinstance(event, FallDismissed):
                for ledger in self.ledgers.values():
                    ledger.file(event)

    def confirm(self, claim: Claim, ledger: Ledger) -> Future[list[Event]]:
        """Give that person what was set aside. The result is what the diary held of it."""
        self._custody.confirm(claim)
        lessons = [lesson for wearing_id, lesson in self._lessons_aside if wearing_id == claim.wearing_id]
        self._lessons_aside = deque((e for e in self._lessons_aside if e[0] != claim.wearing_id), _LESSONS_ASIDE)
        for lesson in lessons:
            self._file(claim, lesson)
        other = None if ledger is self._own else (ledger.scribe.diary, functools.partial(borrowed, name=ledger.name))
        job = self._own.scribe.run(lambda diary: diary.give_back(claim.wearing_id, other))
        self._returning.append((ledger, job))
        return job

    def release(self, until_t: float) -> None:
        for claim, item in self._custody.release(until_t):
            self._file(claim, item)
        while self._returning and self._returning[0][1].done():
            ledger, job = self._returning.pop(0)
            for event in [] if job.exception() else job.result():
                ledger.count(event, urgent=True)

    def _hold(self, item: Event | Lesson, end_t: float) -> None:
        can_tell = self._authenticates and any(ledger.template.model.enrolled for ledger in self.ledgers.values())
        self._custody.add(item, end_t, self._clock.now() + HOLD_S * can_tell)
        self.release(self._clock.now())

    def _file(self, claim: Claim, item: Event | Lesson) -> None:
        if not isinstance(item, Event):
            if claim.name == self._own.name:
                item()
            elif claim.name is None:
                self._lessons_aside.append((claim.wearing_id, item))
        elif claim.name == self._own.name:
            self._own.file(item)
        elif claim.name is None:
            self._own.scribe.note(SetAside(claim.wearing_id, item))
        else:
            self.ledgers[claim.name].file_borrowed(item)
            if isinstance(item, Fall):
                self._own.scribe.note(SetAside(NOBODYS, item))
