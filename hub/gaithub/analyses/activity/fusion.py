"""One verdict for each second, from all the sites that saw it and from the seconds before it."""

from collections.abc import Sequence

import numpy as np

from gaithub.alignment.streams import GRID_HZ
from gaithub.analyses.activity.seconds import (
    CLASSES,
    CYCLING,
    KINDS,
    LEAST_CONFIDENCE,
    OTHER,
    RUNNING,
    SEDENTARY,
    SURE,
    WALKING,
    FusedSecond,
    SiteSecond,
)
from gaithub.analyses.gait.strides import FoundStride
from gaithub.analyses.intensity.gaussians import INTENSITIES
from gaithub.analyses.model_files import body_part
from gaithub.config.settings import Settings
from gaithub_protocol.sites import Site
from gaithub_protocol.units import Floats

# The filter is too sure of itself. This power of its odds best matched how often it was right on unseen people.
_CALIBRATION = 0.65
SITE_WEIGHTS = {"waist": 1.0, "pocket": 1.0, "wrist": 0.35, "shank": 0.2}
# Windows overlap, so each counts for less than a whole observation.
_WINDOW_WEIGHT = 0.7
_LEAST_PROBABILITY = 1e-4
_FORGET_AFTER_S = 5
_MOTIONLESS_S = 3


def _changes() -> Floats:
    """The chance, each second, of going from one kind to another. People stop and start often, but seldom mount."""
    chance = np.zeros((len(KINDS), len(KINDS)))
    chance[SEDENTARY, [WALKING, RUNNING, CYCLING]] = 0.1, 0.03, 0.001
    chance[WALKING, [RUNNING, CYCLING]] = 0.03, 0.0005
    chance[RUNNING, CYCLING] = 0.0002
    chance[:OTHER, OTHER] = 0.002
    chance += chance.T
    changes: Floats = chance + np.diag(1 - chance.sum(axis=1))
    return changes


_CHANGES = _changes()
_SAME_CLASS = np.array([[a == b for a in CLASSES] for b in CLASSES], float)
# How each kind divides into intensities. A cyclist's trunk and arms barely move, yet cycling is no light work.
_EFFORT = np.array([[0.98, 0.02, 0], [0.02, 0.96, 0.02], [0, 0.1, 0.9], [0.02, 0.88, 0.1], [0.4, 0.4, 0.2]])
_GAUSSIAN_FLOOR = 0.1


class Fusion:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._belief: Floats = np.ones(len(KINDS))
        self._last_second = -np.inf
        self._put_down: set[Site] = set()

    def fuse(self, sites: Sequence[SiteSecond], strides: Sequence[FoundStride]) -> FusedSecond:
        """`strides` are those that were found in this second."""
        step_rate_hz, striding = 2 / strides[0].duration_s if strides else None, frozenset(s.site for s in strides)
        index, worn_sites = sites[0].second, self._on_the_body(sites)
        start_t, end_t = min(site.start for site in sites) / GRID_HZ, max(site.end for site in sites) / GRID_HZ
        if not worn_sites:
            return FusedSecond(index, start_t, end_t, None, None, None, 0.0, sites, worn_sites, striding)
        weights = np.array([SITE_WEIGHTS[body_part(site.site)] for site in worn_sites])
        kinds, intensities = _pooled(worn_sites, weights)
        if self._settings.method != "paper":
            kinds = self._smoothed(index, kinds, striding=step_rate_hz is not None)
        by_class = kinds @ _SAME_CLASS
        calibrated = (by_class ** (1 if self._settings.method == "paper" else _CALIBRATION)).tolist()
        confidence = max(calibrated) / (sum(calibrated) - calibrated[RUNNING])
        kind = int((by_class + 1e-3 * kinds).argmax()) if confidence >= LEAST_CONFIDENCE else None
        if self._settings.method != "paper":
            intensities = (intensities + _GAUSSIAN_FLOOR) * (
                (kinds if kind is None else kinds * _SAME_CLASS[kind]) @ _EFFORT
            )
        if kind not in (WALKING, RUNNING):
            step_rate_hz = 0.0
        elif kind == RUNNING or step_rate_hz is None:
            step_rate_hz = float(worn_sites[weights.argmax()].step_rates_hz[int(kind == RUNNING)])
        steps, intensity = step_rate_hz * (end_t - start_t), INTENSITIES[intensities.argmax()]
        return FusedSecond(index, start_t, end_t, kind, confidence, intensity, steps, sites, worn_sites, striding)

    def _on_the_body(self, sites: Sequence[SiteSecond]) -> list[SiteSecond]:
        """A node that has lain motionless for long, or while another travelled, has no say until it moves."""
        classified = [site for site in sites if site.enough]
        longest_s = _MOTIONLESS_S if any(map(_travels, classified)) else self._settings.not_worn_s
        self._put_down -= {site.site for site in sites if site.still_s == 0}
        self._put_down |= {site.site for site in classified if site.still_s >= longest_s}
        return [site for site in classified if site.site not in self._put_down] or classified

    def _smoothed(self, second: int, kinds: Floats, striding: bool) -> Floats:
        if striding:
            # The stride detectors know short, slow walks better, but not running and cycling.
            kinds[WALKING] += kinds[SEDENTARY] + kinds[OTHER]
            kinds[SEDENTARY] = kinds[OTHER] = 0
        expected = self._belief @ _CHANGES if second - self._last_second <= _FORGET_AFTER_S else 1.0
        belief = expected * (kinds + _LEAST_PROBABILITY) ** _WINDOW_WEIGHT
        probabilities: Floats = belief / belief.sum()
        self._belief, self._last_second = probabilities, second
        return probabilities


def _travels(site: SiteSecond) -> bool:
    pedalling = site.kinds[CYCLING] if site.site in ("waist", "pocket") else 0
    return bool(site.kinds[WALKING] + site.kinds[RUNNING] + pedalling > SURE)


def _pooled(sites: list[SiteSecond], weights: Floats) -> tuple[Floats, Floats]:
    """The probabilities of the kinds, and of the intensities."""
    if len(sites) == 1:
        return sites[0].kinds.copy(), sites[0].intensities
    both = np.concatenate([part for site in sites for part in (site.kinds, site.intensities)]).reshape(len(sites), -1)
    pooled = np.exp(weights.dot(np.log(both + _LEAST_PROBABILITY)) / sum(weights.tolist()))
    kinds, intensities = pooled[: len(KINDS)], pooled[len(KINDS) :]
    return kinds / sum(kinds.tolist()), intensities / sum(intensities.tolist())
