"""Describe a window of acceleration for the activity classifiers, whichever way the sensor is mounted.

The gyroscope adds nothing, and is not used.
"""

import numpy as np

from gaithub.alignment.streams import GRID_HZ
from gaithub.analyses.activity.windows import WINDOW
from gaithub.analyses.vectors import cross, sizes, unit
from gaithub_protocol.units import Floats

_BINS = 32
_HERTZ = np.arange(_BINS) * GRID_HZ / WINDOW
_STEP = 3
# Weaker movement than this is lost in the noise of common sensors.
_FLOOR_M_S2, _JOLT_FLOOR_M_S2 = 0.02, 0.15


def _bands(*edges: int) -> Floats:
    """Sums the bins between each edge and the next."""
    bins = np.arange(_BINS)[:, None]
    return ((bins >= np.array(edges[:-1])) & (bins < np.array(edges[1:]))).astype(float)


def _low_pass() -> Floats:
    """Filters a window, and keeps every third sample."""
    distance = np.arange(0, WINDOW - 1, _STEP)[:, None] + 1 - np.arange(WINDOW)
    weights = np.sinc(distance * 2 * 5.5 / GRID_HZ) * np.exp(-0.5 * (distance / 6) ** 2)
    normalised: Floats = weights / weights.sum(axis=1, keepdims=True)
    return normalised


