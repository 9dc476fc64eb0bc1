"""The two ways of scoring stumbles that the `method` setting chooses between.

Both are fitted to examples of one wearer's walking, and predict each tenth of a second from the ten before. A score is
the prediction error, as a multiple of a threshold that comes from the same examples.

`paper` follows Hemmatpour et al. (2018): a NARX model of the acceleration's length, and its FIT over 5 s. The paper's
text and its algorithm disagree on which side of the threshold is abnormal; here a low FIT is, as in the algorithm. The
default departs from it in four ways:

- It also predicts the jolt, which is the size of the change between samples.
- It fits only the output weights, and also to faster and harder copies of the examples.
- It takes the RMS error over 0.7 s.
- The error must be large against that of a moment before, too.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from gaithub.analyses.abnormal.narx import ORDER, UNITS, Narx, rows_of
from gaithub.analyses.abnormal.ticks import CHANNELS, JOLT, LOAD, TICK_HZ
from gaithub.config.settings import Method
from gaithub_protocol.units import Floats

WINDOW = 7
# The errors of 1.5 to 4 s ago show what the present pace and ground cost.
_EARLIER, _EARLIEST = 15, 40
_USUAL_QUANTILE = 0.9
# In multiples of the wearer's usual error, and of the greater of that and the earlier error. Both were tuned without
# the people who are reserved for the accuracy tables.
_LARGE, _SUDDEN = 3.6, 3.0
# A predictor of flawless, emulated walking would otherwise take rounding for a stumble.
_LEAST_ERROR_M_S2 = 0.05
# How many times as fast, and as hard.
_HURRIED = ((1.15, 1.4), (1.3, 1.9))

_FIT_WINDOW, _LEAST_FIT_WINDOW = 50, 20
# The threshold, as a multiple of the worst 1 - FIT on the examples that were left out. It was not tuned.
_FIT_MARGIN = 1.3
_MOST_TRAINING_S = 120

LOOK_BACK = ORDER + _FIT_WINDOW


class TickScores(NamedTuple):
    """How large and how sudden the error is at each of the last ticks, where 1 is the threshold."""

    size: Floats
    suddenness: Floats


class StumbleScorer(Protocol):
    """A method, fitted to one wearer's walking at one site."""

    window: int
    """For how many ticks one bad one is felt."""
    end_size: float
    """The size below which an episode is over."""

    def score(self, ticks: Floats, count: int) -> TickScores | None:
        """Score the last `count` ticks, but for any with too few before them. None if all are under `end_size`."""


class SuddenErrorScorer:
    """The default method: load and jolt must both be far off their prediction, and further than a moment ago."""

    window, end_size = WINDOW, 0.6

    def __init__(self, examples: Floats, units: int = UNITS) -> None:
        """`examples` is (seconds, ORDER + TICK_HZ, channels): each second of walking, with what came just before."""
        self._model = Narx.stacked([Narx.with_fixed_units(_at_more_paces(examples, c), units) for c in CHANNELS])
        rows = rows_of(examples.transpose(2, 0, 1).astype(np.float32))
        errors = self._model.errors(rows.reshape(len(CHANNELS), -1, ORDER + 1)).reshape(rows.shape[:-1])
        usual = np.quantile(np.sqrt(_window_sums(errors**2) / WINDOW), _USUAL_QUANTILE, axis=(1, 2))
        self._usual = np.maximum(usual, _LEAST_ERROR_M_S2)[:, None]

    def score(self, ticks: Floats, count: int) -> TickScores | None:
        if len(ticks) < ORDER + WINDOW:
            return None
        squares = (self._model.errors(rows_of(ticks.T.astype(np.float32))) / self._usual) ** 2
        sums = _window_sums(squares)[:, -count:]
        size = (sums[LOAD] * sums[JOLT]) ** 0.25 / (WINDOW**0.5 * _LARGE)
        if size.max() < self.end_size:
            return None
        earlier = np.ones_like(squares)
        earlier[:, _EARLIER:] = np.maximum(1, _trailing_mean(squares, _EARLIEST - _EARLIER)[:, :-_EARLIER])
        return TickScores(size, size * (_LARGE / _SUDDEN) / earlier[:, -len(size) :].prod(axis=0) ** 0.25)


class HemmatpourScorer:
    """The published method: FIT = 1 - RMSE / SD over five seconds. Examples left out of the fit set the threshold."""

    window, end_size = _FIT_WINDOW, 1.0

    def __init__(self, examples: Floats, units: int = UNITS) -> None:
        rows = rows_of(examples[:, :, LOAD])
        is_left_out = np.arange(len(rows)) // (_FIT_WINDOW // TICK_HZ) % 3 == 2
        training = rows[~is_left_out]
        training = training[:: -(-len(training) // _MOST_TRAINING_S)]
        self._model = Narx.with_trained_units(training.reshape(-1, ORDER + 1), units)
        left_out = self._one_minus_fit(rows[is_left_out].reshape(-1, ORDER + 1))[_FIT_WINDOW - 1 :]
        self._limit = max(_FIT_MARGIN * float(left_out.max()), 1e-3)

    def score(self, ticks: Floats, count: int) -> TickScores | None:
        if len(ticks) < ORDER + _LEAST_FIT_WINDOW:
            return None
        size = self._one_minus_fit(rows_of(ticks[:, LOAD]))[_LEAST_FIT_WINDOW - 1 :][-count:] / self._limit
        return None if size.max() < self.end_size else TickScores(size, size)

    def _one_minus_fit(self, rows: Floats) -> Floats:
        measured = rows[:, -1]
        variance = _trailing_mean(measured**2, _FIT_WINDOW) - _trailing_mean(measured, _FIT_WINDOW) ** 2
        spread = np.sqrt(np.maximum(variance, _LEAST_ERROR_M_S2**2))
        ratio: Floats = _trailing_rms(self._model.errors(rows), _FIT_WINDOW) / spread
        return ratio


STUMBLE_METHODS: dict[Method, Callable[[Floats], StumbleScorer]] = {
    "default": SuddenErrorScorer,
    "paper": HemmatpourScorer,
}


def _at_more_paces(examples: Floats, channel: int) -> Floats:
    """Give the rows to fit, with faster and harder copies of the gentler half, for the day when the wearer hurries."""
    signals, vigour = examples[:, :, channel], examples[:, :, LOAD].std(axis=1)
    versions, gentle = [signals], signals[vigour <= np.median(vigour)]
    for pace, force in _HURRIED:
        ticks, shares = np.divmod(np.arange(0, signals.shape[1] - 1, pace), 1)
        before = ticks.astype(int)
        versions.append(force * (gentle[:, before] * (1 - shares) + gentle[:, before + 1] * shares))
    return np.vstack([rows_of(version).reshape(-1, ORDER + 1) for version in versions])


def _window_sums(values: Floats) -> Floats:
    """Sum each `WINDOW` values in a row along the last axis."""
    sums = values.cumsum(axis=-1, dtype=float)
    sums[..., WINDOW:] = sums[..., WINDOW:] - sums[..., :-WINDOW]
    return sums[..., WINDOW - 1 :]


def _trailing_mean(values: Floats, window: int) -> Floats:
    """Average each value with those before it along the last axis, over fewer values at the start."""
    sums = values.cumsum(axis=-1)
    sums[..., window:] = sums[..., window:] - sums[..., :-window]
    means: Floats = sums / np.minimum(np.arange(1, values.shape[-1] + 1), window)
    return means


def _trailing_rms(values: Floats, window: int) -> Floats:
    return np.sqrt(np.maximum(0, _trailing_mean(values**2, window)))
