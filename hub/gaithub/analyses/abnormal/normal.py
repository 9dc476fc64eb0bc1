"""Learn one wearer's normal walking, against which stumbles are scored."""

from bisect import bisect_right
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from gaithub.analyses.abnormal.narx import ORDER
from gaithub.analyses.abnormal.stumble_methods import (
    STUMBLE_METHODS,
    StumbleScorer,
)
from gaithub.analyses.abnormal.ticks import CHANNELS, TICK_HZ
from gaithub.analyses.model_files import Arrays
from gaithub.config.settings import Method
from gaithub_protocol.sites import Site
from gaithub_protocol.units import Floats

TRUNK_SITES: tuple[Site, ...] = ("waist", "pocket")
EXAMPLE_SHAPE = (ORDER + TICK_HZ, len(CHANNELS))
# A fit at each of these. Learning then stops, so that a worsening gait does not become the new normal unasked.
MILESTONES_S = (20, 30, 45, 60, 80, 100, 130, 160, 200, 250, 300, 400, 500, 600)
_QUICKLY_FITTED_S = 60


def _milestone(seconds: int) -> int:
    passed = bisect_right(MILESTONES_S, seconds)
    return MILESTONES_S[passed - 1] if passed else 0


@dataclass(eq=False)
class NormalGait:
    """Example seconds of the wearer's walking at each site, and the scorers fitted to them.

    Only the examples are stored, so that either method can be fitted to them later.
    """

    examples: dict[Site, list[Floats]] = field(default_factory=dict)
    _scorers: dict[tuple[Site, Method], tuple[int, StumbleScorer]] = field(default_factory=dict)
    is_fitted_ahead: bool = False
    """Someone calls `fit_ahead` as examples come, so `scorer` can make do with the last fit."""

    def seconds(self, site: Site) -> int:
        return len(self.examples.get(site, ()))

    @property
    def revision(self) -> dict[Site, int]:
        """Changes whenever the examples do."""
        return {site: len(examples) for site, examples in self.examples.items()}

    def used_s(self, site: Site) -> int:
        return _milestone(self.seconds(site))

    def is_ready(self, site: Site) -> bool:
        return self.seconds(site) >= MILESTONES_S[0]

    def is_learning(self, site: Site) -> bool:
        return self.seconds(site) < MILESTONES_S[-1]

    def is_about_to_refit(self, site: Site) -> bool:
        """Whether one more example changes the scorer."""
        return self.seconds(site) + 1 in MILESTONES_S

    def learn(self, site: Site, example: Floats) -> None:
        if self.is_learning(site):
            self.examples.setdefault(site, []).append(example)

    def scorer(self, site: Site, method: Method) -> StumbleScorer | None:
        """Give the site's scorer, fitting it first if need be. None until enough walking has been seen."""
        if not (used := self.used_s(site)):
            return None
        if not (self.is_fitted_ahead and used > _QUICKLY_FITTED_S and (site, method) in self._scorers):
            self._fit(site, method)
        return self._scorers[site, method][1]

    def fit_ahead(self, method: Method) -> None:
        """Do the fits that are due, so that the stream need not wait for them. Another thread may call this."""
        for site in list(self.examples):
            self._fit(site, method)

    def _fit(self, site: Site, method: Method) -> None:
        # Taken in this order, a fit to examples that have just been replaced is thrown away with them.
        scorers = self._scorers
        examples = self.examples.get(site, [])
        if (used := _milestone(len(examples))) and scorers.get((site, method), (0, None))[0] != used:
            scorers[site, method] = used, STUMBLE_METHODS[method](np.stack(examples[:used]))

    def add_newer(self, newer: Self) -> None:
        """Add another model's examples, in place of the older ones where there is no room."""
        for site, examples in newer.examples.items():
            self.examples[site] = [*examples, *self.examples.get(site, ())][: MILESTONES_S[-1]]
        self._scorers = {}

    def replace_with(self, other: Self) -> None:
        self.examples, self._scorers = other.examples, other._scorers

    def copy(self) -> Self:
        return type(self)({site: list(examples) for site, examples in self.examples.items()}, dict(self._scorers))

    def to_arrays(self) -> Arrays:
        return {site: np.stack(examples) for site, examples in self.examples.items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        """Raises `ValueError` or `TypeError` if they are not what `to_arrays` gives."""
        for name, examples in arrays.items():
            if name not in TRUNK_SITES or examples.shape[1:] != EXAMPLE_SHAPE or not (np.abs(examples) < 1e6).all():
                raise ValueError(f"{name} is malformed")
        return cls({site: list(arrays[site].astype(float)) for site in TRUNK_SITES if len(arrays.get(site, ()))})
