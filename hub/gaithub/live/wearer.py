"""One wearer, live: their nodes' feeds, their analyses, and where the events go."""

import dataclasses
import functools
import math
import uuid
from collections.abc import Iterable, Mapping
from concurrent.futures import Future
from pathlib import Path

import structlog

from gaithub._util.clock import Clock
from gaithub._util.contained_errors import ContainedErrors
from gaithub._util.dates import local_date
from gaithub._util.errors import GaithubError
from gaithub.alignment.feed import NodeFeed
from gaithub.alignment.streams import Piece
from gaithub.analyses.abnormal.normal import TRUNK_SITES
from gaithub.analyses.context import Context
from gaithub.analyses.falls.tracker import FallObserver
from gaithub.analyses.identity.attribution import Claim
from gaithub.analyses.identity.authenticator import Authenticator
from gaithub.analyses.pipeline import FALLS, Pipeline
from gaithub.config.model import Config
from gaithub.config.quiet_hours import QuietHours
from gaithub.config.settings import Person
from gaithub.live.backlog.catch_up import CatchUp
from gaithub.live.falls.alarm import FallAlarm
from gaithub.live.learner import Learner
from gaithub.live.memory import Memory
from gaithub.live.outages import OutageDetector
from gaithub.live.person.filing import Filing
from gaithub.live.person.record import PersonRecord
from gaithub.outputs.mqtt.publisher import Publisher
from gaithub.outputs.node_status import NodeBoard
from gaithub.outputs.wearer_state import StateBoard
from gaithub.outputs.web.recent_samples import RecentSamples
from gaithub.store.diary.file import Diary
from gaithub.store.learned_files import IntensityFile, NormalGaitFile
from gaithub_protocol.events import Authentication, Event, Reminder, TestName
from gaithub_protocol.sites import Site

# The fall analysis runs this far behind at the very most, even with a phone that sends seldom.
STALLED_S = 25.0
CHORES_EVERY_S = 0.9

log = structlog.get_logger()


