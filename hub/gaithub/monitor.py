"""One wearer, live: their nodes' feeds, their analyses, and their retained state."""

import functools
import uuid

from gaithub.alignment.feed import NodeFeed
from gaithub.analyses import Pipeline
from gaithub.analyses.base import Context
from gaithub.clock import Clock
from gaithub.config import WearerConfig
from gaithub.outputs.reporter import Reporter
from gaithub.streams import Piece
from gaithub_protocol.events import Event, Gait, NodeStatus, WearerState
from gaithub_protocol.sites import Site


class WearerMonitor:
    def __init__(self, name: str, config: WearerConfig, clock: Clock, reporter: Reporter) -> None:
        self.nodes = config.nodes
        self.feeds = {
            site: NodeFeed(site, clock, self._analyse, functools.partial(self._link_changed, site))
            for site in config.nodes
        }
        self._name, self._clock, self._reporter = name, clock, reporter
        self._pipeline = Pipeline(Context(name, tuple(config.nodes), uuid.uuid4()))
        self._latest_gait: Gait | None = None
        self._reported_monitored = False
        self._report_state()

    @property
    def monitored(self) -> bool:
        return any(feed.link == "streaming" for feed in self.feeds.values())

    def tick(self) -> None:
        for feed in self.feeds.values():
            feed.tick()

    def report_nodes(self) -> None:
        for site in self.feeds:
            self._report_node(site)

    def finish(self) -> None:
        for feed in self.feeds.values():
            feed.finish()
        self._publish(self._pipeline.finish())
        for feed in self.feeds.values():
            feed.link_changed("stopped")

    def _analyse(self, pieces: list[Piece]) -> None:
        self._publish(self._pipeline.feed(pieces))

    def _publish(self, events: list[Event]) -> None:
        for event in events:
            published = self._reporter.event(event)
            if isinstance(published, Gait):
                self._latest_gait = published
                self._report_state()

    def _link_changed(self, site: Site) -> None:
        self._report_node(site)
        if self.monitored != self._reported_monitored:
            self._report_state()

    def _report_state(self) -> None:
        self._reported_monitored = self.monitored
        state = WearerState(
            id=str(uuid.uuid4()),
            wearer=self._name,
            t=self._clock.now(),
            monitored=self.monitored,
            gait=self._latest_gait,
            missing={} if self._latest_gait else {"gait": "no walk since the hub started"},
        )
        self._reporter.state(state)

    def _report_node(self, site: Site) -> None:
        feed = self.feeds[site]
        streaming = feed.link == "streaming"
        node_clock = feed.node_clock if streaming else None
        status = NodeStatus(
            id=str(uuid.uuid4()),
            wearer=self._name,
            t=self._clock.now(),
            site=site,
            address=self.nodes[site].address,
            link=feed.link,
            problem=feed.problem,
            firmware=feed.device.firmware if feed.device else None,
            battery_pct=feed.battery_pct,
            rate_hz=_rounded(feed.rate_hz if streaming else None, 3),
            loss_pct=_rounded(feed.loss_pct if streaming else None, 2),
            clock_error_ms=_rounded(node_clock.error_s if node_clock else None, 2, scale=1000),
            clock_drift_ppm=_rounded(node_clock.drift_ppm if node_clock else None, 1),
            connects=feed.connects,
            bad_packets=feed.bad_packets,
        )
        unknown = [name for name, value in status if value is None and name not in ("time", "problem")]
        missing = {name: _why_unknown(name, streaming) for name in unknown}
        self._reporter.state(status.model_copy(update={"missing": missing}))


def _rounded(value: float | None, digits: int, scale: float = 1) -> float | None:
    return None if value is None else round(value * scale, digits)


def _why_unknown(field: str, streaming: bool) -> str:
    if not streaming:
        return "the node is not streaming"
    return "the node does not report it" if field in ("firmware", "battery_pct") else "still being measured"
