"""The count of steps, the strides of very slow walkers, and the rests that the networks skip."""

from types import SimpleNamespace

import numpy as np
import pytest

from gaithub.analyses.activity.seconds import WALKING
from gaithub.analyses.activity.steps import StepCounter
from gaithub.analyses.gait import rests
from gaithub.analyses.gait.network import Network, shipped_model
from gaithub_nodes import Motion, Stand, Walk, Walker
from harness.analysis import (
    LEGS,
    analyse,
    analyse_in_pieces,
    by_id,
    distance_to_nearest,
    lying_still,
    of_type,
    only_bout,
)


def steps_of(events):
    return sum(span.steps for span in of_type(events, "activity"))


def strikes_of(events):
    return {t for stride in of_type(events, "stride") for t in (stride.t, stride.end_t)}


@pytest.fixture(scope="module")
def errands():
    """Short walks with long rests, as in a home."""
    return Walker().perform(Stand(9), Walk(5), Stand(20), Walk(4), Walk(3, turn_deg=180), Stand(9), Walk(6), Stand(4))


@pytest.mark.parametrize("sites", [LEGS, ("waist",), ("shank_left", "shank_right")])
def test_each_foot_strike_of_the_strides_is_one_step(errands, sites):
    events = analyse(errands.motions, sites)
    assert steps_of(events) == len(strikes_of(events))
    assert steps_of(events) == pytest.approx(sum(map(len, errands.strikes.values())), abs=3)


@pytest.mark.parametrize("sites", [("shank_left",), ("pocket",), ("waist", "shank_right")])
def test_one_legs_strides_count_for_both_feet_and_only_once(walk, sites):
    assert steps_of(analyse(walk.motions, sites)) == pytest.approx(sum(map(len, walk.strikes.values())), abs=3)


def test_the_rhythm_counts_where_no_strikes_can_be_found(walk):
    waist = walk.motions["waist"]
    received = waist.times % 1.2 > 0.1
    for motions in {"wrist": walk.motions["wrist"]}, {"waist": Motion(waist.times[received], waist.values[received])}:
        events = analyse(motions, list(motions))
        assert not strikes_of(events)
        assert steps_of(events) == pytest.approx(sum(map(len, walk.strikes.values())), rel=0.2)


@pytest.mark.parametrize("site", ["waist", "shank_left"])
def test_a_halt_in_a_brisk_walk_is_no_slow_stride(site):
    take = Walker().perform(Walk(10), Stand(2.4), Walk(10))
    assert max(stride.end_t - stride.t for stride in of_type(analyse(take.motions, [site]), "stride")) < 2


def test_a_walk_of_very_slow_strides_is_one_bout_and_ambulation_throughout():
    take = Walker(cadence_steps_per_min=60).perform(Stand(2), Walk(30), Stand(2))
    waist = take.motions["waist"]
    events = analyse({"waist": Motion(waist.times * 1.8, waist.values / [1, 1, 1, 1.8, 1.8, 1.8])}, ["waist"])
    assert only_bout(events).stride_time_s == pytest.approx(3.6, rel=0.03)
    assert steps_of(events) == pytest.approx(sum(map(len, take.strikes.values())), abs=2)
    assert {span.activity for span in of_type(events, "activity") if span.end_t > 14 and span.t < 50} == {"ambulation"}


def test_a_long_rest_is_not_searched_and_moves_no_strike(errands, monkeypatch):
    rows, push = [], Network.push
    motions = {"waist": errands.motions["waist"]}
    skipping = analyse(motions, ["waist"])
    monkeypatch.setattr(Network, "push", lambda self, features: rows.append(len(features)) or push(self, features))
    assert by_id(analyse_in_pieces(motions, 0, 40)) == by_id(skipping)
    assert sum(rows) < 0.75 * 50 * motions["waist"].times[-1]
    monkeypatch.setattr(rests, "REST_SAMPLES", 10**6)
    true = np.concatenate(list(errands.strikes.values()))
    errors = [distance_to_nearest(true, list(strikes_of(events))) for events in (skipping, analyse(motions, ["waist"]))]
    assert errors[0] == pytest.approx(errors[1], abs=0.02)
    assert errors[0].max() < 0.05


@pytest.mark.parametrize("name", ["waist", "shank"])
def test_the_network_gives_the_same_bits_however_its_input_is_cut(name):
    rng = np.random.default_rng(0)
    features, whole, parts = rng.normal(size=(3000, 4)), Network(shipped_model(name)), Network(shipped_model(name))
    cut = [parts.push(part) for part in np.split(features, [*rng.integers(1, 40, 60).cumsum(), 2900])]
    assert np.array_equal(np.concatenate(cut), whole.push(features))


def test_the_waist_counts_every_step_while_a_shank_node_lies_on_the_table(walk):
    events = analyse({**walk.motions, "shank": lying_still(walk.motions["shank_left"])}, ["waist", "shank"])
    assert steps_of(events) == len(strikes_of(events)) > 40


@pytest.mark.parametrize(("between", "expected"), [(WALKING, 61), (None, 18)])
def test_strides_that_a_pocket_misses_are_counted_unless_the_walk_stopped(between, expected):
    counter, steps = StepCounter(["pocket"]), 0
    for second in range(32):
        if is_found := second % 6 == 0:
            counter.add([SimpleNamespace(source="pocket", t=second, end_t=second + 1, duration_s=1)])
        steps += counter.count(second, WALKING if is_found else between, 2, 1, feels_strikes=True)
    assert steps == pytest.approx(expected, abs=2)
