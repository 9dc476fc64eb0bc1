"""When an unclear fall is decided and when an alarm is withdrawn. The scores are scripted, so that the rules show."""

import numpy as np
import pytest

from gaithub.alignment.grid import Resampler
from gaithub.alignment.streams import GRID_HZ
from gaithub.analyses.falls import cases
from gaithub.analyses.falls.descent import descent_features
from gaithub.analyses.falls.features import ImpactWindow
from gaithub.analyses.falls.impacts import AFTER, BEFORE, find_impacts
from gaithub.analyses.falls.scoring import FallScorer
from gaithub.analyses.model_files import SHIPPED
from gaithub_nodes import Fall, Sit, Walk, Walker
from harness.analysis import analyse, analyse_in_pieces, of_type, without
from harness.replay import Models, pieces_of, pipeline_with

IMPACT_T = 12.8


@pytest.fixture
def script(monkeypatch):
    """Give the walker's fall these margins at its first look, up to its second, and after that."""

    def set_margins(*margins, hard_g=99):
        def scripted(self, windows, later=None):
            look = 0 if later is None else np.digitize(later.shape[1] / GRID_HZ, [1, 7])
            return np.where(windows.size[:, BEFORE] > 3, margins[look], -9.0)

        monkeypatch.setattr(FallScorer, "margins", scripted)
        monkeypatch.setattr(cases, "HARD_G", hard_g)

    return set_margins


def alarm_delay_s(motion):
    """Feed half a second at a time, as a live node does."""
    pipeline = pipeline_with(["waist"], Models())
    for piece in pieces_of("waist", motion.times, motion.values):
        starts = range(piece.start, piece.end, GRID_HZ // 2) if hasattr(piece, "acc") else ()
        for part in [piece.part(at, min(at + GRID_HZ // 2, piece.end)) for at in starts] or [piece]:
            if of_type(pipeline.feed([part]), "fall"):
                return part.end / GRID_HZ - IMPACT_T
    return None


def falls_of(waist, **options):
    return of_type(analyse({"waist": waist}, ["waist"], **options), "fall")


@pytest.mark.parametrize(
    ("margins", "delay_s"),
    [((2, -2, -2), 2.5), ((1, 1, -2), 8.5), ((-2, 0.5, 0.5), 18.5), ((1, 0.5, -1), None), ((-1, -4, 9), None)],
)
def test_a_fall_is_decided_as_soon_as_it_is_clear(script, long_lie, margins, delay_s):
    script(*margins)
    assert alarm_delay_s(without(long_lie.motions["waist"], 36, 999)) == pytest.approx(delay_s, abs=0.5)


def test_a_hard_fall_does_not_wait_for_movement_to_speak_against_it(script, long_lie):
    script(0.1, -9, -9, hard_g=3)
    assert alarm_delay_s(long_lie.motions["waist"]) < 3


@pytest.mark.parametrize(("after_s", "margin"), [(0.5, -0.8), (1.5, 0.1), (4, 0.1)])
def test_a_stream_that_ends_is_judged_on_what_there_is(script, long_lie, after_s, margin):
    script(margin, margin, -9)
    (fall,) = falls_of(without(long_lie.motions["waist"], IMPACT_T + after_s, 999), long_lie_s=10)
    assert fall.fell_t == pytest.approx(IMPACT_T, abs=0.15)


def test_a_late_alarm_sees_the_walk_that_came_before_it(script):
    script(0.1, 0.1, 0.1)
    waist = Walker().perform(Walk(12), Fall(7), Walk(6.5), Sit(20)).motions["waist"]
    assert [(fall.state, fall.withdrawn) for fall in falls_of(waist)] == [("detected", False), ("recovered", False)]


@pytest.mark.parametrize(
    ("later", "then", "withdrawn"), [(-2, Walk(25), True), (1, Walk(25), False), (-9, Sit(25), False)]
)
def test_an_alarm_is_withdrawn_only_if_its_score_drops_and_the_wearer_walks(script, later, then, withdrawn):
    script(2, later, later)
    motions = {"waist": Walker().perform(Walk(12), Fall(7), then).motions["waist"]}
    falls = falls_of(motions["waist"])
    assert {fall.withdrawn for fall in falls[1:] or falls} == {withdrawn}
    assert of_type(analyse_in_pieces(motions, 1, 100), "fall") == falls


def test_a_fall_that_is_decided_late_is_no_stumble_too(script):
    script(0.5, 0.5, 0.5)
    motions = {"waist": Walker().perform(Walk(32), Fall(25)).motions["waist"]}
    events = analyse_in_pieces(motions, 1, 30)
    assert len(of_type(events, "fall")) == 1
    assert not of_type(events, "abnormal_gait")


def test_sensitivity_moves_the_threshold(monkeypatch, long_lie):
    waist, found = without(long_lie.motions["waist"], 20, 999), []
    for score in -1.3, 0.3:
        monkeypatch.setattr("gaithub.analyses.falls.scoring.log_odds", lambda *parts, s=score: 0 * parts[2][:, 0] + s)
        found.append([step for step in ("low", "normal", "high") if falls_of(waist, fall_sensitivity=step)])
    assert found == [["high"], ["normal", "high"]]


@pytest.mark.parametrize("turn_deg", [0, 90])
def test_a_soft_drop_is_measured_and_is_a_candidate_if_the_posture_changes(turn_deg):
    t = np.arange(-BEFORE, AFTER + 1) / GRID_HZ
    phase = np.clip((t + 0.9) / 1.2, 0, 1)
    upward_g, angle = 1 - 0.3 * np.sin(2 * np.pi * phase), np.radians(turn_deg) * phase
    g = upward_g[:, None] * np.column_stack([0 * t, np.sin(angle), np.cos(angle)])
    gyro = np.outer(np.degrees(np.gradient(angle)) * GRID_HZ, [1, 0, 0])
    height_m = descent_features(g[None], np.ones((1, len(t)), bool), gyro[None])[0, 4]
    assert height_m == pytest.approx(-0.3 * 9.81 * 1.2**2 / (2 * np.pi), abs=0.03)
    assert len(find_impacts(g * 9.81)) == (turn_deg > 0)


def test_the_same_score_alarms_after_a_hard_impact_and_not_after_a_soft_one(monkeypatch):
    monkeypatch.setattr("gaithub.analyses.falls.scoring.log_odds", lambda *parts: 0 * parts[2][:, 0] + 3.5)
    acc = np.tile([0.0, 0.0, 9.81], (3, BEFORE + 1 + AFTER, 1))
    acc[:, BEFORE, 2] *= 2, 5, 2
    acc[2, BEFORE + 1 :] = np.nan
    soft, hard, cut = FallScorer("wrist", SHIPPED, "normal").margins(ImpactWindow(acc))
    assert soft < cut < hard
    assert soft < 0 < hard


def test_a_step_in_the_direction_of_gravity_is_no_fall():
    for turn_deg in range(60, 181, 20):
        # Between the grid's samples, the resampler rings at the step.
        for start_s in 0.005, 0.01, 0.015:
            times = np.arange(start_s, 16, 0.02)
            angle = np.radians(turn_deg) * (times >= 8)
            acc = 9.81 * np.column_stack([0 * times, np.sin(angle), np.cos(angle)])
            acc += np.random.default_rng(turn_deg).normal(0, 0.05, acc.shape)
            block = Resampler("waist").push(times, acc, 50)[-1]
            assert not len(find_impacts(block.acc))
