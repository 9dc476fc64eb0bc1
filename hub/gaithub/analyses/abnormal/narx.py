"""Predict a signal from its last second: a linear term plus sigmoid units. With no units, this is an ARX model."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from gaithub_protocol.units import Floats

ORDER, UNITS = 10, 20
_LAGS = np.arange(ORDER + 1)
_SINGLE: type = np.float32
_RIDGE = 0.05
# A stumble among the examples must not be learned as normal.
_TRUSTED = 0.98
_ITERATIONS, _DECAY = 15, 0.3


def rows_of(signal: Floats) -> Floats:
    """Cut the last axis into rows of `ORDER` values, each followed by the value to predict."""
    return signal.take(np.arange(signal.shape[-1] - ORDER)[:, None] + _LAGS, axis=-1)


@dataclass(frozen=True, eq=False)
class Narx:
    """A fitted predictor of one signal: a nonlinear autoregressive model, as in Hemmatpour et al. (2018)."""

    mean: float | Floats
    scale: float | Floats
    hidden: Floats
    """The weights into the sigmoid units, as (ORDER + 1, units)."""
    output: Floats

    @classmethod
    def with_fixed_units(cls, rows: Floats, units: int) -> Self:
        """Fits only the output weights, which takes milliseconds and has one answer."""
        mean, scale = float(rows.mean()), max(float(rows.std()), 1e-3)
        hidden = _fixed_units(units)
        scaled = (rows - mean) / scale
        terms, wanted = _terms(scaled, hidden), scaled[:, -1]
        products, moments = terms.T @ terms, terms.T @ wanted
        misses = np.abs(wanted - terms @ _ridge(products, moments, len(terms)))
        is_doubted = misses > np.quantile(misses, _TRUSTED)
        doubted = terms[is_doubted]
        products, moments = products - doubted.T @ doubted, moments - doubted.T @ wanted[is_doubted]
        return cls(mean, scale, hidden, _ridge(products, moments, len(terms) - len(doubted)))

    @classmethod
    def with_trained_units(cls, rows: Floats, units: int) -> Self:
        """Fits every weight, by Levenberg-Marquardt with weight decay."""
        model, damping = cls.with_fixed_units(rows, units), 10.0
        for _ in range(_ITERATIONS):
            slopes, weights = model._slopes(rows), model._weights
            gradient = slopes.T @ model.errors(rows) / model.scale - _DECAY * weights
            weights = weights + np.linalg.solve(slopes.T @ slopes + (_DECAY + damping) * np.eye(len(weights)), gradient)
            output, hidden = np.split(weights, [len(model.output)])
            tried = cls(model.mean, model.scale, hidden.reshape(model.hidden.shape), output)
            model, damping = (tried, damping / 3) if tried._cost(rows) < model._cost(rows) else (model, damping * 5)
        return model

    @classmethod
    def stacked(cls, models: Sequence[Self]) -> Self:
        """Join the models of several signals into one, which takes rows of shape (signals, rows, ORDER + 1)."""
        fields = [([[model.mean]], [[model.scale]], model.hidden, model.output) for model in models]
        arrays: list[Floats] = [np.array(field, _SINGLE) for field in zip(*fields, strict=True)]
        return cls(*arrays)

    def errors(self, rows: Floats) -> Floats:
        scaled = (rows - self.mean) / self.scale
        wanted = scaled[..., -1:].copy()
        scaled[..., -1] = 1
        linear, sigmoid = self.output[..., : ORDER + 1, None], self.output[..., ORDER + 1 :, None]
        errors: Floats = (wanted - scaled @ linear - _sigmoid(scaled @ self.hidden) @ sigmoid) * self.scale
        return errors[..., 0]

    @property
    def _weights(self) -> Floats:
        return np.concatenate([self.output, self.hidden.ravel()])

    def _cost(self, rows: Floats) -> float:
        return float(((self.errors(rows) / self.scale) ** 2).sum() + _DECAY * (self._weights**2).sum())

    def _slopes(self, rows: Floats) -> Floats:
        terms = _terms((rows - self.mean) / self.scale, self.hidden)
        inputs, units = terms[:, : ORDER + 1], terms[:, ORDER + 1 :]
        through_units = inputs[:, :, None] * ((1 - units**2) * self.output[ORDER + 1 :])[:, None, :]
        return np.hstack([terms, through_units.reshape(len(rows), -1)])


@functools.cache
def _fixed_units(units: int) -> Floats:
    # The old generator, because NumPy promises never to change its numbers.
    hidden: Floats = np.random.RandomState(0).normal(size=(ORDER + 1, units)) / np.sqrt(ORDER)
    return hidden


def _terms(scaled_rows: Floats, hidden: Floats) -> Floats:
    inputs = scaled_rows.copy()
    inputs[..., -1] = 1
    return np.concatenate([inputs, _sigmoid(inputs @ hidden)], axis=-1)


def _sigmoid(sums: Floats) -> Floats:
    # Single precision is five times as quick.
    units: Floats = np.tanh(sums.astype(_SINGLE, copy=False))
    return units


def _ridge(products: Floats, moments: Floats, rows: int) -> Floats:
    return np.linalg.solve(products + _RIDGE * rows * np.eye(len(products)), moments).astype(float)
