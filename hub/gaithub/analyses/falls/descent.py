"""Estimate how fast and how far a sensor dropped before an impact.

Vertical acceleration is integrated over a second or two, which is short enough for its drift to stay small. A gyroscope
tells which way is up while the sensor turns. Without one, the smoothed acceleration stands in.
"""

import numpy as np
from numpy.typing import NDArray

from gaithub.alignment.streams import GRID_HZ
from gaithub.analyses.falls.impacts import AFTER, BEFORE
from gaithub.analyses.vectors import cross, dot, sizes, unit
from gaithub_protocol.units import GRAVITY_M_S2, Floats

_PRIOR, _REST = slice(BEFORE - 6 * GRID_HZ // 5), slice(BEFORE + GRID_HZ, None)
_IS_BEFORE = np.arange(-BEFORE, AFTER + 1) <= 0
_SMOOTHED = GRID_HZ // 4
# What a sensor at rest may read. A mean beyond this is movement, and not a wrong gain.
_AT_REST_G = 0.88, 1.12
# The samples before and after the impact between which the height is compared.
_SPANS = (2 * GRID_HZ, 6 * GRID_HZ // 5), (6 * GRID_HZ // 5, 7 * GRID_HZ // 10), (7 * GRID_HZ // 10, 3 * GRID_HZ // 10)


def descent_features(g: Floats, seen: NDArray[np.bool_], gyro: Floats | None) -> Floats:
    """Give speeds in m/s and heights in m for each window. `g` is 0 where it is not `seen`, and `gyro` may be NaN."""
    upward, turning = np.empty(seen.shape), np.zeros(len(g), bool)
    if gyro is not None:
        has_both_ends = seen[:, _PRIOR].any(axis=1) & seen[:, _REST].any(axis=1)
        if (turning := has_both_ends & (np.isfinite(gyro[..., 0]) == seen).all(axis=1)).any():
            upward[turning] = _upward(g[turning], np.where(seen[..., None], gyro, 0)[turning])
    if not turning.all():
        upward[~turning] = _upward_without_gyro(g[~turning])
    # Once for the vertical, and once for the length, which needs no direction.
    both = _speeds_and_drops(np.concatenate([upward, sizes(g)]), np.concatenate([seen, seen]))
    return np.hstack([both[: len(g)], both[len(g) :]])


def _upward_without_gyro(g: Floats) -> Floats:
    sums = np.cumsum(np.pad(g, ((0, 0), (_SMOOTHED + 1, _SMOOTHED), (0, 0))), axis=1)
    return dot(g, unit(sums[:, 2 * _SMOOTHED + 1 :] - sums[:, : -2 * _SMOOTHED - 1]))[..., 0]


def _upward(g: Floats, gyro: Floats) -> Floats:
    """Each side of the impact takes its own gravity, since a gyroscope often clips there."""
    fixed = _in_first_axes(g, gyro)
    before, after = (dot(fixed, unit(fixed[:, rows].sum(axis=1, keepdims=True)))[..., 0] for rows in (_PRIOR, _REST))
    return np.where(_IS_BEFORE, before, after)


def _in_first_axes(vectors: Floats, gyro: Floats) -> Floats:
    """Undo the sensor's turning. A quaternion is a pair of complex numbers, and their running product takes 9 steps."""
    half = np.radians(gyro) / (2 * GRID_HZ)
    a, b = 1 + 1j * half[..., 0], half[..., 1] + 1j * half[..., 2]
    for step in 2 ** np.arange(a.shape[1].bit_length()):
        a0, b0, a1, b1 = a[:, :-step], b[:, :-step], a[:, step:], b[:, step:]
        a[:, step:], b[:, step:] = a0 * a1 - b0 * b1.conj(), a0 * b1 + b0 * a1.conj()
    axis, squared = np.stack([a.imag, b.real, b.imag], axis=-1), (abs(a) ** 2 + abs(b) ** 2)[..., None]
    turned: Floats = vectors + 2 * cross(axis, a.real[..., None] * vectors + cross(axis, vectors)) / squared
    return turned


def _speeds_and_drops(upward: Floats, seen: NDArray[np.bool_]) -> Floats:
    def at_rest(rows: slice) -> Floats:
        mean: Floats = (upward[:, rows].sum(axis=1) + 1) / (seen[:, rows].sum(axis=1) + 1)
        return mean.clip(*_AT_REST_G)[:, None]

    excess = (upward / np.where(_IS_BEFORE, at_rest(_PRIOR), at_rest(_REST)) - 1) * seen
    gained = np.cumsum(excess, axis=1) * (GRAVITY_M_S2 / GRID_HZ)
    columns: list[Floats] = []
    for before, after in _SPANS:
        speed = gained[:, BEFORE - before : BEFORE + after + 1] - gained[:, BEFORE - before, None]
        # The body ends at rest, so the speed that is left over is an error. Most of it is made in the impact.
        blame = np.cumsum(abs(excess[:, BEFORE - before : BEFORE + after + 1]) ** 2 + 1e-3, axis=1)
        mended = speed - speed[:, -1:] * blame / blame[:, -1:]
        height = np.cumsum(mended, axis=1) / GRID_HZ
        fallen = speed[:, :before].sum(axis=1) / GRID_HZ
        ends = mended.min(axis=1), mended.max(axis=1), height[:, -1], height[:, -1] - height.max(axis=1)
        columns += [
            speed[:, :before].min(axis=1),
            fallen,
            *(np.where(seen[:, BEFORE + after], x, np.nan) for x in ends),
        ]
    return np.array(columns).T
