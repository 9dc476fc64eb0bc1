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
_ROWS_IN_CACHE = 768
# Single precision is twice as quick. Its rounding would show in the events if it differed with how the input is cut, so
# every product is taken over a tile of this many rows, in which a sample's place follows from its number.
_TILE = 64
Singles = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Layer:
    """One residual convolution: it mixes three samples, `spacing` apart, and adds the result to one of them.

    Its bias is left for the later layers to add, which spares a pass: max(y + bias, 0) is max(y, -bias) + bias.
    """

    weights: Singles
    """(3, 1, channels, channels), the oldest sample first."""
    floor: Singles
    """Minus the bias, for each row of a tile."""
    still: Singles
    """Its input while all the features are 0."""
    spacing: int
    looks_ahead: bool
    """The sample that it adds to is the middle one, not the newest."""


@dataclass(frozen=True, eq=False)
class PhaseModel:
    """A hidden Markov model of a cycle of phases, whose emission scores come from a network."""

    views: Floats
    """Signs to multiply the features by. The outputs of all views are averaged."""
    entry: Singles
    layers: tuple[Layer, ...]
    head: Singles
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
        layers, (left_out, still) = [], np.zeros((2, len(arrays["head"])))
        for taps, own_bias, spacing, ahead in shapes:
            bias = own_bias + left_out @ taps.sum(axis=0)
            weights, floor = _singles(taps[:, None]), _singles(np.tile(-bias, (_TILE, 1)))
            layers.append(Layer(weights, floor, _singles(still), int(spacing), bool(ahead)))
            left_out, still = left_out + bias, still + np.maximum(still @ taps.sum(axis=0), -bias)
        head = _singles(arrays["head"]), arrays["head_bias"] + left_out @ arrays["head"]
        rest = arrays["log_prior"], arrays["advance_probability"]
        return cls(arrays["views"], _singles(arrays["entry"]), tuple(layers), *head, *rest)


def _singles(values: Floats) -> Singles:
    return values.astype(np.float32, "C")


@functools.cache
def shipped_model(name: str) -> PhaseModel:
    return PhaseModel.load(Path(__file__).with_name("models") / f"{name}.npz")


class _Buffers:
    """The arrays in which the layers are worked out for so many tiles, and each layer's views of them."""

    def __init__(self, model: PhaseModel, tiles: int) -> None:
        self._model = model
        steps = [layer.spacing * len(model.views) for layer in model.layers]
        first, shape = 2 * max(steps), (tiles, _TILE, len(model.head))
        # The layers read from one line and write to the other by turns.
        line, other = np.zeros((2, first + tiles * _TILE, len(model.head)), np.float32)
        self._products, self._input = np.empty((3, *shape), np.float32), line[first:].reshape(shape)
        self._views = []
        for layer, step in zip(model.layers, steps, strict=True):
            read = line[first - 2 * step :]
            taps = np.ndarray((3, *shape), np.float32, read, strides=(step * read.strides[0], *self._input.strides))
            self._views.append((read, taps, taps[1 if layer.looks_ahead else 2], other[first:].reshape(shape)))
            line, other = other, line

    def run(self, features: Singles, rows: range, pasts: list[Singles], outputs: Singles) -> None:
        """Only `rows` are real. `pasts` holds the rows that went into each layer before, and is updated."""
        mixed, middle, newest = self._products
        np.matmul(features, self._model.entry, self._input)
        for layer, past, (read, taps, residual, written) in zip(self._model.layers, pasts, self._views, strict=True):
            read[rows.start : rows.start + len(past)] = past
            past[:] = read[rows.stop : rows.stop + len(past)]
            np.matmul(taps, layer.weights, self._products)
            mixed += middle
            mixed += newest
            np.maximum(mixed, layer.floor, out=mixed)
            np.add(mixed, residual, written)
        np.matmul(written, self._model.head, outputs)


class Network:
    """Returns one row of outputs for each row of features, `lookahead` rows late. Stillness precedes the first row."""

    def __init__(self, model: PhaseModel) -> None:
        self._model, self._early, self._place = model, model.lookahead, 0
        self._buffers = functools.lru_cache(3)(functools.partial(_Buffers, model))
        # Inside, each sample has a row for each view, which takes the fewest and longest operations.
        self._pasts = [np.tile(layer.still, (2 * layer.spacing * len(model.views), 1)) for layer in model.layers]

    def push(self, features: Floats) -> Floats:
        model, views = self._model, len(self._model.views)
        first, end = self._place, self._place + len(features) * views
        viewed = np.zeros((-(-end // _TILE), _TILE, features.shape[1]), np.float32)
        by_view, padded = np.empty((*viewed.shape[:2], OUTPUTS), np.float32), viewed.reshape(-1, features.shape[1])
        for view, signs in enumerate(model.views):
            padded[first + view : end : views] = features * signs
        for start in range(0, end, _ROWS_IN_CACHE):
            tiles = slice(start // _TILE, (start + _ROWS_IN_CACHE) // _TILE)
            rows = range(max(0, first - start), min(end - start, _ROWS_IN_CACHE))
            self._buffers(len(viewed[tiles])).run(viewed[tiles], rows, self._pasts, by_view[tiles])
        given = by_view.reshape(-1, OUTPUTS)[first + self._early * views : end]
        self._early, self._place = max(0, self._early - len(features)), end % _TILE
        total = sum(given[view::views] for view in range(views))
        outputs: Floats = total / views + model.head_bias
        return outputs

    def finish(self) -> Floats:
        return self.push(np.zeros((self._model.lookahead, len(self._model.entry))))
