"""Decide whether a fallen body is up again, from the nodes that were on it as it fell."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from gaithub.analyses.activity.fusion import Second
from gaithub.analyses.falls.record import Uprights
from gaithub.analyses.model_files import body_part
from gaithub.analyses.vectors import angle_deg
from gaithub_protocol.sites import Site
from gaithub_protocol.units import Floats

WALKING_S, STANDING_S = 5, 10
# Crawling has a rhythm too, but with the trunk and the shins halfway to level or further.
_CRAWLING_DEG, _STANDING_DEG = 47.5, 20.0
# The first of these that was on the fallen body decides. The phone is last, since anyone can walk off with it.
_DECIDING = ("waist", "shank", "wrist", "pocket")
# It takes all three to tell standing from sitting on the floor, with the legs out or drawn up, and from kneeling.
_SHOWS_STANDING = {"waist", "pocket", "shank"}


@dataclass(frozen=True, eq=False)
class Pose:
    """What each node did in one second, by its own account alone."""

    t: float
    end_t: float
    gravity: dict[Site, Floats]
    walking: frozenset[Site]

    @classmethod
    def of(cls, second: Second) -> Self:
        seen = [site for site in second.sites if site.enough]
        stepping = (site for site in seen if site.site in second.striding or site.is_on_foot)
        gravity = {site.site: site.gravity for site in seen}
        return cls(second.start_t, second.end_t, gravity, frozenset(site.site for site in stepping))


def is_walk(poses: Sequence[Pose]) -> bool:
    """Whether some node has walked for as long as a recovery needs."""
    last = _unbroken(poses, WALKING_S)
    return bool(last and frozenset.intersection(*(pose.walking for pose in last)))


def shows_recovery(poses: Sequence[Pose], uprights: Uprights) -> bool:
    """Whether the latest of these seconds, all from after the fall, show the body on its feet."""
    parts = {body_part(site) for site in uprights}
    decider = next((part for part in _DECIDING if part in parts), None)
    walk, stand = _unbroken(poses, WALKING_S), _unbroken(poses, STANDING_S)
    for site in (site for site in uprights if walk and body_part(site) == decider):
        # An arm, and a phone in a pocket, have no posture that would give crawling away.
        is_upright = decider in ("wrist", "pocket") or _stays_within(_CRAWLING_DEG, walk, site, uprights[site])
        if is_upright and all(site in pose.walking for pose in walk):
            return True
    legs_and_trunk = (site for site in uprights if site != "wrist")
    can_tell = bool(stand) and parts >= _SHOWS_STANDING
    return can_tell and all(_stays_within(_STANDING_DEG, stand, site, uprights[site]) for site in legs_and_trunk)


def _unbroken(poses: Sequence[Pose], seconds: int) -> Sequence[Pose]:
    """The last so many, or none if they do not follow each other."""
    last = poses[-seconds:]
    return last if len(last) == seconds and all(b.t - a.end_t < 1 for a, b in pairwise(last)) else ()


def _stays_within(limit_deg: float, poses: Sequence[Pose], site: Site, upright: list[float] | None) -> bool:
    """False for a node that was not heard, or whose upright posture is unknown."""
    if upright is None or not all(site in pose.gravity for pose in poses):
        return False
    return bool((angle_deg(np.array([pose.gravity[site] for pose in poses]), np.array(upright)) < limit_deg).all())
