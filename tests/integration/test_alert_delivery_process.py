"""`gaithub run` as a process that calls for help: killed at the worst moments, and keeping its URLs to itself."""

import asyncio
import json

import aiohttp
import pytest

from gaithub.store.alerts_file import AlertsFile
from harness.broker import HOST, free_port, wait_for
from harness.served import ABSENT_NODE

pytestmark = pytest.mark.slow

DAUGHTER = "daughter-Zq4Tm8"


def settings(urls, more=""):
    return f"{ABSENT_NODE}\ncontacts.daughter.urls = {json.dumps(urls)}\nalerts.repeat_min = 60\n{more}"


def command(served, name, payload="{}"):
    assert served.ask(f"/people/one/command/{name}", payload, Content_Type="application/json").status == 204


def test_a_call_outlives_kills_before_during_and_after_sending_with_no_broker(served, ntfy, webhook, tmp_path):
    saved = AlertsFile(tmp_path / "state" / "_hub-home")
    config = settings([ntfy.url(DAUGHTER), f"{webhook.url}?rto=600"])
    ntfy.refuse()
    webhook.hang()
    served.start(config)
    command(served, "sos")
    wait_for(lambda: webhook.held and len(saved.load().messages) == 2)
    served.close()
    assert ntfy.messages(DAUGHTER) == webhook.messages() == []

    ntfy.come_back()
    webhook.hang(takes=True)
    served.start(config)
    wait_for(lambda: webhook.messages("failure") and len(saved.load().messages) == 1)
    served.close()
    calls = ntfy.messages(DAUGHTER, priority=5)

    # The hub cannot know that the webhook took it, so that one alone gets it again.
    webhook.come_back()
    served.start(config)
    wait_for(lambda: not saved.load().messages)
    served.close()
    assert len(webhook.messages("failure")) > 1

    assert ntfy.press(calls[0], "I'm going") == 200
    served.start(config)
    wait_for(lambda: ntfy.messages(DAUGHTER)[-1]["title"] == "daughter is going to One" and webhook.messages("info"))
    assert ntfy.messages(DAUGHTER, priority=5) == calls


async def snapshot_of(served):
    async with aiohttp.ClientSession() as session, session.ws_connect(f"{served.url}/live") as socket:
        return await socket.receive_str(timeout=30)


def test_no_secret_reaches_the_debug_log_mqtt_the_page_or_the_disk(served, mosquitto, ntfy, webhook, mail, tmp_path):
    ntfy.login, watcher = ("hub", "p4ss-Lm2"), mosquitto.subscribe(topic="#")
    ntfy.writable.add(f"{DAUGHTER}-answers")
    services, nowhere = (ntfy, webhook, mail), f"json://{HOST}:{free_port()}/closed-8Rt5Yc"
    for service in services:
        service.refuse()
    more = f'log.level = "debug"\nalerts.heartbeat_url = "{webhook.ping_url}/ping-3Fj6Ns"'
    served.start(settings([ntfy.url(DAUGHTER), webhook.url, mail.url, nowhere], more), mosquitto.url)
    command(served, "away", '{"hours": 1}')
    command(served, "sos")
    wait_for(lambda: watcher.latest("gaithub/home/health").get("problems", {}).get("alerts", "").count(" by ") >= 4)
    shown = [asyncio.run(snapshot_of(served)), *(served.ask(path).text for path in ("/", "/people/one/report.html"))]
    assert "daughter by ntfy cannot be reached" in shown[0]
    for service in services:
        service.come_back()
    # An answer and a second press have the call sent at once.
    command(served, "acknowledge")
    command(served, "sos")
    call = wait_for(lambda: ntfy.messages(DAUGHTER, priority=5))[-1]
    ntfy.press(call, "False alarm")
    wait_for(lambda: mail.mails and watcher.latest("gaithub/home/one/sos")["state"] == "ended")
    served.close()

    shown += [served.log.read_text(), *(f"{each.topic} {each.payload}" for each in watcher.messages)]
    stored = [path.read_bytes().decode("latin-1") for path in (tmp_path / "state").rglob("*") if path.is_file()]
    assert all(line in served.log.read_text() for line in ("debug", "alert sent", "alert not sent"))
    for secret in DAUGHTER, ntfy.login[1], webhook.secret, mail.secret, "closed-8Rt5Yc", "ping-3Fj6Ns":
        assert not [text for text in shown + stored if secret in text], secret
    assert not [text for text in shown for button in call["actions"] if button["body"] in text]
