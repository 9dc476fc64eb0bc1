"""Describe how hard a movement is by the 13 features of Zhao et al., on windows of 1 s that overlap by half."""

import numpy as np

from gaithub.alignment.streams import GRID_HZ
from gaithub.analyses.activity.windows import MARGIN, WINDOW
from gaithub.analyses.vectors import angle_deg, dot, length, sizes, unit
from gaithub_protocol.units import Floats

CUTOFF_HZ = 0.3
# Mean, standard deviation, energy, mean-crossing rate, maximum and minimum of the acceleration; then the tilt; then
# the same six of the angular rate, where there is a gyroscope.
TILT, WITHOUT_GYRO, WITH_GYRO = 6, 7, 13
# Each second is described by the two windows that are centred on its halves.
HALVES = 2
_FIRST, _HOP = MARGIN - GRID_HZ // 4, GRID_HZ // 2
_SPAN = slice(_FIRST, _FIRST + _HOP + GRID_HZ)
_ROWS = np.arange(HALVES)[:, None] * _HOP + np.arange(GRID_HZ)
_HALF_MEANS = (np.arange(_HOP + GRID_HZ) == _ROWS[..., None]).mean(axis=1)
# Added before taking logarithms: about the noise of a sensor at rest.
_FLOORS = np.array([0.1, 0.05, 0.01, 0.1, 0.2, 0.1, 2.0, 2.0, 1.0, 4.0, 0.1, 4.0, 2.0])


def _gravity_filter() -> Floats:
    """A second-order Butterworth low-pass, run both ways, as one matrix."""
    phase = np.abs(np.arange(WINDOW)[_SPAN, None] - np.arange(WINDOW)) * np.sqrt(2) * np.pi * CUTOFF_HZ / GRID_HZ
    weights = np.exp(-phase) * (np.cos(phase) + np.sin(phase))
    normalised: Floats = weights / weights.sum(axis=1, keepdims=True)
    return normalised


_GRAVITY_FILTER = _gravity_filter()


def intensity_features(values: Floats) -> Floats:
    """Turn samples of shape (windows, WINDOW, 3 or 6) into features of shape (windows, HALVES, 7 or 13)."""
    by_axis = values[..., :3].transpose(0, 2, 1).reshape(-1, WINDOW)
    gravity = (by_axis @ _GRAVITY_FILTER.T).reshape(len(values), 3, -1).transpose(0, 2, 1)
    body = sizes(values[:, _SPAN, :3] - gravity)[:, _ROWS]
    if values.shape[2] == 3:
        tilt = angle_deg(gravity[:, _ROWS[:, 0]], gravity[:, _ROWS[:, -1]])[..., None]
        return np.concatenate([_statistics(body), tilt], axis=2)
    # The paper sums the rate about two fixed axes. Here they are the two that are level as the window begins.
    gyro, up = values[:, _SPAN, 3:], unit(gravity[:, _ROWS[:, 0]])
    turned = _HALF_MEANS @ gyro
    tilt = length(turned - dot(turned, up) * up)
    return np.concatenate([_statistics(body), tilt, _statistics(sizes(gyro)[:, _ROWS])], axis=2)


def logarithmic(features: Floats) -> Floats:
    """Take the features' logarithms. Movement varies by factors, so a Gaussian fits these far better."""
    logarithms: Floats = np.log(features + _FLOORS[: features.shape[-1]])
    return logarithms


def _statistics(size: Floats) -> Floats:
    mean, energy = size.sum(axis=2) / GRID_HZ, np.vecdot(size, size) / GRID_HZ
    above = size > mean[..., None]
    crossing_rate = (above[..., 1:] != above[..., :-1]).sum(axis=2) / (GRID_HZ - 1)
    deviation = np.sqrt(np.maximum(energy - mean * mean, 0))
    return np.array([mean, deviation, energy, crossing_rate, size.max(axis=2), size.min(axis=2)]).transpose(1, 2, 0)
