"""The array type and the constants that hub and nodes agree on."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

GRAVITY_M_S2 = 9.80665
MIN_RATE_HZ = 20
MAX_RATE_HZ = 200


def longest_step_s(rate_hz: float) -> float:
    """Samples further apart than this have a gap between them. Anything closer is uneven timing."""
    return max(1.75 / rate_hz, 0.05)
