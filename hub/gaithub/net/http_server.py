"""An HTTP server that no client can fill up, for the page and for the phones.

A connection is a stranger's until a handler admits it. Strangers have places of their own, one request each and little
time, and the oldest makes room for a new one. So a client that sends its request at once always gets in, whatever else
comes from its address.
"""

import asyncio
import contextlib
import logging
import os
import socket
from collections.abc import AsyncIterator, Callable, Iterator
from typing import NoReturn

from aiohttp import web
from aiohttp.typedefs import Handler

from gaithub.config.model import Endpoint

# Both servers together stay well within the usual 1024 descriptors.
MAX_PENDING, MAX_ADMITTED = 128, 64
# A stranger has this long in all. Once admitted, it may be silent for longer than lies between a WebSocket's pings.
PENDING_S, SILENCE_S = 10.0, 90.0
# This bounds the work that a flood makes, and leaves each stranger a quarter of a second before it has to make room.
BETWEEN_ACCEPTS_S = 0.002
# One at a time, a busy hub would fall far short of that rate, and a phone would give up waiting behind the flood.
ACCEPTS_AT_ONCE = 32
# These wait in the kernel, and take no descriptor.
BACKLOG = 4096
ACCEPT_RETRY_S, PROBLEM_SHOWN_S = 0.1, 60.0


class Server:
    def __init__(self, application: web.Application, on_flood: Callable[[str | None], None]) -> None:
        """`on_flood` hears the problem when connections have to make room, and None once that has ended."""
        self.port = 0
        application.middlewares.insert(0, _one_request_for_a_stranger)
        # Its logs would hold the phones' tokens, and a traceback for each stray connection.
        unheard = logging.Logger(__name__, logging.CRITICAL)
        self._runner = web.AppRunner(application, access_log=None, logger=unheard, shutdown_timeout=0.5)
        self._places, self._listener = _Places(on_flood), socket.socket()

    @contextlib.asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        await self._runner.setup()
        try:
            yield
        finally:
            self._listener.close()
            await self._runner.cleanup()
            self._places.close()

    def listen(self, where: Endpoint) -> str | None:
        """Returns why it cannot be done."""
        self._listener.close()
        try:
            family, *_, address = socket.getaddrinfo(*where, type=socket.SOCK_STREAM, flags=socket.AI_NUMERICHOST)[0]
            self._listener = socket.create_server(address, family=family, backlog=BACKLOG)
        except OSError as error:
            return os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
        self._listener.setblocking(False)
        self.port = self._listener.getsockname()[1]
        return None

    async def serve(self) -> NoReturn:
        """asyncio's own server would accept all that wait at once, before any of them had been heard."""
        loop = asyncio.get_running_loop()
        while True:
            await _readable(self._listener)
            began_t, accepted = loop.time(), list(self._accept())
            await asyncio.gather(*map(self._take_up, accepted))
            pause_s = BETWEEN_ACCEPTS_S * len(accepted) if accepted else ACCEPT_RETRY_S
            await asyncio.sleep(began_t + pause_s - loop.time())

    def _accept(self) -> Iterator[socket.socket]:
        with contextlib.suppress(OSError):
            for _ in range(ACCEPTS_AT_ONCE):
                yield self._listener.accept()[0]

    async def _take_up(self, accepted: socket.socket) -> None:
        try:
            await asyncio.get_running_loop().connect_accepted_socket(self._connection, accepted)
        except OSError:
            accepted.close()

    def _connection(self) -> "_Connection":
        assert self._runner.server
        return _Connection(self._runner.server(), self._places)


def admit(request: web.Request) -> None:
    """The request has shown its right to be here, so its connection no longer has to make room for strangers."""
    if connection := _connection_of(request):
        connection.admit()


class _Places:
    """The open connections, the oldest first."""

    def __init__(self, on_flood: Callable[[str | None], None]) -> None:
        self.strangers: list[_Connection] = []
        self.admitted: list[_Connection] = []
        self._on_flood = on_flood
        self._calm: asyncio.TimerHandle | None = None

    def add_stranger(self, connection: "_Connection") -> None:
        self.strangers.append(connection)
        if len(self.strangers) > MAX_PENDING:
            self._make_room(self.strangers[0])

    def admit(self, connection: "_Connection") -> None:
        self.strangers.remove(connection)
        self.admitted.append(connection)
        if len(self.admitted) > MAX_ADMITTED:
            # The older half stay, so that a screen on the wall is not thrown out by whoever came after it.
            self._make_room(self.admitted[MAX_ADMITTED // 2])

    def remove(self, connection: "_Connection") -> None:
        for group in self.strangers, self.admitted:
            if connection in group:
                group.remove(connection)

    def close(self) -> None:
        for connection in *self.strangers, *self.admitted:
            connection.cut()
        if self._calm:
            self._end_flood()

    def _make_room(self, connection: "_Connection") -> None:
        if self._calm:
            self._calm.cancel()
        else:
            self._on_flood(
                f"too many connections are being opened, some from {connection.peer}, so the hub closes older ones; "
                "find what opens them, and stop it"
            )
        self._calm = asyncio.get_running_loop().call_later(PROBLEM_SHOWN_S, self._end_flood)
        connection.cut()

    def _end_flood(self) -> None:
        if self._calm:
            self._calm.cancel()
        self._calm = None
        self._on_flood(None)


class _Connection(asyncio.Protocol):
    """Stands between a socket and aiohttp, and keeps the time."""

    def __init__(self, http: asyncio.Protocol, places: _Places) -> None:
        self._http, self._places = http, places
        self.is_admitted = False
        self._deadline: asyncio.TimerHandle | None = None

    def admit(self) -> None:
        if self in self._places.strangers:
            self.is_admitted = True
            self._allow(SILENCE_S)
            self._places.admit(self)

    def cut(self) -> None:
        self._places.remove(self)
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self._transport, self.peer = transport, (transport.get_extra_info("peername") or ["an unknown address"])[0]
        self._allow(PENDING_S)
        self._places.add_stranger(self)
        self._http.connection_made(transport)

    def connection_lost(self, error: Exception | None) -> None:
        if self._deadline:
            self._deadline.cancel()
        self._places.remove(self)
        self._http.connection_lost(error)

    def data_received(self, data: bytes) -> None:
        if self.is_admitted:
            self._allow(SILENCE_S)
        self._http.data_received(data)

    def eof_received(self) -> bool | None:
        return self._http.eof_received()

    def pause_writing(self) -> None:
        self._http.pause_writing()

    def resume_writing(self) -> None:
        self._http.resume_writing()

    def _allow(self, seconds: float) -> None:
        if self._deadline:
            self._deadline.cancel()
        self._deadline = asyncio.get_running_loop().call_later(seconds, self.cut)


def _connection_of(request: web.Request) -> _Connection | None:
    protocol = request.transport.get_protocol() if request.transport else None
    return protocol if isinstance(protocol, _Connection) else None


@web.middleware
async def _one_request_for_a_stranger(request: web.Request, handler: Handler) -> web.StreamResponse:
    def finished(response: web.StreamResponse) -> web.StreamResponse:
        if not ((connection := _connection_of(request)) and connection.is_admitted):
            response.force_close()
        return response

    try:
        return finished(await handler(request))
    except web.HTTPException as refusal:
        finished(refusal)
        raise


async def _readable(listener: socket.socket) -> None:
    """On Python 3.11, `sock_accept` loses a connection that comes just as it is cancelled, and logs a traceback."""
    loop, ready = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(listener, ready.set)
    try:
        await ready.wait()
    finally:
        loop.remove_reader(listener)
