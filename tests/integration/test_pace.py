"""Samples wait where nothing depends on them, and every deadline is still met. In virtual time."""

import asyncio
from itertools import pairwise

import numpy as np
import pytest

from gaithub.analyses.pipeline import Pipeline
from gaithub.live.pace import Pace
from gaithub.sources.ble.drivers import gaithub_node
from gaithub_nodes import EmulatedNode, Fall, PutDown, Stand, Stumble, Walk, Walker
from gaithub_protocol import SAMPLES_UUID
from harness.esp32 import Esp32
from harness.live import EPOCH, at, run_live, wearing


def alarm_delay_s(run, impact_t):
    (alarm,) = run.events("fall", state="detected")
    return run.heard_at(alarm) - impact_t


def bursts_of(node):
    """From now on, note when the node sends samples."""
    times, notify = [], node.connection.notify

    def noting(uuid, data, t):
        if uuid == SAMPLES_UUID and (not times or t > times[-1] + 0.05):
            times.append(t)
        notify(uuid, data, t)

    node.connection.notify = noting
    return times


@pytest.fixture
def analysed(monkeypatch):
    """The time and the site of each call of the analyses."""
    calls, feed = [], Pipeline.feed

    def noting(pipeline, pieces):
        calls.extend((asyncio.get_running_loop().time(), piece.site) for piece in pieces[:1])
        return feed(pipeline, pieces)

    monkeypatch.setattr(Pipeline, "feed", noting)
    return calls


@pytest.fixture
def settled(monkeypatch):
    """Syncs are as rare as on an old link. On a new one, their replies leave no packet unread for long."""
    monkeypatch.setattr(gaithub_node, "SETTLING_S", 3.0)
    monkeypatch.setattr(gaithub_node, "LOOSE_S", 1.0)


@pytest.mark.parametrize(("kind", "pause_s"), [("emulated", 1.14), ("older", 0.2), ("firmware", 1.14)])
def test_at_rest_packets_and_batches_are_long_and_a_fall_is_in_time(analysed, kind, pause_s):
    motion, sent = Walker().perform(Stand(24), Fall(8, get_up=False)).motions["waist"], []
    node = Esp32(motion) if kind == "firmware" else EmulatedNode(motion, can_rest=kind != "older")

    async def script(run):
        await asyncio.sleep(17)
        sent.append(bursts_of(node))
        await asyncio.sleep(13)
        if kind == "firmware":
            node.switch_off()

    run, times = run_live({"one": {"waist": node}}, script), np.array(sent[0])
    assert np.diff(times[times < 24]) == pytest.approx(pause_s, abs=0.03)
    assert np.diff(times[times > 24.8]).max() < 0.23
    assert sum(17 < t < 23.9 for t, _ in analysed) <= 3
    assert alarm_delay_s(run, 24.8) < 2.7
    assert (run.last_streaming("waist").loss_pct, run.last_streaming("waist").bad_packets) == (0, 0)


@pytest.mark.parametrize("late_s", [0.0, 0.13, 0.26])
@pytest.mark.parametrize(("worn", "spare", "limit_s"), [("waist", "wrist", 2.7), ("wrist", "shank_left", 2.85)])
def test_a_node_that_rests_on_a_table_holds_up_no_alarm(worn, spare, limit_s, late_s):
    nodes = wearing(Walker().perform(Stand(13 + late_s), Fall(8, get_up=False)), [worn])
    nodes |= wearing(Walker().perform(PutDown(22)), [spare])
    assert alarm_delay_s(run_live({"one": nodes}, 18), 13.8 + late_s) < limit_s


def test_a_walk_from_rest_gives_the_same_strides_in_time_with_fewer_calls(analysed, monkeypatch):
    take = Walker().perform(Stand(12), Walk(8), Walk(6, pace=1.3), Stand(3))
    paced, calls = run_live({"one": wearing(take, ["shank_left"])}, 29), sum(18 < t < 26 for t, _ in analysed)
    monkeypatch.setattr(Pace, "_may_wait", lambda *_: False)
    prompt = run_live({"one": wearing(take, ["shank_left"])}, 29)
    strides = paced.events("stride")
    assert [each.end_t for each in strides] == [each.end_t for each in prompt.events("stride")]
    assert max(paced.heard_at(each) - (each.end_t - EPOCH) for each in strides) < 1
    assert calls < 2.5 * 8


FOUR = "waist", "shank_left", "shank_right", "wrist"


