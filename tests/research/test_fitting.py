"""The training material is sound, and reserved people stay out of it."""

import numpy as np
import pytest

from gaithub.analyses.gait.network import shipped_model
from harness.corpus import not_reserved, recordings
from research.fit.gait_examples import PHASE, examples, material_for, phase_statistics
from research.fit.gait_material import Material


def test_reserved_people_are_in_no_held_out_material(corpus):
    for dataset in "stroke_treadmill", "healthy_10m":
        reserved = {recording.subject for recording in recordings(corpus, dataset) if recording.reserved}
        fitted = {recording.subject for recording in Material(corpus, not_reserved).recordings(dataset, "waist")}
        assert min(len(reserved), len(fitted)) >= 3
        assert not reserved & fitted


@pytest.mark.parametrize("model", ["waist", "shank"])
def test_examples_run_through_the_phases_as_the_shipped_model_expects(corpus, model):
    rng = np.random.default_rng(0)
    material = material_for(model, corpus, not_reserved, 1000, rng)
    inputs, targets = examples(material.groups, model, 1000, rng)
    steps = np.diff(targets[..., PHASE]) % 4
    assert np.isfinite(inputs).all()
    assert (steps == 1).sum() > 100 * (steps > 1).sum()
    _, advance_probability = phase_statistics(targets[..., PHASE])
    assert advance_probability == pytest.approx(shipped_model(model).advance_probability, rel=0.2)
