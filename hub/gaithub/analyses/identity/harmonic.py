"""Match walks by the shape of the mean stride. This is the default method, and gaithub's own.

It takes 6 s of walking at any site, with a gyroscope or without. A sample is the mean stride as 12 harmonics of each
channel (`cycle.py`), turned and shifted to fit a typical stride (`shape.py`). Its features are whitened by how much
people differ from themselves, and compared by cosine. `research/fit/identity.py` fits the whitening, and sets the scale
of the score on data sets that were left out of that fit.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gaithub.alignment.streams import GRID_HZ
from gaithub.analyses.identity.cycle import HARMONICS, Complexes, mean_stride, stride_samples
from gaithub.analyses.identity.matcher import GaitSample, Matcher
from gaithub.analyses.identity.shape import both_sides, feature_groups
from gaithub.analyses.model_files import load_model
from gaithub.analyses.vectors import unit
from gaithub_protocol.sites import Site
from gaithub_protocol.units import Floats

WIDTH = 1 + 12 * HARMONICS
KNOWS_STAIRS: tuple[Site, ...] = ("waist", "pocket")
_NEAREST = 3
# Most people keep to one side, and trying both gives a stranger a second chance.
_OTHER_SIDE = 0.05
_LEAST_WITH_GYRO = 5


@dataclass(frozen=True, eq=False)
class StrideSpace:
    """The shipped space in which strides are compared, for one part of the body, with or without a gyroscope."""

    typical: Complexes
    is_limb: bool
    centre: Floats
    whitening: Floats
    stranger: Floats
    """The likeness of a typical stranger, and that which few strangers reach, on hardware left out of the fit."""

    def place(self, strides: Complexes, stride_s: Floats) -> Floats:
        """Give the direction of each stride and of its mirror image in this space, as (strides, 2, features)."""
        both = np.concatenate(both_sides(strides, self.typical, self.is_limb))
        features = np.hstack(feature_groups(both, np.tile(stride_s, 2)))
        return unit((features - self.centre) @ self.whitening).reshape(2, len(strides), -1).transpose(1, 0, 2)


@dataclass(frozen=True, eq=False)
class Stairs:
    """A shipped linear classifier that tells placed strides on stairs from those on the level."""

    weights: Floats
    bias: Floats

    def logit(self, placed: Floats) -> Floats:
        logits: Floats = placed.mean(axis=1) @ self.weights + self.bias
        return logits


def likeness(known: Floats, probe: Floats) -> float:
    """Compare placed strides with a template's mean, and with its nearest few: people have several ways of walking."""
    own, sides = known[:, 0], unit(probe.mean(axis=0)).T
    cosines = (unit(own.mean(axis=0)) @ sides + np.sort(own @ sides, axis=0)[-_NEAREST:].mean(axis=0)) / 2
    return float((-np.log(np.maximum(1 - cosines, 1e-3)) - [0, _OTHER_SIDE]).max())


def measure(window: Floats) -> GaitSample | None:
    if not (period := stride_samples(window)):
        return None
    stride = np.full((HARMONICS, 6), complex(np.nan, np.nan))
    stride[:, : window.shape[1]] = mean_stride(window, period)
    return GaitSample(np.append(period / GRID_HZ, stride.view(float)))


def strides_of(samples: Sequence[GaitSample], channels: int) -> tuple[Complexes, Floats]:
    values = np.array([sample.values for sample in samples])
    return values[:, 1:].copy().view(complex).reshape(-1, HARMONICS, 6)[..., :channels], values[:, 0]


def has_gyro(sample: GaitSample) -> bool:
    return bool(np.isfinite(sample.values[-2]))


class HarmonicMatcher(Matcher):
    """Scores a walk so that a typical stranger gets 0, and few strangers reach 1."""

    method, rejected = "default", 0.15

    def describe(self, site: Site, window: Floats) -> GaitSample | None:
        return measure(window)

    @staticmethod
    def are_valid(site: Site, rows: Floats) -> bool:
        if rows.shape[1:] != (WIDTH,):
            return False
        known = np.abs(rows[:, 1:]).reshape(len(rows), HARMONICS, 2, 6) < 1e6
        acc, gyro = known[:, :, 0], known[:, :, 1]
        return bool(((rows[:, 0] > 0) & (rows[:, 0] < 10)).all() and acc.all() and (gyro == gyro[:, :1, :1]).all())

    def is_comparable(self, samples: Mapping[Site, GaitSample]) -> bool:
        """False on stairs, where people are less like themselves than like each other."""
        if not (site := next((site for site in KNOWS_STAIRS if site in samples), None)):
            return True
        stairs = load_model(Stairs, self._models, "identity", site, "stairs")
        return bool(stairs.logit(self._placed(site, 3, [samples[site]]))[0] <= 0)

    def score(self, site: Site, known: Sequence[GaitSample], probe: Sequence[GaitSample]) -> float:
        with_gyro = list(filter(has_gyro, known)) if all(map(has_gyro, probe)) else []
        known, channels = (with_gyro, 6) if len(with_gyro) >= _LEAST_WITH_GYRO else (known, 3)
        typical, rare = self._space(site, channels).stranger
        found = likeness(self._placed(site, channels, known), self._placed(site, channels, probe))
        return float((found - typical) / (rare - typical))

    def typicality(self, site: Site, samples: Sequence[GaitSample]) -> Floats:
        placed = self._placed(site, 3, samples)[:, 0]
        # The nearest few are the sample itself and the windows that overlap it.
        cosines: Floats = np.sort(placed @ placed.T, axis=1)[:, -min(len(samples), 2 * _NEAREST)]
        return cosines

    def _space(self, site: Site, channels: int) -> StrideSpace:
        return load_model(StrideSpace, self._models, "identity", site, f"default_{channels}")

    def _placed(self, site: Site, channels: int, samples: Sequence[GaitSample]) -> Floats:
        space = self._space(site, channels)
        if new := [sample for sample in samples if space not in sample.derived]:
            for sample, placed in zip(new, space.place(*strides_of(new, channels)), strict=True):
                sample.derived[space] = placed.astype(np.float32)
        return np.array([sample.derived[space] for sample in samples])
