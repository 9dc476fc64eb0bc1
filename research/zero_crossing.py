"""Find a shank's gait events the plain way: at a fixed distance from the zero crossings around each swing peak.

It sees the whole recording at once. It is the baseline, and it labels the training walks that have no reference.
"""

import numpy as np
from scipy import signal

STRIKE_AFTER_S = 0.045
TOE_OFF_BEFORE_S = 0.055


def zero_crossing_events(gyro, rate_hz):
    """Return the times of the foot strikes, and of the toe off before each."""
    sagittal = gyro @ np.linalg.eigh(gyro.T @ gyro)[1][:, -1]
    sagittal = signal.sosfiltfilt(signal.butter(2, min(12, 0.45 * rate_hz), fs=rate_hz, output="sos"), sagittal)
    sagittal *= np.sign(np.mean(sagittal**3))
    height = max(50, 0.35 * np.percentile(sagittal, 98))
    peaks, _ = signal.find_peaks(sagittal, height=height, distance=0.55 * rate_hz)
    before = np.flatnonzero(np.diff(sagittal > 0))
    crossings = before + sagittal[before] / (sagittal[before] - sagittal[before + 1])
    after = np.unique(np.searchsorted(crossings, peaks))
    after = after[(after > 0) & (after < len(crossings))]
    return crossings[after] / rate_hz + STRIKE_AFTER_S, crossings[after - 1] / rate_hz - TOE_OFF_BEFORE_S
