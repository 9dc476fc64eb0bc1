"""The running hub: every wearer's nodes, on one radio and one broker connection."""

import asyncio
import contextlib
import math
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import structlog

from gaithub._util.clock import Clock
from gaithub._util.contained_errors import ContainedErrors
from gaithub._util.errors import GaithubError
from gaithub._util.tasks import race
from gaithub.config.model import Config
from gaithub.live.commands import Commands
from gaithub.live.wearer import LiveWearer
from gaithub.outputs.board import Board
from gaithub.outputs.home_assistant.announcer import Announcer
from gaithub.outputs.mqtt.connection import BrokerConnection
from gaithub.outputs.mqtt.outbox import Outbox
from gaithub.outputs.web.hub_view import HubView, Showing
from gaithub.sources.ble.radio import Backends
from gaithub.sources.live import stream_all
from gaithub.store.files import claimed, make_folder
from gaithub.store.outbox_file import FILE_NAME
from gaithub_protocol.events import Event
from gaithub_protocol.topics import REPEAT_S, Topics

if TYPE_CHECKING:
    from gaithub.outputs.web.server import Page

# Only a gap needs the quick one, to tell the analyses that time goes by.
TICK_S, CALM_TICK_S = 0.2, 1.0
FLUSH_TIMEOUT_S, PAGE_RETRY_S = 5.0, 30.0

log = structlog.get_logger()


class Hub:
    def __init__(
        self,
        config: Config,
        clock: Clock,
        backends: Backends,
        listener: Callable[[Event], None] = lambda event: None,
        folder: Path | None = None,
        showing: Showing | None = None,
    ) -> None:
        """`folder` replaces the configured one, for a hub with one wearer."""
        topics, self._claim = Topics(config.hub.name), _claim(config.hub.own_folder)
        self.outbox = Outbox(config.hub.own_folder / FILE_NAME, config.storage.outbox_events)
        self.connection = BrokerConnection(config.mqtt, topics, self.outbox)
        self._config, self._clock, self._backends = config, clock, backends
        self._errors = ContainedErrors(clock)
        self._announcer = Announcer(config, self.connection, self._errors)
        board = self._board = Board(config, self.connection, clock, self._errors)
        board.listeners += listener, self._announcer.hear
        self._publisher = board.publisher
        folders = {person: folder or config.hub.folder_of(person) for person in config.people}
        self._monitors = [LiveWearer(name, config, folders, clock, self._publisher) for name in config.wearers]
        people = {person: monitor for monitor in self._monitors for person in monitor.records}
        self._commands = Commands(people, clock, self._publisher, self._errors)
        self.connection.on_command = self._commands.receive
        self.page: Page | None = None
        if config.web.enabled:
            # A hub with no page is spared the server's memory.
            from gaithub.outputs.web import server

            recent = {monitor.name: monitor.recent for monitor in self._monitors}
            writers = {person: monitor.records[person].writer for person, monitor in people.items()}
            parts = clock, board, self.connection, self._errors, recent, writers, self._commands.receive
            self.page = server.Page(HubView(config, showing or Showing(), *parts))
        self._adapter_problem: str | None = None
        self._push_problem: str | None = None
        self._problems: dict[str, str] = {}

    @property
    def is_advancing(self) -> bool:
        """One wearer's known failure is reported, and is no reason to restart the hub of all the others."""
        stalled = [monitor for monitor in self._monitors if not monitor.is_advancing]
        return len(stalled) < len(self._monitors) and all(monitor.falls_problem for monitor in stalled)

    @property
    def summary(self) -> str:
        wearers = f"{sum(monitor.monitored for monitor in self._monitors)} of {len(self._monitors)} wearers monitored"
        broker = "broker connected" if self.connection.connected.is_set() else "no broker"
        return f"{wearers}, {broker}, {len(self.outbox)} events waiting"

    async def run(self, until: Callable[[], Awaitable[object]]) -> int:
        """Run until `until()` returns, then shut down cleanly. Returns how many events have not been delivered."""
        with self._claim:
            try:
                outputs = self.connection.run(), self.outbox.run(), self._announcer.run(), self._serve_page()
                await race(self._monitor(until), *outputs)
            finally:
                self._commands.close()
                for monitor in self._monitors:
                    with self._errors.contained("closing"):
                        monitor.close()
                if lost := self.outbox.close():
                    log.error("events were lost", events=lost, problem=self.outbox.problem or "the outbox was full")
        return len(self.outbox) + self.outbox.dropped

    async def _monitor(self, until: Callable[[], Awaitable[object]]) -> None:
        async def stopped() -> None:
            await until()

        nodes = [(monitor.nodes[site], feed) for monitor in self._monitors for site, feed in monitor.feeds.items()]
        streaming = stream_all(self._config, nodes, self._clock, self._backends, self._on_adapter, self._on_push_flood)
        await race(stopped(), streaming, self._tick())
        for monitor in self._monitors:
            monitor.finish()
        await self.connection.flush(FLUSH_TIMEOUT_S)

    async def _serve_page(self) -> NoReturn:
        while True:
            if self.page:
                with self._errors.contained("web"):
                    await self.page.run()
            await asyncio.sleep(PAGE_RETRY_S)

    def _on_adapter(self, problem: str | None) -> None:
        self._adapter_problem = problem

    def _on_push_flood(self, problem: str | None) -> None:
        self._push_problem = problem

    async def _tick(self) -> NoReturn:
        # A slowed demo must not seem dead between its reports.
        reported_t, interval_s = -math.inf, REPEAT_S / max(1.0, self._clock.real_s(1))
        while True:
            self._commands.tick()
            is_due = self._clock.now() - reported_t >= interval_s
            for monitor in self._monitors:
                with self._errors.contained(f"wearer {monitor.name}"):
                    monitor.tick(self._adapter_problem)
                    if is_due:
                        monitor.report_nodes()
            if is_due:
                reported_t = self._clock.now()
                self._board.beat()
            self._report_health(is_due)
            is_calm = self._commands.is_idle and all(monitor.is_calm for monitor in self._monitors)
            await self._clock.sleep(CALM_TICK_S if is_calm else TICK_S)

    def _report_health(self, is_due: bool) -> None:
        parts = {"outbox": self.outbox.problem, "bluetooth": self._adapter_problem, "broker": self.connection.clash}
        parts |= {"push": self._push_problem, "web": self.page.flood if self.page else None}
        # Several hubs on one machine cannot all have the default port, and need not.
        if self.page and self.page.problem and "listen" in self._config.web.model_fields_set:
            parts["web"] = self.page.problem
        problems = {part: problem for part, problem in parts.items() if problem} | self._errors.current
        for part, problem in problems.items() - self._problems.items():
            log.error("problem", part=part, problem=problem)
        if is_due or problems != self._problems:
            self._publisher.health(list(self._config.wearers), problems)
        self._problems = problems


def _claim(folder: Path) -> contextlib.ExitStack:
    stack = contextlib.ExitStack()
    try:
        make_folder(folder)
        stack.enter_context(claimed(folder, alone=True))
    except BlockingIOError:
        raise GaithubError(f"a hub is already using {folder}; stop it, or give this one its own hub.name") from None
    except OSError:
        # The outbox reports a folder that cannot be used.
        pass
    return stack
