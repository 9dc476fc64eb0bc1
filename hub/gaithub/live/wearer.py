"""One wearer in the running hub: samples go from the nodes to the analyses, and events to the status and the diary."""

import functools
import math
import uuid
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Future
from pathlib import Path

import structlog

from gaithub._util.clock import Clock
from gaithub._util.contained_errors import ContainedErrors
from gaithub._util.dates import local_date
from gaithub._util.errors import GaithubError
from gaithub.alignment.streams import Piece
from gaithub.analyses.context import Context
from gaithub.analyses.falls.tracker import FallObserver
from gaithub.analyses.guided.session import TEST_SITES
from gaithub.analyses.identity.attribution import Claim
from gaithub.analyses.identity.authenticator import Authenticator
from gaithub.analyses.pipeline import FALLS, Pipeline
from gaithub.config.model import Config
from gaithub.config.quiet_hours import QuietHours
from gaithub.live.backlog.catch_up import CatchUp
from gaithub.live.battery import Batteries
from gaithub.live.calibrations import Calibrations
from gaithub.live.falls.alarm import FallAlarm
from gaithub.live.models import LiveModels
from gaithub.live.nodes import WearerNodes
from gaithub.live.outages import OutageDetector
from gaithub.live.person.filing import Filing
from gaithub.live.person.record import open_records
from gaithub.live.signals.keeper import SignalKeeper
from gaithub.outputs.mqtt.publisher import Publisher
from gaithub.outputs.status.person import Condition, PersonStatus
from gaithub.outputs.web.recent_samples import RecentSamples
from gaithub.sources.ble.radios import Radios
from gaithub.store.diary.file import Diary
from gaithub_protocol.events import Authentication, Event, Reminder, TestName
from gaithub_protocol.sites import Site
from gaithub_protocol.units import Floats

# The fall analysis runs this far behind at the very most, even with a phone that sends seldom.
STALLED_S = 25.0
CHECK_EVERY_S = 0.9

log = structlog.get_logger()


