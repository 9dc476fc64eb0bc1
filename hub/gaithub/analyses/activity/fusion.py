"""Give each second one activity, intensity and step count, from all the sites that saw it and the seconds before."""

from collections.abc import Sequence

import numpy as np

from gaithub.alignment.streams import GRID_HZ
from gaithub.analyses.activity.methods import ACTIVITY_METHODS, LEAST_PROBABILITY
from gaithub.analyses.activity.seconds import (
    CYCLING,
    KINDS,
    RUNNING,
    SAME_CLASS,
    SEDENTARY,
    SURE,
    WALKING,
    FusedSecond,
    SiteSecond,
)
from gaithub.analyses.activity.steps import StepCounter
from gaithub.analyses.gait.strides import FoundStride
from gaithub.analyses.intensity.gaussians import INTENSITIES
from gaithub.analyses.intensity.methods import INTENSITY_METHODS
from gaithub.analyses.model_files import body_part
from gaithub.config.settings import Settings
from gaithub_protocol.sites import SITES, Site
from gaithub_protocol.units import Floats

SITE_WEIGHTS = {"waist": 1.0, "pocket": 1.0, "wrist": 0.35, "shank": 0.2}
_WEIGHT_OF = {site: SITE_WEIGHTS[body_part(site)] for site in SITES}
LEAST_CONFIDENCE = 0.5
_MOTIONLESS_S = 3
# A confidence that changes by less than this in a second owes nothing more to what came before.
_SETTLED = 0.005


class Fusion:
    """Pools the worn sites' probabilities by a weighted geometric mean, and then applies the method's smoothing."""

    def __init__(self, settings: Settings, sites: Sequence[Site] = ()) -> None:
        self._activity, self._intensity = ACTIVITY_METHODS[settings.method], INTENSITY_METHODS[settings.method]
        self._smoother, self._not_worn_s = self._activity.smoother(), settings.not_worn_s
        self._put_down: set[Site] = set()
        self._rest: FusedSecond | None = None
        """The last second, if it was sedentary and the smoothing had settled."""
        self._confidence = 0.0
        self.steps = StepCounter(sites)

    def fuse(self, sites: Sequence[SiteSecond], strides: Sequence[FoundStride]) -> FusedSecond:
        """Combine the sites' results for one second. `strides` are those that were found in it."""
        second = (not strides and self._repeated(sites)) or self._fused(sites, strides)
        before, self._confidence = self._confidence, second.confidence or 0.0
        is_settled = self._confidence > SURE and abs(self._confidence - before) < _SETTLED
        self._rest = second if second.kind == SEDENTARY and is_settled and not strides else None
        return second

    def _repeated(self, sites: Sequence[SiteSecond]) -> FusedSecond | None:
        """Give the last verdict again, if it rests on the same results of the same nodes."""
        last, index = self._rest, sites[0].second
        if not last or last.index != index - 1 or len(sites) != len(last.sites):
            return None
        for site in sites:
            if not site.is_repeat:
                return None
        worn = self._on_the_body(sites)
        if len(sites) > 1 and [site.site for site in worn] != [site.site for site in last.worn_sites]:
            return None
        self._smoother.repeat(index)
        steps, t = self.steps.count(index, SEDENTARY, 0.0, 1.0, feels_strikes=False), float(index)
        return FusedSecond(
            index, t, t + 1, SEDENTARY, last.confidence, last.intensity, steps, sites, worn, last.striding
        )

    def _fused(self, sites: Sequence[SiteSecond], strides: Sequence[FoundStride]) -> FusedSecond:
        striding = frozenset(stride.site for stride in strides)
        index, worn_sites = sites[0].second, self._on_the_body(sites)
        start_t, end_t = min(site.start for site in sites) / GRID_HZ, max(site.end for site in sites) / GRID_HZ
        if not worn_sites:
            return FusedSecond(index, start_t, end_t, None, None, None, 0.0, sites, worn_sites, striding)
        weights = [_WEIGHT_OF[site.site] for site in worn_sites]
        kinds, intensities = _pooled(worn_sites, weights)
        kinds = self._smoother.step(index, kinds, striding=bool(strides))
        by_class = kinds.dot(SAME_CLASS).tolist()
        calibrated = [share**self._activity.calibration for share in by_class]
        confidence = max(calibrated) / (sum(calibrated) - calibrated[RUNNING])
        ranks = [share + 1e-3 * own for share, own in zip(by_class, kinds.tolist(), strict=True)]
        kind = ranks.index(max(ranks)) if confidence >= LEAST_CONFIDENCE else None
        intensity = INTENSITIES[self._intensity.given_activity(intensities, kinds, kind).argmax()]
        rhythm_hz = worn_sites[weights.index(max(weights))].step_rates_hz.item(int(kind == RUNNING))
        feels_strikes = any(site.site != "wrist" for site in worn_sites)
        steps = self.steps.count(index, kind, rhythm_hz, end_t - start_t, feels_strikes)
        return FusedSecond(index, start_t, end_t, kind, confidence, intensity, steps, sites, worn_sites, striding)

    def _on_the_body(self, sites: Sequence[SiteSecond]) -> list[SiteSecond]:
        """Leave out each node that has long shown no life, or has lain still since another travelled."""
        classified = [site for site in sites if site.enough]
        if len(sites) == 1 and not self._put_down and not (sites[0].still_s and _travels(sites[0])):
            return classified
        travels = any(map(_travels, classified))
        self._put_down -= {site.site for site in sites if site.still_s == 0}
        self._put_down |= {site.site for site in classified if travels and site.still_s >= _MOTIONLESS_S}
        lifeless = {site.site for site in classified if min(site.still_s, site.breathless_s) >= self._not_worn_s}
        return [site for site in classified if site.site not in self._put_down | lifeless] or classified


def _travels(site: SiteSecond) -> bool:
    if site.is_repeat:
        return False
    kinds: list[float] = site.kinds.tolist()
    return kinds[WALKING] + kinds[RUNNING] + kinds[CYCLING] * (site.site in ("waist", "pocket")) > SURE


def _pooled(sites: list[SiteSecond], weights: list[float]) -> tuple[Floats, Floats]:
    """The probabilities of the kinds, and of the intensities."""
    if len(sites) == 1:
        return sites[0].kinds.copy(), sites[0].intensities
    both = np.concatenate([part for site in sites for part in (site.kinds, site.intensities)]).reshape(len(sites), -1)
    pooled = np.exp(np.dot(weights, np.log(both + LEAST_PROBABILITY)) / sum(weights))
    kinds, intensities = pooled[: len(KINDS)], pooled[len(KINDS) :]
    return kinds / sum(kinds.tolist()), intensities / sum(intensities.tolist())
