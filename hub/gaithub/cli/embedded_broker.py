"""A broker for the demo alone. It mishandles retained messages and sessions, so a home needs a real one."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import AsyncIterator

from amqtt.broker import Broker

HOST = "127.0.0.1"
USUAL_PORT = 1883
LAST_DELIVERY_S, SHUTDOWN_TIMEOUT_S = 0.3, 2.0


@contextlib.asynccontextmanager
async def embedded_broker() -> AsyncIterator[str]:
    """Yield the broker's URL."""
    # It logs every subscriber that simply goes away as an error.
    logging.getLogger("amqtt").setLevel(logging.CRITICAL)
    port = _free_port()
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    broker = Broker({"listeners": {"default": {"type": "tcp", "bind": f"{HOST}:{port}"}}, "plugins": plugins})
    await broker.start()
    try:
        yield f"mqtt://{HOST}:{port}"
    finally:
        await asyncio.sleep(LAST_DELIVERY_S)
        # Its shutdown hangs if a subscriber's packet arrives just as that subscriber's task is cancelled.
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(SHUTDOWN_TIMEOUT_S):
                await broker.shutdown()


def _free_port() -> int:
    try:
        probe = socket.create_server((HOST, USUAL_PORT))
    except OSError:
        probe = socket.create_server((HOST, 0))
    with probe:
        port: int = probe.getsockname()[1]
    return port
