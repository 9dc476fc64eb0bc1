"""Weigh what one node felt against what the others did."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from gaithub.alignment.streams import GRID_HZ
from gaithub.analyses.falls.features import DOWN, PRIOR, REST, SETTLING, STEADY, TIPPING, Surroundings
from gaithub.analyses.falls.impacts import AFTER, BEFORE
from gaithub.analyses.falls.record import Uprights
from gaithub.analyses.falls.same_body import SameBody
from gaithub.analyses.falls.scoring import ALARM_PROBABILITY
from gaithub.analyses.falls.watch import Suspect, Watch
from gaithub.analyses.vectors import angle_deg
from gaithub_protocol.sites import Site

UPRIGHT_DEG, UNMOVED_DEG, LYING_DEG = 35.0, 25.0, 60.0
# Above any sensor's noise; and the least that a fall shakes any part of the body.
STIRRING_G, SHAKEN_G = 0.06, 0.15
# A dropped thing is weightless all the way down, or nearly if it spins. Of 1,605 acted falls, none was weightless for
# more than half this long, but five were nearly so for all of it.
WEIGHTLESS_G, NEARLY_WEIGHTLESS_G, WEIGHTLESS_SAMPLES = 0.15, 0.25, round(0.24 * GRID_HZ)
SECOND_OPINION = 0.5
# Part of a stride shakes a leg up to this many times as much as the walk does on average.
_WALKING_ON = 2.5
_SAME_IMPACT = round(0.6 * GRID_HZ)
_LONGEST_BLIND_OUTAGE = 5 * GRID_HZ


@dataclass(frozen=True)
class Detection:
    t: float
    sites: list[Site]
    impact_g: float | None
    tilt_deg: float | None
    interrupted: bool
    uprights: Uprights
    outage_end_t: float = -math.inf
    """A fall that an outage hid happened at some time up to here."""


@dataclass(frozen=True, eq=False)
class OtherNode:
    watch: Watch
    seen: Surroundings

    @property
    def on_the_body(self) -> bool:
        """A node that has just been put on a table is calm in any fall."""
        upright = self.watch.lean_deg(self.seen.means[0, PRIOR]) < UPRIGHT_DEG
        return upright or self.stirs

    @property
    def stirs(self) -> bool:
        return bool(np.nanmax(self.seen.movement_g[0, TIPPING : DOWN + 1]) > STIRRING_G)

    @property
    def undisturbed(self) -> bool:
        movement_g = self.seen.movement_g[0]
        usual_g = max(SHAKEN_G, _WALKING_ON * min(movement_g[PRIOR], movement_g[REST]))
        return bool(self.seen.tilt_deg[0] < UNMOVED_DEG and np.nanmax(movement_g[TIPPING : SETTLING + 1]) < usual_g)


def judge(suspect: Suspect, watches: Mapping[Site, Watch], same_body: SameBody) -> Detection | None:
    """Any node may speak for an alarm. Only one that has been shown to be on the same body may speak against it."""
    watch = watches[suspect.site]
    own = watch.surroundings(suspect.sample)
    rest = (OtherNode(other, other.surroundings(suspect.sample)) for other in watches.values() if other is not watch)
    # A node that missed part of it may have missed the fall.
    present = [node for node in rest if node.seen.seen[0, BEFORE - GRID_HZ : BEFORE + GRID_HZ + 5].all()]
    linked = [each for each in present if same_body.may_speak(each.watch.site, suspect.site) and each.on_the_body]
    began_t = (suspect.sample if suspect.outage_start is None else suspect.outage_start) / GRID_HZ
    worn = [each for each in linked if each.stirs or same_body.has_just_moved(each.watch.site, began_t)]
    # Two people who walk arm in arm are in step too, and a phone is the one node that the other may well carry.
    against = [each for each in worn if (suspect.site, each.watch.site) != ("waist", "pocket")]
    if suspect.outage_start is not None:
        # The fall is over by now, so calm proves nothing. Only legs that are upright do.
        legs = [node for node in against if node.watch.site != "wrist"]
        if _all(legs, lambda leg: leg.watch.lean_deg(leg.seen.means[0, REST]) < UNMOVED_DEG):
            return None
        return _lying_after_outage(suspect.outage_start, suspect.sample, watch, own)
    for limit_g, nodes in (WEIGHTLESS_G, present), (NEARLY_WEIGHTLESS_G, linked):
        if _dropped(own, limit_g) and _all(nodes, lambda node: node.seen.tilt_deg[0] < UPRIGHT_DEG):
            return None
    if _all(worn, lambda node: node.undisturbed) and against:
        return None
    heard = ((each, _opinion(each, suspect)) for each in present if each.watch.scorer and each.on_the_body)
    opinions = {each.watch.site: opinion for each, opinion in heard if each in worn or opinion[0] > 0}
    opinions[suspect.site] = suspect.margin, own
    sites = [site for site in ALARM_PROBABILITY if site in opinions]
    lead, *others = (opinions[site][0] for site in sites)
    if lead + SECOND_OPINION * sum(max(0, margin) for margin in others) <= 0:
        return None
    sites = [site for site in sites if opinions[site][0] > 0]
    fallen = [*sites, *(node.watch.site for node in worn)]
    uprights = {site: watches[site].upright_before(suspect.sample) for site in fallen}
    return _detection(suspect.sample / GRID_HZ, sites, opinions[sites[0]][1], uprights)


def _detection(t: float, sites: list[Site], moment: Surroundings, uprights: Uprights) -> Detection:
    seen, tilt_deg = moment.seen[0], float(moment.tilt_deg[0])
    # A peak at the edge of a gap may have gone on rising.
    impact_g = float(moment.size[0, BEFORE]) if seen[BEFORE - 1 : BEFORE + 2].all() else None
    interrupted = not seen[BEFORE - GRID_HZ : -_SAME_IMPACT].all()
    return Detection(t, sites, impact_g, None if math.isnan(tilt_deg) else tilt_deg, interrupted, uprights)


def _all(nodes: list[OtherNode], test: Callable[[OtherNode], bool]) -> bool:
    """A hand that has dropped something is anything but calm, so the wrist counts only if it is alone."""
    heard = [node for node in nodes if node.watch.site != "wrist"] or nodes
    return bool(heard) and all(map(test, heard))


def _dropped(own: Surroundings, limit_g: float) -> bool:
    descent = slice(BEFORE - GRID_HZ, BEFORE)
    return bool((own.seen[0, descent] & (own.size[0, descent] < limit_g)).sum() >= WEIGHTLESS_SAMPLES)


def _opinion(node: OtherNode, suspect: Suspect) -> tuple[float, Surroundings]:
    """The margin at the witness's own hardest impact near the suspect's."""
    assert node.watch.scorer
    shift = int(node.seen.size[0, BEFORE - _SAME_IMPACT : BEFORE + _SAME_IMPACT + 1].argmax()) - _SAME_IMPACT
    seen = node.watch.surroundings(suspect.sample + shift, until=suspect.sample + AFTER)
    return float(node.watch.scorer.margins(seen)[0]), seen


def _lying_after_outage(start: int, end: int, watch: Watch, after: Surroundings) -> Detection | None:
    earlier = watch.surroundings(start).means[0]
    before = earlier[STEADY] if np.isfinite(earlier[STEADY]).all() else earlier[TIPPING]
    tilt_deg = float(angle_deg(before, after.means[0, REST]))
    if watch.upright is None:
        was_upright = end - start <= _LONGEST_BLIND_OUTAGE
    else:
        was_upright = watch.lean_deg(before) < UPRIGHT_DEG
    if was_upright and tilt_deg >= LYING_DEG:
        uprights = {watch.site: watch.upright_before(start)}
        return Detection(start / GRID_HZ, [watch.site], None, tilt_deg, True, uprights, end / GRID_HZ)
    return None
