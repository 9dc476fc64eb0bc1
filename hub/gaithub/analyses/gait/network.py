"""The small convolutional network that scores each sample's gait phase, as a stream."""

import functools
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Self

import numpy as np

from gaithub_protocol.units import Floats

MODEL_FORMAT = 1

PHASES = 4
# The columns of the output after the phases' logits.
STRIKE_OFFSET, TOE_OFF_OFFSET, WALKING_LOGIT, LEFT_LOGIT = range(PHASES, PHASES + 4)
OUTPUTS = PHASES + 4


@dataclass(frozen=True, eq=False)
class Layer:
    """Mixes three samples, `spacing` apart, and adds the result to one of them."""

    weights: Floats
    """(3, channels, channels), oldest sample first."""
    bias: Floats
    spacing: int
    looks_ahead: bool
    """The sample that it adds to is the middle one, not the newest."""

    def __call__(self, x: Floats) -> Floats:
        step, rows = self.spacing, x.shape[-2] - 2 * self.spacing
        oldest, middle, newest = (x[..., tap * step : tap * step + rows, :] for tap in range(3))
        mixed: Floats = oldest @ self.weights[0]
        mixed += middle @ self.weights[1]
        mixed += newest @ self.weights[2]
        mixed += self.bias
        np.maximum(mixed, 0.0, out=mixed)
        mixed += middle if self.looks_ahead else newest
        return mixed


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
        with np.load(path, allow_pickle=False) as file:
            if file["format"] != MODEL_FORMAT:
                raise ValueError(f"{path} has model format {file['format']}; this gaithub reads {MODEL_FORMAT}")
            arrays = {name: file[name].astype(np.float64) for name in file.files if name != "fitted_on"}
        shapes = zip(arrays["weights"], arrays["biases"], arrays["spacings"], arrays["looks_ahead"], strict=True)
        layers = tuple(Layer(weights, bias, int(spacing), bool(ahead)) for weights, bias, spacing, ahead in shapes)
        rest = (arrays[name] for name in ("head", "head_bias", "log_prior", "advance_probability"))
        return cls(arrays["views"], arrays["entry"], layers, *rest)


@functools.cache
def shipped_model(name: str) -> PhaseModel:
    with resources.as_file(resources.files(__package__) / "models" / f"{name}.npz") as path:
        return PhaseModel.load(path)


class Network:
    """Returns one row of outputs for each row of features, `lookahead` rows late. Stillness precedes the first row."""

    def __init__(self, model: PhaseModel) -> None:
        self._model = model
        self._entry = model.views[:, :, None] * model.entry
        self._pasts: list[Floats] = []
        still: Floats = np.zeros((len(model.views), 1, model.entry.shape[1]))
        for layer in model.layers:
            self._pasts.append(still.repeat(2 * layer.spacing, axis=1))
            still = layer(still.repeat(2 * layer.spacing + 1, axis=1))
        self._early = model.lookahead

    def push(self, features: Floats) -> Floats:
        x = features @ self._entry
        for number, layer in enumerate(self._model.layers):
            x = np.concatenate([self._pasts[number], x], axis=1)
            self._pasts[number] = x[:, -2 * layer.spacing :].copy()
            x = layer(x)
        early, self._early = self._early, max(0, self._early - len(features))
        outputs: Floats = x[:, early:].mean(axis=0) @ self._model.head + self._model.head_bias
        return outputs

    def finish(self) -> Floats:
        return self.push(np.zeros((self._model.lookahead, len(self._model.entry))))
