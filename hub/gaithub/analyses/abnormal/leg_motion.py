"""Describe a shank's motion for the freezing model, under any mounting, with or without a gyroscope.

Every hop has a *row*: the power of the motion along and across the vertical in four bands, its rhythm, and how fast the
leg turns. The model reads the latest rows against those of the 12 s before. Nothing above 8 Hz is used, so that a
sensor at 20 Hz will do.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gaithub.alignment.streams import GRID_HZ
from gaithub.analyses.vectors import unit
from gaithub_protocol.units import Floats

HOP, WINDOW = 20, 128
HOP_S = HOP / GRID_HZ
HISTORY = 32
"""The rows that one hop's features are made of."""
LAG_S = 1.44
"""A hop's features describe the moment this long before its last sample: the middle of the last row but two."""

_SHORT, _TOP_HZ = 64, 8
# Single precision is twice as quick, and its rounding is far below the sensor's noise.
_SINGLE: Any = np.float32
# A leg whose acceleration keeps within this range, in m/s², is still.
_STILL_RANGE = 0.5
# The power of the accelerometer's noise, and of the gyroscope's.
_NOISE = np.array([3e-4, 0.3], _SINGLE)[:, None, None, None]
_BAND_EDGES_HZ = np.array([0.5, 1.2, 2.8, 5.0, _TOP_HZ])
_STRIDES_S = np.arange(0.3, 1.5, 0.04).astype(_SINGLE)


def _fourier(size: int) -> tuple[Floats, Floats]:
    """A matrix that removes the mean, tapers, and gives each bin's real and imaginary part; and their frequencies."""
    bins, taper = slice(1, int(_TOP_HZ * size / GRID_HZ) + 1), np.hanning(size) / np.hanning(size).sum()
    matrix = np.fft.rfft((np.eye(size) - 1 / size) * taper)[:, bins].copy().view(float)
    return matrix, np.fft.rfftfreq(size, 1 / GRID_HZ)[bins].repeat(2).astype(float)


(_SHORT_FOURIER, _SHORT_HZ), (_LONG_FOURIER, _LONG_HZ) = _fourier(_SHORT), _fourier(WINDOW)
_BANDS = np.equal.outer(np.searchsorted(_BAND_EDGES_HZ, _SHORT_HZ), np.arange(1, len(_BAND_EDGES_HZ))).astype(_SINGLE)
_MEAN = np.hanning(_SHORT) / np.hanning(_SHORT).sum()
_HZ = _LONG_HZ[::2].astype(_SINGLE)
# All that is read from a window, in one product: the mean and the spectrum of its latest samples, and its own spectrum.
_READINGS = np.hstack([np.pad(np.c_[_MEAN, _SHORT_FOURIER], ((WINDOW - _SHORT, 0), (0, 0))), _LONG_FOURIER]).T
_READINGS = _READINGS.astype(_SINGLE, order="C")
_LONG = 1 + len(_SHORT_HZ)
_AUTOCORRELATION = np.cos(2 * np.pi * np.outer(_HZ, _STRIDES_S))

# A row holds the vertical, 8 powers and 8 measures of rhythm from each sensor, and with a gyroscope the rate of turn.
_UP, _SENSOR, _POWERS = 3, 16, 8
# The slowest band of the acceleration across the vertical, which is the swing of a step.
_SWING = _UP + 4
# A swing is full if its log power is within this of the greatest.
_FULL_SWING = 1.5
# Sums a row's powers of acceleration into the locomotion and freeze bands of Moore et al. 2008.
_MOORE_BANDS = np.tile(np.eye(2, dtype=_SINGLE).repeat(2, axis=0), (2, 1))
_HISTORY_ROWS = np.arange(1 - HISTORY, 1)[:, None]
# The stretches of the history that are averaged: after the moment that is described, at it, before it, and earlier.
_MOMENT, _EARLIER = HISTORY - 3, HISTORY - 6
_STRETCHES = (HISTORY - 1, HISTORY), (_MOMENT, _MOMENT + 1), (_EARLIER, _MOMENT - 1), (20, _EARLIER), (0, 20)
# Walking, unlike turning on the spot: the log power of the swing on average, and at its peak.
_WALKING_SWING, _WALKING_PEAK = -0.5, 1.0
# Turning on the spot with long steps: the mean rate in deg/s. A winding course stays below it.
_SPINNING = 45.0
# Against their peaks in the walk, the swing loses more than this log power in a freeze, and the freeze band less.
_LOST = 1.5
_AVERAGES = np.array([[(a <= row < b) / (b - a) for row in range(HISTORY)] for a, b in _STRETCHES], _SINGLE)
WITHOUT_GYRO = 60
"""This many of the features need no gyroscope. They come first."""


