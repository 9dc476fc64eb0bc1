"""The manual's Python examples run as written."""

import asyncio
import re
import sys
from pathlib import Path

import aiomqtt
import pytest

import gaithub
from gaithub_nodes import EmulatedNode
from tests.support.broker import HOST

ROOT = Path(__file__).parents[2]


def examples(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def test_the_emulation_and_recording_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test, *rest = examples("emulation.md")
    assert test == (ROOT / "examples" / "test_with_emulated_nodes.py").read_text()
    names = {}
    for example in rest + examples("recordings.md"):
        exec(example, names)
    assert isinstance(names["node"], EmulatedNode)
    assert names["bouts"][0].step_time_asymmetry_pct == pytest.approx(10, abs=4)


async def test_the_subscriber_example(mosquitto, walk_folder):
    (example,) = examples("mqtt.md")
    bout = next(event for event in gaithub.analyze(walk_folder) if event.type == "gait")
    async with aiomqtt.Client(HOST, mosquitto.port) as client:
        await client.publish("gaithub/home/wearer/gait", bout.model_dump_json(), qos=1, retain=True)
    code = example.replace('"localhost"', f'"{HOST}", {mosquitto.port}')
    subscriber = await asyncio.create_subprocess_exec(sys.executable, "-uc", code, stdout=asyncio.subprocess.PIPE)
    try:
        assert await subscriber.stdout.readline() == f"wearer {bout.stride_time_cv_pct}\n".encode()
    finally:
        subscriber.kill()
        await subscriber.wait()
