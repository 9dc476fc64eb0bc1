"""File what the nodes feel with its wearing, and with the person who seems to wear them.

The diary gets each record at once, and a correction if a verdict within the next minute says otherwise. The rating and
the models cannot unlearn, so they wait for that minute.
"""

import uuid
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Any

from gaithub._util.clock import Clock
from gaithub.analyses.context import ModelUpdate
from gaithub.analyses.falls.record import FallRecord
from gaithub.analyses.identity.attribution import HOLD_S, Attribution, Claim
from gaithub.analyses.identity.authenticator import first_wearing_id
from gaithub.analyses.risk.outages import CLOCK_STEP, HUB_START
from gaithub.live.person.handover import borrowed, borrowed_fall, hand_over
from gaithub.live.person.record import PersonRecord
from gaithub.live.person.risk_history import is_evidence
from gaithub.store.diary.file import Diary
from gaithub.store.diary.rows import Filed, Followed, Owner, Withdrawn, as_own
from gaithub_protocol.events import Activity, Authentication, Event, Fall, FallDismissed, Gait, GuidedTest, Monitoring

# Half an hour or so. The models lose little with the rest.
_LESSONS_ASIDE = 6000
# A smaller step of the wall clock makes no difference to a day or an outage.
_CLOCK_STEP_S = 60.0


@dataclass(eq=False)
class _Held:
    """A record whose owner may yet change."""

    event: Event
    claim: Claim
    is_counted: bool = False


