"""A wearer's falls in the running hub: each change is published, shown in the retained `alarm`, and stored."""

import uuid
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import structlog

from gaithub._util.clock import Clock
from gaithub._util.contained_errors import ContainedErrors
from gaithub.analyses.context import Context
from gaithub.analyses.falls.record import FallRecord
from gaithub.analyses.falls.scoring import ALARM_PROBABILITY
from gaithub.analyses.falls.tracker import Dating, FallTracker
from gaithub.live.person.filing import Filing
from gaithub.outputs.mqtt.publisher import Publisher, with_time
from gaithub_protocol.events import Alarm, Event

log = structlog.get_logger()


class FallAlarm:
    def __init__(
        self,
        context: Context,
        earlier: Iterable[FallRecord],
        clock: Clock,
        publisher: Publisher,
        filing: Filing,
        errors: ContainedErrors,
        on_change: Callable[[], None],
    ) -> None:
        self._wearer, self._clock, self._publisher = context.wearer, clock, publisher
        self._filing, self._errors, self._on_change = filing, errors, on_change
        self.can_detect = any(site in ALARM_PROBABILITY for site in context.sites)
        self.tracker = FallTracker(context, self._changed, earlier, self._dating)

    def report(self) -> None:
        """Publish the retained `alarm`."""
        record = self.tracker.current
        why = "no fall since the hub started" if self.can_detect else "needs a waist, pocket or wrist node"
        alarm = Alarm(
            id=str(uuid.uuid4()),
            wearer=self._wearer,
            t=self._clock.now(),
            on=bool(record and record.is_open),
            fall=with_time(record.fall) if record else None,
            unresolved=self.tracker.is_unresolved,
            unresolved_count=self.tracker.unresolved_count,
            outcome=record.outcome if record else None,
            missing={} if record else {"fall": why},
        )
        self._publisher.state(alarm)

    def _dating(self) -> Dating:
        return Dating(self._clock.unix_offset_s(), self._clock.is_unset)

    def _changed(self, record: FallRecord, events: Sequence[Event]) -> None:
        published = [self._publisher.dated_event(event) for event in events]
        self.report()
        self._on_change()
        if events:
            log.info("fall", wearer=self._wearer, state=record.stage, fall_id=record.fall.fall_id)
        with self._errors.contained("diary"):
            self._filing.note_fall(replace(record, fall=with_time(record.fall)), published)
