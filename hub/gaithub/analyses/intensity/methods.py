"""Fit the Gaussians to one wearer, from windows that nobody has labelled."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gaithub.analyses.intensity.clusters import k_means, outlier_factors
from gaithub.analyses.intensity.features import logarithmic
from gaithub.analyses.intensity.gaussians import Gaussians
from gaithub_protocol.units import Floats

NEIGHBOURS, OUTLIER_FACTOR = 20, 1.5
# With fewer windows of an intensity, the wearer is taken not to do it.
MIN_WINDOWS = 20
# The population's part in a personal Gaussian, which keeps a new pace unusual but not impossible.
POPULATION_SHARE = 0.4
# However long an intensity has not been seen, it stays this likely.
LEAST_PRIOR = 0.002


def adapt(population: Gaussians, windows: Sequence[Floats], seconds: Floats) -> Gaussians:
    """`windows` are sorted by the hub's own verdicts, and sample the `seconds` seen of each intensity.

    Those verdicts take the place of K-means, which fills every cluster, if need be by splitting a walk in two.
    """
    means, covariances = population.means.copy(), population.covariances.copy()
    for intensity, features in enumerate(windows):
        if len(features) >= MIN_WINDOWS:
            own = _without_outliers(population.normalised(logarithmic(features)))
            share, shift = POPULATION_SHARE, means[intensity] - own.mean(axis=0)
            spread = share * covariances[intensity] + (1 - share) * np.cov(own.T)
            means[intensity] -= (1 - share) * shift
            covariances[intensity] = spread + share * (1 - share) * np.outer(shift, shift)
    shares = (seconds + MIN_WINDOWS) / (seconds + MIN_WINDOWS).sum()
    return replace(population, means=means, covariances=covariances, log_priors=np.log(shares + LEAST_PRIOR))


def adapt_as_published(population: Gaussians, windows: Sequence[Floats]) -> Gaussians:
    """K-means from the population's labelled centroids, outliers dropped within each cluster, then the moments."""
    points = population.normalised(np.concatenate(windows))
    means, covariances = population.means.copy(), population.covariances.copy()
    labels = k_means(points, population.means)
    for intensity in range(len(means)):
        if len(cluster := points[labels == intensity]) >= MIN_WINDOWS:
            own = _without_outliers(cluster)
            means[intensity], covariances[intensity] = own.mean(axis=0), np.cov(own.T)
    return replace(population, means=means, covariances=covariances)


def _without_outliers(cluster: Floats) -> Floats:
    factors = outlier_factors(cluster, NEIGHBOURS)
    return cluster[factors <= max(OUTLIER_FACTOR, np.median(factors))]
