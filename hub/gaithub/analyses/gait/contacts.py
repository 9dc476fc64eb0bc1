"""Find foot strikes and toe offs in one unbroken run of one node's samples."""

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
_NEAR = np.arange(-_AVERAGED, _AVERAGED)
_OFFSET_COLUMNS = np.reshape([network.STRIKE_OFFSET, network.TOE_OFF_OFFSET], (2, 1, 1))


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
        self._log_prior, self._lookahead = model.log_prior, model.lookahead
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
        del self._resumed[:-1]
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
        self._resumed = [(0, self._end - self._searched)]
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
        latest = self._outputs.take(rows + (_AVERAGED - 1), axis=0, mode="clip")
        walking, left = (0.5 + 0.5 * np.tanh(latest[:, network.WALKING_LOGIT :].T / 2)).tolist()
        return list(map(Contact, *self._times(cycles), (1 - between).tolist(), walking, left))

    def _times(self, cycles: list[Cycle]) -> tuple[list[float], list[float | None]]:
        """Time each strike and toe off by averaging what the samples around it say of how far away it is."""
        swings, strikes, finals = np.array(cycles).T
        # What became final only after a rest belongs to the movement that ended the rest.
        since, offsets = np.array(self._resumed).T
        events, starts = np.array([strikes, swings]), offsets[since.searchsorted(finals + self._lookahead, "right") - 1]
        near = ((events - self._dropped)[..., None] + _NEAR) * network.OUTPUTS + _OFFSET_COLUMNS
        shifts = self._outputs.take(near, mode="clip").sum(axis=2) / len(_NEAR) - 0.5
        ts, toe_off_ts = ((starts + events + shifts.clip(-_AVERAGED, _AVERAGED)) / GRID_HZ).tolist()
        are_seen = swings >= np.maximum(_AVERAGED, strikes - MAX_SWING_SAMPLES)
        return ts, [t if is_seen else None for t, is_seen in zip(toe_off_ts, are_seen.tolist(), strict=True)]


def _joined(samples: Floats, spans: list[slice]) -> Floats:
    return samples[spans[0]] if len(spans) == 1 else np.concatenate([samples[rows] for rows in spans])
