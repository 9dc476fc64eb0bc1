import re
import signal

import pytest

from gaithub_nodes import Motion, Recording
from harness.analysis import LEGS
from harness.broker import Subscriber, free_port, wait_for
from harness.command import analyze_json, gaithub, running
from harness.corpus import recordings
from harness.replay import mounted


def play(folder, mosquitto, *options):
    live = mosquitto.subscribe()
    done = gaithub("demo", "--recording", folder, "--broker", mosquitto.url, *options)
    assert (done.returncode, done.stderr) == (0, "")
    wait_for(lambda: live.texts("gaithub/demo/status") == ["online", "offline"])
    return live


def assert_agrees_with_analyze(live, folder):
    events = analyze_json(folder)
    offline, online = (
        max(bouts, key=lambda bout: bout["strides"])
        for bouts in ([event for event in events if event["type"] == "gait"], live.json("gaithub/demo/wearer/gait"))
    )
    assert online["source"] == offline["source"] == "shank"
    assert online["strides"] == pytest.approx(offline["strides"], abs=2)
    assert online["stride_time_s"] == pytest.approx(offline["stride_time_s"], rel=0.005)
    assert online["stride_time_cv_pct"] == pytest.approx(offline["stride_time_cv_pct"], abs=0.2)
    assert online["harmonic_ratio"] == pytest.approx(offline["harmonic_ratio"], rel=0.03)
    strides = live.json("gaithub/demo/wearer/stride")
    assert len(strides) == pytest.approx(sum(event["type"] == "stride" for event in events), abs=2)


def test_a_real_walk_through_drifting_nodes_bluez_and_mosquitto_agrees_with_analyze(corpus, mosquitto, tmp_path):
    walk = next(r for r in recordings(corpus, "stroke_treadmill") if r.reserved)
    Recording({site: Motion(*mounted(walk, site)) for site in LEGS}).save(tmp_path / "walk")
    live = play(tmp_path / "walk", mosquitto, "--bluez", "--speed", 8)
    assert_agrees_with_analyze(live, tmp_path / "walk")
    nodes = [status for status in live.json("gaithub/demo/wearer/node/+") if status["link"] == "streaming"]
    assert {round(status["rate_hz"]) for status in nodes} == {50}


@pytest.mark.slow
@pytest.mark.parametrize("speed", [10, 1000])
def test_a_recording_is_played_once_in_process_with_the_same_result_at_any_speed(walk_folder, mosquitto, speed):
    assert_agrees_with_analyze(play(walk_folder, mosquitto, "--speed", speed), walk_folder)


@pytest.mark.slow
def test_with_no_arguments_it_brings_its_own_broker_and_walker(tmp_path):
    log = tmp_path / "log"
    with running(log, "demo", "--speed", 6) as process:
        port = wait_for(lambda: re.search(r"mosquitto_sub -h 127.0.0.1 -p (\d+)", log.read_text()))[1]
        live = Subscriber(int(port))
        bout = wait_for(lambda: live.latest("gaithub/demo/wearer/gait"))
        wait_for(lambda: live.latest("gaithub/demo/wearer/fall").get("state") == "recovered", timeout_s=90)
        wait_for(lambda: live.latest("gaithub/demo/wearer/gait")["authentication"] == "impostor", timeout_s=90)
        late = Subscriber(int(port), topic="gaithub/+/+/alarm")
        wait_for(lambda: late.messages)
        process.send_signal(signal.SIGINT)
        assert process.wait(20) == 0
        live.close()
        late.close()
    assert {message.topic for message in late.messages} == {"gaithub/demo/wearer/alarm"}
    assert [fall["state"] for fall in live.json("gaithub/demo/wearer/fall")] == ["detected", "recovered"]
    for expected in "sedentary, light", "ambulation, moderate", "DETECTED at the waist", "recovered, 0:2":
        assert expected in log.read_text()
    for expected in "STUMBLE at the waist", "low, score", "The walking rhythm is steady", "moderate, score":
        assert expected in log.read_text()
    assert re.search(r"authentication +genuine.*authentication +SOMEONE ELSE", log.read_text(), re.DOTALL)
    assert bout["cadence_steps_per_min"] == pytest.approx(108, abs=3)
    assert f"{bout['strides']} strides from the shank" in log.read_text()


@pytest.mark.slow
def test_an_absent_broker_is_an_error(walk_folder):
    done = gaithub("demo", "--recording", walk_folder, "--broker", f"mqtt://127.0.0.1:{free_port()}")
    assert done.returncode == 1
    assert "cannot use the broker" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--broker", "localhost"], "should look like mqtt://HOST:PORT"),
        (["--speed", "0"], "above 0"),
        (["--speed", "nan"], "above 0"),
        (["--recording", "nowhere"], "nowhere does not exist"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    done = gaithub("demo", *arguments)
    assert done.returncode != 0
    assert message in done.stderr
