"""Find the samples that a sensor did not measure: rows of zeros, a value frozen in motion, and axes that are stuck.

All of these repeat a value exactly. So does a coarse or sleeping sensor at rest, so a repeat counts only if something
shows that the sensor was moving. Each verdict needs at most `LOOK_BACK_S` before a sample and `STUCK_S` after it.
"""

from enum import IntFlag

import numpy as np
from numpy.typing import NDArray

from gaithub_protocol.units import GRAVITY_M_S2, Floats, longest_step_s

Mask = NDArray[np.bool_]
Counts = NDArray[np.int64]
Flags = NDArray[np.uint16]

# In sound recordings of a moving body, no whole sample repeats for the first of these, and no axis for the second.
FROZEN_S, STUCK_S = 0.2, 1.0
_LEAST_FROZEN_SAMPLES = 4
_LEAD_IN_S, _STOPPING_S = 0.5, 0.045
LOOK_BACK_S = STUCK_S + _LEAD_IN_S
# How far the lead-in must be from a held value. A coarse sensor, which repeats often or moves in steps, needs more.
_MOVING_M_S2, _COARSE_MOVING_M_S2, _MOVING_STEPS, _COARSE_SHARE = 0.25, 1.0, 3.0, 0.15
# Fewer steps than this do not show that a sensor is fine.
_LEAST_STEPS = 16
# An axis is lively if it changes by this much within `_LAG_S`, in m/s² and then in deg/s.
_LIVELY, _LAG_S = np.repeat([0.5, 8.0], 3), 0.1
# The others must be lively for this share of `STUCK_S`. A limb may well turn about one axis for a moment.
_LIVELY_SHARE = np.repeat([0.2, 0.5], 3)
_JUMP = np.repeat([2.0, 50.0], 3)
_TURNING_DEG_S, _OFF_GRAVITY = 20.0, 0.3
# A coarse sensor that is dropped really reads zero, but it comes to that through small values.
_WEIGHTLESS_M_S2, _LONGEST_DROP_S = 1.0, 0.6


class Damage(IntFlag):
    """What is wrong with a sample. All but `GYRO` spoil its acceleration."""

    ZEROS = 1
    FROZEN = 2
    STUCK_AXIS = 4
    GYRO = 8
    SPIKE = 16
    NO_GRAVITY = 32


NO_ACC = int(Damage.ZEROS | Damage.FROZEN | Damage.STUCK_AXIS | Damage.SPIKE | Damage.NO_GRAVITY)
# A sample's flags hold one bit for each stuck channel, and above them these.
ZEROS_BIT, FROZEN_BIT, SPIKE_BIT, NO_GRAVITY_BIT = 64, 128, 256, 512
# The first that a sample has describes it best.
_BITS = {
    Damage.ZEROS: ZEROS_BIT,
    Damage.FROZEN: FROZEN_BIT,
    Damage.STUCK_AXIS: 0b000111,
    Damage.SPIKE: SPIKE_BIT,
    Damage.NO_GRAVITY: NO_GRAVITY_BIT,
    Damage.GYRO: 0b111000,
}


def damage_of(flags: Flags) -> Flags:
    """The one `Damage` that describes each sample best, or 0."""
    found = [flags & bits > 0 for bits in _BITS.values()]
    return np.select(found, [int(damage) for damage in _BITS]).astype(np.uint16)


def ages(same: Mask) -> Counts:
    """How many samples in a row, up to each one, have repeated the one before."""
    rows = np.arange(len(same)).reshape(-1, *[1] * (same.ndim - 1))
    counts: Counts = rows - np.maximum.accumulate(np.where(same, 0, rows), axis=0)
    return counts


