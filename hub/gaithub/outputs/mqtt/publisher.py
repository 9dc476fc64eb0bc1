"""Give events their wall-clock times and their topics."""

from collections.abc import Callable
from datetime import UTC, datetime
from importlib import metadata
from typing import TypeVar

from gaithub._util.clock import Clock, system_clock_synchronised
from gaithub.outputs.mqtt.connection import BrokerConnection
from gaithub.store.outbox_file import Rank
from gaithub_protocol.events import (
    Alarm,
    Event,
    FallRisk,
    HubHealth,
    NodeStatus,
    Overview,
    Today,
    WearerState,
)
from gaithub_protocol.topics import FRESH_S, Topics

E = TypeVar("E", bound=Event)
_RANKS = {
    **dict.fromkeys(("fall", "still_down", "fall_helped", "fall_dismissed"), Rank.FALL),
    "monitoring": Rank.MONITORING,
    **dict.fromkeys(("stride", "activity", "response"), Rank.ROUTINE),
}


class Publisher:
    def __init__(
        self, connection: BrokerConnection, topics: Topics, clock: Clock, listener: Callable[[Event], None]
    ) -> None:
        self._connection, self._topics, self._clock, self._listener = connection, topics, clock, listener
        self.latest_health: HubHealth | None = None
        self.earlier_falls = connection.outbox.earlier_falls
        self._version = metadata.version("gaithub")

    def event(self, event: E) -> E:
        """Publish an event whose times are on the hub's clock, and return it as published."""
        return self._announce(self._live(event))

    def dated_event(self, event: E) -> E:
        """Publish an event that has its Unix times already, and return it as published."""
        return self._announce(with_time(event))

    def send(self, published: Event) -> None:
        """An event that has its Unix times."""
        topic, rank = self._topics.event(published.wearer, published.type), _RANKS.get(published.type, Rank.NOTABLE)
        self._connection.outbox.add(rank, published.wearer, topic, published.model_dump_json())

    def state(self, state: NodeStatus | WearerState | Alarm | FallRisk | Overview | Today) -> None:
        live = self._live(state)
        if isinstance(live, NodeStatus):
            topic = self._topics.node(live.wearer, live.site)
            live = live.model_copy(update={"expires_t": self._expires_t()})
        else:
            topic = self._topics.event(live.wearer, live.type)
        self._connection.set_state(live.type, topic, live.model_dump_json())
        if isinstance(live, Overview):
            self.heartbeat(live)
        self._listener(live)

    def heartbeat(self, published: Overview) -> None:
        """Say that an overview still holds."""
        beat = published.model_copy(update={"expires_t": self._expires_t()})
        self._connection.set_state("heartbeat", self._topics.heartbeat(beat.wearer), beat.model_dump_json())

    def health(self, wearers: list[str], problems: dict[str, str]) -> None:
        now = self._clock.now()
        t = round(now + self._clock.unix_offset_s(), 4)
        health = HubHealth(
            t=t,
            time=_iso(t),
            version=self._version,
            uptime_s=round(now, 1),
            expires_t=self._expires_t(),
            clock_synchronised=system_clock_synchronised(),
            events_waiting=len(self._connection.outbox),
            events_dropped=self._connection.outbox.dropped,
            problems=problems,
            wearers=wearers,
        )
        self.latest_health = health
        self._connection.set_state(health.type, self._topics.health, health.model_dump_json())

    def _expires_t(self) -> float:
        """By the wall clock, which a reader shares. In a demo at another speed, the times of events part from it."""
        return round(self._clock.unix_offset_s() + self._clock.real_s(self._clock.now()) + FRESH_S, 3)

    def _announce(self, live: E) -> E:
        self.send(live)
        self._listener(live)
        return live

    def _live(self, event: E) -> E:
        # One offset for all of an event's times, so that a step of the wall clock cannot change a duration.
        return shifted(event, self._clock.unix_offset_s(), dated=True)


def shifted(event: E, offset_s: float, dated: bool = False) -> E:
    """The event with all its times moved."""
    times = {n: round(t + offset_s, 4) for n, t in event if (n == "t" or n.endswith("_t")) and t is not None}
    return event.model_copy(update={**times, "time": _iso(times["t"]) if dated else None})


def with_time(event: E) -> E:
    """An event in Unix time, with its `time` filled in."""
    return shifted(event, 0.0, dated=True)


def _iso(t: float) -> str:
    return datetime.fromtimestamp(t, UTC).isoformat(timespec="milliseconds")
