"""Track which nodes are on one body, since only those may veto each other's alarms.

Two nodes are linked once they have walked in step: the coherence of their acceleration magnitudes up to 8 Hz is high,
as in Lester, Hannaford and Borriello, *"Are You with Me?"* (Pervasive 2004). Here the segments last 1 s, and the
threshold falls as the walk goes on. The link ends when they walk out of step, when one is left behind, or when one has
long been motionless or silent.

Only the latest clear comparison counts, so comparisons wait until a link is asked about, and are made latest first.
"""

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from gaithub.alignment.streams import GRID_HZ
from gaithub.analyses.activity.seconds import FusedSecond
from gaithub.analyses.falls.candidates import CandidateFinder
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
# Removes a segment's mean, tapers it, and gives the real and imaginary part of each frequency.
_FOURIER = np.fft.rfft((np.eye(GRID_HZ) - 1 / GRID_HZ) * np.hanning(GRID_HZ))[:, 1 : _HIGHEST_HZ + 1].copy().view(float)
_SEGMENTS = np.arange(2 * LONGEST_WALK_S - 1)[:, None] * (GRID_HZ // 2) + np.arange(GRID_HZ)
# Samples are kept for the comparisons that wait, so these wait no longer than this.
_WAITING_S = 30

Pair = tuple[Site, Site]
Spectra = NDArray[np.complex128]


class SameBody:
    """Keeps the linked pairs of nodes up to date, second by second."""

    def __init__(self, finders: Mapping[Site, CandidateFinder]) -> None:
        self._finders = finders
        self._pairs: set[Pair] = set()
        self._waiting: dict[Pair, list[tuple[int, int]]] = {}
        """The end of each walk that has yet to be compared, and its length, in seconds."""
        self._walked_s = dict.fromkeys(finders, 0)
        self._last_seen: dict[Site, int] = {}
        self._moved: dict[Site, int] = {}

    def is_evidence_for(self, node: Site, other: Site) -> bool:
        """Whether what `node` feels is evidence about the body that `other` is on."""
        self._compare()
        return (node, other) in self._pairs

    def needs_samples_from(self, settled_t: float) -> float:
        """The end of the earliest walk that waits to be compared, after comparing those that have waited too long."""
        first_t = min((walks[0][0] for walks in self._waiting.values()), default=settled_t)
        if first_t >= settled_t - _WAITING_S:
            return min(first_t, settled_t)
        self._compare()
        return settled_t

    def has_just_moved(self, site: Site, t: float) -> bool:
        """Whether it moved so shortly before that time, or since, that it can hardly have been put down."""
        return t - self._moved.get(site, -math.inf) <= 1 + (_WAIST_PUT_DOWN_S if site == "waist" else _PUT_DOWN_S)

    def follow(self, second: FusedSecond, walking: frozenset[Site]) -> None:
        """Take the next second, and the sites that walked in it."""
        if len(self._finders) < 2:
            return
        index, walked_s, seen = second.index, self._walked_s, {own.site: own for own in second.sites if own.enough}
        for site in self._finders:
            own, since_s = seen.get(site), index - self._last_seen.get(site, index)
            if since_s >= MOTIONLESS_S or (own and own.still_s >= MOTIONLESS_S):
                self._unlink(pair for pair in (*self._pairs, *self._waiting) if site in pair)
            walked_s[site] = walked_s[site] * (since_s == 1) + 1 if site in walking else 0
        for site, own in seen.items():
            self._last_seen[site] = index
            if not own.still_s:
                self._moved[site] = index
            elif own.still_s >= _LEFT_BEHIND_S:
                for walker in walking - {site}:
                    if walked_s[walker] >= _LEFT_BEHIND_S:
                        self._unlink([(walker, site), (site, walker)])
        for pair in permutations(seen, 2) if walking and index % _COMPARED_EVERY_S == 0 else ():
            if (length_s := max(walked_s[pair[0]], walked_s[pair[1]])) >= SHORTEST_WALK_S:
                self._waiting.setdefault(pair, []).append((index + 1, min(length_s, LONGEST_WALK_S)))
        for site in (_WORN_DEG.keys() & seen.keys()) - walking:
            if not self._finders[site].lean_deg(seen[site].gravity) < _WORN_DEG[site]:
                self._unlink(pair for pair in (*self._pairs, *self._waiting) if pair[0] == site)

    def _unlink(self, pairs: Iterable[Pair]) -> None:
        for pair in pairs:
            self._pairs.discard(pair)
            self._waiting.pop(pair, None)

    def _compare(self) -> None:
        waiting, self._waiting = self._waiting, {}
        in_step = functools.cache(functools.partial(_in_step, functools.cache(self._spectra)))
        for pair, walks in waiting.items():
            for walk in reversed(walks):
                if (verdict := in_step(*sorted(pair), *walk)) is not None:
                    (self._pairs.add if verdict else self._pairs.discard)(pair)
                    break

    def _spectra(self, site: Site, end_t: int) -> Spectra:
        """Give the site's recent spectra, a row for each half second, with NaN where samples are missing."""
        segments = self._finders[site].magnitudes((end_t - LONGEST_WALK_S) * GRID_HZ, end_t * GRID_HZ)[_SEGMENTS]
        spectra: Spectra = (segments @ _FOURIER).view(complex)
        return spectra


def _in_step(spectra: Callable[[Site, int], Spectra], one: Site, other: Site, end_t: int, walked_s: int) -> bool | None:
    """None if that walk leaves it open."""
    a, b = (spectra(site, end_t)[1 - 2 * walked_s :] for site in (one, other))
    whole = np.isfinite(a[:, 0] * b[:, 0])
    if (count := int(whole.sum())) < 2 * SHORTEST_WALK_S - 1:
        return None
    coherence, needed = _coherence(a[whole], b[whole]), _IN_STEP + _BY_CHANCE / count
    return True if coherence >= needed else False if coherence < _STAYING * needed else None


def _coherence(a: Spectra, b: Spectra) -> float:
    """The magnitude-squared coherence over the rows, averaged over the frequencies."""
    powers = np.vecdot(a.T, a.T).real * np.vecdot(b.T, b.T).real
    return float((abs(np.vecdot(a.T, b.T)) ** 2 / np.maximum(powers, 1e-12)).sum()) / len(powers)
