"""Learn one wearer's intensities: keep a bounded sample of their windows, and fit the Gaussians to it."""

import copy
import random
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from gaithub.analyses.intensity.gaussians import INTENSITIES, Gaussians
from gaithub.analyses.intensity.methods import INTENSITY_METHODS, MIN_WINDOWS
from gaithub.analyses.model_files import SHIPPED, Arrays, from_arrays, load_model, to_arrays
from gaithub.config.settings import Method, Settings
from gaithub_protocol.sites import SITES, Site
from gaithub_protocol.units import Floats

CAPACITY = 1000
# The sample of an intensity stands for about its last 14 hours, so that it follows a wearer who slows down.
MEMORY_S = 50 * CAPACITY


class SensorKind(NamedTuple):
    """What an intensity model is specific to: the site, and whether its node has a gyroscope."""

    site: Site
    features: int
    """How many there are: 13 with a gyroscope, 7 without."""


def population_model(folder: Path, method: Method, sensor: SensorKind) -> Gaussians:
    return load_model(Gaussians, folder, "intensity", sensor.site, f"{method}_{sensor.features}")


@dataclass(eq=False)
class Reservoir:
    """A random sample of one sensor's windows at each intensity, and how many seconds of each have been seen."""

    windows: Floats
    """(intensities, CAPACITY, features), of which each intensity has filled as many as it has `seconds`."""
    seconds: Floats

    def by_intensity(self) -> list[Floats]:
        return [windows[: int(seconds)] for windows, seconds in zip(self.windows, self.seconds, strict=True)]


@dataclass(eq=False)
class PersonalIntensity:
    """One wearer's sampled windows, and the Gaussians that `refit` has fitted to them by each method."""

    samples: dict[SensorKind, Reservoir] = field(default_factory=dict)
    fitted: dict[tuple[Method, SensorKind], Gaussians] = field(default_factory=dict)
    _rng: random.Random = field(default_factory=lambda: random.Random(0))

    @property
    def seconds(self) -> float:
        """How many seconds have been observed, added up over the nodes."""
        return sum(float(sample.seconds.sum()) for sample in self.samples.values())

    def model_for(self, folder: Path, method: Method, sensor: SensorKind) -> Gaussians:
        """The wearer's own Gaussians, or the population's until those have been fitted."""
        return self.fitted.get((method, sensor)) or population_model(folder, method, sensor)

    def observe(self, site: Site, features: Floats, intensity: int) -> None:
        sensor = SensorKind(site, len(features))
        if sensor not in self.samples:
            kinds = len(INTENSITIES)
            self.samples[sensor] = Reservoir(np.zeros((kinds, CAPACITY, len(features))), np.zeros(kinds))
        sample = self.samples[sensor]
        seen = int(sample.seconds[intensity])
        if (place := seen if seen < CAPACITY else self._rng.randrange(min(seen + 1, MEMORY_S))) < CAPACITY:
            sample.windows[intensity, place] = features
        sample.seconds[intensity] += 1

    @property
    def revision(self) -> float:
        """Changes whenever the samples do."""
        return self.seconds

    def replace_with(self, other: Self) -> None:
        self.samples, self.fitted = other.samples, other.fitted

    def copy(self) -> Self:
        return copy.deepcopy(self)

    def refit(self, folder: Path = SHIPPED) -> None:
        for sensor, sample in self.samples.items():
            if sample.seconds.max() >= MIN_WINDOWS:
                for name, method in INTENSITY_METHODS.items():
                    population = population_model(folder, name, sensor)
                    self.fitted[name, sensor] = method.adapt(population, sample.by_intensity(), sample.seconds)

    def to_arrays(self) -> Arrays:
        models: dict[str, object] = {f"sample/{site}/{size}": sample for (site, size), sample in self.samples.items()}
        models |= {f"{method}/{site}/{size}": model for (method, (site, size)), model in self.fitted.items()}
        return {key: array for name, model in models.items() for key, array in to_arrays(name, model).items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        """Raises `ValueError` or `TypeError` if they are not what `to_arrays` gives."""
        personal = cls()
        for name in sorted({key.partition(".")[0] for key in arrays}):
            kind, site, size = name.split("/")
            sensor = SensorKind(SITES[SITES.index(site)], int(size))
            if kind == "sample":
                sample = personal.samples[sensor] = from_arrays(Reservoir, name, arrays)
                valid = sample.windows.shape == (len(sample.seconds), CAPACITY, sensor.features)
            else:
                model = from_arrays(Gaussians, name, arrays)
                method = next((method for method in INTENSITY_METHODS if method == kind), Settings.method)
                personal.fitted[method, sensor] = model
                valid = bool(np.isfinite(model.logits(np.zeros((1, sensor.features)))).all())
            if not valid:
                raise ValueError(f"{name} is malformed")
        return personal
