"""Find the stride time of a slow walk from how the waist's signal repeats, without its foot strikes."""

import numpy as np

from gaithub.alignment.streams import GRID_HZ
from gaithub_protocol.units import Floats

SHORTEST_STRIDE_S, LONGEST_STRIDE_S = 1.8, 6.0
_LEAST_REGULARITY = 0.2
_SMOOTHING = np.hanning(9) / np.hanning(9).sum()
_LAGS = round(LONGEST_STRIDE_S * GRID_HZ) + len(_SMOOTHING)


def slow_stride_s(acc: Floats) -> float | None:
    """The highest peak of the autocorrelation, summed over the axes, if it is that of a slow stride."""
    axes = np.ascontiguousarray(acc.T)
    # Padded so that no lag wraps round, to a length that the FFT is quick at.
    spectra = np.fft.rfft(axes - axes.mean(axis=1, keepdims=True), 128 * ((len(acc) + _LAGS) // 128 + 1))
    likeness = np.fft.irfft((spectra.real**2 + spectra.imag**2).sum(axis=0))[:_LAGS]
    likeness = np.convolve(likeness / max(likeness[0], 1e-9), _SMOOTHING, "same")[: -len(_SMOOTHING)]
    peaks = 1 + np.flatnonzero((likeness[1:-1] > likeness[:-2]) & (likeness[1:-1] >= likeness[2:]))
    if not len(peaks := peaks[peaks > len(_SMOOTHING)]):
        return None
    top = int(peaks[likeness[peaks].argmax()])
    return top / GRID_HZ if top >= SHORTEST_STRIDE_S * GRID_HZ and likeness[top] >= _LEAST_REGULARITY else None
