"""Arithmetic on rows of 3-vectors. Scalars come back as a column, so that they broadcast against the rows."""

import numpy as np

from gaithub_protocol.units import Floats

_ONES = np.ones((3, 1))
_NEXT, _PREVIOUS = np.array([1, 2, 0]), np.array([2, 0, 1])


def dot(a: Floats, b: Floats) -> Floats:
    terms = a * b
    product: Floats = terms @ _ONES if terms.shape[-1] == 3 else terms.sum(axis=-1, keepdims=True)
    return product


def cross(a: Floats, b: Floats) -> Floats:
    # `np.cross` spends most of its time on argument checks when given a live block of five rows.
    return a.take(_NEXT, -1) * b.take(_PREVIOUS, -1) - a.take(_PREVIOUS, -1) * b.take(_NEXT, -1)


def length(a: Floats) -> Floats:
    return np.sqrt(dot(a, a))


def sizes(a: Floats) -> Floats:
    """The lengths of many vectors, not as a column. `np.linalg.norm` is four times slower over so short an axis."""
    x, y, z = a[..., 0], a[..., 1], a[..., 2]
    return np.sqrt(x * x + y * y + z * z)


def unit(a: Floats, floor: float = 1e-6) -> Floats:
    """Rows shorter than `floor` have no reliable direction, and shrink towards zero."""
    return a / np.maximum(length(a), floor)


def angle_deg(a: Floats, b: Floats) -> Floats:
    """One angle for each row, not a column."""
    angles: Floats = np.degrees(np.arccos(np.clip(dot(unit(a), unit(b))[..., 0], -1, 1)))
    return angles
