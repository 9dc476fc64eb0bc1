"""Score how much a shank's motion looks like freezing: it trembles or shuffles, and no longer steps or turns."""

import functools
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gaithub.alignment.streams import Block, Piece
from gaithub.analyses.abnormal.leg_motion import HISTORY, HOP, WINDOW, WITHOUT_GYRO, Described, describe, rows_of
from gaithub.analyses.classifiers import Perceptrons
from gaithub.analyses.model_files import load_model
from gaithub_protocol.sites import Site
from gaithub_protocol.units import Floats

NETWORKS = "gyro", "no_gyro"
STILL_HOPS = 8
"""A leg that has come to rest is reported for this many hops, and then no more."""
# The log power of the swing of a clear step, and of the least attempt at one. A tremor alone stays below both.
_STEP, _ATTEMPT = -2.0, -4.5
# The network without a gyroscope has a veto below minus this, since only it has learned from daily life.
_VETO = 2.5
# After walking, a log freeze index above this looks frozen. Its score's slope, and that network's veto over it.
_FROZEN_INDEX, _INDEX_SLOPE, _INDEX_VETO = 0.6, 3.0, 3.0
# Bounds the memory that a long block takes.
_LONGEST_BLOCK = 500 * HOP
_ONES = np.ones(3)


class Look(NamedTuple):
    """What one leg does in one hop."""

    score: float | None
    """Above 0 it looks frozen. None if the leg is still."""
    is_stepping: bool = False
    was_afoot: bool = False
    """It stepped, or tried to, in the seconds before."""


@functools.cache
def _in_single_precision(networks: Perceptrons) -> Perceptrons:
    return Perceptrons(**{name: array.astype(np.float32) for name, array in vars(networks).items()})


class Trembling:
    """Scores one shank's samples as they come. Hop n is scored on the samples before sample n * HOP."""

    def __init__(self, site: Site, models: Path) -> None:
        networks = (load_model(Perceptrons, models, "freezing", site, name) for name in NETWORKS)
        self._gyro, self._no_gyro = map(_in_single_precision, networks)
        self.known_hop = -math.inf
        """The looks up to here have been given."""
        self._samples: Floats = np.zeros((0, 0))
        self._rows: Floats | None = None
        self._moved_hop = -STILL_HOPS

    def feed(self, piece: Piece | None) -> dict[int, Look]:
        """Give the hops that this piece completes."""
        self.known_hop = piece.end / HOP if piece else math.inf
        if not isinstance(piece, Block):
            self._samples = np.zeros((0, 0))
            return {}
        new = piece.acc if piece.gyro is None else np.concatenate([piece.acc, piece.gyro], axis=1)
        if new.shape[1] != self._samples.shape[1]:
            self._samples, self._rows = new[:0], None
        samples, start = np.concatenate([self._samples, new]), piece.start - len(self._samples)
        self._samples, first_hop = samples[1 - WINDOW :], -(-(start + WINDOW) // HOP)
        samples = samples[first_hop * HOP - WINDOW - start :]
        looks: dict[int, Look] = {}
        for first in range(0, len(samples) - WINDOW + 1, _LONGEST_BLOCK):
            looks |= self._look_at(samples[first : first + _LONGEST_BLOCK + WINDOW - HOP], first_hop + first // HOP)
        return looks

    def _look_at(self, samples: Floats, first_hop: int) -> dict[int, Look]:
        rows, moving = rows_of(samples)
        known = rows if self._rows is None else np.concatenate([self._rows, rows])
        self._rows, chosen = known[1 - HISTORY :], np.flatnonzero(moving)
        hops, end_hop = (first_hop + chosen).tolist(), first_hop + len(rows)
        looks = {
            hop: Look(None)
            for moved, next_moved in zip([self._moved_hop, *hops], [*hops, end_hop], strict=True)
            if next_moved > moved + 1
            for hop in range(max(moved + 1, first_hop), min(moved + 1 + STILL_HOPS, next_moved))
        }
        if hops:
            self._moved_hop = hops[-1]
            leg = describe(known, len(known) - len(rows) + chosen)
            scores = self._scores(leg, samples, chosen)
            found = map(Look, scores.tolist(), (leg.swing > _STEP).tolist(), (leg.earlier_swing > _ATTEMPT).tolist())
            looks.update(zip(hops, found, strict=True))
        return looks

    def _scores(self, leg: Described, samples: Floats, chosen: NDArray[np.intp]) -> Floats:
        scores: Floats = self._no_gyro.logits(leg.features[:, :WITHOUT_GYRO]).mean(axis=0)[:, 0]
        # The gyroscope's network learned mostly from turns, so it has no veto over trembling after a walk.
        by_index = np.minimum(_INDEX_SLOPE * (leg.freeze_index - _FROZEN_INDEX), scores + _INDEX_VETO)
        after_walking = np.where(leg.walked, np.maximum(scores, by_index), -np.inf)
        # A gyroscope that gives only zeros would make every step look like one that gets nowhere.
        readings = (abs(samples[:, 3:]) @ _ONES[: samples.shape[1] - 3]).nonzero()[0]
        if (has_gyro := readings.searchsorted(chosen * HOP + WINDOW) > readings.searchsorted(chosen * HOP)).any():
            with_gyro = self._gyro.logits(leg.features[has_gyro]).mean(axis=0)[:, 0]
            scores[has_gyro] = np.minimum(with_gyro, scores[has_gyro] + _VETO)
        return np.maximum(scores, after_walking)