_LOW_PASS = _low_pass()
_KEPT = len(_LOW_PASS)
_FINE, _COARSE = _bands(1, 3, 5, 7, 9, 11, 13, 16, 20, 25, 32), _bands(1, 7, 13, 21, 32)
_TAPER = np.hanning(_KEPT + 2)[1:-1]
_FOURIER = np.exp(-2j * np.pi * np.outer((np.arange(_KEPT) * _STEP / GRID_HZ), _HERTZ)) * _TAPER[:, None]
_FOURIER *= np.sqrt(2 / _KEPT / (_TAPER**2).sum())
_PARTS = 5
_RANKS = np.round(np.array([0, 0.1, 0.25, 0.5, 0.75, 0.9, 1]) * (_KEPT - 1)).astype(int)
_LAGS = np.arange(4, 43)
_OVERLAP = _KEPT - _LAGS
_LOG_LAGS = np.log(_LAGS)
# From a signal to the spectrum of its changes, and from the squares of that to their autocorrelation at 0 and `_LAGS`.
_CHANGE_FOURIER = np.fft.rfft(np.diff(np.eye(_KEPT)), 128).view(float)
_BY_LAG = (np.fft.irfft(np.eye(65))[:, [0, *_LAGS]] / [_KEPT, *_OVERLAP]).repeat(2, axis=0)
_PART_MEANS = np.eye(_PARTS).repeat(_KEPT // _PARTS, axis=0) * _PARTS / _KEPT
_PART_CHANGES = _PART_MEANS - np.roll(_PART_MEANS, 1, axis=1)
_MEAN, _EYE = np.full((_KEPT, 1), 1 / _KEPT), np.eye(3)


def motion_features(values: Floats) -> Floats:
    """Give the default method's features, a row for each window: rhythm, shape, change of posture and jolts."""
    # With the samples last, every step runs along memory.
    acc = np.ascontiguousarray(values[..., :3].transpose(0, 2, 1))
    smooth = (acc.reshape(-1, WINDOW) @ _LOW_PASS.T).reshape(len(acc), 3, -1)
    mean = smooth @ _MEAN
    up = unit(mean.transpose(0, 2, 1))
    # Any two level axes will do: every feature is the same however they are turned.
    side = unit(cross(up, _EYE[np.abs(up).argmin(axis=2)]))
    frame = np.concatenate([up, side, cross(up, side)], axis=1)
    body = frame @ (smooth - mean)
    total = sizes(smooth.transpose(0, 2, 1))
    total -= total @ _MEAN
    jolts = _jolts(frame @ acc)
    shapes = _shape(np.concatenate([body[:, :1], total[:, None]], axis=1)).reshape(len(acc), -1)
    return np.concatenate([*_rhythm(body), shapes, _posture(body), *jolts], axis=1)


def _jolts(signal: Floats) -> list[Floats]:
    """What is too fast for the other features: heel strikes come in bursts, while a road hums."""
    slope = signal[..., 3:-2] - signal[..., 2:-3]
    curvature = slope[..., 1:] - slope[..., :-1]
    squared = _vertical_and_level(curvature * curvature).reshape(len(signal), 2, 50, -1)
    power = squared @ np.full(squared.shape[3], 1 / squared.shape[3]) + _JOLT_FLOOR_M_S2**2
    return [np.log(np.sort(power, axis=2)[..., [10, 25, 40, 47]]).reshape(len(signal), -1)]


def _rhythm(signal: Floats) -> list[Floats]:
    """`signal` is (windows, axes, samples), with the vertical axis first."""
    count, noise = len(signal), _FLOOR_M_S2**2
    spectrum = _times(signal, _FOURIER.view(float)).view(complex)
    vertical, a, b = spectrum.transpose(1, 0, 2)
    power = _vertical_and_level(spectrum.real**2 + spectrum.imag**2)
    coarse = power @ _COARSE + noise
    # How much the level movement keeps to one line, or goes round, and how it is timed against the vertical.
    in_line = np.abs((a * a + b * b) @ _COARSE) / coarse[:, 1]
    going_round = np.abs((2 * a * b.conj()).imag @ _COARSE) / coarse[:, 1]
    coupling = (spectrum[:, 1:] * vertical.conj()[:, None]) @ _COARSE / np.sqrt(coarse.prod(axis=1))[:, None]
    coupled = np.sqrt(np.square(np.concatenate([coupling.real, coupling.imag], axis=2)).sum(axis=1))
    lead = (coupling.real * coupling.imag).sum(axis=1)
    share = power[..., 2:] + noise / _BINS
    share /= share.sum(axis=2, keepdims=True)
    cubed = share * share * share
    sharp = cubed / cubed.sum(axis=2, keepdims=True)
    parts = _vertical_and_level(_times(signal * signal, _PART_MEANS) - _times(signal, _PART_MEANS) ** 2)
    return [
        np.log(power @ _FINE + noise).reshape(count, -1),
        np.log(parts + noise).reshape(count, -1),
        in_line,
        going_round,
        coupled,
        lead,
        sharp @ _HERTZ[2:],
        share.max(axis=2),
        -(share * np.log(share)).sum(axis=2),
        *_repetition(signal, noise),
    ]


def _times(signals: Floats, matrix: Floats) -> Floats:
    """One product for all the windows, where `@` would take one for each."""
    return (signals.reshape(-1, len(matrix)) @ matrix).reshape(*signals.shape[:-1], -1)


def _vertical_and_level(by_axis: Floats) -> Floats:
    both = by_axis[:, :2].copy()
    both[:, 1] += by_axis[:, 2]
    return both


def _repetition(signal: Floats, noise: float) -> list[Floats]:
    """The autocorrelation of the signal's changes: how high it peaks, at which lag, and how low it dips."""
    by_lag = _times(_vertical_and_level(_times(signal, _CHANGE_FOURIER) ** 2), _BY_LAG)
    correlation = by_lag[..., 1:] / (by_lag[..., :1] + noise)
    weight = np.exp(8 * correlation) * _OVERLAP**2
    lag = weight @ _LOG_LAGS / weight.sum(axis=2)
    return [correlation[..., :8].max(axis=2), correlation[..., 8:].max(axis=2), correlation.min(axis=2), lag]


def _shape(signals: Floats) -> Floats:
    """For each signal, whether the peaks point up or down, and whether they rise faster than they fall."""
    both = signals[:, :, None, 1:].repeat(2, axis=2)
    both[:, :, 1] -= signals[..., :-1]
    squared, count = both * both, both.shape[3]
    variance = np.vecdot(both, both) / count + _FLOOR_M_S2**2
    skew = np.vecdot(squared, both) / (count * variance**1.5)
    kurtosis = np.vecdot(squared, squared) / (count * variance**2)
    ranks = np.sort(signals).take(_RANKS, axis=2)
    return np.concatenate([np.arcsinh(ranks / 0.5), np.arcsinh(skew), np.log1p(kurtosis)], axis=2)


def _posture(body: Floats) -> Floats:
    """How far gravity moves from each part of the window to the next, and from the first to the last."""
    return np.log(sizes(_times(body, _PART_CHANGES).swapaxes(1, 2)) + 2 * _FLOOR_M_S2)


_PAPER_HERTZ = np.fft.rfftfreq(WINDOW, 1 / GRID_HZ)
_PAPER_BAND, _PAPER_GAIT_BAND = (
    (low <= _PAPER_HERTZ) & (high >= _PAPER_HERTZ) for low, high in ((0.3, 15.0), (0.6, 2.5))
)


def magnitude_features(values: Floats) -> Floats:
    """Mannini's features, of the acceleration's length alone: its statistics, and its dominant frequencies."""
    total = np.linalg.norm(values[..., :3], axis=2)
    power = np.abs(np.fft.rfft(total - total.mean(axis=1, keepdims=True))) ** 2 / WINDOW**2 + 1e-6
    band, gait = power * _PAPER_BAND, power * _PAPER_GAIT_BAND
    peaks = np.column_stack([np.argsort(band, axis=1)[:, :-3:-1], gait.argmax(axis=1)])
    peak_power = np.take_along_axis(power, peaks, axis=1)
    return np.column_stack(
        [
            total.mean(axis=1),
            np.log(total.std(axis=1) + _FLOOR_M_S2),
            total.min(axis=1),
            total.max(axis=1),
            _PAPER_HERTZ[peaks],
            np.log(peak_power),
            np.log(band.sum(axis=1)),
            peak_power[:, 0] / band.sum(axis=1),
        ]
    )
