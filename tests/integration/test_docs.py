"""The manual's examples run as written, and its links lead somewhere."""

import json
import re
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest

from gaithub_nodes import EmulatedNode
from harness.broker import HOST, wait_for
from harness.command import gaithub

ROOT = Path(__file__).parents[2]


def examples(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def test_the_emulation_and_recording_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test, *rest = examples("development/emulation.md")
    assert test == (ROOT / "examples" / "test_with_emulated_nodes.py").read_text()
    names = {}
    for example in rest + examples("reference/recordings.md"):
        exec(example, names)
    assert isinstance(names["node"], EmulatedNode)
    assert names["bouts"][0].step_time_asymmetry_pct == pytest.approx(10, abs=4)


def test_the_subscriber_example_and_the_asyncapi_document_fit_a_running_hub(mosquitto, fall_and_recovery, tmp_path):
    fall_and_recovery.save(tmp_path / "fall")
    live, printed = mosquitto.subscribe(), tmp_path / "printed"
    command = [sys.executable, "-u", ROOT / "examples" / "subscriber.py", HOST, str(mosquitto.port)]
    with printed.open("w") as file, subprocess.Popen(command, stdout=file) as subscriber:
        try:
            live.publish("gaithub/demo/status", "offline", retain=True)
            wait_for(printed.read_text)
            gaithub("demo", "--recording", tmp_path / "fall", "--broker", mosquitto.url, "--speed", 20)
            wait_for(
                lambda: printed.read_text().count("offline") == 2 == live.texts("gaithub/demo/status").count("offline")
            )
        finally:
            subscriber.kill()
    assert re.search(
        r"online\n.*wearer HAS FALLEN\n.*wearer walked \d+ strides of 1\.1\d s", printed.read_text(), re.DOTALL
    )

    document = json.loads(gaithub("schema", "--asyncapi").stdout)
    assert document == json.loads((ROOT / "docs" / "asyncapi.json").read_text()), "run: gaithub schema --asyncapi"
    late = mosquitto.subscribe()
    late.publish("gaithub/demo/wearer/command/start_test", '{"test": "chair_stand"}')
    wait_for(lambda: late.texts("gaithub/demo/wearer/command/+") and live.texts("gaithub/demo/wearer/command/+"))
    kept, channels = {message.topic for message in late.messages if message.retain}, document["channels"]
    for topic, payload in {message.topic: message.payload.decode() for message in live.messages}.items():
        (name,) = (n for n in channels if re.fullmatch(re.sub(r"{\w+}", "[^/]+", channels[n]["address"]), topic))
        schema = channels[name]["messages"][name]["payload"] | {"components": document["components"]}
        jsonschema.Draft7Validator(schema).validate(payload if name == "status" else json.loads(payload))
        operation = document["operations"][f"{'receive' if '/command/' in topic else 'send'}_{name}"]
        assert operation["bindings"]["mqtt"]["retain"] == (topic in kept), topic


def test_every_link_leads_to_a_file_and_a_heading():
    for page in ROOT / "README.md", *(ROOT / "docs").rglob("*.md"):
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.is_file(), (page.name, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings], (
                    page.name,
                    anchor,
                )
