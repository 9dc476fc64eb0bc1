"""Match walks by the shape of the mean stride. This is the default method, and gaithub's own.

It takes 6 s of walking, or 10 s of the slowest, at any site, with a gyroscope or without. A sample is the mean stride
as 12 harmonics of each channel (`cycle.py`), turned and shifted to fit a typical stride (`shape.py`). Its features are
whitened by how much people differ from themselves, from day to day and as a node is put on again, and compared by
cosine. `research/fit/identity.py` fits the whitening, and sets the scale of the score on data sets that were left out
of that fit.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gaithub.alignment.streams import GRID_HZ
from gaithub.analyses.identity.cycle import HARMONICS, SLOW, USUAL, Complexes, mean_stride, stride_samples
from gaithub.analyses.identity.matcher import ACCEPTED, GaitSample, Matcher
from gaithub.analyses.identity.shape import both_sides, feature_groups
from gaithub.analyses.model_files import load_model
from gaithub.analyses.vectors import unit
from gaithub.config.settings import Settings
from gaithub_protocol.sites import Site
from gaithub_protocol.units import Floats

WIDTH = 1 + 12 * HARMONICS
KNOWS_STAIRS: tuple[Site, ...] = ("waist", "pocket")
_NEAREST = 3
# Most people keep to one side, and trying both gives a stranger a second chance.
_OTHER_SIDE = 0.05
_LEAST_WITH_GYRO = 5
REJECTED = 0.15
# Beyond the range of strangers, this much likeness is one point of score.
_POINT = 0.6
# A quicker walk that fails the usual search is turning or stopping, and the slow one would only let that in.
_SLOW_STRIDE_S = 1.5
_TEMPLATES_KEPT = 8


@dataclass(frozen=True, eq=False)
class StrideSpace:
    """The shipped space in which strides are compared, for one part of the body, with or without a gyroscope."""

    typical: Complexes
    is_limb: bool
    centre: Floats
    whitening: Floats
    stranger: Floats
    """The likeness that half of strangers reach, that some do, and that few do, on hardware left out of the fit."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "whitening", self.whitening.astype(np.float32))

    def score(self, found: float) -> float:
        """Put a likeness on the scale that all sites share."""
        beyond = found - min(max(found, self.stranger[0]), self.stranger[-1])
        return float(np.interp(found, self.stranger, (0, REJECTED, ACCEPTED)) + beyond / _POINT)

    def place(self, strides: Complexes, stride_s: Floats) -> Floats:
        """Give the direction of each stride and of its mirror image in this space, as (strides, 2, features)."""
        both = np.concatenate(both_sides(strides, self.typical, self.is_limb))
        features = np.concatenate(feature_groups(both, np.concatenate([stride_s, stride_s])), axis=1)
        # Row by row in single precision, this is six times quicker for one stride, and the same for many.
        whitened = (features - self.centre).astype(np.float32)[:, None] @ self.whitening
        return unit(whitened).reshape(2, len(strides), -1).transpose(1, 0, 2)


@dataclass(frozen=True, eq=False)
class Stairs:
    """A shipped linear classifier that tells placed strides on stairs from those on the level."""

    weights: Floats
    bias: Floats

    def logit(self, placed: Floats) -> Floats:
        logits: Floats = placed.mean(axis=1) @ self.weights + self.bias
        return logits


def reference_of(known: Floats) -> Floats:
    """Give the rows that `likeness` compares with: the mean of a template's placed strides, and then each of them."""
    return np.vstack([unit(known[:, 0].mean(axis=0)), known[:, 0]]).astype(known.dtype)


def likeness(reference: Floats, probe: Floats) -> float:
    """Compare placed strides with a template's mean, and with its nearest few: people have several ways of walking."""
    each = reference @ unit(probe.mean(axis=0)).T.astype(reference.dtype)
    cosines = (each[0] + np.sort(each[1:], axis=0)[-_NEAREST:].mean(axis=0)) / 2
    return float((-np.log(np.maximum(1 - cosines, 1e-3)) - [0, _OTHER_SIDE]).max())


def measure(window: Floats) -> GaitSample | None:
    period = stride_samples(window)
    return _sample(window, period) if period else None


def measure_slow(window: Floats) -> GaitSample | None:
    period = stride_samples(window, SLOW)
    return _sample(window, period) if period and period >= _SLOW_STRIDE_S * GRID_HZ else None


def _sample(window: Floats, period: float) -> GaitSample:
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

    method, rejected = "default", REJECTED
    window_s, slow_window_s = USUAL.window_s, SLOW.window_s

    def __init__(self, models: Path, settings: Settings) -> None:
        super().__init__(models, settings)
        self._reference = functools.lru_cache(_TEMPLATES_KEPT)(self._make_reference)

    def describe(self, site: Site, window: Floats) -> GaitSample | None:
        return measure(window)

    def describe_slow(self, site: Site, window: Floats) -> GaitSample | None:
        return measure_slow(window)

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
        channels, reference = self._reference(site, tuple(known), all(map(has_gyro, probe)))
        return self._space(site, channels).score(likeness(reference, self._placed(site, channels, probe)))

    def typicality(self, site: Site, samples: Sequence[GaitSample]) -> Floats:
        placed = self._placed(site, 3, samples)[:, 0]
        # The nearest few are the sample itself and the windows that overlap it.
        cosines: Floats = np.sort(placed @ placed.T, axis=1)[:, -min(len(samples), 2 * _NEAREST)]
        return cosines

    def _make_reference(self, site: Site, known: Sequence[GaitSample], use_gyro: bool) -> tuple[int, Floats]:
        with_gyro = list(filter(has_gyro, known)) if use_gyro else []
        known, channels = (with_gyro, 6) if len(with_gyro) >= _LEAST_WITH_GYRO else (known, 3)
        return channels, reference_of(self._placed(site, channels, known))

    def _space(self, site: Site, channels: int) -> StrideSpace:
        return load_model(StrideSpace, self._models, "identity", site, f"default_{channels}")

    def _placed(self, site: Site, channels: int, samples: Sequence[GaitSample]) -> Floats:
        space = self._space(site, channels)
        if new := [sample for sample in samples if space not in sample.derived]:
            for sample, placed in zip(new, space.place(*strides_of(new, channels)), strict=True):
                sample.derived[space] = placed.astype(np.float32)
        return np.array([sample.derived[space] for sample in samples])
