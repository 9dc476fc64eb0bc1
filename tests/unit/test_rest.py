from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from gaithub.alignment.streams import GRID_HZ, Block
from gaithub.analyses.activity import site_classifier
from gaithub.analyses.activity.fusion import Fusion
from gaithub.analyses.activity.seconds import OTHER
from gaithub.analyses.gait.contacts import ContactDetector
from gaithub.analyses.gait.features import WaistFeatures
from gaithub.analyses.gait.network import shipped_model
from gaithub.analyses.gait.rests import Rests
from gaithub.analyses.intensity.personal import PersonalIntensity
from gaithub.analyses.model_files import SHIPPED
from gaithub.config.settings import Settings
from gaithub_nodes import Stand, Walk, Walker


def classified(block_s=100.0):
    """A rest of 100 s, with one second of movement from 54 s."""
    acc = np.random.default_rng(0).normal([9.8, 0, 0], 0.03, (100 * GRID_HZ, 3))
    acc[54 * GRID_HZ : 55 * GRID_HZ, 0] += 2 * np.sin(np.linspace(0, 4 * np.pi, GRID_HZ))
    classifier, size = site_classifier.SiteClassifier("waist", "default", SHIPPED, PersonalIntensity()), block_s * 50
    blocks = [Block("waist", at, acc[at : at + round(size)], None, 50) for at in range(0, len(acc), round(size))]
    return [second for piece in (*blocks, None) for second in classifier.feed(piece)]


def test_a_rest_is_classified_now_and_then_and_a_movement_at_once():
    looked = [second.second for second in classified() if not second.is_repeat and 9 < second.second < 95]
    assert looked == [10, 20, 30, 40, 50, 52, 53, 54, 55, 56, 57, 60, 70, 80, 90]


@pytest.mark.parametrize("share_in_doubt", [0, 0.6, 1])
def test_only_a_sure_second_is_repeated_however_the_samples_are_cut(monkeypatch, share_in_doubt):
    sure = np.quantile([second.kinds[0] for second in classified() if second.is_repeat], share_in_doubt)
    monkeypatch.setattr(site_classifier, "SURELY_SEDENTARY", sure := {0: 0.95, 1: 1}.get(share_in_doubt, sure + 1e-9))
    whole = classified()
    assert all(second.kinds[0] > sure for second in whole if second.is_repeat)
    for cut in classified(0.9), classified(7.3):
        assert [second.is_repeat for second in cut] == [second.is_repeat for second in whole]
        assert np.allclose([second.kinds for second in cut], [second.kinds for second in whole], rtol=0, atol=1e-12)


def test_the_doubt_left_by_a_chore_fades_in_a_rest_as_if_every_second_were_fused():
    seconds = classified()[:40]
    seconds[:20] = [replace(second, kinds=np.eye(5)[OTHER], is_repeat=False) for second in seconds[:20]]
    sparing, thorough = Fusion(Settings()), Fusion(Settings())
    for second in seconds:
        expected = thorough.fuse([replace(second, is_repeat=False)], [])
        assert sparing.fuse([second], []).confidence == pytest.approx(expected.confidence, abs=0.002)


def at_the_shank(is_minor, block_s=60.0):
    """A walk that stops after 32 s."""
    values = Walker().perform(Stand(2), Walk(30), Stand(8)).motions["shank_left"].values
    values = values[:: round(len(values) / 40 / GRID_HZ)]
    classifier = site_classifier.SiteClassifier("shank_left", "default", SHIPPED, PersonalIntensity(), is_minor)
    whole, size = Block("shank_left", 0, values[:, :3], values[:, 3:], 50), round(block_s * GRID_HZ)
    blocks = [whole.part(at, min(at + size, whole.end)) for at in range(0, whole.end, size)]
    return [second for piece in (*blocks, None) for second in classifier.feed(piece)]


def looks(seconds):
    return [later.second for earlier, later in pairwise(seconds) if later.motion is not earlier.motion]


def test_a_limb_beside_a_better_node_is_classified_less_often_in_a_steady_walk_and_at_once_when_that_ends():
    sparing, thorough = at_the_shank(is_minor=True), at_the_shank(is_minor=False)
    assert set(range(8, 28)) <= set(looks(thorough))
    assert len(set(range(8, 28)) & set(looks(sparing))) <= 8
    assert [second.kinds.argmax() for second in sparing] == [second.kinds.argmax() for second in thorough]
    assert looks(at_the_shank(True, block_s=0.9)) == looks(at_the_shank(True, block_s=7.3)) == looks(sparing)


def test_a_fidget_is_not_searched_for_strides_and_a_movement_is_for_some_seconds():
    acc = np.tile([9.8, 0.0, 0.0], (60 * GRID_HZ, 1))
    acc[20 * GRID_HZ : 21 * GRID_HZ, 1] = 0.6
    acc[40 * GRID_HZ :, 1] = 1.0
    searched = Rests(0).active(Block("waist", 0, acc, None, 50))
    assert [(round(rows.start / GRID_HZ), round(rows.stop / GRID_HZ)) for rows in searched] == [(0, 6), (40, 46)]


def test_no_strike_is_dated_before_the_rest_that_its_walk_ended():
    motion = Walker().perform(Walk(20)).motions["waist"]
    walk = motion.values[:: round(1 / GRID_HZ / np.diff(motion.times[:2])[0])]
    rest = np.tile(walk.mean(axis=0), (10 * GRID_HZ, 1))
    # Each walk begins abruptly, at another point of a step.
    values = np.concatenate([part for start in range(200, 230) for part in (walk[start : start + 200], rest)])
    whole = Block("waist", 0, values[:, :3], values[:, 3:], 50)
    at_once, by_parts = (ContactDetector(0, WaistFeatures(), shipped_model("waist")) for _ in range(2))
    found = []
    for start in range(0, whole.end, 70):
        settled_t, new = by_parts.settled_t, by_parts.push(whole.part(start, start + 70))
        assert all(contact.t >= settled_t for contact in new)
        found += new
    assert len(found) > 150
    assert [contact.t for contact in at_once.push(whole)] == pytest.approx([contact.t for contact in found])