def runs(mask: Mask) -> Counts:
    """The start and end of each stretch that is true, as (stretches, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def mark_dead(times: Floats, values: Floats, rate_hz: float, flags: Flags, first: int) -> int:
    """Add to the `flags` of the rows from `first` on. Returns how many rows are settled, whatever comes next."""
    same = np.zeros(values.shape, bool)
    np.equal(values[1:], values[:-1], out=same[1:])
    frozen = max(_LEAST_FROZEN_SAMPLES, round(FROZEN_S * rate_hz))
    if not flags.any() and not _has_zeros(values[first:]) and not _has_run(same, frozen):
        return max(first, len(values) - _in_doubt(values, same, frozen, rate_hz))
    found, held = flags.copy(), same[:, 0] & same[:, 1] & same[:, 2]
    _mark_zeros(values[:, :3], held, rate_hz, found)
    settled = min(
        _mark_frozen(times, values[:, :3], held, frozen, found, first), _mark_stuck(times, values, same, rate_hz, found)
    )
    flags[first:] = found[first:]
    return max(first, settled)


def _has_zeros(values: Floats) -> bool:
    is_zero = values[:, 0] == 0
    return bool(is_zero.any()) and not values[is_zero, :3].any(axis=1).all()


def _has_run(same: Mask, length: int) -> bool:
    if np.count_nonzero(same) < length:
        return False
    covered = 1
    while covered < length:
        shift = min(covered, length - covered)
        same, covered = same[shift:] & same[:-shift], covered + shift
    return bool(same.any())


def _in_doubt(values: Floats, same: Mask, longest: int, rate_hz: float) -> int:
    """How many of the last rows may yet turn out to begin a dead stretch. None do at rest, where an alarm may wait."""
    columns = values.shape[1]
    if not same[-1].any():
        return int(len(values) > 1 and (np.abs(values[-1] - values[-2]) > _JUMP[:columns]).any())
    repeats = int(same[: -longest - 1 : -1].argmin(axis=0).max())
    lately = values[-repeats - 2 - round(_LEAD_IN_S * rate_hz) :]
    spans = lately.max(axis=0) - lately.min(axis=0)
    is_calm = spans[:3] @ spans[:3] <= _MOVING_M_S2**2 and (np.abs(lately[:, 3:]) <= _LIVELY[-1] / 2).all()
    return 0 if is_calm else repeats + 1


def _mark_zeros(acc: Floats, held: Mask, rate_hz: float, flags: Flags) -> None:
    rows = np.flatnonzero(~acc.any(axis=1))
    if len(rows):
        age = ages(held)[rows]
        before = np.linalg.norm(acc[np.maximum(rows - age - 1, 0)], axis=1)
        is_dropped = (before > 0) & (before < _WEIGHTLESS_M_S2) & (age < _LONGEST_DROP_S * rate_hz)
        flags[rows[~is_dropped]] |= ZEROS_BIT


def _mark_frozen(times: Floats, acc: Floats, held: Mask, least: int, flags: Flags, first: int) -> int:
    spans, settled = runs(held & acc.any(axis=1)), len(acc)
    starts, ends = spans.T
    for start, end in spans[((ends - starts >= least) | (ends == len(acc))) & (ends > first)].tolist():
        if start < first:
            flags[first:end] |= flags[first - 1] & FROZEN_BIT
        elif flags[start - 1] & FROZEN_BIT or _was_moving(times, acc, start - 1):
            # A value that the sensor leapt to was no more measured than its repeats.
            leapt = bool((np.abs(acc[start - 1] - acc[max(start - 2, 0)]) > _JUMP[:3]).any())
            if end - start >= least or flags[start - 1] & FROZEN_BIT:
                flags[start - leapt : end] |= FROZEN_BIT
            else:
                settled = start - leapt
    return settled


def _was_moving(times: Floats, acc: Floats, row: int) -> bool:
    lead_in = acc[times.searchsorted(times[row] - _LEAD_IN_S) : row]
    if len(lead_in) < _LEAST_FROZEN_SAMPLES:
        return False
    distances = np.sort(np.linalg.norm(lead_in - acc[row], axis=1))
    if (distance := distances[len(distances) // 2]) <= _MOVING_M_S2:
        return False
    steps = np.diff(acc[times.searchsorted(times[row] - STUCK_S) : row + 1], axis=0)
    sizes = np.linalg.norm(steps, axis=1)
    is_coarse = len(sizes) < _LEAST_STEPS or not sizes.all() or (steps == 0).mean() > _COARSE_SHARE
    if not is_coarse and distance > _MOVING_STEPS * sizes.min():
        return True
    # A body that stops slows down first, even if a coarse sensor shows nothing of it afterwards.
    lately = acc[min(row - 1, int(times.searchsorted(times[row] - _STOPPING_S))) : row]
    return bool(min(distance, 2 * np.linalg.norm(lately - acc[row], axis=1).max()) > _COARSE_MOVING_M_S2)


def _mark_stuck(times: Floats, values: Floats, same: Mask, rate_hz: float, flags: Flags) -> int:
    count, columns = values.shape
    window, settled = round(STUCK_S * rate_hz), count
    jumps = np.zeros_like(same)
    jumps[1:] = np.abs(values[1:] - values[:-1]) > _JUMP[:columns]
    jumps[1:][times[1:] - times[:-1] > longest_step_s(rate_hz)] = False
    witnesses = _witnesses(values, same, rate_hz)
    signs = witnesses | jumps
    for channel in np.flatnonzero(signs.any(axis=0) | (np.bitwise_or.reduce(flags) >> np.arange(columns) & 1 > 0)):
        age, bit = ages(same[:, channel]), np.uint16(1 << channel)
        (sign_rows,) = signs[:, channel].nonzero()
        (rows,) = (age >= window).nonzero()
        seen = witnesses[:, channel].cumsum()
        is_stuck = seen[rows] - seen[rows - window] >= _LIVELY_SHARE[channel] * window
        if channel < 3:
            # At rest the other axes show nothing, but after a leap to a wrong value the three no longer make gravity.
            (leapt,) = jumps[rows - window, channel].nonzero()
            is_stuck[leapt] |= np.abs(np.linalg.norm(values[rows[leapt], :3], axis=1) / GRAVITY_M_S2 - 1) > _OFF_GRAVITY
        begun = flags & bit > 0
        begun[sign_rows[sign_rows.searchsorted(rows[is_stuck] - window)]] = True
        if begun.any():
            # It stays stuck until its value changes.
            flags[(ages(~begun) <= age) & np.logical_or.accumulate(begun)] |= bit
        in_doubt = sign_rows[sign_rows >= count - 1 - min(age[-1], window - 1)]
        if len(in_doubt) and not flags[-1] & (bit | FROZEN_BIT | ZEROS_BIT):
            settled = min(settled, int(in_doubt[0]))
    return int(settled)


def _witnesses(values: Floats, same: Mask, rate_hz: float) -> Mask:
    """Where a channel repeats although the sensor is moving."""
    lag, lively = max(1, round(_LAG_S * rate_hz)), np.zeros_like(same)
    lively[lag:] = np.abs(values[lag:] - values[:-lag]) > _LIVELY[: values.shape[1]]
    shaken = lively[:, :3].any(axis=1, keepdims=True)
    if values.shape[1] == 3:
        return same & shaken
    turned = lively[:, 3:].any(axis=1, keepdims=True)
    acc = shaken | (turned & same[:, :3].all(axis=1, keepdims=True))
    gyro = turned | (shaken & same[:, 3:].all(axis=1, keepdims=True)) | (np.abs(values[:, 3:]) > _TURNING_DEG_S)
    return same & np.hstack([acc.repeat(3, axis=1), gyro])