class LiveWearer:
    def __init__(self, name: str, hub: Config, folders: Mapping[str, Path], clock: Clock, publisher: Publisher) -> None:
        config, zone = hub.wearers[name], hub.hub.zone
        self.nodes, self.recent = config.nodes, RecentSamples()
        self.feeds = {
            site: NodeFeed(site, clock, self._analyse, functools.partial(self._link_changed, site))
            for site in config.nodes
        }
        self.name, self._zone, self._clock, self._publisher = name, zone, clock, publisher
        self._quiet_hours = QuietHours.parse(config.quiet_hours)
        year = local_date(clock.unix_now(), zone).year
        context = Context(name, tuple(config.nodes), uuid.uuid4(), config.settings(year))
        shared = dataclasses.replace(context.settings, person=Person())
        contexts = [
            context,
            *(dataclasses.replace(context, wearer=other, settings=shared) for other in config.shared_with),
        ]
        own, *housemates = (PersonRecord(each, folders[each.wearer], hub, clock, publisher) for each in contexts)
        authenticates = config.authentication != "off"
        self._filing = Filing(own, housemates, authenticates, clock)
        self.records = self._filing.records
        self._learner = Learner(IntensityFile(folders[name]))
        self._memory = Memory(NormalGaitFile(folders[name]), lambda normal: normal.fit_ahead(config.method))
        self._memory.model.is_fitted_ahead = True
        self._errors = ContainedErrors(clock, wearer=name)
        parts = clock, publisher, self._filing, self._errors
        self._alarm = FallAlarm(context, own.earlier_falls, *parts, on_change=self._report_state)
        self.falls = self._alarm.tracker
        if not self._alarm.can_detect:
            log.warning("falls are not detected without a waist, pocket or wrist node", wearer=name)
        self._pipeline = Pipeline(
            context,
            self._learner.personal,
            self.falls,
            normal=self._memory.model,
            templates={person: person_record.template.model for person, person_record in self.records.items()},
            admit=self._filing.admit,
            on_failure=self._errors.note,
        )
        self._catch_up = CatchUp(context, clock, self._for_replay, self.falls, self._publish, self._errors)
        self._catch_up.resume(own.writer.read(Diary.latest_t))
        for site, feed in self.feeds.items():
            feed.backlog = self._catch_up.backlogs[site]
        self._outages, self._chores_t = OutageDetector(name, self.nodes, self.feeds), -math.inf
        self._node_board = NodeBoard(name, self.nodes, self.feeds, clock, publisher)
        self._board = StateBoard(name, authenticates, clock, publisher)
        self._alarm.report()
        self._report_state()

    @property
    def monitored(self) -> bool:
        return any(feed.link == "streaming" for feed in self.feeds.values())

    @property
    def is_calm(self) -> bool:
        return all(feed.link == "streaming" and feed.silent_s < 1 for feed in self.feeds.values())

    @property
    def is_advancing(self) -> bool:
        return self._clock.now() - max(self._pipeline.watched_t, 0.0) < self._clock.patience_s(STALLED_S)

    @property
    def falls_problem(self) -> str | None:
        """An error that has been caught."""
        return self._errors.current.get(FALLS)

    def tick(self, adapter_problem: str | None) -> None:
        for feed in self.feeds.values():
            try:
                feed.tick()
            except Exception as error:
                self._errors.note("alignment", error)
        if (now := self._clock.now()) - self._chores_t < CHORES_EVERY_S:
            return
        self._chores_t = now
        with self._errors.contained(FALLS):
            self.falls.follow_clock()
            # An analysis that has failed must not keep a long lie from being told.
            self.falls.advance(now - self._clock.patience_s(STALLED_S))
        stalled = None if self.is_advancing else "the analysis has stalled; restart the hub"
        if change := self._outages.check(now, self._pipeline.wear, adapter_problem, self.falls_problem or stalled):
            (log.info if change.ok else log.warning)("monitoring", wearer=self.name, problem=change.problem)
            self._publish([change])
        with self._errors.contained("learning"):
            self._filing.release(now)
            self._learner.tick(now)
            self._memory.tick(now)
        for person, person_record in self.records.items():
            with self._errors.contained("diary"):
                person_record.tick(self._watches_stumbles_of(person))
        self._check_storage()

    def report_nodes(self) -> None:
        for site in self.feeds:
            self._report_node(site)

    def relearn_gait(self) -> str | None:
        """Returns why it cannot be done."""
        if not self.nodes.keys() & set(TRUNK_SITES):
            return "normal gait is learned at the waist or pocket; add such a node"
        if not self._memory.keeper.is_writable:
            return self._memory.keeper.problem
        self._memory.forget()
        self._report_state()
        return None

    def start_test(self, test: TestName) -> str | None:
        """Returns why it cannot be done."""
        if "waist" not in self.feeds:
            return "the tests are measured at the waist; add a waist node"
        if self.feeds["waist"].link != "streaming":
            return "the waist node is not streaming; switch it on, and bring it in range"
        self._publish(self._pipeline.tests.start(test, self._clock.now()))
        return None

    def cancel_test(self) -> bool:
        """Returns whether one was under way."""
        self._publish(events := self._pipeline.tests.cancel(self._clock.now()))
        return bool(events)

    def confirm(self, person: str, wearing_id: str | None) -> tuple[bool, Future[list[Event]]]:
        """Returns whether the wearing is a recent one, and what the diary gives back. Raises `GaithubError`."""
        authenticator = self._authenticator_for(person)
        if not (wearing_id := wearing_id or authenticator.last_wearing_id):
            raise GaithubError("no walk has been seen since the hub started; walk first, or give a wearing_id")
        given_back = self._filing.confirm(Claim(person, wearing_id), self.records[person])
        self._publish(authenticator.confirm(person, wearing_id, self._clock.now()))
        self.records[person].template.save()
        return wearing_id in authenticator.wearing_ids, given_back

    def reenroll(self, person: str) -> None:
        """Raises `GaithubError`."""
        authenticator = self._authenticator_for(person)
        self.records[person].template.forget()
        self._publish(authenticator.reenroll(person, self._clock.now()))

    def finish(self) -> None:
        for feed in self.feeds.values():
            feed.finish()
        self._publish(self._pipeline.finish())
        with self._errors.contained("diary"):
            self._filing.release(math.inf)
            for person, person_record in self.records.items():
                person_record.finish(self._watches_stumbles_of(person))
        self._publish(filter(None, [self._outages.stop(self._clock.now())]))
        for feed in self.feeds.values():
            feed.link_changed("stopped")

    def close(self) -> None:
        """Write what is left. Blocks."""
        self._filing.release(math.inf)
        self._learner.close()
        self._memory.close()
        for person_record in self.records.values():
            person_record.close()
        self._check_storage()

    def _authenticator_for(self, person: str) -> Authenticator:
        if not self._pipeline.identity:
            raise GaithubError('authentication is off; take authentication = "off" out of the configuration')
        if not (keeper := self.records[person].template.keeper).is_writable:
            raise GaithubError(keeper.problem)
        return self._pipeline.identity.authenticator

    def _watches_stumbles_of(self, person: str) -> bool:
        return person == self.name and any(map(self._memory.model.is_ready, self.nodes))

    def _analyse(self, pieces: list[Piece]) -> None:
        self._publish(self._pipeline.feed(pieces))
        self._catch_up.saw(pieces)
        self.recent.add(pieces)

    def _for_replay(self, context: Context, falls: FallObserver | None) -> Pipeline:
        """It uses the wearer's models, and teaches them nothing: nobody has checked who wore the node."""
        return Pipeline(
            context,
            self._learner.personal,
            falls,
            normal=self._memory.model,
            admit=lambda lesson: None,
            on_failure=lambda _, error: self._errors.note("backlog", error),
        )

    def _publish(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Reminder) and not self._may_remind(event):
                continue
            if isinstance(event, Authentication):
                self._filing.hear(event)
                if not self._board.verdict or self._board.verdict.decision != event.decision:
                    log.info("authentication", wearer=self.name, decision=event.decision)
            published = self._publisher.event(event)
            with self._errors.contained("diary"):
                self._filing.note(published, getattr(event, "end_t", event.t))
            if self._board.follow(published):
                self._report_state()

    def _may_remind(self, reminder: Reminder) -> bool:
        """Nobody on the floor is told to get up."""
        is_quiet = self._quiet_hours.cover(reminder.t + self._clock.unix_offset_s(), self._zone)
        return not (self.falls.is_unresolved or is_quiet)

    def _check_storage(self) -> None:
        problems = [person_record.problem for person_record in self.records.values()]
        problem = next(filter(None, [*problems, self._learner.keeper.problem, self._memory.keeper.problem]), None)
        if problem != self._board.storage_problem:
            self._board.storage_problem = problem
            if problem:
                log.error("storage fails; events and alarms go on", wearer=self.name, problem=problem)
        self._board.analysis_problems = self._errors.current
        self._report_state()

    def _link_changed(self, site: Site) -> None:
        self._report_node(site)
        self._report_state()

    def _report_state(self) -> None:
        normal = self._memory.model
        learned_s = {site: normal.used_s(site) for site in TRUNK_SITES if site in self.nodes}
        watched = any(seconds and self.feeds[site].link == "streaming" for site, seconds in learned_s.items())
        self._board.report(self.monitored, learned_s, watched, self.falls.is_unresolved)

    def _report_node(self, site: Site) -> None:
        looks_like, wear = self._pipeline.placement.looks_like.get(site), self._pipeline.wear.nodes[site]
        self._node_board.report(site, looks_like, wear.is_faulty)
