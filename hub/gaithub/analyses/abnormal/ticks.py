"""Reduce acceleration to the two signals that the stumble models predict, at 10 Hz.

The *load* is the acceleration's length less gravity, and the *jolt* is the size of its change between samples. Neither
depends on how the node is mounted.
"""

import numpy as np

from gaithub.alignment.streams import GRID_HZ, Block
from gaithub.analyses.vectors import angle_deg
from gaithub_protocol.units import GRAVITY_M_S2, Floats

TICK_HZ = 10
LOAD, JOLT = CHANNELS = range(2)
_SAMPLES = GRID_HZ // TICK_HZ
_MEAN, _ONES = np.full(_SAMPLES, 1 / _SAMPLES), np.ones(3)


class Ticks:
    """The latest ticks of one stretch without a gap. Tick n covers the tenth of a second from n / 10."""

    def __init__(self, first_sample: int) -> None:
        # The jolt needs the sample before.
        self.first = self._kept_from = first_sample // _SAMPLES + 1
        self._to_skip = self.first * _SAMPLES - 1 - first_sample
        self._samples: Floats = np.zeros((0, 3))
        self._values: Floats = np.zeros((0, len(CHANNELS) + 3))
        """The channels, and then the mean acceleration."""

    @property
    def end(self) -> int:
        return self._kept_from + len(self._values)

    @property
    def reached(self) -> int:
        """What `end` will be after `reduce`."""
        return self.end + max(0, len(self._samples) - 1) // _SAMPLES

    def add(self, block: Block) -> None:
        self._samples = np.concatenate([self._samples, block.acc[self._to_skip :]])
        self._to_skip = max(0, self._to_skip - len(block.acc))

    def reduce(self) -> None:
        """Make the ticks of the samples that have been added."""
        if used := (self.reached - self.end) * _SAMPLES:
            whole, self._samples = self._samples[: used + 1], self._samples[used:]
            signals = np.empty((self._values.shape[1], used))
            signals[len(CHANNELS) :] = whole[1:].T
            for channel, vectors in (LOAD, signals[len(CHANNELS) :]), (JOLT, signals[len(CHANNELS) :] - whole[:-1].T):
                np.sqrt(_ONES @ (vectors * vectors), out=signals[channel])
            means = (signals.reshape(-1, _SAMPLES) @ _MEAN).reshape(len(signals), -1)
            means[LOAD] -= GRAVITY_M_S2
            self._values = np.concatenate([self._values, means.T])

    def between(self, start: int, end: int) -> Floats:
        """Give the load and jolt of those ticks in the span that are still kept."""
        return self._rows(start, end)[:, : len(CHANNELS)]

    def acceleration(self, start: int, end: int) -> Floats:
        """Give the mean acceleration of the same ticks."""
        return self._rows(start, end)[:, len(CHANNELS) :]

    def turn_deg(self, end: int, count: int) -> float:
        """How far the node had turned in the `count` ticks before `end`, from its posture of a moment earlier."""
        now, before = self.acceleration(end - count, end), self.acceleration(end - 2 * TICK_HZ, end - TICK_HZ // 2)
        return float(angle_deg(now.sum(axis=0), before.sum(axis=0)))

    def forget_before(self, tick: int) -> None:
        spent = min(max(0, tick - self._kept_from), len(self._values))
        self._values, self._kept_from = self._values[spent:], self._kept_from + spent

    def _rows(self, start: int, end: int) -> Floats:
        return self._values[max(0, start - self._kept_from) : max(0, end - self._kept_from)]
