"""Guards against regressions on real recordings. The shipped models have seen these people, so this is no accuracy."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from gaithub_nodes import Motion
from harness.analysis import analyse, distance_to_nearest, of_type
from harness.corpus import recordings
from harness.replay import Models, mounted
from research.evaluate.gait import coverage
from research.evaluate.gait_timing import shank_timing, waist_timing


@pytest.fixture(scope="module")
def stroke_walks(corpus):
    return [walk for walk in recordings(corpus, "stroke_treadmill") if walk.name.endswith("regular_1")]


@pytest.mark.parametrize("sensor", [{}, {"gyro": False}, {"rate_hz": 20}], ids=str)
def test_shank_timing(stroke_walks, sensor):
    timing = shank_timing(stroke_walks, Models(), **sensor)
    assert timing.f1 > 0.995
    assert max(timing.error_ms("strike"), timing.error_ms("toe_off")) < 15
    assert timing.error_ms("stride") < 10


def test_shank_timing_against_motion_capture(corpus):
    timing = shank_timing(recordings(corpus, "orient_vicon"), Models())
    assert timing.f1 > 0.98
    assert max(timing.error_ms("strike"), timing.error_ms("toe_off")) < 15


def test_waist_timing(corpus, stroke_walks):
    for walks in stroke_walks, recordings(corpus, "healthy_10m"):
        timing = waist_timing(walks, Models())
        assert timing.f1 > 0.99
        assert timing.error_ms("strike") < 30
        assert timing.error_ms("stride") < 15


def test_real_strides_slowed_to_2_5_s_with_swing_peaks_of_80_deg_s(stroke_walks):
    for walk in stroke_walks:
        times, samples = mounted(walk, "shank_right")
        strikes = walk.events("foot_strike", "right")[20:50]
        slowing = 2.5 / np.median(np.diff(strikes))
        weakening = 80 / np.percentile(np.linalg.norm(samples[:, 3:], axis=1), 98)
        rest = np.r_[samples[:, :3].mean(axis=0), 0, 0, 0]
        slow_times = np.arange(strikes[0] * slowing - 3, strikes[-1] * slowing + 1, 0.02)
        slow = rest + (CubicSpline(times * slowing, samples)(slow_times) - rest) * weakening
        strides = of_type(analyse({"shank": Motion(slow_times, slow)}, ["shank"]), "stride")
        found = distance_to_nearest(strikes[1:] * slowing, [stride.end_t for stride in strides]) < 0.15
        assert found.mean() > 0.9, walk.name
        assert len(strides) <= len(strikes) + 1, walk.name


@pytest.mark.parametrize(
    ("dataset", "node", "site", "labels"),
    [
        ("harth", "waist", "waist", ("cycling",)),
        ("hapt", "waist", "waist", ("sitting", "lying")),
        ("dsads", "thigh", "shank", ("cycling", "sitting")),
    ],
)
def test_next_to_no_strides_when_not_walking(corpus, dataset, node, site, labels):
    minutes, _, strides = coverage(recordings(corpus, dataset), node, site, labels, Models())
    assert minutes > 30
    assert strides / minutes < 0.05
