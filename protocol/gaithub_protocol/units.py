"""The array type and the constants that hub and nodes agree on."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
# Of one stream of a sensor that sends, or saves, them apart.
Role = Literal["acc", "gravity", "gyro"]

GRAVITY_M_S2 = 9.80665
MIN_RATE_HZ = 20
MAX_RATE_HZ = 200


def longest_step_s(rate_hz: float) -> float:
    """The longest time between two samples that is uneven timing, and not yet a gap."""
    return max(1.75 / rate_hz, 0.05)


def mean_step_s(times: Floats) -> float:
    """The mean time between samples, without the gaps. The median alone is off when times are rounded."""
    steps = np.diff(times)
    return float(steps[steps <= 1.75 * np.median(steps)].mean())
