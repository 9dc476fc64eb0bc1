"""One wearer, live: their nodes' feeds, their analyses, what is stored, and their retained state."""

import functools
import uuid
from collections.abc import Iterable
from datetime import tzinfo
from pathlib import Path

import structlog

from gaithub.alarm import AlarmState
from gaithub.alignment.feed import NodeFeed
from gaithub.analyses.abnormal.normal import TRUNK_SITES
from gaithub.analyses.base import Context
from gaithub.analyses.pipeline import Pipeline
from gaithub.clock import Clock
from gaithub.config import WearerConfig
from gaithub.gait_memory import GaitMemory
from gaithub.learner import Learner
from gaithub.outputs.node_status import node_status
from gaithub.outputs.reporter import Reporter, shifted
from gaithub.quiet_hours import QuietHours
from gaithub.rater import Rater
from gaithub.store.days import local_date
from gaithub.store.diary import Diary
from gaithub.store.learned_files import IntensityFile, NormalGaitFile
from gaithub.store.scribe import Scribe
from gaithub.streams import Piece
from gaithub_protocol.events import Activity, Event, Fall, Gait, Reminder, TestName, WearerState
from gaithub_protocol.sites import Site

log = structlog.get_logger()


class WearerMonitor:
    def __init__(
        self, name: str, config: WearerConfig, folder: Path, zone: tzinfo | None, clock: Clock, reporter: Reporter
    ) -> None:
        self.nodes = config.nodes
        self.feeds = {
            site: NodeFeed(site, clock, self._analyse, functools.partial(self._link_changed, site))
            for site in config.nodes
        }
        self._name, self._zone, self._clock, self._reporter = name, zone, clock, reporter
        self._quiet_hours = QuietHours.parse(config.quiet_hours)
        self._scribe, self._learner = Scribe(Diary(folder)), Learner(IntensityFile(folder))
        self._memory = GaitMemory(NormalGaitFile(folder))
        # A restart must not switch an alarm off.
        open_falls = self._scribe.read(Diary.open_falls) or []
        self._alarm = AlarmState(name, config.nodes, open_falls)
        if not self._alarm.can_detect:
            log.warning("falls are not detected without a waist, pocket or wrist node", wearer=name)
        year = local_date(clock.now() + clock.unix_offset_s(), zone).year
        context = Context(name, tuple(config.nodes), uuid.uuid4(), config.settings(year))
        resumed = [_resumed(fall, name, clock) for fall in open_falls]
        self._pipeline = Pipeline(context, self._learner.personal, resumed, normal=self._memory.normal)
        self.rater = Rater(context, zone, clock, reporter, self._scribe)
        self._latest_gait: Gait | None = None
        self._activity: Activity | None = None
        self._reported: object = None
        self._storage_problem: str | None = None
        self._report_state()
        self._reporter.state(self._alarm.message(clock.now()))

    @property
    def monitored(self) -> bool:
        return any(feed.link == "streaming" for feed in self.feeds.values())

    @property
    def _has_learned_gait(self) -> bool:
        return any(map(self._memory.normal.is_ready, self.nodes))

    def tick(self) -> None:
        for feed in self.feeds.values():
            feed.tick()
        self._scribe.tick(self._clock.now())
        self._learner.tick(self._clock.now())
        self._memory.tick(self._clock.now())
        self.rater.tick(self._has_learned_gait)
        self._check_storage()

    def report_nodes(self) -> None:
        for site in self.feeds:
            self._report_node(site)

    def acknowledge(self, fall_id: str | None) -> bool:
        """Returns whether there was such a fall to acknowledge."""
        self._publish(events := self._pipeline.acknowledge(self._clock.now(), fall_id))
        return bool(events)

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

    def finish(self) -> None:
        for feed in self.feeds.values():
            feed.finish()
        self._publish(self._pipeline.finish())
        self.rater.rate(self._has_learned_gait)
        for feed in self.feeds.values():
            feed.link_changed("stopped")

    def close(self) -> None:
        """Write what is left. Blocks."""
        self._scribe.close()
        self._learner.close()
        self._memory.close()
        self._check_storage()

    def _analyse(self, pieces: list[Piece]) -> None:
        self._publish(self._pipeline.feed(pieces))

    def _publish(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Reminder) and not self._may_remind(event):
                continue
            self.rater.note(published := self._reporter.event(event))
            match published:
                case Fall():
                    self._alarm.follow(published)
                    self._reporter.state(self._alarm.message(self._clock.now()))
                    self._scribe.note(published)
                    log.info("fall", wearer=self._name, state=published.state, fall_id=published.fall_id)
                case Activity():
                    self._scribe.note(published)
                    if self.monitored and _gist(published) != _gist(self._activity):
                        self._activity = published
                case Gait():
                    self._latest_gait = published
                case _:
                    continue
            self._report_state()

    def _may_remind(self, reminder: Reminder) -> bool:
        """Nobody on the floor is told to get up."""
        return not (self._alarm.on or self._quiet_hours.cover(reminder.t + self._clock.unix_offset_s(), self._zone))

    def _check_storage(self) -> None:
        problem = self._scribe.problem or self._learner.keeper.problem or self._memory.keeper.problem
        if problem != self._storage_problem:
            self._storage_problem = problem
            if problem:
                log.error("storage fails; events and alarms go on", wearer=self._name, problem=problem)
        self._report_state()

    def _link_changed(self, site: Site) -> None:
        self._report_node(site)
        if not self.monitored:
            self._activity = None
        self._report_state()

    def _report_state(self) -> None:
        """If it has changed."""
        normal = self._memory.normal
        learned_s = {site: normal.used_s(site) for site in TRUNK_SITES if site in self.nodes}
        watched = any(seconds and self.feeds[site].link == "streaming" for site, seconds in learned_s.items())
        content = self.monitored, self._latest_gait, self._activity, self._storage_problem, learned_s, watched
        if content == self._reported:
            return
        self._reported, missing = content, {}
        if self._latest_gait is None:
            missing["gait"] = "no walk since the hub started"
        if self._activity is None:
            missing["activity"] = "still being measured" if self.monitored else "no node is streaming"
        state = WearerState(
            id=str(uuid.uuid4()),
            wearer=self._name,
            t=self._clock.now(),
            monitored=self.monitored,
            gait=self._latest_gait,
            activity=self._activity,
            normal_gait_s=learned_s,
            stumbles_watched=watched,
            storage_problem=self._storage_problem,
            missing=missing,
        )
        self._reporter.state(state)

    def _report_node(self, site: Site) -> None:
        address = self.nodes[site].address
        self._reporter.state(node_status(self._name, site, address, self.feeds[site], self._clock.now()))


def _gist(span: Activity | None) -> object:
    return span and (span.activity, span.intensity, span.worn)


def _resumed(fall: Fall, wearer: str, clock: Clock) -> Fall:
    """A stored fall on the hub's clock. A Pi may boot with its date set back, but no fall lies in the future."""
    return shifted(fall, -max(clock.unix_offset_s(), fall.t)).model_copy(update={"wearer": wearer})
