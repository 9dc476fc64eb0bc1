"""What the libraries say in the hub's log."""

import asyncio
import json
import socket
import subprocess
import sys

from gaithub._util.logs import REPEATS, _is_not_mqtt_noise
from gaithub.config.model import MqttConfig
from gaithub.net.mqtt_client import client_for


def news(caplog):
    return [record for record in caplog.records if record.name == "asyncio" and _is_not_mqtt_noise(record)]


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


CHATTER = """
import logging, structlog
from gaithub._util import logs
logs.configure_logging("info", as_json=True)
log = structlog.get_logger()
for number in range(1000):
    logging.getLogger("asyncio").error(f"cannot accept on socket {number}\\nat {object()}", exc_info=OSError(24, "no"))
    log.warning("a wrong password", client=f"127.0.0.{number}")
    log.info("fall", state="detected", fall_id="the same")
for wearer in "room-1", "room-2":
    log.warning("a wrong password", wearer=wearer)
logs.REPEATS_WINDOW_S = 0
log.warning("a wrong password", client="last")
"""


def test_repeats_are_left_out_and_counted_but_no_first_line_and_no_fall():
    printed = subprocess.run([sys.executable, "-c", CHATTER], capture_output=True, text=True, check=True).stderr
    lines = [json.loads(line) for line in printed.splitlines()]
    events = [line["event"][:8] for line in lines]
    assert [events.count(start) for start in ("cannot a", "a wrong ", "fall")] == [REPEATS, REPEATS + 3, 1000]
    assert [line.get("wearer") for line in lines[-3:]] == ["room-1", "room-2", None]
    assert lines[-1]["repeats_left_out"] == 1000 - REPEATS
