"""Find the stride period of a few seconds of walking, and their mean stride as harmonics in level axes."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gaithub.alignment.streams import GRID_HZ
from gaithub.analyses.vectors import cross, unit
from gaithub_protocol.units import Floats

Complexes = NDArray[np.complex128]

HARMONICS = 12
ORDERS = np.arange(1, HARMONICS + 1)
SHORTEST_STRIDE_S = 0.7
# The autocorrelation after one stride. Below it lie turns on the spot, starts and stops.
LEAST_REGULARITY = 0.4
# Two strides are as regular as one, so the first peak that comes this near the highest is taken.
_NEARLY = 0.75
_TRACKED = 8
_SLIPS = np.linspace(-0.6, 0.6, 61)
_SLIP_TURNS = np.exp(-1j * ORDERS[:_TRACKED, None] * _SLIPS)
_EYE = np.eye(3)


@dataclass(frozen=True, eq=False)
class Search:
    """How a stride is looked for: in how long a window, at which lags, and in which band."""

    window_s: int
    lags: NDArray[np.int_]
    band: Floats

    @classmethod
    def of(cls, window_s: int, longest_stride_s: float, band_hz: tuple[float, float]) -> Self:
        lags = np.arange(round(SHORTEST_STRIDE_S * GRID_HZ), round(longest_stride_s * GRID_HZ))
        # Padded so that no lag wraps round.
        hz = np.fft.rfftfreq(256 * ((window_s * GRID_HZ + lags[-1]) // 256 + 1), 1 / GRID_HZ)
        low, high = band_hz
        return cls(window_s, lags, hz**2 / (hz**2 + low**2) / np.sqrt(1 + (hz / high) ** 4))


USUAL = Search.of(6, 3.0, (0.3, 5))
# The slowest strides differ in their details, and repeat only in their sway.
SLOW = Search.of(10, 4.4, (0.12, 2))


def stride_samples(values: Floats, search: Search = USUAL) -> float | None:
    """The length of a stride, if the window is regular. `values` has three or six columns."""
    lags, padded = search.lags, 2 * (len(search.band) - 1)
    spectra = np.fft.rfft(_centred(values), padded) * search.band
    likeness = np.fft.irfft(_whitened_power(spectra.reshape(-1, 3, len(search.band))))[: lags[-1] + 2]
    if not likeness[0] > 0:
        return None
    likeness *= len(values) / (len(values) - np.arange(len(likeness))) / likeness[0]
    rises = likeness[lags[0] :] > likeness[lags[0] - 1 : -1]
    peaks = {lag: likeness.item(lag) for lag in lags[rises[:-1] > rises[1:]].tolist()}
    if (highest := max(peaks.values(), default=0)) < LEAST_REGULARITY:
        return None
    first = next(lag for lag, height in peaks.items() if height >= _NEARLY * highest)
    lag = max((lag for lag in peaks if first <= lag < 1.4 * first), key=peaks.__getitem__)
    before, top, after = likeness[lag - 1 : lag + 2].tolist()
    return float(lag + (before - after) / (before - 2 * top + after) / 2) if top >= LEAST_REGULARITY else None


def _whitened_power(spectra: Complexes) -> Floats:
    """Sum the power over whitened axes, so that the weak sideways sway, which tells a stride from a step, counts.

    `spectra` is (sensors, 3, bins), and each sensor counts alike.
    """
    parts = spectra.view(float)
    scatter = parts @ parts.swapaxes(1, 2)
    scatter += (0.1 / 3 * scatter.trace(axis1=1, axis2=2) + 1e-6)[:, None, None] * _EYE
    squares = (parts * (np.linalg.inv(scatter) @ parts)).sum(axis=1)
    power: Floats = (1 / (squares.sum(axis=1) + 1e-9)) @ squares
    return power[::2] + power[1::2]


def level_axes(gravity: Floats) -> Floats:
    """Give three axes as columns: two level ones that point anywhere, and up."""
    up = unit(gravity)
    first = unit(cross(_EYE[np.abs(up).argmin()], up))
    return np.array([first, cross(up, first), up]).T


def mean_stride(values: Floats, period: float) -> Complexes:
    """Give the mean stride's harmonics, as (HARMONICS, 3 or 6).

    Each stride is brought into step with the others first, so that jitter blurs nothing.
    """
    rows, moving, count = np.arange(len(values)), _centred(values), max(2, int(2 * len(values) / period) - 1)
    middles = period / 2 + np.arange(count) * ((len(values) - period) / (count - 1))
    strides = np.minimum(np.maximum(period / 2 + 0.5 - np.abs(rows - middles[:, None]), 0), 1)
    strides /= strides.sum(axis=1, keepdims=True)
    weights = (1 / (np.square(moving).reshape(len(moving) // 3, -1).sum(axis=1) / len(values) + 1e-9)).repeat(3)
    phase: Floats = 2 * np.pi / period * rows.astype(float)
    by_stride = (strides[:, None] * moving).reshape(-1, len(values))
    for is_first in (True, False):
        each = _harmonics(by_stride, phase, _TRACKED).reshape(count, len(moving), -1)
        usual = each[count // 2] if is_first else each.sum(axis=0)
        slips = _SLIPS[(weights @ (each * usual.conj()) @ _SLIP_TURNS).real.argmax(axis=1)]
        phase = phase + np.interp(rows, middles, slips)
    whole = strides.sum(axis=0) / count
    harmonics = _harmonics(whole * moving, phase, HARMONICS).T
    level: Complexes = harmonics.reshape(-1, 3) @ level_axes(whole @ values[:, :3])
    return level.reshape(HARMONICS, -1)


def _centred(values: Floats) -> Floats:
    """A row for each channel, less its mean."""
    channels = values.T.copy()
    channels -= channels.sum(axis=1, keepdims=True) / len(values)
    return channels


def _harmonics(weighted: Floats, phase: Floats, count: int) -> Complexes:
    """Give the first harmonics of the phase in each row of windowed samples."""
    waves = np.empty((count, len(phase)), complex)
    waves[0] = np.exp(-1j * phase)
    # Each pass doubles the harmonics that are known.
    for known in (2**doublings for doublings in range((count - 1).bit_length())):
        np.multiply(waves[: min(known, count - known)], waves[known - 1], out=waves[known : 2 * known])
    sums: Complexes = 2 * (weighted @ waves.T.copy().view(float)).view(complex)
    return sums
