import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaithub.alignment.grid import Resampler
from gaithub.alignment.streams import GRID_HZ, Block, Gap


def tone(times, hertz):
    return np.sin(2 * np.pi * hertz * times)[:, None].repeat(3, axis=1)


def resample(times, values, rate_hz, cuts=()):
    resampler, pieces = Resampler("waist"), []
    for rows in np.split(np.arange(len(times)), sorted(cuts)):
        pieces += resampler.push(times[rows], values[rows], rate_hz)
    return pieces + resampler.finish()


def gridded(pieces):
    blocks = [piece for piece in pieces if isinstance(piece, Block)]
    return np.concatenate([np.arange(b.start, b.end) for b in blocks]) / GRID_HZ, np.vstack([b.acc for b in blocks])


@pytest.mark.parametrize(("rate_hz", "hertz"), [(20, 6), (42.67, 12), (50, 15), (100, 15), (200, 15)])
@pytest.mark.parametrize("start_t", [-3.0, 0.013, 1.8e9])
def test_a_tone_survives_any_rate_and_clock(rate_hz, hertz, start_t):
    elapsed = np.arange(round(5 * rate_hz)) / rate_hz
    times, values = gridded(resample(start_t + elapsed, tone(elapsed, hertz), rate_hz))
    assert np.abs(values - tone(times - start_t, hertz))[20:-20].max() < 0.01


def test_what_the_grid_cannot_hold_does_not_alias_into_it():
    times = np.arange(1000) / 200
    _, values = gridded(resample(times, tone(times, 48), 200))
    assert np.abs(values[20:-20]).max() < 0.01


def test_nothing_crosses_a_gap():
    times = np.r_[np.arange(100), np.arange(110, 200)] / 50
    pieces = resample(times, np.where(times < 2.1, 1.0, -1.0)[:, None].repeat(3, axis=1), 50)
    grid_times, values = gridded(pieces)
    assert Gap("waist", 110) in pieces
    assert grid_times == pytest.approx(times)
    assert values[:, 0] == pytest.approx(np.where(times < 2.1, 1.0, -1.0))


@given(cuts=st.lists(st.integers(0, 400), max_size=30), rate_hz=st.sampled_from([20, 52, 200]))
def test_cutting_the_input_changes_nothing(cuts, rate_hz):
    rng = np.random.default_rng(0)
    times = np.delete(np.arange(430) + rng.uniform(-0.2, 0.2, 430), slice(200, 230)) / rate_hz
    values = rng.normal(size=(400, 3))
    whole, cut = gridded(resample(times, values, rate_hz)), gridded(resample(times, values, rate_hz, cuts))
    assert np.array_equal(whole[0], cut[0])
    assert np.allclose(whole[1], cut[1])


def test_samples_from_a_span_already_given_up_are_dropped():
    resampler, times = Resampler("waist"), np.arange(150) / 50
    resampler.skip_to(1.0)
    grid_times, _ = gridded(resampler.push(times, tone(times, 1), 50) + resampler.finish())
    assert grid_times == pytest.approx(times[50:])
