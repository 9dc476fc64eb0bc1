"""Tell a stumble from what begins like one: a run, a stamp or a knock, and a phone that is taken out.

A plain lurch of the trunk is known at once, and a plunge a moment later. Anything else is judged by the three seconds
that follow it.
"""

import math

import numpy as np

from gaithub.analyses.abnormal.ticks import JOLT, LOAD, TICK_HZ, Ticks
from gaithub.analyses.vectors import angle_deg, sizes, unit
from gaithub_protocol.sites import Site
from gaithub_protocol.units import GRAVITY_M_S2, Floats

SEQUEL_TICKS = 3 * TICK_HZ
# A run's first steps bounce up and down, while a trip throws the trunk: its level acceleration against its vertical.
_THROWN, _PLAIN_SIZE = 0.72, 1.25
_LURCH_TICKS = 3
# A throw goes one way, so that the level acceleration adds up to this many m/s. That of quick steps cancels out.
_THROWN_M_S = 1.15
# A trip that throws the trunk less still stands out by the product of that, its drop in m/s², and the root of its size.
# The few starts of runs that reach this are smaller in size, or drop by this share again at their next step.
_PLUNGE, _PLUNGE_SIZE, _FLIES_AGAIN = 7.8, 1.5, 0.85
PLUNGE_TICKS = 5
# Catching oneself takes a step or two, so more than one moment jolts this many times as hard as the walk did.
_FURTHER_JOLT = 1.2
# A run keeps this share of the force with which it began, and this many times that of the walk before it.
_KEPT_UP, _HARDER = 0.7, 1.4
# After a near-fall, the thigh is within 30° of where it was.
_TAKEN_OUT_DEG = 35.0


def is_plain_lurch(ticks: Ticks, crossed: int, size: float) -> bool:
    """Whether the waist was thrown as no start of a run throws it. It needs three ticks after `crossed`."""
    return size >= _PLAIN_SIZE and _thrown(ticks, crossed, _LURCH_TICKS) >= _THROWN


def goes_one_way(ticks: Ticks, crossed: int) -> bool:
    """Whether that lurch changed the waist's level speed."""
    up, acc = _up(ticks, crossed), ticks.acceleration(crossed - TICK_HZ // 2, crossed + _LURCH_TICKS + 1)
    return float(sizes((acc - np.outer(acc @ up, up)).cumsum(axis=0)).max()) / TICK_HZ >= _THROWN_M_S


def is_plunge(ticks: Ticks, crossed: int, size: float) -> bool:
    """Whether the waist dropped, and was then thrown, as in no start of a run. It needs `PLUNGE_TICKS`."""
    drops = GRAVITY_M_S2 - ticks.acceleration(crossed - 4, crossed + PLUNGE_TICKS + 1) @ _up(ticks, crossed)
    drop, next_drop = float(drops[:-4].max()), float(drops[-3:].max())
    is_heavy = drop * _thrown(ticks, crossed, PLUNGE_TICKS) * math.sqrt(size) >= _PLUNGE
    return is_heavy and size >= _PLUNGE_SIZE and next_drop < _FLIES_AGAIN * drop


def is_lookalike(ticks: Ticks, site: Site, crossed: int) -> bool:
    """Whether the sequel shows that this was no stumble. One that a gap has cut short shows nothing."""
    if ticks.end < (end := crossed + SEQUEL_TICKS):
        return False
    before, after = (crossed - SEQUEL_TICKS, crossed - TICK_HZ), (end - TICK_HZ, end)
    earlier, first, last = (_force(ticks.between(*span)) for span in (before, (crossed, crossed + TICK_HZ), after))
    walk_jolt = float(np.quantile(ticks.between(*before)[:, JOLT], 0.9))
    turn_deg = float(angle_deg(*(ticks.acceleration(*span).sum(axis=0) for span in (before, after))))
    return (
        _beside_the_peak(ticks.between(crossed - TICK_HZ // 2, end)) < _FURTHER_JOLT * walk_jolt
        or last > max(_KEPT_UP * first, _HARDER * earlier)
        or (site == "pocket" and turn_deg > _TAKEN_OUT_DEG)
    )


def _up(ticks: Ticks, crossed: int) -> Floats:
    return unit(ticks.acceleration(crossed - 16, crossed - 1).sum(axis=0))


def _thrown(ticks: Ticks, crossed: int, after: int) -> float:
    """The level acceleration against the vertical, up to so many ticks after `crossed`."""
    up = _up(ticks, crossed)
    lurch = ticks.acceleration(crossed - _LURCH_TICKS, crossed + after + 1) - GRAVITY_M_S2 * up
    vertical = float(((lurch @ up) ** 2).sum())
    return math.sqrt(max(0, float((lurch**2).sum()) - vertical) / max(vertical, 1e-12))


def _beside_the_peak(ticks: Floats) -> float:
    """The hardest jolt that is no part of the very hardest."""
    jolts = ticks[:, JOLT]
    return float(jolts[np.abs(np.arange(len(jolts)) - jolts.argmax()) > 1].max())


def _force(ticks: Floats) -> float:
    return float(np.std(ticks[:, LOAD]))
