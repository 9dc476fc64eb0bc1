"""Find foot strikes and toe offs in one unbroken run of one node's samples."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from gaithub.alignment.streams import GRID_HZ, Block
from gaithub.analyses.gait import network
from gaithub.analyses.gait.features import Features, ShankAccelerationFeatures, ShankFeatures, WaistFeatures
from gaithub.analyses.gait.pocket_features import PocketFeatures
from gaithub.analyses.gait.rests import Rests
from gaithub.analyses.gait.viterbi import LAG, Cycle, CycleDecoder
from gaithub_protocol.sites import Site
from gaithub_protocol.units import Floats

FEATURES: dict[str, type[Features]] = {
    "waist": WaistFeatures,
    "shank": ShankFeatures,
    "shank_no_gyro": ShankAccelerationFeatures,
    "pocket": PocketFeatures,
}
# A strike that the decoder settles on later than this is dropped: it could not be published in time.
MAX_DECISION_SAMPLES = LAG + 8
MAX_SWING_SAMPLES = round(1.5 * GRID_HZ)
_AVERAGED = 2  # samples on each side of a phase change whose estimates of its time are averaged
_AROUND, _EVERY_PHASE = np.arange(-LAG, LAG), np.ones(network.PHASES)


class Contact(NamedTuple):
    """One foot strike, with what the network says of it."""

    t: float
    toe_off_t: float | None
    """When the swing that ends here began."""
    certainty: float
    """The mean probability, over the 0.2 s around it, of the phases next to a strike."""
    walking: float
    """The probability that this is walking, and not some other movement."""
    left: float
    """The probability that it is the left foot. Only the waist can tell. In a pocket: that it is that leg's."""


def model_name(site: Site, has_gyro: bool) -> str:
    return "waist" if site == "waist" else "shank" if has_gyro else "shank_no_gyro"


class ContactDetector:
    """Runs the features, the network and the decoder in turn, and times each strike between samples."""

    def __init__(self, start: int, features: Features, model: network.PhaseModel) -> None:
        self._searched, self._end = 0, start
        self._resumed = [(0, start)]
        """From which of the searched samples on, what must be added to give its place on the grid."""
        self._rests = Rests(start)
        self._features = features
        self._log_prior = model.log_prior
        self._network = network.Network(model)
        self._decoder = CycleDecoder(model.advance_probability, MAX_DECISION_SAMPLES)
        self._outputs: Floats = np.empty((0, network.OUTPUTS))
        self._dropped = 0

    @property
    def settled_t(self) -> float:
        """No contact still to come is earlier than this."""
        scored = self._dropped + len(self._outputs)
        return (self._end - self._searched + scored - MAX_DECISION_SAMPLES - 2 * _AVERAGED) / GRID_HZ

    def push(self, block: Block) -> list[Contact]:
        self._end = block.end
        if not (spans := self._rests.active(block)):
            return []
        del self._resumed[:-2]
        for rows in spans:
            if (offset := block.start + rows.start - self._searched) != self._resumed[-1][1]:
                self._resumed.append((self._searched, offset))
            self._searched += rows.stop - rows.start
        return self._search(_joined(block.acc, spans), None if block.gyro is None else _joined(block.gyro, spans))

    def _search(self, acc: Floats, gyro: Floats | None) -> list[Contact]:
        spent = max(0, len(self._outputs) - MAX_SWING_SAMPLES - MAX_DECISION_SAMPLES - _AVERAGED)
        self._outputs, self._dropped = self._outputs[spent:], self._dropped + spent
        return self._contacts(self._decode(self._network.push(self._features.push(acc, gyro))))

    def finish(self) -> list[Contact]:
        return self._contacts(self._decode(self._network.finish()) + self._decoder.finish())

    def _decode(self, outputs: Floats) -> list[Cycle]:
        self._outputs = np.concatenate([self._outputs, outputs])
        # Posterior over prior is the likelihood, up to a factor that all phases share.
        return self._decoder.push(outputs[:, : network.PHASES] - self._log_prior)

    def _contacts(self, cycles: list[Cycle]) -> list[Contact]:
        if not (cycles := [cycle for cycle in cycles if cycle.strike >= _AVERAGED]):
            return []
        rows = np.array([cycle.strike - self._dropped for cycle in cycles])
        around = rows[:, None] + _AROUND
        odds = np.exp(self._outputs.take(around, axis=0, mode="clip")[..., : network.PHASES])
        is_known = (around >= 0) & (around < len(self._outputs))
        between = (odds[..., 0] / (odds @ _EVERY_PHASE) * is_known).sum(axis=1) / is_known.sum(axis=1)
        latest = self._outputs.take(rows + (_AVERAGED - 1), axis=0, mode="clip").tolist()
        return list(map(self._contact, cycles, between.tolist(), latest))

    def _contact(self, cycle: Cycle, between_strikes: float, latest: list[float]) -> Contact:
        swing_seen = cycle.swing >= max(_AVERAGED, cycle.strike - MAX_SWING_SAMPLES)
        return Contact(
            t=self._refine(cycle.strike, network.STRIKE_OFFSET),
            toe_off_t=self._refine(cycle.swing, network.TOE_OFF_OFFSET) if swing_seen else None,
            certainty=1 - between_strikes,
            walking=_probability(latest[network.WALKING_LOGIT]),
            left=_probability(latest[network.LEFT_LOGIT]),
        )

    def _refine(self, sample: int, column: int) -> float:
        """Time an event by averaging the estimates, from the samples around it, of how far away it is."""
        row = sample - self._dropped
        offsets = self._outputs[row - _AVERAGED : row + _AVERAGED, column].tolist()
        shift = sum(offsets) / len(offsets) + (len(offsets) - 1) / 2 - _AVERAGED
        _, start = self._resumed[bisect_right(self._resumed, (sample, math.inf)) - 1]
        return float(start + sample + max(-_AVERAGED, min(_AVERAGED, shift))) / GRID_HZ


def _joined(samples: Floats, spans: list[slice]) -> Floats:
    return samples[spans[0]] if len(spans) == 1 else np.concatenate([samples[rows] for rows in spans])


def _probability(logit: float) -> float:
    return 0.5 + 0.5 * math.tanh(logit / 2)
