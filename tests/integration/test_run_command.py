"""`gaithub run` as a process, on the emulated BlueZ and real Mosquitto."""

import json
import signal
import time

import jsonschema
import pytest

from gaithub_protocol import json_schema
from gaithub_protocol.topics import FREQUENT_TYPES
from harness.broker import wait_for
from harness.command import gaithub, running

STATUS = "gaithub/home/status"


@pytest.fixture
def hub(tmp_path, mosquitto, emulated_nodes):
    def start(extra=""):
        (tmp_path / "hub.toml").write_text(
            f'[mqtt]\nbroker = "{mosquitto.url}"\n{extra}\n'
            f'[wearers.one.nodes.waist]\naddress = "{emulated_nodes["waist"].address}"\n'
            f'[wearers.one.nodes.shank_left]\naddress = "{emulated_nodes["shank_left"].address}"\n'
            f'[wearers.two.nodes.shank_right]\naddress = "{emulated_nodes["shank_right"].address.lower()}"\n'
        )
        return running(tmp_path / "log", "run", "--config", tmp_path / "hub.toml")

    return start


@pytest.mark.slow
def test_from_start_to_clean_stop(hub, mosquitto, emulated_bluez, emulated_nodes, tmp_path):
    live = mosquitto.subscribe()
    with hub('[log]\nformat = "json"') as process:
        wait_for(lambda: all(len(live.json(f"gaithub/home/{name}/stride")) >= 3 for name in ("one", "two")))
        assert live.latest("gaithub/home/one/stride")["end_t"] == pytest.approx(time.time(), abs=5)
        emulated_nodes["waist"].reboot()
        wait_for(lambda: live.latest("gaithub/home/one/node/waist").get("connects") == 2)
        process.send_signal(signal.SIGTERM)
        assert process.wait(20) == 0
    wait_for(lambda: live.texts(STATUS) == ["online", "offline"])
    assert not any(node.connection for node in emulated_nodes.values())
    assert all(message.qos == (message.topic.split("/")[:4][-1] not in FREQUENT_TYPES) for message in live.messages)
    validator = jsonschema.Draft202012Validator(json_schema())
    for message in live.messages:
        if message.topic != STATUS:
            validator.validate(json.loads(message.payload))
    assert json.loads((tmp_path / "log").read_text().splitlines()[-1])["event"] == "hub stopped"

    late = mosquitto.subscribe()
    retained = {"status", "health", "one/state", "two/state", "one/node/waist", "one/node/shank_left"}
    retained |= {"two/node/shank_right", "one/alarm", "two/alarm", "one/fall_risk", "two/fall_risk"}
    retained |= {"one/overview", "two/overview", "one/today", "two/today", "one/alerts", "two/alerts"}
    wait_for(lambda: {m.topic.removeprefix("gaithub/home/") for m in late.messages} == retained)
    state = late.latest("gaithub/home/one/state")
    assert (state["monitored"], state["gait"]) == (False, live.latest("gaithub/home/one/gait"))


def test_the_will_says_offline_when_the_hub_is_killed(hub, mosquitto):
    live = mosquitto.subscribe()
    with hub() as process:
        wait_for(lambda: live.texts(STATUS) == ["online"])
        process.kill()
    wait_for(lambda: live.texts(STATUS) == ["online", "offline"])


@pytest.mark.slow
def test_a_hub_started_after_a_kill_takes_over_the_links_left_behind(hub, mosquitto, emulated_bluez, emulated_nodes):
    live = mosquitto.subscribe()
    with hub():
        wait_for(lambda: live.json("gaithub/home/two/stride"))
    wait_for(lambda: live.texts(STATUS) == ["online", "offline"])
    assert emulated_nodes["shank_right"].streaming
    live = mosquitto.subscribe()
    with hub():
        wait_for(lambda: live.json("gaithub/home/two/stride"))


def test_with_no_bluetooth_the_hub_stays_up_and_says_why(hub, mosquitto):
    live = mosquitto.subscribe()
    with hub() as process:
        problem = wait_for(lambda: live.latest("gaithub/home/one/node/waist").get("problem"))
        assert "check that Bluetooth is on" in problem
        assert live.latest("gaithub/home/one/state")["monitored"] is False
        assert process.poll() is None


@pytest.mark.slow
def test_a_login_is_used_and_a_refused_one_is_explained(hub, mosquitto, tmp_path):
    mosquitto.kill()
    mosquitto.start(login=("hub", "sesame"))
    with hub('username = "hub"\npassword = "barley"\n[log]\nlevel = "debug"'):
        wait_for(lambda: "Not authorized" in (tmp_path / "log").read_text())
    assert "barley" not in (tmp_path / "log").read_text()
    live = mosquitto.subscribe(login=("hub", "sesame"))
    with hub('username = "hub"\npassword = "sesame"'):
        wait_for(lambda: live.texts(STATUS) == ["online"])


def test_a_bad_configuration_stops_the_start(tmp_path):
    (tmp_path / "gaithub.toml").write_text("[wearers.one.nodes.waist]\nadress = 1")
    done = gaithub("run", cwd=tmp_path)
    assert done.returncode == 1
    assert "wearers.one.nodes.waist.adress: unknown key; did you mean address?" in done.stderr
