"""How each part of the body moves through one stride. Phase 0 is a strike of that side's foot, and 1 the next.

The knots are drawn after the mean strides of real walkers, at about 1.1 s a stride. Axes: x forward, y left, z up.
Pitch is positive when a hanging limb swings forward.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from gaithub_protocol.sites import SHANK_SIDES, Site
from gaithub_protocol.units import GRAVITY_M_S2, Floats

STRIDE_S = 1.1
Curve = Callable[[Floats], Floats]
Knots = dict[float, float]

# fmt: off
# One step of the trunk, in m/s².
_TRUNK_UP = {0: 3.0, .03: 4.8, .06: 1.6, .09: .2, .14: 3.0, .19: .6, .25: -2.3, .33: -2.7, .41: -1.6, .46: .4}
_TRUNK_FORWARD = {0: 3.0, .03: -.8, .06: -3.0, .1: -2.6, .16: -.9, .25: -.2, .34: .8, .42: 1.2, .475: 2.8}
_TRUNK_LEFT = {0: .3, .02: .4, .05: -1.8, .11: 1.3, .16: .4, .22: -1.0, .31: -.6, .41: -.7, .47: .1}
_SHANK_DEG_S: Knots = {0: -110, .02: -115, .06: -135, .12: -85, .2: -35, .3: -22, .4: -45, .5: -120, .575: -195,
                       .63: -135, .68: -5, .74: 140, .81: 255, .87: 315, .92: 250, .96: 65}
# What a sensor on the shank reads along it and across it, less gravity along it.
_SHANK_ALONG = {0: 2.5, .02: 8, .05: .5, .08: 0, .12: 2.2, .2: .3, .3: -.3, .42: -1, .5: 1.2, .58: 7, .65: 3, .72: -3,
                .81: -4.5, .9: 1, .95: -1}
_SHANK_ACROSS = {0: 1, .025: 7, .055: 0, .085: -5.5, .14: -2, .22: .8, .35: 2, .46: 4, .55: 10, .6: 1, .64: -5,
                 .7: -3, .8: -4, .9: -3, .96: -4}
_THIGH_DEG: Knots = {0: 22, .12: 20, .3: 2, .5: -13, .62: -4, .75: 16, .87: 25}
_ARM_DEG: Knots = {0: -12, .25: 3, .5: 18, .75: 3}
# fmt: on


@dataclass(frozen=True)
class Shape:
    pitch_deg: Curve
    acceleration: Curve
    """In m/s², without gravity, in level axes."""


@dataclass(frozen=True)
class StrideShapes:
    trunk: Shape
    shank: Shape
    thigh: Shape
    arm: Shape

    @classmethod
    def of_person(cls, rng: np.random.Generator) -> Self:
        """The typical shapes, each knot and each curve's size a little off in a way that `rng` decides."""

        def own(knots: Knots) -> Knots:
            size = rng.uniform(0.85, 1.15)
            return {phase: value * size * rng.uniform(0.88, 1.12) for phase, value in knots.items()}

        def both_steps(knots: Knots, sign: int) -> Curve:
            step = own(knots)
            other = {phase + 0.5: sign * value * rng.uniform(0.8, 1.2) for phase, value in step.items()}
            return _curve(step | other)

        phases = np.linspace(0, 1, 200, endpoint=False)
        trunk_axes = both_steps(_TRUNK_FORWARD, 1), both_steps(_TRUNK_LEFT, -1), both_steps(_TRUNK_UP, 1)
        trunk = _centred(np.column_stack([axis(phases) for axis in trunk_axes]))
        rate = _centred(_curve(own(_SHANK_DEG_S))(phases))
        pitch = _centred(np.cumsum(rate) - rate / 2) * STRIDE_S / len(phases) - 14
        along, across = _curve(own(_SHANK_ALONG))(phases) + GRAVITY_M_S2, _curve(own(_SHANK_ACROSS))(phases)
        sin, cos = np.sin(np.radians(pitch)), np.cos(np.radians(pitch))
        shank = _centred(np.column_stack([across * cos - along * sin, 0 * sin, across * sin + along * cos]))
        thigh_deg, arm_deg = _curve(own(_THIGH_DEG)), _curve(own(_ARM_DEG))
        return cls(
            trunk=Shape(_periodic(phases, 1.2 * np.sin(4 * np.pi * phases)), _periodic(phases, trunk)),
            shank=Shape(_periodic(phases, pitch), _periodic(phases, shank)),
            thigh=Shape(thigh_deg, _periodic(phases, 0.75 * trunk + 0.4 * shank)),
            arm=Shape(arm_deg, _periodic(phases, 0.5 * trunk + _pendulum(arm_deg(phases), length_m=0.5))),
        )


def quirks(rng: np.random.Generator, site: Site, phases: Floats) -> Floats:
    """Random overtones of the stride, in m/s² and deg/s."""
    orders = np.arange(3, 13)
    sizes = np.repeat([0.4, 7.0], 3) * (2.0 if site in SHANK_SIDES else 1.0) * (3 / orders[:, None]) ** 0.5
    overtones = sizes * (rng.normal(size=sizes.shape) + 1j * rng.normal(size=sizes.shape))
    waves: Floats = (np.exp(2j * np.pi * phases[:, None] * orders) @ overtones).real
    return waves


def _centred(values: Floats) -> Floats:
    centred: Floats = values - values.mean(axis=0)
    return centred


def _pendulum(pitch_deg: Floats, length_m: float) -> Floats:
    pitch = np.radians(pitch_deg)
    place = length_m * np.column_stack([np.sin(pitch), 0 * pitch, -np.cos(pitch)])
    bend: Floats = np.roll(place, 1, axis=0) - 2 * place + np.roll(place, -1, axis=0)
    return bend * (len(pitch) / STRIDE_S) ** 2


def _curve(knots: Knots) -> Curve:
    return _periodic(np.array(list(knots)), np.array(list(knots.values())))


def _periodic(phases: Floats, values: Floats) -> Curve:
    return scipy.interpolate.CubicSpline(
        np.append(phases, 1.0), np.concatenate([values, values[:1]]), bc_type="periodic"
    )
