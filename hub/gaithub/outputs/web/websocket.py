"""Keep each open browser up to date, over a WebSocket."""

import asyncio
import contextlib
import functools
import json
from collections.abc import Callable
from typing import NoReturn

from aiohttp import WSMsgType, web

from gaithub._util.tasks import race, wait_at_most
from gaithub.outputs.web.hub_view import HubView
from gaithub.outputs.web.snapshot import Json, snapshot_of, traces_of
from gaithub_protocol.events import Event

# The page takes a few missed beats for a lost hub.
HEARTBEAT_S, LEAST_GAP_S, TRACES_EVERY_S = 2.0, 0.1, 0.25
SEND_TIMEOUT_S, PING_S = 20.0, 30.0
_SHOWN = ("overview", "alerts", "state", "node", "today", "fall_risk", "guided_test")


class BrowserUpdates:
    """Sends each browser a snapshot whenever something changes, and the traces of the wearer that it asks for."""

    def __init__(self, hub: HubView, release: str) -> None:
        """`release` goes with each snapshot, so that a page of another release reloads itself."""
        self._hub, self._release = hub, release
        self._changes: set[asyncio.Event] = set()
        self._texts: dict[str | None, str] = {}
        hub.publisher.listeners.append(self._on_event)

    async def serve(self, request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(timeout=1, heartbeat=PING_S, max_msg_size=1024, compress=False)
        await socket.prepare(request)
        self._changes.add(changed := asyncio.Event())
        watched: asyncio.Queue[str] = asyncio.Queue()
        try:
            with contextlib.suppress(ConnectionError, TimeoutError):
                await race(
                    self._listen(socket, watched),
                    self._send_snapshots(socket, changed),
                    self._send_traces(socket, watched),
                )
        finally:
            self._changes.remove(changed)
        return socket

    def _on_event(self, published: Event) -> None:
        if published.type in _SHOWN:
            self._texts.pop(None, None)
            for changed in self._changes:
                changed.set()

    async def _listen(self, socket: web.WebSocketResponse, watched: asyncio.Queue[str]) -> None:
        """Receive the name of the wearer whose traces the browser wants, or an empty text for none."""
        async for message in socket:
            if message.type == WSMsgType.TEXT:
                while not watched.empty():
                    watched.get_nowait()
                watched.put_nowait(message.data)
            # One that never stops sending must not have the hub to itself.
            await asyncio.sleep(LEAST_GAP_S)

    async def _send_snapshots(self, socket: web.WebSocketResponse, changed: asyncio.Event) -> NoReturn:
        while True:
            changed.clear()
            await _send(socket, self._cached(None, self._snapshot))
            await asyncio.sleep(LEAST_GAP_S)
            await wait_at_most(HEARTBEAT_S, changed.wait())

    async def _send_traces(self, socket: web.WebSocketResponse, watched: asyncio.Queue[str]) -> NoReturn:
        while True:
            wearer = await watched.get()
            while wearer in self._hub.recent and watched.empty():
                await _send(socket, self._cached(wearer, functools.partial(self._traces, wearer)))
                await asyncio.sleep(TRACES_EVERY_S)

    def _snapshot(self) -> Json:
        return {"type": "snapshot", "release": self._release, **snapshot_of(self._hub)}

    def _traces(self, wearer: str) -> Json:
        return {"type": "traces", **traces_of(self._hub, wearer)}

    def _cached(self, wearer: str | None, make: Callable[[], Json]) -> str:
        """A wearer's traces, or else the snapshot, as JSON. Each is made once for all who ask in the same moment."""
        if wearer not in self._texts:
            self._texts[wearer] = json.dumps(make())
            asyncio.get_running_loop().call_later(LEAST_GAP_S, self._texts.pop, wearer, None)
        return self._texts[wearer]


async def _send(socket: web.WebSocketResponse, text: str) -> None:
    async with asyncio.timeout(SEND_TIMEOUT_S):
        await socket.send_str(text)
