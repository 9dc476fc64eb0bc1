"""The two HTTP servers, when clients take up connections and do not use them."""

import asyncio
import contextlib
import http.client
from pathlib import Path

import aiohttp
import pytest
from aiohttp import web

from gaithub.config.model import Endpoint
from gaithub.net import http_server as serving
from harness.broker import HOST, free_port, wait_for
from harness.flood import HALF_SENT, IDLE, NO_BODY, WEBSOCKET, flood, limit_descriptors
from harness.served import ABSENT_NODE

TOKEN, HEALTH = "a-token-for-the-tests", "gaithub/home/health"


def descriptors(process):
    return len(list(Path(f"/proc/{process.pid}/fd").iterdir()))


def push(connection):
    connection.request("POST", f"/push/{TOKEN}", b'{"payload": [{"name": "test"}]}')
    return connection.getresponse().read()


async def views(url, **headers):
    async with aiohttp.ClientSession(headers=headers) as session, session.ws_connect(f"{url}/live") as socket:
        return (await socket.receive_json())["type"] == "snapshot"


@pytest.mark.slow
def test_a_phone_and_a_browser_get_in_while_strangers_flood_both_ports_from_their_address(served, mosquitto):
    port, live = free_port(), mosquitto.subscribe()
    phone = f'wearers.one.nodes.pocket = {{ driver = "sensor_logger", platform = "android", token = "{TOKEN}" }}'
    served.start(f'web.password = "open sesame"\npush.listen = "{HOST}:{port}"\n{phone}', mosquitto.url)
    limit_descriptors(served.process)
    wait_for(lambda: live.texts(HEALTH))
    earlier, later = (http.client.HTTPConnection(HOST, port, timeout=30) for _ in range(2))
    assert push(earlier) == b"ok"
    with flood(port), flood(served.port, (IDLE, HALF_SENT, NO_BODY, WEBSOCKET)):
        assert push(later) == push(earlier) == b"ok"
        cookie = served.ask("/login", "password=open+sesame").headers["Set-Cookie"].partition(";")[0]
        assert asyncio.run(views(served.url, Cookie=cookie))
        wait_for(lambda: live.latest(HEALTH)["problems"].keys() == {"push", "web"})
        assert descriptors(served.process) < 2 * (serving.MAX_PENDING + serving.ACCEPTS_AT_ONCE) + 40
    assert f"too many connections are being opened, some from {HOST}" in live.latest(HEALTH)["problems"]["push"]
    assert len(served.log.read_text().splitlines()) < 20


@pytest.mark.slow
async def test_with_no_password_a_flood_of_websockets_displaces_no_screen_and_keeps_no_browser_out(served):
    served.start(ABSENT_NODE)
    limit_descriptors(served.process)
    async with aiohttp.ClientSession() as session, session.ws_connect(f"{served.url}/live") as screen:
        with flood(served.port, [WEBSOCKET]):
            assert await views(served.url)
            while "too many connections" not in str((await screen.receive_json())["problems"]):
                pass
            places = serving.MAX_PENDING + serving.MAX_ADMITTED + serving.ACCEPTS_AT_ONCE
            assert descriptors(served.process) < places + 40


@contextlib.asynccontextmanager
async def small_server(problems):
    async def enter(request):
        serving.admit(request)
        return web.Response()

    application = web.Application()
    application.add_routes([web.get("/enter", enter)])
    server = serving.Server(application, problems.append)
    bound = asyncio.Future()
    task = asyncio.create_task(server.run(Endpoint(HOST, 0), bound.set_result))
    assert await bound is None
    yield server
    task.cancel()
    await asyncio.wait([task])


async def answers(server, opening, dripping=False):
    """How many come before the server closes the connection."""
    reader, writer = await asyncio.open_connection(HOST, server.port)
    writer.write(opening)
    reading = asyncio.create_task(reader.read())
    async with asyncio.timeout(20):
        while not (await asyncio.wait([reading], timeout=0.05))[0]:
            writer.write(b"x" * dripping)
    writer.close()
    return 0 if reading.exception() else reading.result().count(b"HTTP/1.1")


@pytest.mark.parametrize(("opening", "dripping"), [(IDLE, False), (HALF_SENT, False), (HALF_SENT, True)])
async def test_a_stranger_runs_out_of_time_however_it_dawdles(monkeypatch, opening, dripping):
    monkeypatch.setattr(serving, "PENDING_S", 0.3)
    async with small_server(problems := []) as server:
        assert await answers(server, opening, dripping) == 0
    assert problems == []


@pytest.mark.parametrize(("path", "expected"), [("/elsewhere", 1), ("/enter", 3)])
async def test_a_stranger_has_one_request_and_the_admitted_stay_until_they_fall_silent(monkeypatch, path, expected):
    monkeypatch.setattr(serving, "SILENCE_S", 1)
    async with small_server([]) as server:
        assert await answers(server, 3 * f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()) == expected


async def test_the_problem_ends_after_the_flood(monkeypatch):
    monkeypatch.setattr(serving, "PROBLEM_SHOWN_S", 0.5)
    async with small_server(problems := []) as server:
        with flood(server.port, [IDLE], serving.MAX_PENDING + 1):
            await asyncio.to_thread(wait_for, lambda: problems)
        await asyncio.to_thread(wait_for, lambda: problems[-1] is None)
