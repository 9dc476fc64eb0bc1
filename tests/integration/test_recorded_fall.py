"""A recorded fall through the live hub, while someone else walks about with the wearer's phone."""

import asyncio

import numpy as np
import pytest

from gaithub_nodes import EmulatedNode, Motion
from gaithub_protocol import Topics
from harness.broker import wait_for
from harness.command import gaithub
from harness.corpus import recordings
from harness.live import EPOCH, run_live

TOPICS = Topics("home")
RATE_HZ, WALKED_S = 50, 12


def at_50_hz(recording, node):
    samples = recording.samples(node)
    motion = Motion(np.arange(len(samples)) / recording.rate_hz(node), samples)
    return motion.sampler(RATE_HZ)(np.arange(int(motion.times[-1] * RATE_HZ)) / RATE_HZ)


def motion_of(*parts):
    return Motion(np.arange(sum(map(len, parts))) / RATE_HZ, np.vstack(parts))


def nodes_of(corpus, lying_s):
    """The wearer walks, trips, lies for that long, and walks again."""
    trials = {(r.subject, r.entry["labels"][0]["original"][:3]): r for r in recordings(corpus, "sisfall")}
    subject = next(subject for subject, code in trials if code == "F04" and (subject, "D01") in trials)
    walk, fall = (at_50_hz(trials[subject, code], "waist") for code in ("D01", "F04"))
    lying = np.tile(fall[-RATE_HZ:], (lying_s, 1))
    phone = at_50_hz(next(r for r in recordings(corpus, "motionsense") if r.spans("walking")), "pocket")
    return {
        "waist": EmulatedNode(motion_of(walk[: WALKED_S * RATE_HZ], fall, lying, walk)),
        "pocket": EmulatedNode(motion_of(phone), repeat=True, seed=1),
    }


@pytest.fixture
def emulated_nodes(corpus):
    return nodes_of(corpus, lying_s=300)


def test_it_is_raised_followed_through_a_kill_and_ended_by_a_person(mosquitto, emulated_bluez, emulated_nodes, served):
    settings = "\n".join(f'wearers.one.nodes.{site}.address = "{n.address}"' for site, n in emulated_nodes.items())
    live, alarm = mosquitto.subscribe(), TOPICS.event("one", "alarm")

    def say(command):
        assert served.ask(f"/people/one/command/{command}", "{}", Content_Type="application/json").status == 204

    served.start(settings, mosquitto.url)
    wait_for(lambda: live.latest(alarm).get("on"), 60)
    say("acknowledge")
    wait_for(lambda: not live.latest(alarm)["on"])
    served.process.kill()
    served.close()

    served.start(settings, mosquitto.url)
    wait_for(
        lambda: len(live.json(TOPICS.event("one", "monitoring"))) > 1 and live.texts(TOPICS.status)[-1] == "online"
    )
    assert "not been seen to get up" in live.latest(TOPICS.event("one", "overview"))["sentence"]
    status = gaithub("status", "--config", served.config)
    assert (status.returncode, "seen up" in status.stdout.lower()) == (3, True)
    say("helped")
    wait_for(lambda: live.latest(alarm)["outcome"] == "helped")
    falls = {fall["id"]: fall["state"] for fall in live.json(TOPICS.event("one", "fall"))}
    assert list(falls.values()) == ["detected", "acknowledged"]
    wait_for(lambda: "helped" in served.ask("/people/one/report.html").text)


def test_the_recovery_is_found_in_the_backlog(corpus):
    nodes = nodes_of(corpus, lying_s=70)

    async def script(run):
        await asyncio.sleep(30)
        assert await run.ask("acknowledge") is None
        await asyncio.sleep(62)
        nodes["waist"].disconnect(40)
        await asyncio.sleep(55)

    run = run_live({"one": nodes}, script, still_down_min=1)
    detected, _, recovered = run.events("fall")
    assert (detected.sites, len(run.events("still_down"))) == (["waist"], 1)
    assert (recovered.state, recovered.t - EPOCH) == ("recovered", pytest.approx(WALKED_S + 15 + 70 + 6, abs=3))
    assert run.events("alarm")[-1].outcome == "recovered"