class Filing:
    def __init__(
        self, own: PersonRecord, housemates: Sequence[PersonRecord], authenticates: bool, clock: Clock
    ) -> None:
        self.records = {person_record.name: person_record for person_record in (own, *housemates)}
        self._own, self._housemates, self._authenticates, self._clock = own, housemates, authenticates, clock
        self._attribution: Attribution[_Held | ModelUpdate] = Attribution(
            Claim(own.name, first_wearing_id(own.context))
        )
        self._lessons_aside: deque[tuple[str, ModelUpdate]] = deque(maxlen=_LESSONS_ASIDE)
        self._held_falls: dict[str, FallRecord] = {}
        self._offset_s = clock.unix_offset_s()
        last = own.writer.read(lambda diary: diary.last_event("authentication"))
        self.gait_changed = authenticates and isinstance(last, Authentication) and last.gait_changed
        """As the latest verdict said, which may be from an earlier run."""
        self._mark(HUB_START)

    def hear(self, verdict: Authentication) -> None:
        self._attribution.hear(verdict)
        self._correct()

    def admit(self, lesson: ModelUpdate) -> None:
        self._hold(lesson, self._clock.now())

    def note(self, published: Event, end_t: float) -> None:
        """`end_t` is on the hub's clock."""
        self._follow_clock()
        match published:
            case Monitoring():
                # An outage is the nodes', whoever wears them.
                self._tell_everyone(published)
            case Authentication() if published.gait_changed != self.gait_changed:
                self.gait_changed = published.gait_changed
                self._own.writer.note(published)
            case GuidedTest() | Gait(authentication="genuine"):
                self._count(self._store(published, end_t))
            case _ if isinstance(published, Activity) or is_evidence(published):
                self._hold(self._store(published, end_t), end_t)

    def note_fall(self, record: FallRecord, published: Sequence[Event]) -> None:
        """Store a fall as it now stands. `published` are the events that told of this change, if any did."""
        # Whoever fell, a restart must not switch the alarm off.
        self._own.writer.note(record)
        for person_record in self._housemates:
            person_record.writer.note(Followed(borrowed_fall(record, person_record.name)))
        if record.fall.fall_id in self._held_falls:
            self._held_falls[record.fall.fall_id] = record
        for event in published:
            if isinstance(event, Fall) and event.state == "detected":
                self._held_falls[event.fall_id] = record
                fell_t = event.t - self._clock.unix_offset_s()
                self._count(held := self._store(event, fell_t))
                self._hold(held, fell_t)
            elif isinstance(event, FallDismissed):
                self._tell_everyone(event)

    def confirm(self, claim: Claim, person_record: PersonRecord) -> Future[list[Event]]:
        """Give that person what was judged to be someone else's. The result is what the diaries held of it."""
        self._attribution.confirm(claim)
        self._correct()
        lessons = [lesson for wearing_id, lesson in self._lessons_aside if wearing_id == claim.wearing_id]
        self._lessons_aside = deque((e for e in self._lessons_aside if e[0] != claim.wearing_id), _LESSONS_ASIDE)
        for lesson in lessons:
            self._teach(claim, lesson)
        diaries = {name: each.writer.diary for name, each in self.records.items()}
        written = [each.writer.flush() for each in self.records.values()]

        def move(_: Diary) -> list[Event]:
            for job in written:
                job.result()
            return hand_over(claim.wearing_id, person_record.name, self._own.name, diaries)

        moved = self._own.writer.run(move)
        recalled = self._recall_again(moved)

        def answer(_: Diary) -> list[Event]:
            wait(recalled)
            return moved.result()

        return self._own.writer.run(answer)

    def release(self, until_t: float) -> None:
        self._follow_clock()
        for claim, item in self._attribution.release(until_t):
            if isinstance(item, _Held):
                self._count(item)
                self._held_falls.pop(getattr(item.event, "fall_id", ""), None)
            else:
                self._teach(claim, item)

    def _hold(self, item: _Held | ModelUpdate, end_t: float) -> None:
        can_tell = self._authenticates and any(
            person_record.template.model.enrolled for person_record in self.records.values()
        )
        self._attribution.add(item, end_t, self._clock.now() + HOLD_S * can_tell)
        self.release(self._clock.now())

    def _teach(self, claim: Claim, lesson: ModelUpdate) -> None:
        if claim.name == self._own.name:
            lesson()
        elif claim.name is None:
            self._lessons_aside.append((claim.wearing_id, lesson))

    def _store(self, event: Event, end_t: float) -> _Held:
        held = _Held(event, self._attribution.claim_on(end_t))
        for person_record, filed in self._places(held):
            self._write(person_record, filed)
        return held

    def _correct(self) -> None:
        """File again what the latest verdict gives to someone else."""
        is_miscounted = False
        for claim, held in self._attribution.held():
            if isinstance(held, _Held) and claim != held.claim:
                is_miscounted |= held.is_counted and claim.name != held.claim.name
                for person_record, filed in self._places(held):
                    if not (person_record is self._own and isinstance(filed.event, Fall)):
                        person_record.writer.note(Withdrawn(filed.event, filed.wearing_id))
                held.claim = claim
                for person_record, filed in self._places(held):
                    self._write(person_record, filed)
        if is_miscounted:
            self._recall_again()

    def _places(self, held: _Held) -> list[tuple[PersonRecord, Filed]]:
        """Which diaries hold it, and as whose."""
        event, (name, wearing_id) = held.event, held.claim
        if not (isinstance(event, Activity | Fall) or is_evidence(event)):
            return []
        owner: Owner = "wearer" if name == self._own.name else "unknown" if name is None else "housemate"
        here = self._own, Filed(as_own(event) if owner == "wearer" else event, wearing_id, owner, is_fresh=True)
        if name and owner == "housemate" and (copy := borrowed(event, name)):
            there = self.records[name], Filed(copy, wearing_id, "wearer", is_fresh=True)
            return [here, there] if isinstance(event, Fall) else [there]
        return [here]

    def _write(self, person_record: PersonRecord, filed: Filed) -> None:
        if isinstance(filed.event, Fall) and person_record is not self._own:
            person_record.writer.note(borrowed_fall(self._held_falls[filed.event.fall_id], person_record.name))
        person_record.writer.note(filed)

    def _count(self, held: _Held) -> None:
        if held.is_counted:
            return
        held.is_counted = True
        for person_record, filed in self._places(held):
            # To leave a fall out for doubt would be to say that there was none.
            if filed.owner == "wearer" or (filed.owner == "unknown" and isinstance(filed.event, Fall)):
                person_record.count(filed.event, filed.owner == "unknown")

    def _recall_again(self, after: Future[list[Event]] | None = None, is_step: bool = False) -> list[Future[Any]]:
        """What is held is in the diaries already, and so is counted by this."""
        for _, held in self._attribution.held():
            if isinstance(held, _Held):
                held.is_counted = True
        return [job for person_record in self.records.values() for job in person_record.recall_again(after, is_step)]

    def _follow_clock(self) -> None:
        """Which days are over, and which records count, was worked out by the clock as it stood."""
        step_s, self._offset_s = self._clock.unix_offset_s() - self._offset_s, self._clock.unix_offset_s()
        if abs(step_s) > _CLOCK_STEP_S:
            self._mark(CLOCK_STEP, step_s=round(step_s, 3))
            self._recall_again(is_step=True)

    def _mark(self, kind: str, **fields: float) -> None:
        event = {"type": kind, "id": str(uuid.uuid4()), "wearer": self._own.name, "t": self._clock.unix_now()}
        self._tell_everyone(Event.model_validate(event | fields))

    def _tell_everyone(self, published: Event) -> None:
        for name, person_record in self.records.items():
            person_record.writer.note(event := published.model_copy(update={"wearer": name}))
            person_record.count(event)
