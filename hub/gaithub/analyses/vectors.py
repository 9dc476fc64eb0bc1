"""Arithmetic on rows of 3-vectors. Scalars come back as a column, so that they broadcast against the rows."""

import numpy as np

from gaithub_protocol.units import Floats

_NEXT, _PREVIOUS = [1, 2, 0], [2, 0, 1]


def dot(a: Floats, b: Floats) -> Floats:
    product: Floats = np.einsum("...i,...i->...", a, b)[..., None]
    return product


def cross(a: Floats, b: Floats) -> Floats:
    # `np.cross` spends most of its time on argument checks when given a live block of five rows.
    return a[..., _NEXT] * b[..., _PREVIOUS] - a[..., _PREVIOUS] * b[..., _NEXT]


def length(a: Floats) -> Floats:
    return np.sqrt(dot(a, a))


def unit(a: Floats, floor: float = 1e-6) -> Floats:
    """Rows shorter than `floor` have no direction to speak of, and shrink towards zero."""
    return a / np.maximum(length(a), floor)


def angle_deg(a: Floats, b: Floats) -> Floats:
    """One angle for each row, not a column."""
    angles: Floats = np.degrees(np.arccos(np.clip(dot(unit(a), unit(b))[..., 0], -1, 1)))
    return angles
