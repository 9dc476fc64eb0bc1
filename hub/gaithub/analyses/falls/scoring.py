"""Score how much an impact at one site looks like a fall, with the models that `research/fit/falls.py` fits."""

from pathlib import Path

import numpy as np

from gaithub.analyses.classifiers import BoostedTrees, Perceptrons
from gaithub.analyses.falls.features import ImpactWindow, fall_features
from gaithub.analyses.intensity.features import WITHOUT_GYRO
from gaithub.analyses.intensity.personal import SensorKind, population_model
from gaithub.analyses.model_files import load_model
from gaithub_protocol.sites import Site
from gaithub_protocol.units import Floats

# The probability at which each site raises the alarm, with the most trusted site first.
ALARM_PROBABILITY: dict[Site, float] = {"waist": 0.7, "pocket": 0.7, "wrist": 0.5}


class FallScorer:
    """Averages one site's boosted trees and networks.

    The two err on different falls, so their mean holds up far better on unseen sensors than either.
    """

    def __init__(self, site: Site, models: Path) -> None:
        self._trees = load_model(BoostedTrees, models, "falls", site, "trees")
        self._networks = load_model(Perceptrons, models, "falls", site, "networks")
        self._population = population_model(models, "default", SensorKind(site, WITHOUT_GYRO))
        self._needed = float(np.log(ALARM_PROBABILITY[site] / (1 - ALARM_PROBABILITY[site])))

    def margins(self, windows: ImpactWindow) -> Floats:
        """Give each impact's log odds above the site's threshold, so that above 0 is a fall."""
        features = fall_features(windows, self._population)
        logits: Floats = (self._trees.logit(features) + self._networks.logits(features).mean(axis=0)[:, 0]) / 2
        return logits - self._needed
