"""A fall through the emulated BlueZ, `gaithub run` and Mosquitto."""

import json

import jsonschema
import pytest

from gaithub.store.diary.file import Diary
from gaithub_nodes import EmulatedNode, Fall, Stand, Walker
from gaithub_protocol import Topics, json_schema
from harness.broker import wait_for
from harness.command import running

TOPICS = Topics("home")
ALARM, ACKNOWLEDGE = TOPICS.event("one", "alarm"), TOPICS.command("one", "acknowledge")


@pytest.fixture
def emulated_nodes():
    return {"waist": EmulatedNode(Walker().perform(Stand(10), Fall(200, get_up=False)).motions["waist"])}


@pytest.mark.slow
def test_the_retained_alarm_survives_a_kill_and_a_retained_command_and_ends_on_acknowledge(
    mosquitto, emulated_bluez, emulated_nodes, state_home, tmp_path
):
    config = tmp_path / "hub.toml"
    config.write_text(
        f'[mqtt]\nbroker = "{mosquitto.url}"\n[wearers.one.nodes.waist]\naddress = "{emulated_nodes["waist"].address}"'
    )
    live = mosquitto.subscribe()
    with running(tmp_path / "log", "run", "--config", config):
        wait_for(lambda: live.latest(ALARM).get("on") and Diary(state_home / "one").latest_falls())
    wait_for(lambda: live.texts(TOPICS.status) == ["online", "offline"])
    (detected,) = live.json(TOPICS.event("one", "fall"))
    live.publish(ACKNOWLEDGE, "{}", retain=True)

    with running(tmp_path / "log", "run", "--config", config):
        wait_for(lambda: "ignored a retained command" in (tmp_path / "log").read_text() and len(live.json(ALARM)) == 3)
        late = mosquitto.subscribe()
        assert wait_for(lambda: late.latest(ALARM))["fall"] == detected
        late.publish(ACKNOWLEDGE, '{"transaction": 1}')
        response = wait_for(lambda: late.latest(TOPICS.event("one", "response")))
        wait_for(lambda: not live.latest(ALARM)["on"])
    assert (response["transaction"], response["error"]) == (1, None)
    assert [alarm["on"] for alarm in live.json(ALARM)] == [False, True, True, False]
    assert live.latest(TOPICS.event("one", "fall"))["state"] == "acknowledged"
    validator = jsonschema.Draft202012Validator(json_schema())
    for message in live.messages:
        if message.topic not in (TOPICS.status, ACKNOWLEDGE):
            validator.validate(json.loads(message.payload))
