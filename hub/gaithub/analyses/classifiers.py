"""Evaluate fitted classifiers from plain arrays, so that the hub needs only NumPy. `research/fit/` fits them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gaithub_protocol.units import Floats


def softmax(logits: Floats) -> Floats:
    weights = np.exp(logits - logits.max(axis=-1, keepdims=True))
    probabilities: Floats = weights / weights.sum(axis=-1, keepdims=True)
    return probabilities


@dataclass(frozen=True, eq=False)
class Perceptrons:
    """An ensemble of networks with two hidden layers. The first axis of each weight and bias counts the networks."""

    centre: Floats
    scale: Floats
    first: Floats
    first_bias: Floats
    second: Floats
    second_bias: Floats
    head: Floats
    head_bias: Floats

    def logits(self, features: Floats) -> Floats:
        """Give an array of (networks, rows, outputs). A feature that is NaN counts as average."""
        x = (features - self.centre) / self.scale
        x[np.isnan(x)] = 0
        for weights, bias in (self.first, self.first_bias), (self.second, self.second_bias):
            x = x @ weights
            x += bias
            np.maximum(x, 0, out=x)
        return x @ self.head + self.head_bias

    def probabilities(self, features: Floats) -> Floats:
        mean: Floats = softmax(self.logits(features)).mean(axis=0)
        return mean


@dataclass(frozen=True, eq=False)
class SupportVectorMachine:
    """A classifier with an RBF kernel. A logistic regression turns its pairwise margins into probabilities."""

    centre: Floats
    scale: Floats
    """Includes the kernel's width."""
    vectors: Floats
    weights: Floats
    """From the kernel's values to the classes' logits: the machine and the regression in one."""
    bias: Floats

    def probabilities(self, features: Floats) -> Floats:
        x = (features - self.centre) / self.scale
        kernel = np.exp(2 * x @ self.vectors.T - (x * x).sum(axis=1, keepdims=True) - (self.vectors**2).sum(axis=1))
        return softmax(kernel @ self.weights + self.bias)


Classifier = Perceptrons | SupportVectorMachine


@dataclass(frozen=True, eq=False)
class BoostedTrees:
    """A two-class ensemble of boosted trees. The nodes of all trees are in one table, and a leaf is its own child."""

    roots: NDArray[np.int64]
    depth: NDArray[np.int64]
    feature: NDArray[np.int64]
    threshold: Floats
    missing_goes_right: NDArray[np.bool_]
    children: NDArray[np.int64]
    value: Floats

    def logit(self, features: Floats) -> Floats:
        # Flat indices, which are several times quicker to take than pairs.
        starts, nodes = np.arange(len(features))[:, None] * features.shape[1], self.roots
        values, has_gaps = features.ravel(), np.isnan(features).any()
        for _ in range(self.depth):
            x = values.take(starts + self.feature.take(nodes))
            right = x > self.threshold.take(nodes)
            if has_gaps:
                right |= np.isnan(x) & self.missing_goes_right.take(nodes)
            nodes = self.children.take(2 * nodes + right)
        total: Floats = self.value.take(nodes).sum(axis=1)
        return total
