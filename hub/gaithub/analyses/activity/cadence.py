"""Estimate the step rate from a window's rhythm, for the seconds of a walk or run in which no strides were found."""

import numpy as np

from gaithub.alignment.streams import GRID_HZ
from gaithub.analyses.activity.windows import WINDOW
from gaithub.analyses.vectors import sizes
from gaithub_protocol.units import Floats

_PADDED = 1024
_TAPER = np.hanning(WINDOW)
# Stride rates from 0.4 to 1.9 Hz, in half bins.
_STRIDE_BINS = np.arange(16, 78) / 2
_STEP_HZ = 2 * _STRIDE_BINS * GRID_HZ / _PADDED
# A limb shows the stride and its overtones; the step, which is the second, is the one that every site shows.
_HARMONICS = np.round(np.outer(_STRIDE_BINS, [1, 2, 3, 4])).astype(int)
_WEIGHTS = np.array([0.5, 1.0, 0.4, 0.4])
_USUAL = np.exp(-0.5 * (np.log(_STEP_HZ / np.array([[1.75], [2.7]])) / np.array([[0.4], [0.25]])) ** 2)


def step_rates_hz(values: Floats) -> Floats:
    """For each window, the rate if this is walking, and the rate if it is running."""
    total = sizes(values)
    spectrum = np.fft.rfft((total - total.mean(axis=1, keepdims=True)) * _TAPER, _PADDED)
    amplitude = np.abs(spectrum[:, : _HARMONICS[-1, -1] + 1])
    rates: Floats = _STEP_HZ[((amplitude[:, _HARMONICS] @ _WEIGHTS)[:, None] * _USUAL).argmax(axis=2)]
    return rates