class LiveWearer:
    """Runs the analyses on one set of nodes, for the wearer and any housemates who share them.

    `folders` and `statuses` are by person. Making one reads their files, and so blocks.
    """

    def __init__(
        self,
        name: str,
        hub: Config,
        folders: Mapping[str, Path],
        statuses: Mapping[str, PersonStatus],
        clock: Clock,
        publisher: Publisher,
    ) -> None:
        config = hub.wearers[name]
        self.name, self.status, self.recent = name, statuses[name], RecentSamples()
        self._zone, self._clock, self._errors = hub.hub.zone, clock, ContainedErrors(clock, wearer=name)
        self._quiet_hours, self._checked_t = QuietHours.parse(config.quiet_hours), -math.inf
        year = local_date(clock.unix_now(), self._zone).year
        context = Context(name, tuple(config.nodes), uuid.uuid4(), config.settings(year))
        self.records = open_records(context, hub, folders, statuses, clock, publisher)
        self._models = LiveModels(context, {person: folders[person] for person in self.records})
        self._filing = Filing(self.records, self._models.gait_templates, clock)
        writers = {person: record.writer for person, record in self.records.items()}
        self.signals = SignalKeeper(
            config.nodes, writers, self.records[name].earlier_falls, clock, hub.storage.diary_days, config.keep_signals
        )
        self.falls = FallAlarm(
            self.records[name], self._filing, clock, self._errors, self._room_of_fall, self.signals
        ).tracker
        self._pipeline = Pipeline(
            context,
            self._models.intensity.model,
            self.falls,
            normal=self._models.normal.model,
            templates=self._models.gait_templates,
            admit=self._filing.admit,
            on_failure=self._errors.note,
        )
        self._batteries = Batteries(folders[name], config.nodes)
        self._calibrations = Calibrations(folders[name], config.nodes)
        self.nodes = WearerNodes(
            name, config, clock, self.status, self._pipeline, self._batteries, self._calibrations, self._analyse
        )
        self.recent.on_watched = self.nodes.pace.hurry
        self._outages = OutageDetector(name, config.nodes, self.nodes.feeds)
        self._catch_up = CatchUp(
            context, clock, self._replay_pipeline, self.falls, self._publish, self._errors, self.signals
        )
        self._catch_up.correct = self._calibrations.corrected
        if "waist" in config.nodes and config.nodes["waist"].driver == "gaithub":
            self.falls.awaits_backlog = self._catch_up.backlogs["waist"].owes
        self._catch_up.resume(self.nodes.feeds, self.records[name].writer.read(Diary.latest_t))
        for site, feed in self.nodes.feeds.items():
            feed.on_samples = functools.partial(self._keep, site)
        self._report_condition()

    @property
    def is_advancing(self) -> bool:
        """Whether the fall analysis keeps up with the clock, which it does with no samples too."""
        return self._clock.now() - max(self._pipeline.watched_t, 0.0) < self._clock.patience_s(STALLED_S)

    @property
    def falls_problem(self) -> str | None:
        """An error that the fall analysis has raised lately."""
        return self._errors.current.get(FALLS)

    @property
    def room(self) -> str | None:
        """Where to look for a wearer who needs help: the room of the radio that last heard them."""
        fall = record.fall if (record := self.falls.current) and record.is_unresolved else None
        of_fall = fall and (self.nodes.room_of(fall.sites) or fall.room)
        return self.nodes.room_of_call or of_fall or self.nodes.room_of(self.nodes.worn)

    def tick(self, radios: Radios) -> None:
        """Do what depends on the passing of time. Call it several times a second while a node is silent."""
        is_replaying = any(backlog.is_replaying for backlog in self._catch_up.backlogs.values())
        self.nodes.tick(self._errors, is_busy=self.falls.is_unresolved or is_replaying)
        if (now := self._clock.now()) - self._checked_t < CHECK_EVERY_S:
            return
        self._checked_t = now
        with self._errors.contained(FALLS):
            self.falls.follow_clock()
            # An analysis that has failed must not keep a long lie from being told.
            self.falls.advance(now - self._clock.patience_s(STALLED_S))
        stalled = None if self.is_advancing else "the analysis has stalled; restart the hub"
        fault = self.falls_problem or stalled
        if change := self._outages.check(now, self._pipeline.wear, radios, fault, self.falls.is_unresolved):
            (log.info if change.ok else log.warning)("monitoring", wearer=self.name, problem=change.problem)
            self._publish([change])
        with self._errors.contained("learning"):
            self._filing.release(now)
            self._models.tick(now)
            self._calibrations.tick(now)
        with self._errors.contained("signals"):
            self.signals.tick(now, self._catch_up.replayable_s)
        for person, record in self.records.items():
            with self._errors.contained("diary"):
                record.tick(self._watches_stumbles_of(person))
        self._report_condition()

    def relearn_gait(self) -> None:
        """Forget the wearer's normal gait. Raises `GaithubError`."""
        self._models.relearn_gait()
        self._report_condition()

    def start_test(self, test: TestName) -> None:
        """Start a guided test. Raises `GaithubError`."""
        if not (sites := [site for site in TEST_SITES if site in self.nodes.feeds]):
            raise GaithubError("the tests are measured at the waist or in a pocket; add a waist node or a phone")
        if not (streaming := [site for site in sites if self.nodes.feeds[site].link == "streaming"]):
            raise GaithubError(f"the {sites[0]} node is not streaming; switch it on, and bring it in range")
        site = next((site for site in streaming if site in self.nodes.worn), streaming[0])
        self.nodes.pace.hurry()
        self._publish(self._pipeline.tests.start(test, self._clock.now(), site))

    def cancel_test(self) -> bool:
        """End a guided test with no result. Returns whether one was under way."""
        self._publish(events := self._pipeline.tests.cancel(self._clock.now()))
        return bool(events)

    def confirm(self, person: str, wearing_id: str | None) -> tuple[bool, Future[list[Event]]]:
        """Take a doubted wearing for that person's. Raises `GaithubError`.

        Returns whether the wearing is a recent one, and what the diaries held of it.
        """
        authenticator = self._authenticator_for(person)
        if not (wearing_id := wearing_id or authenticator.last_wearing_id):
            raise GaithubError("no walk has been seen since the hub started; walk first, or give a wearing_id")
        moved = self._filing.confirm(Claim(person, wearing_id))
        self._publish(authenticator.confirm(person, wearing_id, self._clock.now()))
        self._models.templates[person].save()
        self.signals.tidy(after=moved)
        return wearing_id in authenticator.wearing_ids, moved

    def reenroll(self, person: str) -> None:
        """Forget that person's gait template. Raises `GaithubError`."""
        authenticator = self._authenticator_for(person)
        self._models.templates[person].forget()
        self._publish(authenticator.reenroll(person, self._clock.now()))

    def finish(self, is_stopping: bool = True) -> None:
        """Publish what is under way, and say that monitoring has stopped if it `is_stopping` for more than a moment."""
        for backlog in self._catch_up.backlogs.values():
            backlog.end(is_complete=False)
        for feed in self.nodes.feeds.values():
            feed.finish()
        self._publish(self._pipeline.feed(self._calibrations.finish()) + self._pipeline.finish())
        with self._errors.contained("diary"):
            self._filing.release(math.inf)
            for person, record in self.records.items():
                record.finish(self._watches_stumbles_of(person))
        if is_stopping:
            self._publish(filter(None, [self._outages.stop(self._clock.now())]))
        for feed in self.nodes.feeds.values():
            feed.link_changed("stopped")

    def close(self) -> None:
        """Write what is left. Blocks."""
        self._filing.release(math.inf)
        self._models.close()
        self._batteries.save()
        self._calibrations.close()
        with self._errors.contained("signals"):
            self.signals.close()
        for record in self.records.values():
            record.close()
        self._report_condition()

    def _authenticator_for(self, person: str) -> Authenticator:
        if not self._pipeline.identity:
            raise GaithubError('authentication is off; take authentication = "off" out of the configuration')
        self._models.templates[person].require_writable()
        return self._pipeline.identity.authenticator

    def _room_of_fall(self, sites: Sequence[Site]) -> str | None:
        return self.nodes.room_of([*sites, *self.nodes.worn])

    def _watches_stumbles_of(self, person: str) -> bool:
        return person == self.name and any(self._models.normal_gait_s.values())

    def _keep(self, site: Site, times: Floats, values: Floats) -> None:
        with self._errors.contained("signals"):
            self.signals.add(site, times, values)

    def _analyse(self, pieces: list[Piece]) -> None:
        self._publish(events := self._pipeline.feed(self._calibrations.push(pieces)))
        self._catch_up.saw(pieces)
        self.recent.add(pieces)
        self.nodes.pace.follow(pieces, events)

    def _replay_pipeline(self, context: Context, falls: FallObserver | None) -> Pipeline:
        """A pipeline for a backlog. It teaches the wearer's models nothing: nobody has checked who wore the node."""
        return Pipeline(
            context,
            self._models.intensity.model,
            falls,
            normal=self._models.normal.model,
            admit=lambda update: None,
            on_failure=lambda _, error: self._errors.note("backlog", error),
        )

    def _publish(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Reminder) and not self._may_remind(event):
                continue
            if isinstance(event, Authentication):
                self._filing.hear(event)
                if not (last := self.status.authentication) or last.decision != event.decision:
                    log.info("authentication", wearer=self.name, decision=event.decision)
            published = self.status.publish(event)
            with self._errors.contained("diary"):
                self._filing.note(published, getattr(event, "end_t", event.t))

    def _may_remind(self, reminder: Reminder) -> bool:
        """Whether to pass a reminder on: not in quiet hours, and not to someone who may be on the floor."""
        # The night does not count towards the morning's first reminder.
        t, wait_s = reminder.t + self._clock.unix_offset_s(), self.records[self.name].context.settings.reminder_s
        is_quiet = any(self._quiet_hours.cover(moment, self._zone) for moment in (t - wait_s, t))
        return not (self.falls.is_unresolved or is_quiet)

    def _report_condition(self) -> None:
        problems = [*(record.writer.problem for record in self.records.values()), self._models.problem]
        notices = (record.writer.diary.unreadable_notice for record in self.records.values())
        problems += self._calibrations.problem, self.signals.problem, self._batteries.problem
        problem = next(filter(None, [*problems, *notices]), None)
        if problem and not (self.status.condition and self.status.condition.storage_problem == problem):
            log.error("storage fails; events and alarms go on", wearer=self.name, problem=problem)
        self.status.set_condition(Condition(self._models.normal_gait_s, problem, self._errors.current))
