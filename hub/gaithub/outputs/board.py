"""Hear all that the hub publishes, keep the latest, and add each wearer's overview."""

from collections.abc import Callable

from gaithub.clock import Clock
from gaithub.config import Config
from gaithub.faults import Faults
from gaithub.outputs.latest import Latest
from gaithub.outputs.mqtt import MqttPublisher
from gaithub.outputs.overview import Overviews
from gaithub.outputs.reporter import Reporter
from gaithub_protocol.events import Event
from gaithub_protocol.topics import Topics

_BEARS_ON_THE_OVERVIEW = ("state", "alarm", "node", "fall_dismissed", "fall_helped")


class Board:
    def __init__(self, config: Config, publisher: MqttPublisher, clock: Clock, faults: Faults) -> None:
        self.latest = {person: Latest() for person in config.people}
        self.listeners: list[Callable[[Event], None]] = []
        self.reporter = Reporter(publisher, Topics(config.hub.name), clock, self._hear)
        self._overviews, self._faults = Overviews(config.hub.zone, clock), faults

    def beat(self) -> None:
        """Each overview is worked out afresh, so that one which can no longer be is not passed off as the present."""
        for latest in self.latest.values():
            with self._faults.contained("overview"):
                if overview := self._overviews.news_of(latest):
                    self.reporter.state(overview)
                elif latest.overview:
                    self.reporter.heartbeat(latest.overview)

    def _hear(self, published: Event) -> None:
        (latest := self.latest[published.wearer]).follow(published)
        for listener in self.listeners:
            listener(published)
        if published.type in _BEARS_ON_THE_OVERVIEW:
            with self._faults.contained("overview"):
                if overview := self._overviews.news_of(latest):
                    self.reporter.state(overview)
