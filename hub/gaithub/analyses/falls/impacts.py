"""Find the moments at which one site may have hit the floor, and cut out the samples around them."""

import math

import numpy as np
from numpy.typing import NDArray

from gaithub.alignment.streams import GRID_HZ
from gaithub.analyses.vectors import angle_deg, sizes
from gaithub_protocol.units import GRAVITY_M_S2, Floats

# Samples around an impact. The alarm has to be out within 3 s of it.
BEFORE, AFTER = 3 * GRID_HZ, round(2.2 * GRID_HZ)
LEAST_IMPACT_G, DROPPING_G = 1.45, 0.7
# A soft fall hardly has an impact, so a far lower peak will do if the posture changes this much.
_SOFTEST_G, _SOFT_TILT_DEG = 1.15, 35.0
# A footstep leaves the posture within this angle, and is at most this many times as hard as those before it.
_FOOTSTEP_DEG, _FOOTSTEP_RATIO = 20.0, 1.3
# A body that turns this far in 0.16 s has to be stopped, so it cannot weigh 1 g at both ends and little more between.
# That is a discontinuity, as where samples were lost unmarked, and its peak is only the resampler's ringing.
_STEP_HALF, _STEP_DEG, _CALM_G = 4, 55.0, 0.12
# No body averages less or more over `BEFORE`. Such samples are in another unit, or have no gravity in them.
_POSSIBLE_MEAN_G = 0.4, 8.0
# A body that felt under this share of gravity from 3 s to 1 s ago would have dropped 3 m. So the sensor reads low.
_READS_LOW = 0.85
# Going on as before is to keep the posture within this angle, and this share of the mean and the lowest acceleration.
_SAME_POSTURE_DEG, _AS_BEFORE = 12.0, 0.85
# Over half a second, legs that still step carry at least this share of the weight.
_CARRIED = 0.97
# A peak is the highest within this many samples to each side.
ALONE = round(0.6 * GRID_HZ)
_LATELY = round(0.4 * GRID_HZ)
_NEAR, _PRIOR, _REST = np.arange(-ALONE, ALONE + 1), np.arange(-BEFORE, -GRID_HZ), np.arange(GRID_HZ, AFTER + 1)
_FOOTSTEP_COSINE, _SOFT_TILT_COSINE = (math.cos(math.radians(angle)) for angle in (_FOOTSTEP_DEG, _SOFT_TILT_DEG))

Rows = NDArray[np.intp]


def find_impacts(acc: Floats) -> Rows:
    """The rows, from `BEFORE` up to `AFTER` before the end, that are worth a look. Missing samples are NaN.

    These are the peaks that are no mere footsteps, and the last sample before a gap if the sensor was dropping then.
    """
    return impacts_among(acc, find_peaks(acc[BEFORE - ALONE : ALONE - AFTER]) + BEFORE - ALONE)


def find_peaks(acc: Floats) -> Rows:
    """The peaks, and the last row before each gap. They need only `ALONE` rows to each side, so are known early."""
    size = sizes(acc) / GRAVITY_M_S2
    if size.max(initial=0) < _SOFTEST_G:
        return np.zeros(0, np.intp)
    own, following = size[ALONE:-ALONE], size[ALONE + 1 : 1 - ALONE]
    is_wanted = (own >= _SOFTEST_G) & (own >= following)
    rows = is_wanted.nonzero()[0]
    is_wanted[rows] = _are_highest(size, rows + ALONE)
    return (is_wanted | (np.isnan(following) > np.isnan(own))).nonzero()[0] + ALONE


