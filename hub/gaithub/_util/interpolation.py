"""Band-limited interpolation. A straight line between samples would flatten impacts and the upper harmonics."""

import functools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gaithub_protocol.units import Floats

LOBES = 6
_KAISER_BETA = 6.0
_FRACTIONS = 1024
_MANY, _GROUP = 200, 16


def reach(widening: float = 1.0) -> int:
    """How many samples `interpolate` reads on each side of a position."""
    return round(LOBES * widening)


def interpolate(samples: Floats, positions: Floats, widening: float = 1.0) -> Floats:
    """The rows of `samples` at fractional `positions`, low-passed to 1 / `widening` of their band."""
    side, places = reach(widening), np.rint(positions * _FRACTIONS).astype(int)
    if len(places) >= _MANY:
        step, part = divmod(int(places[1] - places[0]), _FRACTIONS)
        if step > 0 and not part and (np.diff(places) == step * _FRACTIONS).all():
            first, offset = divmod(int(places[0]), _FRACTIONS)
            return _thinned(samples, _kernels(side)[offset], first + 1 - side, step, len(places))
    before, fraction = np.divmod(places, _FRACTIONS)
    neighbours = _stretches(samples, before + (1 - side), 2 * side)
    result: Floats = (_kernels(side).take(fraction, axis=0)[:, None, :] @ neighbours)[:, 0]
    return result


def _thinned(samples: Floats, kernel: Floats, first: int, step: int, count: int) -> Floats:
    """For a rate that is a multiple of the grid's, one kernel serves all, and one product a group of positions."""
    groups, span, band_rows = -(-count // _GROUP), (_GROUP - 1) * step + len(kernel), np.arange(_GROUP)[:, None]
    rows = samples.take(np.arange(first, first + (groups - 1) * _GROUP * step + span), axis=0, mode="clip")
    band = np.zeros((_GROUP, span))
    band[band_rows, band_rows * step + np.arange(len(kernel))] = kernel
    grouped: Floats = band @ sliding_window_view(rows, span, axis=0)[:: _GROUP * step].swapaxes(1, 2)
    return grouped.reshape(-1, samples.shape[1])[:count]


def _stretches(samples: Floats, starts: NDArray[np.int_], length: int) -> Floats:
    """`length` rows from each start on. The first and last rows stand for those beyond the ends."""
    if len(starts) < _MANY or starts.min() < 0 or starts.max() + length > len(samples):
        return samples.take(starts[:, None] + np.arange(length), axis=0, mode="clip")
    return sliding_window_view(np.ascontiguousarray(samples), length, axis=0).swapaxes(1, 2)[starts]


def interpolate_densely(samples: Floats, positions: Floats) -> Floats:
    """As `interpolate`, with a row for each channel. It is twice as quick for more positions than there are samples."""
    before = np.floor(positions)
    fraction, rows = positions - before, before.astype(int)
    around = samples.T.take(np.arange(1 - LOBES, LOBES + 1)[:, None] + np.arange(len(samples)), axis=1, mode="clip")
    highest, *lower = (_polynomials() @ around).swapaxes(0, 1)
    values: Floats = highest.take(rows, axis=1, mode="clip")
    for term in lower:
        values *= fraction
        values += term.take(rows, axis=1, mode="clip")
    return values


@functools.cache
def _polynomials() -> Floats:
    """Each weight of the kernel as a polynomial in the fraction, the highest power first. It is off by under 1e-4."""
    return np.polyfit(np.arange(_FRACTIONS) / _FRACTIONS, _kernels(LOBES), 5)


@functools.lru_cache(maxsize=16)
def _kernels(side: int) -> Floats:
    """A Kaiser-windowed sinc for each fraction of a sample."""
    distances = (np.arange(1 - side, side + 1) - np.arange(_FRACTIONS)[:, None] / _FRACTIONS) / side
    weights = np.sinc(distances * LOBES) * np.i0(_KAISER_BETA * np.sqrt(1 - distances**2))
    kernels: Floats = weights / weights.sum(axis=1, keepdims=True)
    return kernels
