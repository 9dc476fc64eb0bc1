"""What all the codecs demand of a reading."""

import numpy as np
from numpy.typing import DTypeLike

from gaithub_protocol.gatt import PacketError
from gaithub_protocol.units import Floats

# Twice the widest ranges of these sensors.
MAX_ACC_M_S2, MAX_GYRO_DEG_S = 320.0, 4600.0


def numbers(data: bytes, kind: DTypeLike) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.frombuffer(data, kind).astype(np.float64)


def possible(values: Floats, limit: float) -> Floats:
    if not (np.abs(values) <= limit).all():
        raise PacketError("a packet holds a reading that no sensor could give")
    return values


def side_by_side(acc: Floats, gyro: Floats) -> Floats:
    return np.hstack([possible(acc, MAX_ACC_M_S2), possible(gyro, MAX_GYRO_DEG_S)])
