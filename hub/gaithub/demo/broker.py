"""A broker for the demo alone. It mishandles retained messages and sessions, so a home needs a real one."""

import asyncio
import contextlib
import logging
import socket
from collections.abc import AsyncIterator

from amqtt.broker import Broker
from amqtt.session import Session

from gaithub._util.tasks import wait_at_most

HOST = "127.0.0.1"
USUAL_PORT = 1883
LAST_DELIVERY_S, SHUTDOWN_TIMEOUT_S = 0.3, 2.0


class _Broker(Broker):  # type: ignore[misc]
    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        """amqtt would greet each client with what is retained under everyone else's subscriptions."""
        if any(holder.client_id == session.client_id for holder, _ in self.subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)


@contextlib.asynccontextmanager
async def embedded_broker() -> AsyncIterator[str]:
    """Yield the broker's URL."""
    # It logs every subscriber that simply goes away as an error.
    logging.getLogger("amqtt").setLevel(logging.CRITICAL)
    port = _free_port()
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    broker = _Broker({"listeners": {"default": {"type": "tcp", "bind": f"{HOST}:{port}"}}, "plugins": plugins})
    await broker.start()
    try:
        yield f"mqtt://{HOST}:{port}"
    finally:
        await asyncio.sleep(LAST_DELIVERY_S)
        # Its shutdown hangs if a subscriber's packet arrives just as that subscriber's task is cancelled.
        await wait_at_most(SHUTDOWN_TIMEOUT_S, broker.shutdown())


def _free_port() -> int:
    try:
        probe = socket.create_server((HOST, USUAL_PORT))
    except OSError:
        probe = socket.create_server((HOST, 0))
    with probe:
        port: int = probe.getsockname()[1]
    return port
