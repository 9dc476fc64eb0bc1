"""Hear all that the hub publishes, keep the latest, and add each wearer's overview."""

from collections.abc import Callable

from gaithub._util.clock import Clock
from gaithub._util.contained_errors import ContainedErrors
from gaithub.config.model import Config
from gaithub.outputs.latest import Latest
from gaithub.outputs.mqtt.connection import BrokerConnection
from gaithub.outputs.mqtt.publisher import Publisher
from gaithub.outputs.overview import Overviews
from gaithub_protocol.events import Event
from gaithub_protocol.topics import Topics

_BEARS_ON_THE_OVERVIEW = ("state", "alarm", "node", "fall_dismissed", "fall_helped")


class Board:
    def __init__(self, config: Config, connection: BrokerConnection, clock: Clock, errors: ContainedErrors) -> None:
        self.latest = {person: Latest() for person in config.people}
        self.listeners: list[Callable[[Event], None]] = []
        self.publisher = Publisher(connection, Topics(config.hub.name), clock, self._hear)
        self._overviews, self._errors = Overviews(config.hub.zone, clock), errors

    def beat(self) -> None:
        """Each overview is worked out afresh, so that one which can no longer be is not passed off as the present."""
        for latest in self.latest.values():
            with self._errors.contained("overview"):
                if overview := self._overviews.news_of(latest):
                    self.publisher.state(overview)
                elif latest.overview:
                    self.publisher.heartbeat(latest.overview)

    def _hear(self, published: Event) -> None:
        (latest := self.latest[published.wearer]).follow(published)
        for listener in self.listeners:
            listener(published)
        if published.type in _BEARS_ON_THE_OVERVIEW:
            with self._errors.contained("overview"):
                if overview := self._overviews.news_of(latest):
                    self.publisher.state(overview)