@pytest.mark.usefixtures("settled")
def test_an_even_walk_takes_few_calls_and_delays_no_stumble(analysed, monkeypatch):
    take = Walker().perform(Walk(35), Stumble(), Walk(4))
    paced, calls = run_live({"one": wearing(take, FOUR)}, 39), sum(12 < t < 32 for t, _ in analysed)
    monkeypatch.setattr(Pace, "_may_wait", lambda *_: False)
    prompt = run_live({"two": wearing(take, FOUR)}, 39)
    (stumble,), (same,) = paced.events("abnormal_gait"), prompt.events("abnormal_gait", "two")
    assert paced.heard_at(stumble) == pytest.approx(prompt.heard_at(same), abs=0.01)
    assert max(paced.heard_at(each) - (each.end_t - EPOCH) for each in paced.events("stride")) < 1
    assert calls < 6.5 * 20


@pytest.mark.usefixtures("settled")
@pytest.mark.parametrize("late_s", [0.0, 0.3, 0.6])
@pytest.mark.parametrize("site", ["waist", "wrist"])
def test_shanks_that_stride_on_with_somebody_else_hold_up_no_alarm(site, late_s):
    nodes = wearing(Walker(cadence_steps_per_min=80).perform(Walk(5 + late_s), Fall(8, get_up=False)), [site])
    nodes |= wearing(Walker().perform(Walk(14)), ["shank_left", "shank_right"])
    assert alarm_delay_s(run_live({"one": nodes}, 10), 5.8 + late_s) < 2.85


def test_no_sample_waits_while_the_page_draws_them(analysed):
    async def script(run):
        await asyncio.sleep(15)
        recent = run.hub._wearers[0].recent
        for _ in range(40):
            recent.on_watched()
            await asyncio.sleep(0.25)

    run_live({"one": wearing(Walker().perform(Stand(30)), ["waist"])}, script)
    assert np.diff([t for t, _ in analysed if 15.5 < t < 25]).max() < 0.3


def test_a_link_that_dies_at_rest_is_noticed_as_soon():
    nodes = wearing(Walker().perform(Stand(30)), ["waist"])
    run = run_live({"one": nodes}, at(15, lambda _: setattr(nodes["waist"].connection, "notify", lambda *_: None), 8))
    assert 19.5 < next(t for t, link, _ in run.link_history("waist") if link == "lost") < 21.3


@pytest.mark.usefixtures("settled")
@pytest.mark.parametrize("at_s", [9.0, 9.4, 9.8])
def test_a_hub_that_stops_in_a_walk_loses_no_stride(at_s, monkeypatch):
    take = Walker().perform(Walk(12))
    paced = run_live({"one": wearing(take, FOUR)}, at_s)
    monkeypatch.setattr(Pace, "_may_wait", lambda *_: False)
    prompt = run_live({"two": wearing(take, FOUR)}, at_s)
    assert len(paced.events("stride")) == len(prompt.events("stride", "two")) > 8


@pytest.mark.usefixtures("settled")
@pytest.mark.parametrize("at_s", [9.0, 9.4, 9.8])
def test_a_link_that_dies_in_a_walk_loses_no_packet_and_is_noticed_as_soon(at_s):
    nodes, sampled_t = wearing(Walker().perform(Walk(20)), ["shank_left", "shank_right"]), []

    async def script(run):
        await asyncio.sleep(at_s)
        nodes["shank_left"].connection.notify = lambda *_: None
        run.hub._wearers[0].nodes.feeds["shank_left"].on_samples = lambda times, _: sampled_t.append(times[-1])
        await asyncio.sleep(7)

    run = run_live({"one": nodes}, script)
    assert max(sampled_t) > at_s - 0.25
    assert next(t for t, link, _ in run.link_history("shank_left") if link == "lost") < at_s + 6.1


def test_samples_that_a_resting_node_held_when_its_link_ended_come_from_its_backlog():
    nodes = wearing(Walker().perform(Stand(60)), ["waist"])
    run = run_live({"one": nodes}, at(15, lambda _: nodes["waist"].disconnect(20), 30))
    spans = sorted(run.events("activity"), key=lambda span: span.t)
    assert any(span.late for span in spans)
    assert all(-0.05 < later.t - earlier.end_t < 0.6 for earlier, later in pairwise(spans))


@pytest.mark.slow
def test_the_clock_stays_aligned_through_a_long_rest():
    take = Walker().perform(Stand(500))
    run = run_live({"one": wearing(take, ["shank_left"], drift_ppm=150)}, 499)
    assert run.last_streaming("shank_left").clock_error_ms < 3
