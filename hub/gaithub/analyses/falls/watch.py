"""One site's recent samples, the moments in them that may be falls, and how it sits on the body."""

import math
from dataclasses import dataclass

import numpy as np

from gaithub.alignment.streams import GRID_HZ, Block, Piece
from gaithub.analyses.activity.site_view import SiteSecond
from gaithub.analyses.falls.features import PRIOR, TIPPING, Surroundings
from gaithub.analyses.falls.impacts import AFTER, BEFORE, around, find_impacts, may_hold_impact
from gaithub.analyses.falls.scoring import FallScorer
from gaithub.analyses.history import History
from gaithub.analyses.vectors import angle_deg, sizes, unit
from gaithub_protocol.sites import Site
from gaithub_protocol.units import Floats

# A moment that falls this far short of an alarm may still get there with the other nodes' help.
LEAST_MARGIN = -3.0
# An outage this long can hide a whole fall. After a longer one, lying down is the likelier story.
SHORTEST_OUTAGE, LONGEST_OUTAGE = GRID_HZ, 15 * GRID_HZ
_SCAN_EVERY = GRID_HZ // 10
_STEADYING = 0.2


@dataclass(frozen=True)
class Suspect:
    sample: int
    site: Site
    margin: float = 0.0
    outage_start: int | None = None
    """If set, `sample` is the first after an outage, and nothing is known but the posture on each side of it."""


class Watch:
    def __init__(self, site: Site, scorer: FallScorer | None) -> None:
        self.site, self.scorer = site, scorer
        self.known = self.scanned = -math.inf
        """Samples are settled before `known`, and have been searched before `scanned`."""
        self.upright: Floats | None = None
        """The direction of gravity in the latest walk."""
        self._history = History()
        self._unscanned: list[tuple[int, int]] = []
        self._samples_end: int | None = None

    def feed(self, piece: Piece) -> list[Suspect]:
        self._history.add(piece)
        self.known, suspects = piece.end, []
        if isinstance(piece, Block) and self.scorer:
            outage = 0 if self._samples_end is None else piece.start - self._samples_end
            if self.site == "waist" and SHORTEST_OUTAGE <= outage <= LONGEST_OUTAGE:
                suspects.append(Suspect(piece.start, self.site, outage_start=self._samples_end))
            joins = self._unscanned and piece.start - self._unscanned[-1][1] < BEFORE
            self._unscanned.append((self._unscanned.pop()[0] if joins else piece.start, piece.end))
            self._samples_end = piece.end
        return suspects + self._scan()

    def finish(self) -> list[Suspect]:
        self.known = math.inf
        return self._scan()

    def note(self, second: SiteSecond, walking: bool) -> None:
        if walking:
            up = unit(second.gravity)
            self.upright = up if self.upright is None else self.upright + _STEADYING * (up - self.upright)

    def lean_deg(self, gravity: Floats) -> float:
        """From the posture of walking. NaN if either is unknown."""
        return math.nan if self.upright is None else float(angle_deg(gravity, self.upright))

    def upright_before(self, sample: int) -> list[float] | None:
        """The direction of gravity in the latest walk; or, if there has been none, just before that sample."""
        means = self.surroundings(sample).means[0]
        known = (up for up in (self.upright, means[PRIOR], means[TIPPING]) if up is not None and np.isfinite(up).all())
        return next((unit(up).round(3).tolist() for up in known), None)

    def surroundings(self, sample: int, until: float = math.inf) -> Surroundings:
        """Samples after `until` are left out, whether or not they have come."""
        acc = self._acc(sample - BEFORE, sample + AFTER + 1)
        acc[np.arange(sample - BEFORE, sample + AFTER + 1) > until] = np.nan
        return Surroundings(acc[None])

    def magnitudes(self, start: int, end: int) -> Floats:
        """Of the acceleration. NaN where samples are missing."""
        return sizes(self._acc(start, end))

    def forget_before(self, sample: float) -> None:
        self._history.forget_before((sample - 2 * BEFORE - LONGEST_OUTAGE) / GRID_HZ)

    def _scan(self) -> list[Suspect]:
        if self.known - AFTER < self.scanned + _SCAN_EVERY:
            return []
        self.scanned, suspects = self.known - AFTER, []
        for start, end in self._unscanned:
            if self.scorer and start < (end := int(min(end, self.scanned))) and not self._is_calm(start, end):
                acc = self._acc(start - BEFORE, end + AFTER)
                if len(rows := find_impacts(acc)):
                    margins = self.scorer.margins(Surroundings(around(acc, rows)))
                    found = zip((rows + start - BEFORE).tolist(), margins.tolist(), strict=True)
                    suspects += [
                        Suspect(sample, self.site, margin) for sample, margin in found if margin > LEAST_MARGIN
                    ]
        self._unscanned = [(int(max(start, self.scanned)), end) for start, end in self._unscanned if end > self.scanned]
        return suspects

    def _is_calm(self, start: int, end: int) -> bool:
        blocks = self._history.between(start / GRID_HZ, end / GRID_HZ)
        is_whole = len(blocks) == 1 and blocks[0].start <= start and blocks[0].end > end
        return is_whole and not may_hold_impact(blocks[0].acc)

    def _acc(self, start: int, end: int) -> Floats:
        acc = np.full((end - start + 4, 3), np.nan)
        for block in self._history.between(start / GRID_HZ, (end - 1) / GRID_HZ):
            acc[block.start - start + 2 : block.end - start + 2] = block.acc
        return acc[2:-2]