def impacts_among(acc: Floats, peaks: Rows) -> Rows:
    """Choose from what `find_peaks` gave, once there are `BEFORE` rows before each and `AFTER` after."""
    is_impact = _stand_out(acc, peaks)
    for index in np.isnan(acc[peaks + 1, 0]).nonzero()[0]:
        row = peaks[index]
        size = sizes(acc[row - ALONE : row + ALONE + 1]) / GRAVITY_M_S2
        is_impact[index] &= _are_highest(size, np.array([ALONE]))[0]
        if (size[ALONE - _LATELY : ALONE + 1] < DROPPING_G).any():
            is_impact[index] |= not _is_no_descent(acc[row + 1 - BEFORE : row + 1])
    if not len(rows := peaks[is_impact]):
        return rows
    earlier = sizes(acc.take(rows[:, None] + np.arange(-BEFORE, 0), axis=0)) / GRAVITY_M_S2
    mean_g = np.where(np.isnan(earlier), 1.0, earlier).mean(axis=1)
    return np.compress((mean_g > _POSSIBLE_MEAN_G[0]) & (mean_g < _POSSIBLE_MEAN_G[1]), rows)


def _are_highest(size: Floats, rows: Rows) -> NDArray[np.bool_]:
    """Of equals, the first is the highest."""
    near = size.take(rows[:, None] + _NEAR)
    is_highest: NDArray[np.bool_] = np.fmax(near, 0).argmax(axis=1) == ALONE
    return is_highest


def _stand_out(acc: Floats, rows: Rows) -> NDArray[np.bool_]:
    """Which of these peaks are hard and unlike the steps before them, or come with a change of posture."""
    prior, peak = acc.take(rows[:, None] + _PRIOR, axis=0), acc.take(rows, axis=0)
    before, after = np.einsum("prx->px", prior), np.einsum("prx->px", acc.take(rows[:, None] + _REST, axis=0))
    tilt_cosine = np.vecdot(before, after) / np.sqrt(np.vecdot(before, before) * np.vecdot(after, after) + 1e-24)
    size = np.sqrt(np.vecdot(peak, peak))
    is_footstep = (tilt_cosine > _FOOTSTEP_COSINE) & (size < _FOOTSTEP_RATIO * sizes(prior).max(axis=1))
    is_soft_fall = tilt_cosine < _SOFT_TILT_COSINE
    if is_soft_fall.any():
        is_soft_fall &= (size >= _SOFTEST_G * GRAVITY_M_S2) & ~_are_discontinuities(acc, rows)
    stands_out: NDArray[np.bool_] = np.where(size >= LEAST_IMPACT_G * GRAVITY_M_S2, ~is_footstep, is_soft_fall)
    return stands_out


def _are_discontinuities(acc: Floats, rows: Rows) -> NDArray[np.bool_]:
    """Where gravity steps from one direction to another, with none of the acceleration that such a turn would take."""
    ends = acc.take([rows - _STEP_HALF, rows + _STEP_HALF], axis=0)
    is_calm = abs(sizes(ends) / GRAVITY_M_S2 - 1) < _CALM_G
    is_step: NDArray[np.bool_] = is_calm[0] & is_calm[1] & (angle_deg(*ends) > _STEP_DEG)
    return is_step


def _is_no_descent(acc: Floats) -> bool:
    """Whether the dip at the end of these 3 s is only that of a step, or a low gain while all goes on as before."""
    size, earlier, last = sizes(acc) / GRAVITY_M_S2, slice(2 * GRID_HZ), slice(-GRID_HZ // 2, None)
    share = size[last].mean() / size[earlier].mean()
    reads_low = (size[earlier].reshape(2, -1).mean(axis=1) < _READS_LOW).all()
    is_as_before = share > _AS_BEFORE and size[last].min() > _AS_BEFORE * size[earlier].min()
    is_same_posture = angle_deg(acc[earlier].mean(axis=0), acc[last].mean(axis=0)) < _SAME_POSTURE_DEG
    return bool(is_same_posture and (share > _CARRIED or (reads_low and is_as_before)))


def around(acc: Floats, rows: Rows) -> Floats:
    return np.take(acc, rows[:, None] + np.arange(-BEFORE, AFTER + 1), axis=0)
