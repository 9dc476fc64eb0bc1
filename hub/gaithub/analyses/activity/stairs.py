"""Say how likely each stride is to have been on stairs, from the activity classifier's features."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gaithub.analyses.activity.seconds import FusedSecond, SiteSecond
from gaithub.analyses.classifiers import Perceptrons
from gaithub.analyses.gait.strides import FoundStride
from gaithub.analyses.model_files import SHIPPED, body_part, load_model

# The best judge first. The shank's model has seen the fewest stairs.
_JUDGES = ("waist", "pocket", "shank")


class Stairs:
    """Keeps the recent seconds, and classifies only those in which a stride is asked about."""

    def __init__(self, models: Path = SHIPPED) -> None:
        self._models = models
        self._seconds: dict[int, FusedSecond] = {}

    def add(self, second: FusedSecond) -> None:
        if not second.still_s:
            self._seconds[second.index] = second

    def forget_before(self, t: float) -> None:
        while self._seconds and (first := next(iter(self._seconds))) < t:
            del self._seconds[first]

    def probabilities(self, strides: Sequence[FoundStride]) -> dict[FoundStride, float]:
        """By the second in which each stride's middle lies. One that no node can judge is left out."""
        judged = [(stride, judge) for stride in strides if (judge := self._judge(stride))]
        found: dict[SiteSecond, float] = {}
        for site in {judge.site for _, judge in judged}:
            own = {judge: judge.motion for _, judge in judged if judge.site == site}
            model = load_model(Perceptrons, self._models, "stairs", site, "default")
            found.update(zip(own, model.probabilities(np.array([*own.values()]))[:, 1].tolist(), strict=True))
        return {stride: found[judge] for stride, judge in judged}

    def _judge(self, stride: FoundStride) -> SiteSecond | None:
        second = self._seconds.get(math.floor((stride.t + stride.end_t) / 2))
        able = [s for s in second.worn_sites if s.motion is not None and s.site != "wrist"] if second else []
        return min(able, key=lambda site: _JUDGES.index(body_part(site.site)), default=None)
