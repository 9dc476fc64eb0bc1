import numpy as np
import pytest

from gaithub.alignment.streams import Block
from gaithub.analyses.abnormal.freezes import FreezeTracker
from gaithub.analyses.abnormal.narx import ORDER, Narx, rows_of
from gaithub.analyses.abnormal.normal import EXAMPLE_SHAPE, MILESTONES_S, NormalGait
from gaithub.analyses.abnormal.stumble_lookalikes import goes_one_way, is_plain_lurch, is_plunge
from gaithub.analyses.abnormal.ticks import Ticks
from gaithub.analyses.abnormal.trembling import Look, Trembling
from gaithub.analyses.model_files import SHIPPED
from gaithub_nodes import Cycle, Freeze, Motion, Sit, Stand, Stumble, Walk, Walker
from harness.analysis import (
    EVERYWHERE,
    analyse,
    analyse_in_pieces,
    by_id,
    crawling,
    lying_still,
    of_type,
    turned,
    without,
)

KINDS = "abnormal_gait", "abnormal_gait_end"


@pytest.fixture(scope="module")
def eventful():
    """Stumbles at 40 s, and freezes from 51 to 57 s."""
    return Walker().perform(Walk(40), Stumble(), Walk(10), Freeze(6), Walk(8), Stand(3))


def episodes(motions, sites, **options):
    return of_type(analyse(motions, sites, **options), *KINDS)


@pytest.mark.parametrize(("site", "method"), [("waist", "default"), ("pocket", "default"), ("waist", "paper")])
def test_a_stumble_gives_one_onset_and_one_end_after_learning_by_itself(site, method):
    take = Walker().perform(Walk(40), Stumble(size=2), Walk(12))
    onset, end = episodes(take.motions, [site], method=method)
    assert (onset.kind, onset.sites, end.episode_id, end.confirmed) == ("stumble", [site], onset.id, True)
    assert 40 <= onset.t == end.t <= 40.6
    assert 0.1 <= end.duration_s <= 2.5
    assert end.size >= onset.size >= 1


def test_severity_follows_size():
    takes = [Walker().perform(Walk(30), Stumble(size=size), Walk(5)) for size in (0.75, 3)]
    assert [episodes(take.motions, ["waist"])[-1].severity for take in takes] == ["mild", "severe"]


def test_starting_stopping_turning_and_a_change_of_pace_are_normal():
    scenes = Walk(30), Stand(3), Walk(6), Walk(3, turn_deg=180), Walk(8, pace=1.25), Walk(8, pace=0.7), Sit(8), Walk(8)
    normal = NormalGait()
    assert episodes(Walker().perform(*scenes).motions, EVERYWHERE, normal=normal) == []
    assert normal.is_ready("waist")


def test_a_jolt_while_not_walking_is_no_stumble():
    motions = Walker().perform(Walk(30), Stand(20)).motions
    for motion in motions.values():
        motion.values[4000:4060, :3] += np.random.default_rng(0).normal(size=(60, 3)) * 15
    assert episodes(motions, ["waist"]) == episodes(motions, ["pocket"]) == []


def shaken(motion, start_t, seconds, size):
    values, rows = motion.values.copy(), (motion.times >= start_t) & (motion.times < start_t + seconds)
    values[rows, :3] += size * np.random.default_rng(0).normal(size=(rows.sum(), 3))
    return Motion(motion.times, values)


@pytest.mark.parametrize("run_s", [3.5, 10])
def test_breaking_into_a_run_is_no_stumble(run_s):
    walk = Walker().perform(Walk(45)).motions["waist"]
    up, t = walk.values[:, :3].mean(axis=0) / 9.81, walk.times - 30
    bounce = 14 * np.sin(2 * np.pi * 2.7 * t) * ((t > 0) & (t < run_s))
    run = Motion(walk.times, walk.values + np.outer(bounce, [*up, 0, 0, 0]))
    assert episodes({"waist": run}, ["waist"]) == []


def test_a_phone_that_is_taken_out_is_no_stumble_though_the_same_jolts_in_the_pocket_are():
    jolted = shaken(Walker().perform(Walk(40)).motions["pocket"], 30, 0.8, 20)
    assert [event.type for event in episodes({"pocket": jolted}, ["pocket"])] == list(KINDS)
    assert episodes({"pocket": crawling(jolted, 30.4)}, ["pocket"]) == []


