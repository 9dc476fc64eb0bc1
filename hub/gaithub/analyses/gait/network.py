"""The small convolutional network that scores each sample's gait phase, as a stream."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gaithub.analyses.model_files import open_arrays
from gaithub_protocol.units import Floats

PHASES = 4
# The columns of the output after the phases' logits.
STRIKE_OFFSET, TOE_OFF_OFFSET, WALKING_LOGIT, LEFT_LOGIT = range(PHASES, PHASES + 4)
OUTPUTS = PHASES + 4
_ROWS_IN_CACHE = 512
# Single precision is twice as quick. Its rounding would show in the events if it differed with the size of a block, so
# every product is taken over this many columns.
_TILE = 64
Singles = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Layer:
    """One residual convolution: it mixes three samples, `spacing` apart, and adds the result to one of them."""

    weights: Singles
    """(channels, 3 * channels + 1): oldest sample first, and the bias last."""
    spacing: int
    looks_ahead: bool
    """The sample that it adds to is the middle one, not the newest."""

    def __call__(self, x: Singles, ones: Singles) -> Singles:
        """From (channels, past and new columns) to as many new columns as there are `ones`."""
        new = ones.shape[1]
        step = (x.shape[1] - new) // 2
        middle, newest = x[:, step:-step], x[:, 2 * step :]
        mixed = np.empty((len(x), new), np.float32)
        np.matmul(self.weights, _tiles(np.concatenate([x[:, :new], middle, newest, ones])), out=_tiles(mixed))
        np.maximum(mixed, 0.0, out=mixed)
        mixed += middle if self.looks_ahead else newest
        return mixed


def _tiles(x: Singles) -> Singles:
    return x.reshape(len(x), -1, _TILE).transpose(1, 0, 2)


@dataclass(frozen=True, eq=False)
class PhaseModel:
    """A hidden Markov model of a cycle of phases, whose emission scores come from a network."""

    views: Floats
    """Signs to multiply the features by. The outputs of all views are averaged."""
    entry: Floats
    layers: tuple[Layer, ...]
    head: Floats
    head_bias: Floats
    log_prior: Floats
    advance_probability: Floats
    """For each phase, the chance that the next sample is in the next phase."""

    @property
    def lookahead(self) -> int:
        return sum(layer.spacing for layer in self.layers if layer.looks_ahead)

    @classmethod
    def load(cls, path: Path) -> Self:
        with open_arrays(path) as file:
            arrays = {name: file[name].astype(np.float64) for name in file if name != "fitted_on"}
        shapes = zip(arrays["weights"], arrays["biases"], arrays["spacings"], arrays["looks_ahead"], strict=True)
        layers = tuple(
            Layer(np.vstack([*taps, bias]).T.astype(np.float32, "C"), int(spacing), bool(ahead))
            for taps, bias, spacing, ahead in shapes
        )
        rest = (arrays[name] for name in ("head", "head_bias", "log_prior", "advance_probability"))
        return cls(arrays["views"], arrays["entry"], layers, *rest)


@functools.cache
def shipped_model(name: str) -> PhaseModel:
    return PhaseModel.load(Path(__file__).with_name("models") / f"{name}.npz")


class Network:
    """Returns one row of outputs for each row of features, `lookahead` rows late. Stillness precedes the first row."""

    def __init__(self, model: PhaseModel) -> None:
        self._model, self._views = model, len(model.views)
        # Inside, each sample has a column for each view, side by side, which takes the fewest and longest operations.
        self._entry = np.hstack(list(model.views[:, :, None] * model.entry))
        self._pasts: list[Singles] = []
        still: Singles = np.zeros((model.entry.shape[1], 1), np.float32)
        for layer in model.layers:
            self._pasts.append(still.repeat(2 * layer.spacing * self._views, axis=1))
            still = layer(still.repeat(2 + _TILE, axis=1), np.ones((1, _TILE), np.float32))[:, :1]
        self._early = model.lookahead

    def push(self, features: Floats) -> Floats:
        if len(features) > _ROWS_IN_CACHE:
            starts = range(0, len(features), _ROWS_IN_CACHE)
            return np.concatenate([self.push(features[start : start + _ROWS_IN_CACHE]) for start in starts])
        new = len(features) * self._views
        ones = np.ones((1, new + -new % _TILE), np.float32)
        x: Singles = np.zeros((len(self._model.head), ones.size), np.float32)
        x[:, :new] = features.dot(self._entry).reshape(new, -1).T
        for number, layer in enumerate(self._model.layers):
            x = np.concatenate([self._pasts[number], x], axis=1)
            self._pasts[number] = x[:, new : new + 2 * layer.spacing * self._views]
            x = layer(x, ones)
        early, self._early = self._early, max(0, self._early - len(features))
        by_view = x[:, :new].T.dot(self._model.head)
        total = sum(by_view[early * self._views + view :: self._views] for view in range(self._views))
        outputs: Floats = total / self._views + self._model.head_bias
        return outputs

    def finish(self) -> Floats:
        return self.push(np.zeros((self._model.lookahead, len(self._model.entry))))
