"""What the reports say of a fall, an evening and an outage that the running hub has been through."""

import asyncio
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from gaithub.store.diary.file import Diary
from gaithub_nodes import Stand, Walk, Walker
from harness.broker import HOST, program, wait_for
from harness.command import gaithub
from harness.live import run_live, wearing

STORED = Path(__file__).parents[1] / "stored"


def report(folder):
    return gaithub("report", "--state", folder, "--time-zone", "UTC").stdout


def waist(take):
    return {"one": wearing(take, ["waist"])}


@pytest.mark.parametrize(
    ("commands", "told"),
    [
        (["acknowledge"], r"Fall: .* It was acknowledged after 1\d s, and they were not seen to get up"),
        (["acknowledge", "helped"], "Fall: .* Someone said that they had been helped"),
        (["acknowledge", "dismiss_fall"], "False alarm: "),
    ],
)
def test_the_report_tells_how_a_fall_stands(long_lie, state_home, commands, told):
    async def script(run):
        await asyncio.sleep(25)
        assert [await run.ask(command) for command in commands] == [None] * len(commands)

    run_live(waist(long_lie), script)
    assert re.search(told, report(state_home / "one"))


@pytest.mark.parametrize(("is_set_later", "told"), [(True, "seen up after 5 h"), (False, "seen up. The hub's clock")])
def test_a_fall_before_a_power_cut_keeps_its_time(long_lie, state_home, is_set_later, told):
    run_live(waist(long_lie), 25)

    async def script(run):
        await asyncio.sleep(25)
        run.wall_step_s += 5 * 3600 * is_set_later
        run.synchronised = is_set_later
        await asyncio.sleep(3)

    run_live(waist(Walker().perform(Walk(30))), script, start_s=150, synchronised=False)
    (line,) = (line for line in report(state_home / "one").splitlines() if "Fall: " in line)
    assert (line[:16], told in line) == ("2027-01-15 08:00", True), line


def test_taking_the_node_off_and_on_is_no_outage_and_no_power_cut(state_home):
    take = Walker().perform(Walk(20), Stand(150), Walk(30))
    motion = take.motions["waist"]
    is_off = (motion.times > 22) & (motion.times < 170)
    noise = np.random.default_rng(0).normal(0, [0.01] * 3 + [0.1] * 3, (is_off.sum(), 6))
    motion.values[is_off] = np.array([*motion.values[is_off][0, :3], 0, 0, 0]) + noise
    run = run_live(waist(take), 195, not_worn_min=1)
    assert [event.worn for event in run.events("monitoring", ok=True)] == [True, False, True]
    assert re.findall("Not monitored: (.*)", report(state_home / "one")) == ["From then on: the hub was stopped."]


@pytest.mark.parametrize("way", ["page", "mosquitto_pub"])
def test_a_wearing_is_confirmed_as_the_report_says_with_no_pin(served, mosquitto, tmp_path, way):
    folder, live = shutil.copytree(STORED / "household_3" / "one", tmp_path / "state" / "one"), mosquitto.subscribe()
    served.start(broker=mosquitto.url)
    wait_for(lambda: live.latest("gaithub/home/one/fall_risk"))
    text = gaithub("report", "--config", served.config).stdout
    payload, topic = re.search(r"send (.*) to (\S+)", text).groups()
    payload = payload.replace("...", re.search(r"wearing_id (\S+)", text)[1])
    if way == "page":
        assert served.ask("/people/one/command/confirm", payload, Content_Type="application/json").status == 204
    else:
        address = "-h", HOST, "-p", str(mosquitto.port)
        subprocess.run([program("mosquitto_pub"), *address, "-q", "1", "-t", topic, "-m", payload], check=True)
    assert wait_for(lambda: live.latest("gaithub/home/one/response"))["error"] is None
    assert ("in doubt" in text, Diary(folder).wearings_in_doubt()) == (True, [])