def test_a_stop_with_one_stamp_is_no_stumble():
    stop = Walker().perform(Walk(30), Stand(8)).motions["waist"]
    stamp = 45 * np.exp(-0.5 * ((stop.times - 29.85) / 0.015) ** 2)
    up = stop.values[-1, :3] / 9.81
    assert episodes({"waist": Motion(stop.times, stop.values + np.outer(stamp, [*up, 0, 0, 0]))}, ["waist"]) == []


def test_a_stumble_that_waits_for_its_sequel_is_told_when_the_samples_stop():
    pocket = Walker().perform(Walk(30), Stumble(size=2), Walk(0.5)).motions["pocket"]
    assert [event.type for event in episodes({"pocket": pocket}, ["pocket"])] == list(KINDS)


def test_stumbles_that_wait_do_not_depend_on_block_sizes(eventful):
    motions = {"pocket": eventful.motions["pocket"]}
    whole = by_id(episodes(motions, ["pocket"]))
    assert whole
    assert by_id(of_type(analyse_in_pieces(motions, 0, 20), *KINDS)) == whole


def test_nothing_is_judged_before_enough_walking_is_learned():
    assert episodes(Walker().perform(Walk(10), Stumble(size=3), Walk(5)).motions, ["waist"]) == []


def test_what_was_learned_holds_however_the_node_is_put_on(walk):
    analyse(walk.motions, ["waist"], normal=(normal := NormalGait()))
    motion = Walker().perform(Walk(6), Stumble(), Walk(5), seed=1).motions["waist"]
    sizes = [episodes({"waist": turned(motion, seed)}, ["waist"], normal=normal.copy())[1].size for seed in (1, 2)]
    assert sizes[0] == pytest.approx(sizes[1], abs=0.02)


def test_the_pocket_speaks_only_when_the_waist_is_not_worn(eventful):
    left_behind = {**eventful.motions, "waist": lying_still(eventful.motions["waist"])}
    for motions, site in (eventful.motions, "waist"), (left_behind, "pocket"):
        assert [event.sites for event in of_type(analyse(motions, ["pocket", "waist"]), "abnormal_gait")] == [[site]]


@pytest.mark.parametrize("sites", [["shank_left"], ["shank_left", "shank_right"]])
def test_a_freeze_is_timed(eventful, sites):
    onset, end = (event for event in episodes(eventful.motions, sites) if event.t > 45)
    assert (onset.kind, onset.sites, onset.size, end.severity) == ("freeze", sites, None, "moderate")
    assert (end.t, end.end_t) == (pytest.approx(51, abs=1.5), pytest.approx(57, abs=1.5))


def test_trembling_without_a_walk_before_it_is_no_freeze():
    assert episodes(Walker().perform(Stand(15), Freeze(6), Stand(3)).motions, ["shank_left"]) == []


@pytest.mark.parametrize(("every", "gyro"), [(5, 1), (1, 0), (1, None)], ids=["20 Hz", "dead gyro", "no gyro"])
def test_a_freeze_is_found_with_a_poorer_sensor_mounted_anyhow(eventful, every, gyro):
    motion = turned(eventful.motions["shank_left"], 3)
    values = motion.values[:, :3] if gyro is None else motion.values * [1, 1, 1, gyro, gyro, gyro]
    onset, _ = episodes({"shank_left": Motion(motion.times[::every], values[::every])}, ["shank_left"])
    assert onset.t == pytest.approx(51, abs=1.5)


def test_a_tremor_that_begins_after_a_pause_is_no_freeze():
    take = Walker().perform(Walk(15), Stand(6), Freeze(30), Stand(3))
    assert episodes(take.motions, ["shank_left", "shank_right"]) == []


def test_stopping_turning_sitting_and_cycling_are_no_freeze():
    scenes = Walk(8), Stand(5), Walk(3, turn_deg=180), Walk(8, pace=0.6), Stand(2), Walk(4), Sit(6), Cycle(12), Walk(4)
    assert episodes(Walker().perform(*scenes).motions, ["shank_left"]) == []


