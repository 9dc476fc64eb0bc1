"""What the libraries say in the hub's log."""

import asyncio
import socket

from gaithub.broker import client_for
from gaithub.config import MqttConfig
from gaithub.logs import _is_news


def news(caplog):
    return [record for record in caplog.records if record.name == "asyncio" and _is_news(record)]


async def test_a_connection_that_is_cut_as_a_message_is_queued_leaves_no_traceback(mosquitto, caplog):
    async with client_for(MqttConfig(broker=mosquitto.url)) as client:
        paho = client._client
        paho.publish("any", "thing")
        paho.socket().shutdown(socket.SHUT_RDWR)
        paho.loop_read()
        await asyncio.sleep(0)
        assert client._disconnected.exception()
    assert news(caplog) == []


async def test_the_same_slip_by_anything_else_is_logged(caplog):
    loop = asyncio.get_running_loop()
    with socket.socket() as closing:
        loop.call_soon(loop.add_writer, closing.fileno(), print)
    await asyncio.sleep(0)
    assert len(news(caplog)) == 1
