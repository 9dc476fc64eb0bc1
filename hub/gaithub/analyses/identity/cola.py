"""Match walks by the method of Cola et al. (2015).

It takes 7 s of acceleration at any site. Eight regular steps give 13 statistics, and the anomaly of a walk is the sum
of its distances to the two nearest samples of the template. The threshold comes from the template's own anomalies, by
the setting `cola_c`. Departures:

- The paper gives no values for its peak detector or its two regularity filters, so these are gaithub's.
- The score is 1 + ln(threshold / anomaly), so that it has the same scale as the other methods'.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gaithub.alignment.streams import GRID_HZ
from gaithub.analyses.identity.matcher import ACCEPTED, GaitSample, Matcher
from gaithub.analyses.vectors import length, unit
from gaithub.config.settings import Settings
from gaithub_protocol.sites import Site
from gaithub_protocol.units import Floats

STEPS, NEIGHBOURS, WIDTH = 8, 2, 13
_CUTOFF_HZ = 20
# The paper gives no values for its two filters or its peak detector.
_MOST_STEP_SD_S, _LEAST_STRIDE_CORRELATION = 0.08, 0.5
_SHORTEST_STEP_S, _LEAST_PEAK_M_S2 = 0.34, 0.3
_SMOOTHING = np.hanning(15) / np.hanning(15).sum()


class ColaMatcher(Matcher):
    """Scores a walk by its nearest neighbours in the template, with no shipped model."""

    method, window_s, hop_s = "cola", 7, 4

    def __init__(self, models: Path, settings: Settings) -> None:
        # SciPy is slow to load: only this method pays for it, and not in the middle of a walk.
        from scipy import signal

        super().__init__(models, settings)
        self._low_pass = signal.butter(2, _CUTOFF_HZ, fs=GRID_HZ)

    def describe(self, site: Site, window: Floats) -> GaitSample | None:
        from scipy import signal

        acc = signal.filtfilt(*self._low_pass, window[:, :3], axis=0)
        total = length(acc)[:, 0]
        smooth = np.convolve(total - total.mean(), _SMOOTHING, "same")
        # The first peak may be the walk's first step, which the paper leaves out.
        peaks = signal.find_peaks(smooth, _LEAST_PEAK_M_S2, distance=_SHORTEST_STEP_S * GRID_HZ)[0][1:]
        for first in range(len(peaks) - STEPS):
            steps = peaks[first : first + STEPS + 1]
            if _is_regular(total[steps[0] : steps[-1]], np.diff(steps) / GRID_HZ):
                return GaitSample(features(acc[steps[0] : steps[-1]]))
        return None

    @staticmethod
    def are_valid(site: Site, rows: Floats) -> bool:
        return rows.shape[1:] == (WIDTH,) and bool(np.isfinite(rows).all())

    def score(self, site: Site, known: Sequence[GaitSample], probe: Sequence[GaitSample]) -> float:
        own, new = _normalised(known, known), _normalised(probe, known)
        limit = threshold(_anomaly(own, own, skip=1), self._settings.cola_c)
        return ACCEPTED + float(np.log((limit + 1e-9) / (_anomaly(new, own).mean() + 1e-9)))

    def typicality(self, site: Site, samples: Sequence[GaitSample]) -> Floats:
        own = _normalised(samples, samples)
        return -_anomaly(own, own, skip=1)


def threshold(own_anomalies: Floats, c: float) -> float:
    return float(np.quantile(own_anomalies, c) if c <= 1 else c * own_anomalies.max())


def features(acc: Floats) -> Floats:
    total, up = length(acc)[:, 0], unit(acc.mean(axis=0))
    vertical = acc @ up
    horizontal = length(acc - vertical[:, None] * up)[:, 0]
    standard = (total - total.mean()) / total.std()
    step = round(len(acc) / STEPS)
    found = [
        max(_autocorrelation(standard, lag) for lag in range(step * 3 // 4, step * 5 // 4 + 1)),
        np.median(np.abs(total - np.median(total))),
        np.mean(standard**4),
        total.std(),
        np.mean(standard**3),
        np.abs(np.diff(horizontal)).sum() / len(acc),
        horizontal.mean(),
    ]
    for values in vertical, horizontal:
        lower, median, upper = np.percentile(values, [25, 50, 75])
        found += [median, upper - lower, np.sqrt(np.mean(values**2))]
    return np.array(found)


def _is_regular(total: Floats, steps_s: Floats) -> bool:
    """Whether the steps are even. Each leg is checked by itself, because a pocket feels the two very differently."""
    if max(steps_s[0::2].std(), steps_s[1::2].std()) > _MOST_STEP_SD_S:
        return False
    standard, stride = (total - total.mean()) / total.std(), round(2 * len(total) / STEPS)
    return max(_autocorrelation(standard, lag) for lag in range(stride - 2, stride + 3)) >= _LEAST_STRIDE_CORRELATION


def _autocorrelation(standard: Floats, lag: int) -> float:
    return float(np.mean(standard[lag:] * standard[:-lag]))


def _normalised(samples: Sequence[GaitSample], known: Sequence[GaitSample]) -> Floats:
    spread = np.std([sample.values for sample in known], axis=0) + 1e-9
    scaled: Floats = np.array([sample.values for sample in samples]) / spread
    return scaled


def _anomaly(instances: Floats, own: Floats, skip: int = 0) -> Floats:
    distances = np.sort(np.linalg.norm(instances[:, None] - own, axis=2), axis=1)
    sums: Floats = distances[:, skip : skip + NEIGHBOURS].sum(axis=1)
    return sums
