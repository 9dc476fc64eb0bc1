"""Work out a DOT's acceleration and angular rate from its orientation and its free acceleration."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from gaithub_protocol.series import Samples
from gaithub_protocol.units import Floats, longest_step_s

# What the sensor takes off to make its acceleration free.
DOT_GRAVITY_M_S2 = 9.8127

Orientation = Callable[[Floats], Floats]
"""From a file's columns to matrices that turn the sensor's axes into the earth's."""


def from_quaternions(columns: Floats) -> Floats:
    """Rotation matrices from the columns w, x, y, z. A row that is no rotation gives NaN."""
    norms = np.linalg.norm(columns, axis=1, keepdims=True)
    w, x, y, z = (columns / np.where(np.abs(norms - 1) < 0.05, norms, np.nan)).T
    rows = [
        [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)],
        [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)],
        [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)],
    ]
    return np.array(rows).transpose(2, 0, 1)


def from_angles(columns: Floats) -> Floats:
    """Rotation matrices from roll, pitch and yaw, in degrees."""
    roll, pitch, yaw = (
        from_quaternions(np.column_stack([np.cos(half), np.outer(np.sin(half), axis)]))
        for half, axis in zip(np.radians(columns).T / 2, np.eye(3), strict=True)
    )
    return yaw @ pitch @ roll


def as_felt(parts: Iterable[Samples], orientation: Orientation) -> Iterator[Samples]:
    """Turn free acceleration and orientation into what the sensor measured.

    The angular rate needs the sample before and the one after, so those beside a gap or an end are left out.
    """
    rest: Floats | None = None
    for part in parts:
        rows = np.column_stack([part.times, part.values])
        rows = rows if rest is None else np.vstack([rest, rows])
        rest, times, turned = rows[-2:], rows[:, 0], orientation(rows[:, 4:])
        acc = np.einsum("nji,nj->ni", turned, rows[:, 1:4] + [0, 0, DOT_GRAVITY_M_S2])
        step, step_s = turned[:-2].transpose(0, 2, 1) @ turned[2:], times[2:] - times[:-2]
        sines = (step[:, [2, 0, 1], [1, 2, 0]] - step[:, [1, 2, 0], [2, 0, 1]]) / 2
        angles = np.arctan2(np.linalg.norm(sines, axis=1), (np.trace(step, axis1=1, axis2=2) - 1) / 2)
        gyro = np.degrees(sines / (np.sinc(angles / np.pi) * step_s)[:, None])
        values = np.hstack([acc[1:-1], gyro])
        sound = np.isfinite(values).all(axis=1) & (step_s <= longest_step_s(part.rate_hz) + 1 / part.rate_hz)
        if sound.any():
            yield Samples(times[1:-1][sound], values[sound], part.rate_hz)
