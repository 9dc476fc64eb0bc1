"""The arithmetic of the three ways of comparing walks."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gaithub.analyses.identity import cola, gafurov
from gaithub.analyses.identity.cycle import mean_stride, stride_samples
from gaithub.analyses.identity.matcher import ACCEPTED, GaitSample
from gaithub.analyses.identity.methods import matcher_for
from gaithub.analyses.identity.template import typical
from gaithub.analyses.model_files import SHIPPED, load_model
from gaithub.config.settings import Settings
from gaithub_nodes import Walk, Walker
from harness.analysis import resampled, turned
from harness.people import OWNER, STRANGER, clips_of

METHODS = "default", "cola", "gafurov"
T = np.arange(350) / 50


def windows(walker, site, seed=0, turn=None, first=100, gyro=True):
    motion = walker.perform(Walk(30), seed=seed).motions[site]
    values = resampled(motion if turn is None else turned(motion, turn), 50, gyro).values
    return [values[start : start + 350] for start in range(first, 1100, 150)]


def described(method, site, cut):
    matcher = matcher_for(method)
    return [sample for window in cut if (sample := matcher.describe(site, window[: 50 * matcher.window_s]))]


@pytest.mark.parametrize("cadence", [50, 80, 108, 150])
@pytest.mark.parametrize("site", ["waist", "shank_left", "wrist"])
def test_the_period_is_a_stride_and_neither_a_step_nor_two(site, cadence):
    window = windows(Walker(cadence_steps_per_min=cadence, variability_pct=0.5), site)[2][:300]
    assert stride_samples(window) / 50 == pytest.approx(120 / cadence, rel=0.02)


def test_the_mean_stride_recovers_the_harmonics_of_a_signal_with_an_uneven_beat():
    phase = 2 * np.pi * (T[:300] + 0.03 * np.sin(1.3 * T[:300]))
    window = np.column_stack([np.sin(phase), 0 * phase, 9.81 + 2 * np.cos(2 * phase) + 0.5 * np.cos(8 * phase)])
    sizes = np.abs(mean_stride(window, stride_samples(window)))
    assert [np.hypot(*sizes[0, :2]), sizes[1, 2], sizes[7, 2]] == pytest.approx([1, 2, 0.5], rel=0.08)
    assert sizes[3:6].max() < 0.05


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("site", ["waist", "shank_left", "wrist"])
def test_the_owner_outscores_a_stranger_however_the_node_is_turned(method, site):
    known = described(method, site, windows(OWNER, site))
    upright, askew, stranger = (
        matcher_for(method).score(site, known, described(method, site, windows(walker, site, 1, turn)))
        for walker, turn in ((OWNER, None), (OWNER, 5), (STRANGER, None))
    )
    assert askew == pytest.approx(upright, abs=0.05)
    assert upright > stranger + 0.3


def test_the_default_minds_neither_the_window_s_start_nor_the_body_s_side_nor_a_missing_gyroscope():
    matcher, known = matcher_for("default"), described("default", "waist", windows(OWNER, "waist"))
    later = windows(OWNER, "waist", 1, first=127)
    for cut in later, [window * [-1, 1, 1, 1, -1, -1] for window in later], [window[:, :3] for window in later]:
        assert matcher.score("waist", known, described("default", "waist", cut)) > 2 * ACCEPTED


@given(method=st.sampled_from(METHODS), noise=st.sampled_from([0, 1e-9, 3]), wave=st.sampled_from([0, 1e-7, 2, 150]))
def test_no_signal_upsets_a_method(method, noise, wave):
    matcher, rng = matcher_for(method), np.random.default_rng(0)
    window = rng.normal(size=(350, 6)) * noise + np.outer(np.sin(11 * T), [wave, 0, 0, 0, 0, 0])
    with warnings.catch_warnings(action="error"):
        for site in "waist", "shank", "wrist":
            if sample := matcher.describe(site, window[: 50 * matcher.window_s]):
                assert np.isfinite(matcher.score(site, [sample] * 5, [sample]))


@pytest.mark.parametrize("method", METHODS)
def test_noise_is_no_walk(method):
    rng = np.random.default_rng(0)
    assert described(method, "waist", rng.normal([0, 0, 9.81], 3, (20, 350, 3))) == []


def test_cola_s_thirteen_features():
    up, level = 9.81 + 2 * np.cos(4 * np.pi * T[:200]) + np.cos(8 * np.pi * T[:200]), np.sin(2 * np.pi * T[:200])
    total, flat = np.hypot(up, level), np.abs(level)
    expected = [1, stats.median_abs_deviation(total), stats.kurtosis(total) + 3, total.std(), stats.skew(total)]
    expected += [np.abs(np.diff(flat)).sum() / 200, flat.mean()]
    expected += [value for x in (up, flat) for value in (np.median(x), stats.iqr(x), np.sqrt(np.mean(x**2)))]
    assert cola.features(np.column_stack([level, up, 0 * up])) == pytest.approx(expected, rel=1e-3)


def test_cola_s_filters_refuse_uneven_steps():
    assert len(described("cola", "waist", windows(Walker(), "waist"))) == 7
    assert len(described("cola", "waist", windows(Walker(variability_pct=20), "waist"))) <= 1


@pytest.mark.parametrize(("c", "limit"), [(0, 3), (0.5, 4.5), (1, 10), (2, 20)])
def test_cola_s_score_is_the_knn_sum_against_the_threshold_that_c_sets(c, limit):
    # Their own sums to two neighbours are 4, 3, 5 and 10, and the probe's is 2 + 6.
    known = [GaitSample(np.array([value])) for value in (0.0, 1.0, 3.0, 7.0)]
    assert matcher_for("cola", settings=Settings(cola_c=c)).score(
        "waist", known, [GaitSample(np.array([9.0]))]
    ) == pytest.approx(1 + np.log(limit / 8))


def test_gafurov_s_cycle_has_a_hundred_points_from_its_minimum_at_any_cadence():
    for stride_s in 0.9, 1.3:
        phase = 2 * np.pi * T[:300] / stride_s + 1
        cycle = gafurov.measure("waist", np.outer(9.81 - 3 * np.cos(phase), [0, 0.6, 0.8])).values
        assert cycle == pytest.approx(9.81 - 3 * np.cos(np.arange(100) * 2 * np.pi / 100), abs=0.3)


def test_gafurov_takes_the_sideways_axis_at_the_shank_and_spectral_peaks_at_the_wrist():
    phase = 2 * np.pi * T[:300]
    forward = 5 * np.cos(phase) + 2 * np.cos(2 * phase)
    shank = np.column_stack([forward, 0.7 * np.sin(3 * phase), 9.81 - 4 * np.cos(phase)])
    spectrum = np.abs(np.fft.rfft(gafurov.measure("shank", shank).values)) / 50
    assert (spectrum.argmax(), spectrum.max()) == (3, pytest.approx(0.64, abs=0.06))
    wrist = np.outer(9.81 + np.sin(phase) + 2 * np.sin(2 * phase), [1, 0, 0])
    assert gafurov.measure("wrist", wrist).values == pytest.approx([1, 2, 0, 0, 0, 0], abs=0.2)


def test_gafurov_s_weights_are_uneven_only_at_the_shank_and_never_negative():
    shank, waist = (
        load_model(gafurov.CycleMetric, SHIPPED, "identity", site, "gafurov") for site in ("shank", "waist")
    )
    assert 0 <= shank.weights.min() < 0.8 * shank.weights.max()
    assert waist.distance(np.zeros(100), np.full(100, 0.3)) == pytest.approx(3)


@pytest.mark.parametrize("method", METHODS)
def test_a_stranger_s_few_samples_are_outliers_in_an_enrolment(method):
    own, other = ([g.samples["waist"] for g in clips_of(w, method=method, seconds=90)] for w in (OWNER, STRANGER))
    kept = typical(matcher_for(method), "waist", own + other[:1])
    assert other[0] not in kept
    assert len(kept) >= 0.8 * len(own)
