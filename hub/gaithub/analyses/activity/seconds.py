"""What is known of one second: at one site, and from all sites together. Most other analyses build on these."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from gaithub.analyses.intensity.features import TILT
from gaithub_protocol.events import ActivityClass, Intensity, WearDoubt
from gaithub_protocol.sites import Site
from gaithub_protocol.units import Floats

# Running is told from walking so that it can be kept out of the gait measures.
KINDS = ("sedentary", "walking", "running", "cycling", "other")
SEDENTARY, WALKING, RUNNING, CYCLING, OTHER = range(len(KINDS))
CLASSES: tuple[ActivityClass, ...] = ("sedentary", "ambulation", "ambulation", "cycling", "other")
SAME_CLASS = np.array([[a == b for a in CLASSES] for b in CLASSES], float)
# The probability from which one site's classifier is relied on, and the confidence from which a fused second is.
SURE, CONFIDENT = 0.9, 0.8


# Neither record is ever changed, but a frozen one takes five times as long to make.
@dataclass(eq=False, slots=True)
class SiteSecond:
    """The activity, intensity, posture and stillness of one second, by one site's samples alone."""

    site: Site
    second: int
    start: int
    end: int
    """The samples that the site has of this second."""
    enough: bool
    """Whether there were enough samples around it to classify it."""
    kinds: Floats
    intensities: Floats
    """The probability of each of `KINDS`, and of each intensity."""
    intensity_features: Floats
    vigorous_distance: Floats
    """For each half second, the squared distance from the vigorous Gaussian; NaN where another is likelier."""
    step_rates_hz: Floats
    gravity: Floats
    still_s: int
    """For how long the node has not moved at all."""
    motion: Floats | None = None
    """The window's `motion_features`, if the method uses them."""

    breathless_s: float = math.inf
    """For how long it has shown no breathing."""
    wear_doubt: WearDoubt | None = None
    """Why it might show none although it is worn."""
    is_repeat: bool = False
    """Whether the node has stayed at rest, so that the activity and intensity are those of the second before."""
    is_resting: bool = False
    """Whether the window around it holds neither movement nor a change of posture."""

    @property
    def is_on_foot(self) -> bool:
        return not self.is_repeat and self.kinds.item(WALKING) + self.kinds.item(RUNNING) > 0.5

    @property
    def tilts_deg(self) -> Floats:
        return self.intensity_features[:, TILT]

    def joined_to(self, earlier: Self) -> Self:
        """Join the two parts of a second that has a gap in it. The longer part's results stand for both."""
        longer = max(earlier, self, key=lambda part: (part.enough, part.end - part.start))
        return replace(longer, start=earlier.start, end=self.end)


@dataclass(eq=False, slots=True)
class FusedSecond:
    """The wearer's activity in one second, by all sites together."""

    index: int
    start_t: float
    end_t: float
    kind: int | None
    """An index into `KINDS`, or None if the activity is uncertain."""
    confidence: float | None
    intensity: Intensity | None
    steps: float
    sites: Sequence[SiteSecond]
    """Every site that saw it, on the body or not."""
    worn_sites: Sequence[SiteSecond]
    """Those that seem to be on the body, from which the verdict is made."""
    striding: frozenset[Site]
    """The sites that found a stride in it."""
    still_s: int = field(init=False)
    lifeless_s: int = field(init=False)
    """For how long no node has moved, and none that came along has shown breathing."""
    is_resting: bool = field(init=False)

    def __post_init__(self) -> None:
        still_s, self.is_resting = self.sites[0].still_s, True
        for site in self.sites:
            self.is_resting &= site.is_resting
            if site.still_s < still_s:
                still_s = site.still_s
        self.still_s = self.lifeless_s = still_s
        for site in self.worn_sites or self.sites:
            if site.breathless_s < self.lifeless_s:
                self.lifeless_s = int(site.breathless_s)

    @property
    def activity(self) -> ActivityClass:
        return "uncertain" if self.kind is None else CLASSES[self.kind]

    @property
    def confident(self) -> bool:
        return (self.confidence or 0) >= CONFIDENT
