"""Time or count one test, from the samples since it was started."""

from dataclasses import dataclass

import numpy as np

from gaithub.alignment.streams import GRID_HZ
from gaithub.analyses.guided.transitions import RATE_HZ, Transition, Trunk
from gaithub.analyses.vectors import dot
from gaithub_protocol.units import Floats

CHAIR_STAND_S = 30.0
# A stand that is half done at the end must be seen to its top.
_AFTERWARDS_S = 2.0
_STIRRING_M_S2, _SEATED_M_S2 = 0.2, 0.5
_LEANING_S, _SEATED_S, _SETTLING_S = 1.5, 1.0, 8.0
_LEAST_WALK_S, _LEAST_TURN_DEG = 2.0, 120.0


class InvalidAttempt(Exception):
    """What was done is not the test. The message is published as the reason."""


@dataclass(frozen=True)
class Result:
    """When a test began and ended, counted from its first sample, and for the chair stand how many stands it had."""

    t: float
    end_t: float
    stands: int | None = None


def first_rise(transitions: list[Transition]) -> Transition | None:
    return next((transition for transition in transitions if transition.lift_m > 0), None)


def timed_up_and_go(trunk: Trunk, gyro: Floats, is_over: bool) -> Result | None:
    """Time the test, or give None until the wearer sits again. `is_over` says that no more samples will come."""
    transitions = trunk.transitions()
    if not (rise := first_rise(transitions)):
        return None
    # A dip during the walk can look like sitting down, so the sit that counts is the one that stillness follows.
    if (sit := transitions[-1]).lift_m > 0 or sit.t < rise.t:
        return None
    since_s = len(trunk.up) / RATE_HZ - sit.end_t
    is_still = trunk.stir_m_s2[-_row(_SEATED_S) :].mean() < _SEATED_M_S2
    if not (is_still and since_s <= _SETTLING_S and (is_over or since_s >= _AFTERWARDS_S + _SEATED_S)):
        return None
    _check_course(trunk, gyro, rise.end_t, sit)
    return Result(_setting_off(trunk, rise), sit.end_t)


def chair_stand(trunk: Trunk, gyro: Floats, is_over: bool) -> Result | None:
    """Count the stands, or give None until the 30 seconds have passed."""
    transitions = trunk.transitions()
    if not (rise := first_rise(transitions)):
        return None
    t = _setting_off(trunk, rise)
    if len(trunk.up) / RATE_HZ < t + CHAIR_STAND_S + (0 if is_over else _AFTERWARDS_S):
        return None
    if not any(transition.lift_m < 0 and transition.t > rise.t for transition in transitions):
        raise InvalidAttempt("the wearer stood up but never sat down again; stand up and sit down as often as possible")
    stands = sum(transition.lift_m > 0 and transition.half_t <= t + CHAIR_STAND_S for transition in transitions)
    return Result(t, t + CHAIR_STAND_S, stands)


def _row(t: float) -> int:
    return round(t * RATE_HZ)


def _setting_off(trunk: Trunk, rise: Transition) -> float:
    """When the wearer began to move. People lean forward before they lift off."""
    row, earliest = _row(rise.t), max(0, _row(rise.t - _LEANING_S))
    while row > earliest and trunk.stir_m_s2[row - 1] > _STIRRING_M_S2:
        row -= 1
    return row / RATE_HZ


def _check_course(trunk: Trunk, gyro: Floats, stood_t: float, sit: Transition) -> None:
    """Require a walk and a turn, since standing up and sitting straight down would pass for an excellent time."""
    moving = trunk.stir_m_s2[_row(stood_t + 0.5) : _row(sit.t)] > _STIRRING_M_S2
    if moving.sum() < _row(_LEAST_WALK_S):
        raise InvalidAttempt("the wearer sat down again without walking; walk 3 m, turn, and walk back")
    if gyro.any():
        rows = np.arange(round(stood_t * GRID_HZ), round(sit.end_t * GRID_HZ))
        heading = np.cumsum(dot(gyro[rows], trunk.up[rows * RATE_HZ // GRID_HZ])) / GRID_HZ
        if np.ptp(heading) < _LEAST_TURN_DEG:
            raise InvalidAttempt("the wearer did not turn round; walk 3 m, turn, and walk back to the same chair")
