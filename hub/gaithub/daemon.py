"""The running hub: every wearer's nodes, on one radio and one broker connection."""

import math
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import NoReturn

from gaithub.clock import Clock
from gaithub.commands import Commands
from gaithub.config import Config
from gaithub.monitor import WearerMonitor
from gaithub.outputs.mqtt import MqttPublisher
from gaithub.outputs.reporter import Reporter
from gaithub.sources.ble.radio import Backends
from gaithub.sources.live import stream_all
from gaithub.tasks import race
from gaithub_protocol.events import Event
from gaithub_protocol.topics import Topics

TICK_S = 0.2
REPORT_INTERVAL_S = 10.0
FLUSH_TIMEOUT_S = 5.0


class Hub:
    def __init__(
        self,
        config: Config,
        clock: Clock,
        backends: Backends,
        listener: Callable[[Event], None] = lambda event: None,
        folder: Path | None = None,
    ) -> None:
        """`folder` replaces the configured one, for a hub with one wearer."""
        topics = Topics(config.hub.name)
        self.publisher = MqttPublisher(config.mqtt, topics)
        self._config, self._clock, self._backends = config, clock, backends
        self._reporter = Reporter(self.publisher, topics, clock, listener)
        folders = {person: folder or config.hub.folder_of(person) for person in config.people}
        self._monitors = [
            WearerMonitor(name, wearer, folders, config.hub.zone, clock, self._reporter)
            for name, wearer in config.wearers.items()
        ]
        people = {person: monitor for monitor in self._monitors for person in monitor.ledgers}
        self._commands = Commands(people, clock, self._reporter)
        self.publisher.on_command = self._commands.receive

    async def run(self, until: Callable[[], Awaitable[object]]) -> int:
        """Run until `until()` returns, then shut down cleanly. Returns how many events were never delivered."""
        try:
            await race(self._monitor(until), self.publisher.run())
        finally:
            self._commands.close()
            for monitor in self._monitors:
                monitor.close()
        return len(self.publisher.outbox) + self.publisher.outbox.dropped

    async def _monitor(self, until: Callable[[], Awaitable[object]]) -> None:
        async def stopped() -> None:
            await until()

        nodes = [(monitor.nodes[site], feed) for monitor in self._monitors for site, feed in monitor.feeds.items()]
        streaming = stream_all(self._config, nodes, self._clock, self._backends, takes_over=True)
        await race(stopped(), streaming, self._tick())
        for monitor in self._monitors:
            monitor.finish()
        if self.publisher.outbox or self.publisher.connected.is_set():
            await self.publisher.flush(FLUSH_TIMEOUT_S)

    async def _tick(self) -> NoReturn:
        reported_t = -math.inf
        while True:
            self._commands.tick()
            for monitor in self._monitors:
                monitor.tick()
            if self._clock.now() - reported_t >= REPORT_INTERVAL_S:
                reported_t = self._clock.now()
                self._reporter.health()
                for monitor in self._monitors:
                    monitor.report_nodes()
            await self._clock.sleep(TICK_S)
