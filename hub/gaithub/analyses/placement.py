"""Notice a node that walks like another part of the body than the one it is configured for."""

from collections import defaultdict, deque
from pathlib import Path

import numpy as np

from gaithub.alignment.streams import Block
from gaithub.analyses.activity.rest import SURELY_SEDENTARY
from gaithub.analyses.activity.seconds import SEDENTARY
from gaithub.analyses.classifiers import Perceptrons
from gaithub.analyses.model_files import SHIPPED, body_part, load_model
from gaithub.analyses.site_update import SiteUpdate
from gaithub_protocol.sites import BodyPart, Site
from gaithub_protocol.units import Floats

# The model's outputs: level walking at each of these, and then anything else anywhere.
BODY_PARTS: tuple[BodyPart, ...] = ("waist", "pocket", "wrist", "shank")
LEAST_SECONDS, KEPT_SECONDS = 20, 120
_BATCH = 10
WALKING, IMPLAUSIBLE = 0.8, 0.1
# The shares of mismatches that raise and clear the warning are far apart, so that it does not flicker.
RAISING_SHARE, CLEARING_SHARE = 0.9, 0.5
SWINGS = "swings as in a loose coat, a bag or a hand, so its results may be wrong; a trouser pocket is best"


class Placement:
    """Classifies each second of walking by body part, and names the sites at which nearly all seconds disagree."""

    def __init__(self, models: Path = SHIPPED) -> None:
        self.looks_like: dict[Site, BodyPart] = {}
        """For each misplaced site, the body part that its node seems to be on."""
        self._model = load_model(Perceptrons, models, "placement", None, "default")
        self._waiting: dict[Site, list[Floats]] = {}
        self._seconds: dict[Site, deque[list[float]]] = defaultdict(lambda: deque(maxlen=KEPT_SECONDS))
        self._mismatches: dict[Site, deque[bool]] = defaultdict(lambda: deque(maxlen=KEPT_SECONDS))

    def feed(self, update: SiteUpdate) -> None:
        active = [s for s in update.seconds if not s.still_s and s.enough and s.kinds[SEDENTARY] <= SURELY_SEDENTARY]
        moving = self._waiting.pop(update.site, []) + [s.motion for s in active if s.motion is not None]
        if active and len(moving) < _BATCH and isinstance(update.piece, Block):
            self._waiting[update.site] = moving
        elif moving:
            # The seconds of a steady walk share their features.
            distinct = {id(motion): motion for motion in moving}
            found = self._model.probabilities(np.array([*distinct.values()]))[:, : len(BODY_PARTS)]
            by_id = dict(zip(distinct, found.tolist(), strict=True))
            for shares in (by_id[id(motion)] for motion in moving):
                if (walking := sum(shares)) > WALKING:
                    self._add(update.site, [share / walking for share in shares])

    def _add(self, site: Site, shares: list[float]) -> None:
        seconds, mismatches = self._seconds[site], self._mismatches[site]
        seconds.append(shares)
        mismatches.append(shares[BODY_PARTS.index(body_part(site))] < IMPLAUSIBLE)
        share = mismatches.count(True) / len(seconds)
        if len(seconds) >= LEAST_SECONDS and share >= RAISING_SHARE:
            self.looks_like[site] = BODY_PARTS[np.mean(seconds, axis=0).argmax()]
        elif share < CLEARING_SHARE:
            self.looks_like.pop(site, None)


def is_swinging(site: Site, looks_like: BodyPart | None) -> bool:
    """A phone in a coat or a bag moves like one on an arm, and calling its site the wrist would mend nothing."""
    return (site, looks_like) == ("pocket", "wrist")


def misplacement_warning(site: Site, looks_like: BodyPart) -> str:
    if is_swinging(site, looks_like):
        return f"the pocket node {SWINGS}"
    return (
        f"the {site} node walks like one worn at the {looks_like}, so its results may be wrong; "
        "move it, or change its site"
    )
