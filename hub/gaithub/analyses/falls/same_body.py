"""Track which nodes are on one body, since only those may veto each other's alarms.

Two nodes are linked once they have walked in step: the coherence of their acceleration magnitudes up to 8 Hz is high,
as in Lester, Hannaford and Borriello, *"Are You with Me?"* (Pervasive 2004). Here the segments last 1 s, and the
threshold falls as the walk goes on. The link ends when they walk out of step, when one is left behind, or when one has
long been motionless or silent.
"""

import math
from collections.abc import Mapping
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from gaithub.alignment.streams import GRID_HZ
from gaithub.analyses.activity.seconds import FusedSecond
from gaithub.analyses.falls.candidates import CandidateFinder
from gaithub.analyses.falls.recovery import Pose
from gaithub_protocol.sites import Site

SHORTEST_WALK_S, LONGEST_WALK_S, _COMPARED_EVERY_S = 6, 16, 2
_HIGHEST_HZ = 8
# Tuned on the walks of `umafall`, `harth`, `har70`, `dsads` and `stroke_treadmill`, paired with other people's.
_IN_STEP, _BY_CHANCE = 0.13, 2.0
# An arm does other things in a walk, so that it takes less to stay together than to come together.
_STAYING = 0.6
_LEFT_BEHIND_S = 3
# Motionless or silent for this long, a node may since have been put on by anyone.
MOTIONLESS_S = 300
# A node that has not moved for this long may just have been put down, the same way up. A trunk keeps still for longer.
_PUT_DOWN_S, _WAIST_PUT_DOWN_S = 3, 60
# A node that leans further may be out of its pocket or off its belt, and in someone else's hand.
_WORN_DEG: dict[Site, float] = {"pocket": 45.0, "waist": 60.0}
_TAPER = np.hanning(GRID_HZ)


class SameBody:
    """Keeps the linked pairs of nodes up to date, second by second."""

    def __init__(self, finders: Mapping[Site, CandidateFinder]) -> None:
        self._finders = finders
        self._pairs: set[tuple[Site, Site]] = set()
        self._walked_s = dict.fromkeys(finders, 0)
        self._last_seen: dict[Site, int] = {}
        self._moved: dict[Site, int] = {}

    def is_evidence_for(self, node: Site, other: Site) -> bool:
        """Whether what `node` feels is evidence about the body that `other` is on."""
        return (node, other) in self._pairs

    def has_just_moved(self, site: Site, t: float) -> bool:
        """Whether it moved so shortly before that time, or since, that it can hardly have been put down."""
        return t - self._moved.get(site, -math.inf) <= 1 + (_WAIST_PUT_DOWN_S if site == "waist" else _PUT_DOWN_S)

    def follow(self, second: FusedSecond, pose: Pose) -> None:
        if len(self._finders) < 2:
            return
        still_s = {site.site: site.still_s for site in second.sites if site.enough}
        for site in self._finders:
            is_next = self._last_seen.get(site) == second.index - 1
            if max(still_s.get(site, 0), second.index - self._last_seen.get(site, second.index)) >= MOTIONLESS_S:
                self._pairs -= {pair for pair in self._pairs if site in pair}
            self._walked_s[site] = (self._walked_s[site] * is_next + 1) * (site in pose.walking)
        self._last_seen |= dict.fromkeys(still_s, second.index)
        self._moved |= {site: second.index for site, seconds in still_s.items() if not seconds}
        for walker, other in permutations(still_s, 2):
            if min(self._walked_s[walker], still_s[other]) >= _LEFT_BEHIND_S:
                self._pairs -= {(walker, other), (other, walker)}
        if second.index % _COMPARED_EVERY_S == 0:
            self._compare(list(still_s), (second.index + 1) * GRID_HZ)
        for site in (_WORN_DEG.keys() & pose.gravity.keys()) - pose.walking:
            if not self._finders[site].lean_deg(pose.gravity[site]) < _WORN_DEG[site]:
                self._pairs -= {pair for pair in self._pairs if pair[0] == site}

    def _compare(self, sites: list[Site], end: int) -> None:
        spectra: dict[Site, NDArray[np.complex128]] = {}
        for first, other in (pair for pair in permutations(sites, 2) if pair[0] < pair[1]):
            if (walked_s := min(max(self._walked_s[first], self._walked_s[other]), LONGEST_WALK_S)) < SHORTEST_WALK_S:
                continue
            spectra |= {site: self._spectra(site, end) for site in (first, other) if site not in spectra}
            a, b = (spectra[site][1 - 2 * walked_s :] for site in (first, other))
            whole = np.isfinite(a[:, 0] * b[:, 0])
            if (count := int(whole.sum())) < 2 * SHORTEST_WALK_S - 1:
                continue
            both, needed = {(first, other), (other, first)}, _IN_STEP + _BY_CHANCE / count
            if (coherence := _coherence(a[whole], b[whole])) >= needed:
                self._pairs |= both
            elif coherence < _STAYING * needed:
                self._pairs -= both

    def _spectra(self, site: Site, end: int) -> NDArray[np.complex128]:
        """Give the site's recent spectra, a row for each half second, with NaN where samples are missing."""
        size = self._finders[site].magnitudes(end - LONGEST_WALK_S * GRID_HZ, end)
        segments = np.lib.stride_tricks.sliding_window_view(size, GRID_HZ)[:: GRID_HZ // 2]
        return np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * _TAPER)[:, 1 : _HIGHEST_HZ + 1]


def _coherence(a: NDArray[np.complex128], b: NDArray[np.complex128]) -> float:
    """The magnitude-squared coherence over the rows, averaged over the frequencies."""
    powers = (np.abs(a) ** 2).sum(axis=0) * (np.abs(b) ** 2).sum(axis=0)
    return float((np.abs((a * b.conj()).sum(axis=0)) ** 2 / np.maximum(powers, 1e-12)).mean())
