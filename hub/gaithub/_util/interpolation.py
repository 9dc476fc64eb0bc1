"""Band-limited interpolation. A straight line between samples would flatten impacts and the upper harmonics."""

import functools

import numpy as np

from gaithub_protocol.units import Floats

LOBES = 6
_KAISER_BETA = 6.0
_FRACTIONS = 1024


def reach(widening: float = 1.0) -> int:
    """How many samples `interpolate` reads on each side of a position."""
    return round(LOBES * widening)


def interpolate(samples: Floats, positions: Floats, widening: float = 1.0) -> Floats:
    """The rows of `samples` at fractional `positions`, low-passed to 1 / `widening` of their band."""
    side = reach(widening)
    before, fraction = np.divmod(np.rint(positions * _FRACTIONS).astype(int), _FRACTIONS)
    neighbours = samples.take(before[:, None] + np.arange(1 - side, side + 1), axis=0, mode="clip")
    result: Floats = (_kernels(side).take(fraction, axis=0)[:, None, :] @ neighbours)[:, 0]
    return result


@functools.lru_cache(maxsize=16)
def _kernels(side: int) -> Floats:
    """A Kaiser-windowed sinc for each fraction of a sample."""
    distances = (np.arange(1 - side, side + 1) - np.arange(_FRACTIONS)[:, None] / _FRACTIONS) / side
    weights = np.sinc(distances * LOBES) * np.i0(_KAISER_BETA * np.sqrt(1 - distances**2))
    kernels: Floats = weights / weights.sum(axis=1, keepdims=True)
    return kernels
