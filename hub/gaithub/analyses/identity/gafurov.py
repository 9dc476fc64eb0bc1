"""Match walks by the method of Gafurov and Snekkenes (2009).

It takes 6 s of acceleration. A sample is the median gait cycle in 100 points: of the resultant, or at the shank of the
sideways axis. At the wrist it is the peak amplitude in each of six frequency bands. Samples are compared by Euclidean
distance, which is weighted at the shank. Departures:

- The shank's sideways axis is found from the signal, where the paper's sensor had a known mounting.
- The paper's weights can be negative, and are clipped at zero.
- The wrist's bands are gaithub's own.
- The score is 1 + ln(threshold / distance), with the threshold at the equal error rate of the fitting data.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gaithub.alignment.streams import GRID_HZ
from gaithub.analyses.identity.cycle import level_axes, stride_samples
from gaithub.analyses.identity.matcher import ACCEPTED, GaitSample, Matcher
from gaithub.analyses.model_files import body_part, load_model
from gaithub.analyses.vectors import length
from gaithub_protocol.sites import Site
from gaithub_protocol.units import Floats

POINTS = 100
BANDS_HZ = np.arange(0.5, 7)
_SMOOTHING = np.array([1, 2, 3, 2, 1]) / 9
# How far a cycle's end is looked for around where it is due, as a share of a stride.
_SEARCH = 0.12


@dataclass(frozen=True, eq=False)
class CycleMetric:
    """The shipped weights and threshold by which one site's cycles are compared."""

    weights: Floats
    """The paper's w - 1, clipped at zero, at the shank. Ones elsewhere."""
    limit: Floats
    """The distance at which as many owners were rejected as strangers accepted."""

    def distance(self, a: Floats, b: Floats) -> Floats:
        distances: Floats = np.sqrt((a - b) ** 2 @ self.weights)
        return distances


def averaged(samples: Sequence[GaitSample]) -> Floats:
    middle: Floats = np.median([sample.values for sample in samples], axis=0)
    return middle


def measure(site: Site, window: Floats) -> GaitSample | None:
    acc = np.column_stack([np.convolve(np.pad(axis, 2, "edge"), _SMOOTHING, "valid") for axis in window[:, :3].T])
    if not (period := stride_samples(acc)):
        return None
    resultant = length(acc)[:, 0]
    if site == "wrist":
        return GaitSample(_spectral_peaks(resultant))
    if len(starts := _cycle_starts(resultant, period)) < 2:
        return None
    values = _sideways(acc) if body_part(site) == "shank" else resultant
    points = np.linspace(starts[:-1], starts[1:], POINTS, endpoint=False, axis=1)
    return GaitSample(np.median(np.interp(points, np.arange(len(values)), values), axis=0))


class GafurovMatcher(Matcher):
    """Scores a walk by the distance between its median sample and the template's."""

    method = "gafurov"

    def describe(self, site: Site, window: Floats) -> GaitSample | None:
        return measure(site, window)

    @staticmethod
    def are_valid(site: Site, rows: Floats) -> bool:
        return rows.shape[1:] == (len(BANDS_HZ) - 1 if site == "wrist" else POINTS,) and bool(np.isfinite(rows).all())

    def score(self, site: Site, known: Sequence[GaitSample], probe: Sequence[GaitSample]) -> float:
        metric = self._metric(site)
        return ACCEPTED + float(np.log(metric.limit / (metric.distance(averaged(known), averaged(probe)) + 1e-9)))

    def typicality(self, site: Site, samples: Sequence[GaitSample]) -> Floats:
        return -self._metric(site).distance(np.array([sample.values for sample in samples]), averaged(samples))

    def _metric(self, site: Site) -> CycleMetric:
        return load_model(CycleMetric, self._models, "identity", site, "gafurov")


def _spectral_peaks(resultant: Floats) -> Floats:
    amplitudes = np.abs(np.fft.rfft(resultant - resultant.mean(), 4 * len(resultant))) * 2 / len(resultant)
    edges = np.searchsorted(np.fft.rfftfreq(4 * len(resultant), 1 / GRID_HZ), BANDS_HZ)
    return np.maximum.reduceat(amplitudes, edges)[:-1]


def _cycle_starts(resultant: Floats, period: float) -> list[int]:
    """The minima that recur each stride and are the deepest on average."""
    rows, reach = np.arange(len(resultant)), round(_SEARCH * period)
    chains = []
    for first in range(reach, reach + round(period), reach):
        chain, due = [], first
        while due + reach < len(rows):
            near = slice(due - reach, due + reach + 1)
            chain.append(int(rows[near][resultant[near].argmin()]))
            due = chain[-1] + round(period)
        chains.append(chain)
    return min(chains, key=lambda chain: float(resultant[chain].mean()))


def _sideways(acc: Floats) -> Floats:
    """Give the shank's sideways acceleration. Forward is taken to be where it accelerates most."""
    level = acc @ level_axes(acc.mean(axis=0))[:, :2]
    forward = np.linalg.eigh(level.T @ level)[1][:, -1]
    forward *= np.copysign(1, np.sum((level @ forward) ** 3))
    sideways: Floats = level @ np.array([-forward[1], forward[0]])
    return sideways
