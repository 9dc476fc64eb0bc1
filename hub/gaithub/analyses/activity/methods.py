"""The two ways of classifying activity that the `method` setting chooses between.

Both take one site's acceleration in windows of 5.12 s, one a second, and give the probability of each of `KINDS`.

`paper` follows Mannini and Sabatini (2015): features of the acceleration's length, a support vector machine with an RBF
kernel, and each window on its own. The paper does not list its features, so these are gaithub's. The default departs
from it in three ways:

- Its features also describe the vertical and the level acceleration, and are still the same under any mounting.
- It averages three small networks, which can afford far more training windows than the machine.
- It smooths over time with a forward filter, in which a series of strides counts as walking, and a ride does not
  turn into a walk on doubtful evidence.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gaithub.analyses.activity.features import magnitude_features, motion_features
from gaithub.analyses.activity.seconds import CYCLING, KINDS, OTHER, RUNNING, SEDENTARY, SURE, WALKING
from gaithub.analyses.classifiers import Classifier, Perceptrons, SupportVectorMachine
from gaithub.config.settings import Method
from gaithub_protocol.units import Floats

# Added to each probability, so that no single window or site can rule a kind out.
LEAST_PROBABILITY = 1e-4
# The filter is too sure of itself. This power of its odds best matched how often it was right on unseen people.
_CALIBRATION = 0.65
# Windows overlap, so each counts for less than a whole observation.
_WINDOW_WEIGHT = 0.7
_FORGET_AFTER_S = 5
# Cycling that has lasted this long is a ride.
_RIDE_S = 8


def _changes() -> Floats:
    """The chance, each second, of going from one kind to another. People stop and start often, but seldom mount."""
    chance = np.zeros((len(KINDS), len(KINDS)))
    chance[SEDENTARY, [WALKING, RUNNING, CYCLING]] = 0.1, 0.03, 0.001
    chance[WALKING, [RUNNING, CYCLING]] = 0.03, 0.0005
    chance[RUNNING, CYCLING] = 0.0002
    chance[:OTHER, OTHER] = 0.002
    chance += chance.T
    changes: Floats = chance + np.diag(1 - chance.sum(axis=1))
    return changes


_CHANGES = _changes()


class Smoother(Protocol):
    """Carries what is known from one second to the next, for one wearer."""

    def step(self, second: int, kinds: Floats, striding: bool) -> Floats:
        """Revise one second's probabilities by the seconds before it, and by whether strides were found in it."""

    def repeat(self, second: int) -> None:
        """Take a second that is just like the last."""


class ForwardFilter:
    """The forward pass of a hidden Markov model whose states are the kinds of activity."""

    def __init__(self) -> None:
        self._belief: Floats = np.ones(len(KINDS))
        self._last_second = -math.inf
        self._cycled_s = 0

    def step(self, second: int, kinds: Floats, striding: bool) -> Floats:
        if striding:
            # The stride detectors know short, slow walks better, but not running and cycling.
            kinds[WALKING] += kinds[SEDENTARY] + kinds[OTHER]
            kinds[SEDENTARY] = kinds[OTHER] = 0
        follows_on, pedalling = second - self._last_second <= _FORGET_AFTER_S, bool(kinds[CYCLING] > 0.5)
        if follows_on and self._cycled_s >= _RIDE_S and not striding and kinds[WALKING] < SURE:
            # Slow pedalling can look like a stroll, but nobody steps off a bicycle without stopping.
            kinds[CYCLING] = max(kinds[WALKING], kinds[CYCLING])
        expected = self._belief.dot(_CHANGES) if follows_on else 1.0
        belief = expected * (kinds + LEAST_PROBABILITY) ** _WINDOW_WEIGHT
        probabilities: Floats = belief / sum(belief.tolist())
        self._belief, self._last_second = probabilities, second
        self._cycled_s = self._cycled_s * follows_on + pedalling if probabilities[CYCLING] > 0.5 else 0
        return probabilities

    def repeat(self, second: int) -> None:
        self._last_second = second


class NoSmoothing:
    """Takes each window on its own, as the paper does."""

    def step(self, second: int, kinds: Floats, striding: bool) -> Floats:
        return kinds

    def repeat(self, second: int) -> None:
        pass


@dataclass(frozen=True)
class ActivityMethod:
    """Everything in which the methods differ."""

    features: Callable[[Floats], Floats]
    classifier: type[Classifier]
    smoother: type[Smoother]
    calibration: float
    """The power to which the smoothed probabilities are raised, to give a confidence."""
    serves_placement: bool
    """Whether the placement model can read these features."""
    spares_rest: bool
    """Whether a rest is classified only now and then."""


ACTIVITY_METHODS: dict[Method, ActivityMethod] = {
    "default": ActivityMethod(
        motion_features, Perceptrons, ForwardFilter, _CALIBRATION, serves_placement=True, spares_rest=True
    ),
    "paper": ActivityMethod(
        magnitude_features, SupportVectorMachine, NoSmoothing, 1, serves_placement=False, spares_rest=False
    ),
}
