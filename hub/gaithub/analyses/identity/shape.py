"""Features of mean strides that depend neither on the node's mounting nor on where the window began.

Strides are arrays of (strides, HARMONICS, 3 or 6), in level axes.
"""

import numpy as np

from gaithub.analyses.identity.cycle import ORDERS, Complexes
from gaithub.analyses.vectors import length
from gaithub_protocol.units import Floats

OUTLINE_HARMONICS = 5
_STARTS = np.linspace(0, 2 * np.pi, 128, endpoint=False)
_START_TURNS = np.exp(1j * ORDERS[:, None] * _STARTS)
_POINTS = _START_TURNS[:, ::2]
_PERCENTILES = np.round(np.array([0, 0.1, 0.25, 0.5, 0.75, 0.9, 1]) * (_POINTS.shape[1] - 1)).astype(int)
# Angular rate is an axial vector, so a mirror turns its other two components round.
_MIRROR = np.array([1, -1, 1, -1, 1, -1])
# As shares of a sensor's whole movement. Weaker harmonics are mostly noise.
_WEAK, _PHASELESS = 0.03, 0.05
_X, _Y = slice(0, None, 3), slice(1, None, 3)
_NEXT_AXIS = np.array([1, 2, 0])


def mirrored(strides: Complexes) -> Complexes:
    """Give the strides as if the node were worn on the body's other side."""
    image: Complexes = strides * _MIRROR[: strides.shape[2]]
    return image


def outline(strides: Complexes) -> Complexes:
    """The low harmonics, evened out so that neither one of them nor one sensor decides alone."""
    low = strides[:, :OUTLINE_HARMONICS].reshape(len(strides), OUTLINE_HARMONICS, -1, 3)
    sizes = length(np.abs(low))
    even: Complexes = low / (np.sqrt((sizes + 1e-9) * sizes.sum(axis=1, keepdims=True)) + 1e-18)
    return even.reshape(len(strides), OUTLINE_HARMONICS, -1)


def aligned(strides: Complexes, typical: Complexes) -> tuple[Complexes, Floats]:
    """Shift and turn each stride to where it is most like the typical outline, and say how like it that is."""
    own = outline(strides).reshape(len(strides), OUTLINE_HARMONICS, -1, 3)
    pairs = own.swapaxes(2, 3) @ typical.conj().reshape(OUTLINE_HARMONICS, -1, 3)
    sums = np.array([pairs[..., 0, 0] + pairs[..., 1, 1], pairs[..., 0, 1] - pairs[..., 1, 0], pairs[..., 2, 2]])
    along, across, upward = (sums @ _START_TURNS[:OUTLINE_HARMONICS]).real
    fits = upward + np.sqrt(along**2 + across**2)
    best = np.arange(len(strides)), fits.argmax(axis=1)
    heading = np.arctan2(across[best], along[best])[:, None, None]
    shifted = strides * _START_TURNS.T[best[1], :, None]
    x, y, cosine, sine = shifted[..., _X], shifted[..., _Y], np.cos(heading), np.sin(heading)
    shifted[..., _X], shifted[..., _Y] = cosine * x - sine * y, sine * x + cosine * y
    return shifted, fits[best]


def both_sides(strides: Complexes, typical: Complexes, is_limb: bool) -> tuple[Complexes, Complexes]:
    """Align each stride and its mirror image. At a limb, the first is whichever is on the typical outline's side."""
    both, fits = aligned(np.concatenate([strides, mirrored(strides)]), typical)
    count = len(strides)
    if not is_limb:
        return both[:count], both[count:]
    swap = (fits[count:] > fits[:count])[:, None, None]
    return np.where(swap, both[count:], both[:count]), np.where(swap, both[:count], both[count:])


def feature_groups(strides: Complexes, stride_s: Floats) -> list[Floats]:
    """Describe aligned strides by groups of features. Each group is (strides, features), all on one scale."""
    count = len(strides)
    # As (strides, sensors, HARMONICS, 3).
    sensors = strides.reshape(count, len(ORDERS), -1, 3).swapaxes(1, 2).copy()
    amplitudes = np.abs(sensors)
    sizes = np.sqrt((amplitudes * amplitudes).sum(axis=2)) + 1e-6
    scale = ((sizes * sizes).sum(axis=2) ** -0.5)[..., None, None]
    shares, amplitudes = sensors * scale, amplitudes * scale
    phases, floored = shares / (amplitudes + _PHASELESS), amplitudes + _WEAK
    # The second harmonic of the vertical acceleration is the beat of the steps.
    step = phases[:, :1, 1:2, 2:3]
    groups = [
        np.log(sizes),
        np.log(floored),
        shares / np.sqrt(floored),
        phases * phases.take(_NEXT_AXIS, 3).conj(),
        phases[:, :, 2:] * (phases[:, :, :-2] * step).conj(),
        np.sort((shares.swapaxes(2, 3) @ _POINTS).real).take(_PERCENTILES, 3),
    ]
    flat = [group.reshape(*sensors.shape[:2], -1).view(float) for group in groups]
    return [np.log(stride_s)[:, None], *(group[:, sensor] for sensor in range(sensors.shape[1]) for group in flat)]
