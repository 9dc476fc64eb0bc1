"""The arithmetic of Zhao's features and Gaussians, and the rules of adapting them."""

import numpy as np
import pytest
from scipy import signal, stats

from gaithub.analyses.intensity.features import TILT, intensity_features
from gaithub.analyses.intensity.gaussians import LIGHT, MODERATE, RIDGE, VIGOROUS
from gaithub.analyses.intensity.personal import CAPACITY, PersonalIntensity, SensorKind, population_model
from gaithub.analyses.model_files import SHIPPED
from gaithub_nodes import Stand, Walk, Walker
from harness.analysis import analyse

WAIST = SensorKind("waist", 13)
SECONDS = np.arange(256) / 50


def test_the_features_of_a_known_motion():
    values = np.zeros((1, 256, 6))
    values[..., 2] = 9.81 + 2 * np.sin(2 * np.pi * 2 * SECONDS)
    values[..., 3], values[..., 5] = 30, 40
    mean, deviation, energy, crossing_rate, highest, lowest, tilt, turning = intensity_features(values)[0, 0, :8]
    assert (mean, deviation, energy, highest) == pytest.approx((4 / np.pi, 0.615, 2, 2), rel=0.03)
    assert (crossing_rate, lowest) == pytest.approx((8 / 49, 0), abs=0.03)
    assert (tilt, turning) == pytest.approx((30, 50))


def test_gravity_is_taken_out_as_a_butterworth_filter_would():
    values = np.zeros((1, 256, 3))
    values[..., 0] = np.cos(2 * np.pi * 0.5 * SECONDS)
    _, response = signal.sosfreqz(signal.butter(2, 0.3, fs=50, output="sos"), [0.5], fs=50)
    assert intensity_features(values)[0, 0, 2] == pytest.approx((1 - abs(response[0]) ** 2) ** 2 / 2, rel=0.06)


def test_without_a_gyroscope_the_tilt_comes_from_gravity():
    angle = np.radians(10) * SECONDS
    values = 9.81 * np.column_stack([np.sin(angle), 0 * angle, np.cos(angle)])[None]
    assert intensity_features(values)[0, :, TILT] == pytest.approx(10, abs=1.5)


def test_the_gaussians_agree_with_scipy():
    model = population_model(SHIPPED, "default", WAIST)
    points = np.random.default_rng(0).normal(size=(5, 13))
    ridged = model.covariances + RIDGE * np.eye(13)
    expected = np.array(
        [stats.multivariate_normal(*pair).logpdf(points) for pair in zip(model.means, ridged, strict=True)]
    )
    assert model.logits(points * model.scale + model.centre) == pytest.approx(
        expected.T + 6.5 * np.log(2 * np.pi), 1e-4
    )


def test_a_wearer_who_never_runs_keeps_the_population_s_vigorous():
    motions = Walker(vigour=0.7).perform(Stand(40), Walk(60, pace=0.7), Walk(60, pace=1.15)).motions
    analyse(motions, ["waist"], personal=(personal := PersonalIntensity()))
    personal.refit()
    moved = {
        method: np.abs(personal.fitted[method, WAIST].means - population_model(SHIPPED, method, WAIST).means).max(
            axis=1
        )
        for method in ("default", "paper")
    }
    assert min(moved["default"][[LIGHT, MODERATE]]) > 0.05
    assert moved["default"][VIGOROUS] == 0
    spans = [e for e in analyse(motions, ["waist"], personal=personal) if e.type == "activity" and 45 < e.t < 155]
    assert {span.intensity for span in spans} == {"moderate"}
    assert moved["paper"][MODERATE] > 0.05


def test_a_node_on_a_table_teaches_next_to_nothing():
    analyse(Walker().perform(Stand(400)).motions, ["waist"], personal=(personal := PersonalIntensity()))
    assert personal.seconds <= 60


def test_the_sample_is_bounded_and_stands_for_all_that_was_seen():
    personal = PersonalIntensity()
    for number in range(10 * CAPACITY):
        personal.observe("waist", np.full(13, number), MODERATE)
    _, kept, _ = personal.samples[WAIST].by_intensity()
    assert (len(kept), kept.mean()) == (CAPACITY, pytest.approx(5 * CAPACITY, rel=0.1))