@pytest.mark.parametrize(
    ("between", "count"),
    [([Look(None)] * 7, 1), ([Look(-2.0)] * 7, 1), ([Look(None)] * 8, 2), ([Look(-2.0, is_stepping=True)] * 2, 2)],
)
def test_a_freeze_outlasts_a_lull_but_not_clear_steps(between, count):
    tracker, frozen = FreezeTracker(), [Look(1.0, was_afoot=True)] * 5
    told = [tracker.step(hop, {"shank": look}) for hop, look in enumerate([*frozen, *between, *frozen])]
    assert len({episode.t for episode in told if episode}) == count


def test_a_leg_at_rest_is_not_scored():
    assert Trembling("shank", SHIPPED).feed(Block("shank", 0, np.tile([0, 0, 9.81], (3000, 1)), None, 50)) == {}


@pytest.mark.parametrize(("site", "lost_t"), [("waist", 40.7), ("shank_left", 55)])
def test_an_outage_ends_an_episode_and_says_so(eventful, site, lost_t):
    end = episodes({site: without(eventful.motions[site], lost_t, 64)}, [site])[-1]
    assert end.interrupted
    assert lost_t - 1 < end.end_t <= lost_t + 0.1


def test_episodes_do_not_depend_on_block_sizes_or_on_which_site_is_ahead(eventful):
    motions = {**eventful.motions, "pocket": without(eventful.motions["pocket"], 20, 23)}
    whole = by_id(episodes(motions, EVERYWHERE))
    assert {event.kind for event in whole.values()} == {"stumble", "freeze"}
    for seed, largest in (0, 60), (1, 2000):
        assert by_id(of_type(analyse_in_pieces(motions, seed, largest), *KINDS)) == whole


def test_learning_stops_and_newer_lessons_displace_older_ones(walk):
    normal = NormalGait({"waist": [np.zeros(EXAMPLE_SHAPE)] * (MILESTONES_S[-1] - 5)})
    analyse(walk.motions, ["waist"], normal=normal)
    assert normal.seconds("waist") == MILESTONES_S[-1]
    normal.add_newer(NormalGait({"waist": [np.ones(EXAMPLE_SHAPE)]}))
    assert (normal.seconds("waist"), normal.examples["waist"][0].all()) == (MILESTONES_S[-1], True)


def test_trained_units_learn_what_a_linear_model_cannot():
    signal = [0.3]
    for _ in range(900):
        signal.append(3.9 * signal[-1] * (1 - signal[-1]))
    taught, new = rows_of(np.array(signal[:600])), rows_of(np.array(signal[600 - ORDER :]))
    linear, narx = (Narx.with_trained_units(taught, units).errors(new).std() for units in (0, 20))
    assert narx < linear / 3


def ticks_of(vertical, level):
    """Two seconds upright, and then each tenth of a second's acceleration. The first is four ticks before tick 24."""
    acc = np.array([[0, 0, 0]] * 20 + [[ahead, 0, up] for up, ahead in zip(vertical, level, strict=True)], float)
    ticks = Ticks(0)
    ticks.add(Block("waist", 0, (acc + np.array([0, 0, 9.81])).repeat(5, axis=0), None, 50))
    ticks.reduce()
    return ticks


def test_a_plunge_is_told_early_unless_the_waist_flies_again():
    level = [0, 0, 2, 6, 9, 6, 0, -3, -4, -3]
    trip = ticks_of([0, -5, -10, -4, 12, 4, -2, -4, -3, 4], level)
    assert is_plunge(trip, 24, 2.0)
    assert not is_plain_lurch(trip, 24, 2.0)
    assert not is_plunge(trip, 24, 1.2)
    assert not is_plunge(ticks_of([0, -5, -10, -4, 12, 4, -2, -9, -3, 4], level), 24, 2.5)


def test_a_lurch_goes_one_way_and_quick_steps_do_not():
    vertical = [0, 3, -3, 3, -3, 3, -3, 3]
    assert goes_one_way(ticks_of(vertical, [0, 4, 4, 4, 4, 4, 4, 4]), 24)
    assert not goes_one_way(ticks_of(vertical, [0, 4, -4, 4, -4, 4, -4, 4]), 24)
