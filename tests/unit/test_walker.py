import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gaithub_nodes import Link, Motion, Recording, Sit, Stand, Walk, Walker


def test_cadence_variability_and_asymmetry_are_as_set():
    strikes = Walker(cadence_steps_per_min=90, variability_pct=4, asymmetry_pct=12).perform(Walk(900)).strikes
    left, right = strikes["left"][:600], strikes["right"][:600]
    strides, left_step, right_step = np.diff(left), (left[1:] - right[:-1]).mean(), (right - left).mean()
    assert 120 / strides.mean() == pytest.approx(90, rel=0.01)
    assert 100 * strides.std() / strides.mean() == pytest.approx(4, rel=0.1)
    assert 200 * (left_step - right_step) / (left_step + right_step) == pytest.approx(12, abs=1)


def test_a_take_repeats_and_people_differ():
    def size(identity):
        waist = Walker(identity=identity, variability_pct=0).perform(Walk(10)).motions["waist"]
        return np.linalg.norm(waist.values[:, :3], axis=1)

    assert np.array_equal(size(1), size(1))
    assert np.abs(size(1) - size(2)).max() > 0.3


@pytest.mark.parametrize("site", ["waist", "shank_left", "wrist", "pocket"])
def test_gyroscope_and_accelerometer_agree(site):
    """Integrating the gyroscope through a walk, a turn and sitting down must predict where gravity ends up."""
    values = Walker().perform(Stand(1), Walk(6, turn_deg=90), Sit(6)).motions[site].values[:1000]
    turned = Rotation.identity()
    for step in Rotation.from_rotvec(values[:, 3:] / 100, degrees=True):
        turned *= step
    assert turned.apply(values[-50:, :3].mean(axis=0)) == pytest.approx(values[:50, :3].mean(axis=0), abs=0.2)


def test_a_saved_recording_loads_again(walk, walk_folder):
    loaded = Recording.load(walk_folder)
    assert set(loaded.motions) == set(walk.motions)
    assert np.allclose(loaded.motions["waist"].values, walk.motions["waist"].values, atol=1e-4)


def test_a_gap_in_a_motion_is_not_filled_in():
    times = np.r_[np.arange(100), np.arange(200, 300)] / 100
    readings = Motion(times, np.ones((200, 3))).sampler(50)(np.array([0.5, 1.5, 2.5, 3.5]))
    assert np.isnan(readings[:, 0]).tolist() == [False, True, False, True]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Walker(cadence_steps_per_min=0), "cadence_steps_per_min must be between"),
        (lambda: Walker().perform(), "at least one scene"),
        (lambda: Walk(-1), "more than 0 s"),
        (lambda: Walk(5, pace=0), "pace must be between"),
        (lambda: Link(mtu=20), "mtu must be between 23"),
        (lambda: Motion(np.arange(3.0), np.zeros((3, 4))), "3 or 6 values"),
    ],
)
def test_impossible_settings_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_recordings_are_joined_on_one_clock():
    first, second = (Walker(identity=identity).perform(Walk(5)) for identity in (0, 1))
    joined = first.followed_by(second, pause_s=2)
    assert np.diff(joined.motions["waist"].times).max() == pytest.approx(2.01)
    assert joined.strikes["left"][-1] == pytest.approx(second.strikes["left"][-1] + 7.01)
    assert (joined.motions["wrist"].values[-501:] == second.motions["wrist"].values).all()
    with pytest.raises(ValueError, match="0 s or more"):
        first.followed_by(second, pause_s=-1)
