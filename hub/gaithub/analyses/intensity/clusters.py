"""K-means and the local outlier factor, as scikit-learn has them: importing that would double the hub's memory."""

import numpy as np
from numpy.typing import NDArray

from gaithub_protocol.units import Floats

_ITERATIONS, _TOLERANCE = 300, 1e-4
_ROWS_AT_ONCE = 128


def k_means(points: Floats, centres: Floats) -> NDArray[np.intp]:
    """Each point's cluster, by Lloyd's method. An empty cluster takes the point that fits its own worst."""
    for _ in range(_ITERATIONS):
        squared = _squared_distances(points, centres)
        labels, worst = squared.argmin(axis=1), np.argsort(-squared.min(axis=1))
        empty = np.setdiff1d(np.arange(len(centres)), labels)
        labels[worst[: len(empty)]] = empty
        moved = np.array([points[labels == k].mean(axis=0) if k in labels else old for k, old in enumerate(centres)])
        shift, centres = ((moved - centres) ** 2).sum(), moved
        if shift <= _TOLERANCE * points.var(axis=0).mean():
            break
    return np.asarray(_squared_distances(points, centres).argmin(axis=1), np.intp)


def outlier_factors(points: Floats, neighbours: int) -> Floats:
    """About 1 for a point that lies as densely as its neighbours do (Breunig et al. 2000)."""
    count = min(neighbours, len(points) - 1)
    nearest = np.empty((len(points), count), np.intp)
    for first in range(0, len(points), _ROWS_AT_ONCE):
        rows = np.arange(first, min(first + _ROWS_AT_ONCE, len(points)))
        squared = _squared_distances(points[rows], points)
        squared[rows - first, rows] = np.inf
        nearest[rows] = np.argpartition(squared, count - 1, axis=1)[:, :count]
    distances = np.linalg.norm(points[:, None] - points[nearest], axis=2)
    # A coarse sensor at rest gives many equal windows, whose density would be infinite.
    densities = 1 / (np.maximum(distances, distances.max(axis=1)[nearest]).mean(axis=1) + 1e-10)
    factors: Floats = densities[nearest].mean(axis=1) / densities
    return factors


def _squared_distances(points: Floats, others: Floats) -> Floats:
    squared: Floats = (points**2).sum(axis=1)[:, None] - 2 * points @ others.T + (others**2).sum(axis=1)
    return squared
