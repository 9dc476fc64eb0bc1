"""One wearer, live: their nodes' feeds, their analyses, what is stored, and their retained state."""

import functools
import uuid
from collections.abc import Iterable
from datetime import tzinfo
from pathlib import Path

import structlog

from gaithub.alarm import AlarmState
from gaithub.alignment.feed import NodeFeed
from gaithub.analyses.base import Context, Settings
from gaithub.analyses.pipeline import Pipeline
from gaithub.clock import Clock
from gaithub.config import WearerConfig
from gaithub.learner import Learner
from gaithub.outputs.node_status import node_status
from gaithub.outputs.reporter import Reporter, shifted
from gaithub.quiet_hours import QuietHours
from gaithub.store.diary import Diary
from gaithub.store.intensity_file import IntensityFile
from gaithub.store.scribe import Scribe
from gaithub.streams import Piece
from gaithub_protocol.events import Activity, Event, Fall, Gait, Reminder, WearerState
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
        # A restart must not switch an alarm off.
        open_falls = self._scribe.open_falls()
        self._alarm = AlarmState(name, config.nodes, open_falls)
        if not self._alarm.can_detect:
            log.warning("falls are not detected without a waist, pocket or wrist node", wearer=name)
        settings = Settings(config.method, config.long_lie_s, 60 * config.not_worn_min, 60 * config.reminder_min)
        self._pipeline = Pipeline(
            Context(name, tuple(config.nodes), uuid.uuid4(), settings),
            self._learner.personal,
            [_resumed(fall, name, clock) for fall in open_falls],
        )
        self._latest_gait: Gait | None = None
        self._activity: Activity | None = None
        self._reported: object = None
        self._storage_problem: str | None = None
        self._report_state()
        self._reporter.state(self._alarm.message(clock.now()))

    @property
    def monitored(self) -> bool:
        return any(feed.link == "streaming" for feed in self.feeds.values())

    def tick(self) -> None:
        for feed in self.feeds.values():
            feed.tick()
        self._scribe.tick(self._clock.now())
        self._learner.tick(self._clock.now())
        self._check_storage()

    def report_nodes(self) -> None:
        for site in self.feeds:
            self._report_node(site)

    def acknowledge(self, fall_id: str | None) -> bool:
        """Returns whether there was such a fall to acknowledge."""
        self._publish(events := self._pipeline.acknowledge(self._clock.now(), fall_id))
        return bool(events)

    def finish(self) -> None:
        for feed in self.feeds.values():
            feed.finish()
        self._publish(self._pipeline.finish())
        for feed in self.feeds.values():
            feed.link_changed("stopped")

    def close(self) -> None:
        """Write what is left. Blocks."""
        self._scribe.close()
        self._learner.close()
        self._check_storage()

    def _analyse(self, pieces: list[Piece]) -> None:
        self._publish(self._pipeline.feed(pieces))

    def _publish(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Reminder) and not self._may_remind(event):
                continue
            match published := self._reporter.event(event):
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
        if (problem := self._scribe.problem or self._learner.problem) != self._storage_problem:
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
        if (content := (self.monitored, self._latest_gait, self._activity, self._storage_problem)) == self._reported:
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