def rows_of(samples: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Give a row for the `WINDOW` samples from every `HOP`-th on, and whether the leg moved in them."""
    # The hops are the last axis throughout, so that every sum and extreme is taken between long rows.
    windows = sliding_window_view(samples.T.astype(_SINGLE, order="C"), WINDOW, axis=1)[:, ::HOP].swapaxes(1, 2).copy()
    moving = (windows[:3].max(axis=1) - windows[:3].min(axis=1)).max(axis=0) > _STILL_RANGE
    if moving.all():
        return _moving_rows(windows), moving
    rows = _STILL_ROW[samples.shape[1]].repeat(len(moving), axis=0)
    rows[:, :_UP] = unit(windows[:3, -1].T)
    if moving.any():
        rows[moving] = _moving_rows(windows.compress(moving, axis=2))
    return rows, moving


def _moving_rows(windows: Floats) -> Floats:
    """From (channels, WINDOW, hops)."""
    hops = windows.shape[2]
    readings = (_READINGS @ windows).reshape(-1, 3, len(_READINGS), hops)
    up, noise = unit(readings[0, :, 0].T).T.astype(_SINGLE), _NOISE[: len(readings)]
    along = np.einsum("sarh,ah->srh", readings, up)
    powers = np.empty((len(readings), 2, *along.shape[1:]), _SINGLE)
    powers[:, 0] = along**2
    powers[:, 1] = np.maximum(np.einsum("sarh,sarh->srh", readings, readings) - powers[:, 0], 0)
    bands = np.log(_BANDS.T @ powers[:, :, 1:_LONG] + noise)
    rhythm = _rhythm(powers[:, :, _LONG::2] + powers[:, :, _LONG + 1 :: 2] + noise / 4)
    return np.concatenate([up, np.concatenate([bands, rhythm], axis=1).reshape(-1, hops), along[1:, 0]]).T


def _rhythm(spectra: Floats) -> Floats:
    """The spectrum's centre and entropy, and the length and likeness of the stride that it suggests."""
    shares = spectra / spectra.sum(axis=2, keepdims=True)
    likeness = _AUTOCORRELATION.T @ shares
    weights = np.exp(8 * likeness)
    stride_s = _STRIDES_S @ weights / weights.sum(axis=2)
    measures = [_HZ @ shares, -(shares * np.log(shares)).sum(axis=2), stride_s, likeness.max(axis=2)]
    return np.array(measures).transpose(1, 2, 0, 3)


_STILL_ROW = {columns: _moving_rows(np.zeros((columns, WINDOW, 1), _SINGLE)) for columns in (3, 6)}


def _least_since_steps(powers: Floats) -> Floats:
    """The least power since the last full swing. A freeze follows the steps at once, and a tremor after a pause."""
    swings = powers[_SWING - _UP, ::-1]
    last_full = (swings > swings.max(axis=0) - _FULL_SWING).argmax(axis=0)
    since: Floats = (powers + np.where(-last_full > _HISTORY_ROWS, _SINGLE(np.inf), 0)).min(axis=1)
    return since


class Described(NamedTuple):
    features: Floats
    swing: Floats
    """The log power of the leg's swing at the moment that is described."""
    earlier_swing: Floats
    """Its peak in the 10 s before."""
    walked: NDArray[np.bool_]
    """The leg took full, clear steps in those seconds, and was not seen to turn on the spot."""
    freeze_index: Floats
    """The log of the freeze band's power over the locomotion band's. -inf unless the swing alone has died down."""


def _freeze_index(rows: Floats, history: NDArray[np.intp], turns: Floats | None) -> tuple[NDArray[np.bool_], Floats]:
    """Give `Described.walked` and `Described.freeze_index`."""
    locomotion, freeze = np.log(np.exp(rows[:, _UP : _UP + _POWERS]) @ _MOORE_BANDS).T
    series = np.array([rows[:, _SWING], freeze, freeze - locomotion]).take(history, axis=1, mode="clip")
    earlier, latest = series[:, :_EARLIER], series[:, _MOMENT - 1 :]
    (swing, trembling, index), (peak_swing, peak_trembling) = latest.sum(axis=1) / latest.shape[1], earlier[:2].max(1)
    is_full = (_AVERAGES[-1] @ series[0] > _WALKING_SWING) & (peak_swing > _WALKING_PEAK)
    if turns is not None:
        is_full &= turns[:_EARLIER].sum(axis=0) < _SPINNING * _EARLIER
    shakes_on = (swing < peak_swing - _LOST) & (trembling > peak_trembling - _LOST)
    return is_full & (earlier[2].min(axis=0) < 0), np.where(shakes_on, index, -np.inf)


def describe(rows: Floats, chosen: NDArray[np.intp]) -> Described:
    """Describe the chosen rows with their history. The first row stands in for the time before it."""
    # As (columns, HISTORY, hops).
    history = rows.T.take(indices := chosen + _HISTORY_ROWS, axis=1, mode="clip")
    averages, peaks = (_AVERAGES @ history).transpose(1, 0, 2), history[:, :_EARLIER].max(axis=1)
    tilts = np.sqrt(((averages[1:, :_UP] - averages[:1, :_UP]) ** 2).sum(axis=1))
    parts = [np.log(tilts + 0.05), _least_since_steps(history[_UP : _UP + _POWERS])]
    for first in range(_UP, rows.shape[1] - 1, _SENSOR):
        powers, rhythms = slice(first, first + _POWERS), slice(first + _POWERS, first + _SENSOR)
        parts += [*averages[:3, powers], peaks[powers], *averages[:3:2, rhythms]]
    turns = abs(history[-1]) if rows.shape[1] > _UP + _SENSOR else None
    if turns is not None:
        # The net turn, and the turning to and fro.
        parts += [np.log(abs(averages[:3, -1]) + 3), np.log(_AVERAGES[2:3] @ turns + 3)]
    features = np.concatenate(parts).T.copy()
    return Described(features, history[_SWING, _MOMENT], peaks[_SWING], *_freeze_index(rows, indices, turns))
