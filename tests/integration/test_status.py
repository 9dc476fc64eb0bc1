"""`gaithub status` and the example subscriber, on what a hub has left with the broker."""

import json
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from gaithub.cli.status.summary import reports_from
from gaithub_nodes import Fall, Walk, Walker
from gaithub_protocol import HubHealth
from gaithub_protocol.topics import FRESH_S
from harness.broker import HOST, wait_for
from harness.command import gaithub
from harness.live import at, run_live, wearing

SUBSCRIBER = Path(__file__).parents[2] / "examples" / "subscriber.py"
HEALTH = "gaithub/home/health"


def health(age_s=0.0, **changes):
    t = time.time() - age_s
    usual = {"version": "1", "uptime_s": 60, "clock_synchronised": True, "events_waiting": 0, "events_dropped": 0}
    return HubHealth(t=t, time="then", wearers=["one"], **usual | {"expires_t": t + FRESH_S} | changes)


def retained_at(run, t):
    kept = {"gaithub/home/status": "online", HEALTH: health().model_dump_json()}
    for heard_t, event in run.heard:
        if heard_t <= t and event.type in ("state", "alarm", "alerts", "node"):
            level = f"node/{event.site}" if event.type == "node" else event.type
            kept[f"gaithub/home/one/{level}"] = event.model_dump_json()
    return kept


def changed(kept, topic, **fields):
    return kept | {topic: json.dumps(json.loads(kept[topic]) | fields)}


def report_of(kept):
    return reports_from({topic: text.encode() for topic, text in kept.items()}, time.time())[0]


def leave(mosquitto, kept):
    sender = mosquitto.subscribe(topic="none")
    for topic, payload in kept.items():
        sender.publish(topic, payload, retain=True)
    return sender


def status(mosquitto):
    done = gaithub("status", "--broker", mosquitto.url)
    return done.returncode, done.stdout


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Walking at 18 s, fallen at 35 s, and acknowledged at 45 s."""
    take = Walker().perform(Walk(20), Fall(60, get_up=False))
    own = {"hub": {"time_zone": "UTC", "state_dir": str(tmp_path_factory.mktemp("state"))}}
    return run_live({"one": wearing(take, ["waist"])}, at(40, lambda run: run.command("acknowledge"), 10), tables=own)


def test_an_acknowledged_fall_is_not_all_is_well_even_once_the_hub_is_gone(run, mosquitto):
    leave(mosquitto, retained_at(run, 18))
    assert status(mosquitto) == (0, "home: online, version 1, up 0.0 h\n  one: monitored (waist streaming 100 %)\n")
    leave(mosquitto, retained_at(run, 45))
    code, text = status(mosquitto)
    assert (code, "one: NOT SEEN UP since a fall, monitored" in text, "FALL ALARM" in text) == (3, True, False)
    gone = report_of(retained_at(run, 45) | {"gaithub/home/status": "offline"}).wearers[0]
    assert (gone.alarm, gone.unresolved, gone.monitored, gone.falls_watched) == (False, True, None, None)


@pytest.fixture
def called():
    """What is retained while a walking wearer's call for help stands."""
    take = Walker().perform(Walk(30))
    return retained_at(run_live({"one": wearing(take, ["waist"])}, at(18, lambda run: run.command("sos"), 3)), 20)


def test_a_call_for_help_needs_attention_even_once_it_is_answered_or_the_hub_is_gone(called, mosquitto):
    leave(mosquitto, called)
    code, text = status(mosquitto)
    assert (code, "one: CALL FOR HELP, monitored" in text, "no contacts to call" in text) == (3, True, True)
    answered = report_of(changed(called, "gaithub/home/one/alerts", stage="answered", going="Warden"))
    assert (answered.ok, answered.wearers[0].notes) == (False, ["Warden has answered"])
    gone = report_of(called | {"gaithub/home/status": "offline"}).wearers[0]
    assert (gone.sos, gone.alarm) == (True, False)


@pytest.mark.slow
def test_a_hub_whose_report_has_expired_is_offline_whatever_its_status_says(run, mosquitto):
    leave(mosquitto, retained_at(run, 18) | {HEALTH: health(FRESH_S + 1).model_dump_json()})
    code, text = status(mosquitto)
    assert (code, text.startswith("home: OFFLINE"), text.endswith("one: UNKNOWN\n")) == (3, True, True)


@pytest.mark.parametrize(
    ("age_s", "changes", "online"),
    [(30, {}, True), (-3600, {}, False), (100, {"expires_t": None}, True), (130, {"expires_t": None}, False)],
)
def test_a_report_from_the_future_or_from_a_hub_that_gives_no_expiry_goes_stale_too(run, age_s, changes, online):
    assert report_of(retained_at(run, 18) | {HEALTH: health(age_s, **changes).model_dump_json()}).online == online


def test_a_hub_with_a_wrong_clock_is_not_taken_for_dead(run, mosquitto):
    report, ended = health(3600).model_dump_json(), threading.Event()
    sender = leave(mosquitto, retained_at(run, 18) | {HEALTH: report})

    def keep_reporting():
        while not ended.wait(4):
            sender.publish(HEALTH, report, retain=True)

    threading.Thread(target=keep_reporting, daemon=True).start()
    code, text = status(mosquitto)
    ended.set()
    assert (code, text.startswith("home: online"), "a clock is wrong" in text) == (3, True, True)


def test_an_unset_clock_and_sensors_that_were_taken_off_are_told_and_need_no_attention(run, mosquitto):
    kept, topic = retained_at(run, 18), "gaithub/home/one/state"
    taken_off = json.loads(kept[topic])["monitoring"] | {"falls_watched": False, "worn": False}
    unset = health(clock_synchronised=False).model_dump_json()
    leave(mosquitto, changed(kept, topic, monitoring=taken_off) | {HEALTH: unset})
    code, text = status(mosquitto)
    assert code == 0
    assert all(words in text for words in ("follows no time server", "FALLS NOT WATCHED", "may not be worn"))


def test_a_node_that_streams_and_has_stopped_measuring_is_a_problem(run):
    report = report_of(changed(retained_at(run, 18), "gaithub/home/one/node/waist", problem="it is stuck"))
    assert (report.ok, report.wearers[0].problems) == (False, ["waist: it is stuck"])


def test_the_example_tells_of_a_fall_a_call_for_help_and_a_hub_that_falls_silent(run, called, mosquitto, tmp_path):
    call = {topic: text for topic, text in called.items() if topic.endswith("/alerts")}
    sender = leave(mosquitto, retained_at(run, 45) | call | {HEALTH: health(FRESH_S - 3).model_dump_json()})
    printed = tmp_path / "printed"
    command = [sys.executable, "-u", SUBSCRIBER, HOST, str(mosquitto.port)]
    with printed.open("w") as file, subprocess.Popen(command, stdout=file) as subscriber:
        try:
            wait_for(lambda: "home IS SILENT" in printed.read_text())
            sender.publish(HEALTH, health(3600).model_dump_json())
            wait_for(lambda: "home is heard again" in printed.read_text())
        finally:
            subscriber.kill()
    assert "one HAS NOT BEEN SEEN UP" in printed.read_text()
    assert "one HAS CALLED FOR HELP: calling" in printed.read_text()
