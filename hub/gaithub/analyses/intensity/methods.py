"""The two ways of grading intensity that the `method` setting chooses between.

Both have one Gaussian for each intensity, over the features of `features.py`. Both start from the population's, and
adapt them to the wearer from windows that nobody has labelled, less the outliers by local outlier factor.

`paper` follows Zhao, Li and Cao (2018): K-means, started from the population's centroids, sorts the wearer's windows,
and each cluster gives a Gaussian. The tilt is taken from gravity, where the paper assumes one mounting. The default
departs from it in four ways:

- It takes the logarithms of the features.
- The activity class sorts the windows. K-means fills every cluster, if need be by splitting a walk in two.
- A personal Gaussian is mixed with the population's, and weighted by how common its intensity is for this wearer.
- The activity class also limits which intensity a second can have.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from gaithub.analyses.activity.seconds import SAME_CLASS
from gaithub.analyses.intensity.clusters import k_means, outlier_factors
from gaithub.analyses.intensity.features import logarithmic
from gaithub.analyses.intensity.gaussians import Gaussians
from gaithub.config.settings import Method
from gaithub_protocol.units import Floats

NEIGHBOURS, OUTLIER_FACTOR = 20, 1.5
# With fewer windows of an intensity, the wearer is taken not to do it.
MIN_WINDOWS = 20
# The population's part in a personal Gaussian, which keeps a new pace unusual but not impossible.
POPULATION_SHARE = 0.4
# However long an intensity has not been seen, it stays this likely.
LEAST_PRIOR = 0.002
# How each kind of activity divides into intensities. A cyclist's trunk and arms barely move, yet it is no light work.
_EFFORT = np.array([[0.98, 0.02, 0], [0.02, 0.96, 0.02], [0, 0.1, 0.9], [0.02, 0.88, 0.1], [0.4, 0.4, 0.2]])
# Added to each probability, so that the Gaussians alone rule no intensity out.
_GAUSSIAN_FLOOR = 0.1


class IntensityMethod(Protocol):
    """Everything in which the methods differ."""

    def transform(self, features: Floats) -> Floats:
        """Bring `intensity_features` to the scale on which this method's Gaussians are fitted."""

    def adapt(self, population: Gaussians, windows: Sequence[Floats], seconds: Floats) -> Gaussians:
        """Fit the Gaussians to one wearer. For each intensity, `windows` is a sample of the `seconds` seen of it."""

    def given_activity(self, intensities: Floats, kinds: Floats, kind: int | None) -> Floats:
        """Revise the intensities' probabilities by those of the kinds of activity, of which `kind` was chosen."""


class DefaultIntensity:
    """Zhao's Gaussians on logarithms, adapted and weighted with the help of the activity class."""

    def transform(self, features: Floats) -> Floats:
        return logarithmic(features)

    def adapt(self, population: Gaussians, windows: Sequence[Floats], seconds: Floats) -> Gaussians:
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

    def given_activity(self, intensities: Floats, kinds: Floats, kind: int | None) -> Floats:
        allowed: Floats = (kinds if kind is None else kinds * SAME_CLASS[kind]).dot(_EFFORT)
        return (intensities + _GAUSSIAN_FLOOR) * allowed


class ZhaoIntensity:
    """The method as it was published."""

    def transform(self, features: Floats) -> Floats:
        return features

    def adapt(self, population: Gaussians, windows: Sequence[Floats], seconds: Floats) -> Gaussians:
        points = population.normalised(np.concatenate(windows))
        means, covariances = population.means.copy(), population.covariances.copy()
        labels = k_means(points, population.means)
        for intensity in range(len(means)):
            if len(cluster := points[labels == intensity]) >= MIN_WINDOWS:
                own = _without_outliers(cluster)
                means[intensity], covariances[intensity] = own.mean(axis=0), np.cov(own.T)
        return replace(population, means=means, covariances=covariances)

    def given_activity(self, intensities: Floats, kinds: Floats, kind: int | None) -> Floats:
        return intensities


INTENSITY_METHODS: dict[Method, IntensityMethod] = {"default": DefaultIntensity(), "paper": ZhaoIntensity()}


def _without_outliers(cluster: Floats) -> Floats:
    factors = outlier_factors(cluster, NEIGHBOURS)
    return cluster[factors <= max(OUTLIER_FACTOR, np.median(factors))]
