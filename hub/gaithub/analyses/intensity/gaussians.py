"""Classify intensity features by one multivariate Gaussian for each intensity."""

import functools
from dataclasses import dataclass

import numpy as np

from gaithub_protocol.events import Intensity
from gaithub_protocol.units import Floats

INTENSITIES: tuple[Intensity, ...] = ("light", "moderate", "vigorous")
LIGHT, MODERATE, VIGOROUS = range(3)
# Mean, deviation and energy nearly determine each other, which would leave a covariance singular.
RIDGE = 1e-3


@dataclass(frozen=True, eq=False)
class Gaussians:
    """The intensity model of one kind of sensor, for the population or for one wearer."""

    centre: Floats
    scale: Floats
    """Features are normalised by the population's `centre` and `scale`."""
    means: Floats
    covariances: Floats
    log_priors: Floats

    def normalised(self, features: Floats) -> Floats:
        return (features - self.centre) / self.scale

    def squared_distances(self, features: Floats) -> Floats:
        """Give each window's squared Mahalanobis distance from each Gaussian, as (windows, intensities)."""
        whitened = (self.normalised(features) - self.means[:, None]) @ self._whiteners
        distances: Floats = (whitened * whitened).sum(axis=2).T
        return distances

    def logits(self, features: Floats) -> Floats:
        return self.logits_at(self.squared_distances(features))

    def logits_at(self, squared_distances: Floats) -> Floats:
        return self.log_priors + self._log_peaks - 0.5 * squared_distances

    @functools.cached_property
    def _whiteners(self) -> Floats:
        return np.linalg.cholesky(np.linalg.inv(self.covariances + RIDGE * np.eye(len(self.centre))))

    @functools.cached_property
    def _log_peaks(self) -> Floats:
        log_peaks: Floats = np.log(np.diagonal(self._whiteners, axis1=1, axis2=2)).sum(axis=1)
        return log_peaks
