"""Find the moments in one site's samples that may be falls: impacts that score high enough, and short gaps."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass

import numpy as np

from gaithub.alignment.streams import GRID_HZ, Block, Piece
from gaithub.analyses.falls.aftermath import LAST_LOOK_S
from gaithub.analyses.falls.features import PRIOR, TIPPING, ImpactWindow
from gaithub.analyses.falls.impacts import AFTER, ALONE, BEFORE, find_peaks, impacts_among
from gaithub.analyses.falls.scoring import LEAST_MARGIN, FallScorer
from gaithub.analyses.history import History
from gaithub.analyses.vectors import sizes, unit
from gaithub_protocol.sites import Site
from gaithub_protocol.units import Floats

# A gap within these limits can hide a whole fall. After a longer one, the wearer has more likely lain down.
SHORTEST_GAP, LONGEST_GAP = GRID_HZ, 15 * GRID_HZ
# At the very start of a stream no descent can have been seen, and the device is often still being handled.
RUN_IN = GRID_HZ // 2
_SCAN_EVERY = GRID_HZ // 10
_UPRIGHT_SMOOTHING = 0.2
# A clipped peak is also scored as this much higher. With 2, clipped near-falls raise more alarms than whole ones do.
_UNCLIPPED, SAME_PEAK = 1.5, round(0.6 * GRID_HZ)


@dataclass(frozen=True)
class Candidate:
    """A moment at which one site may have fallen. `margin` is its score in log odds, above the site's threshold."""

    sample: int
    site: Site
    margin: float = 0.0
    gap_start: int | None = None
    """If set, `sample` is the first after a gap, and nothing is known but the posture on each side of it."""


class CandidateFinder:
    """Searches one site's samples for candidates.

    It also keeps the site's recent samples and its upright posture, by which the other sites' candidates are checked. A
    site without a `scorer` does only that.
    """

    def __init__(self, site: Site, scorer: FallScorer | None) -> None:
        self.site, self.scorer = site, scorer
        self.known = self.scanned = -math.inf
        """Samples are settled before `known`, and have been searched before `scanned`."""
        self._upright: tuple[float, float, float] | None = None
        self._history = History()
        self._unsearched: list[tuple[int, int]] = []
        """The spans in which peaks have yet to be found."""
        self._peaks: list[int] = []
        """Those that wait for the samples after them."""
        self._samples_end: int | None = None
        self._clipped: list[int] = []
        self._first_sample = math.inf

    @property
    def upright(self) -> Floats | None:
        """The direction of gravity in the latest walk."""
        return None if self._upright is None else np.array(self._upright)

    def feed(self, piece: Piece) -> list[Candidate]:
        self._history.add(piece)
        self.known = end = piece.end
        candidates = []
        if isinstance(piece, Block) and self.scorer:
            gap = 0 if self._samples_end is None else piece.start - self._samples_end
            if self.site == "waist" and SHORTEST_GAP <= gap <= LONGEST_GAP:
                candidates.append(Candidate(piece.start, self.site, gap_start=self._samples_end))
            self._first_sample = min(self._first_sample, piece.start)
            joins = self._unsearched and gap < BEFORE
            self._unsearched.append((self._unsearched.pop()[0] if joins else piece.start, end))
            self._samples_end = end
            if piece.clipped:
                self._clipped += [sample for sample in piece.clipped if piece.start <= sample < end]
        return candidates + self._scan()

    def finish(self) -> list[Candidate]:
        self.known = math.inf
        return self._scan()

    def learn_upright(self, gravity: Floats) -> None:
        """Take the mean acceleration of a second of walking."""
        # In plain numbers, since this runs for every second of every node.
        x, y, z = gravity.tolist()
        size = max(math.hypot(x, y, z), 1e-6)
        x, y, z = x / size, y / size, z / size
        (a, b, c), share = self._upright or (x, y, z), _UPRIGHT_SMOOTHING
        self._upright = a + share * (x - a), b + share * (y - b), c + share * (z - c)

    def lean_deg(self, gravity: Floats) -> float:
        """The angle between that direction and the upright posture. NaN if either is unknown."""
        if self._upright is None:
            return math.nan
        (a, b, c), (x, y, z) = self._upright, gravity.tolist()
        cosine = (a * x + b * y + c * z) / (math.hypot(a, b, c) * math.hypot(x, y, z) + 1e-12)
        return math.degrees(math.acos(min(max(cosine, -1), 1)))

    def upright_before(self, sample: int) -> list[float] | None:
        """The direction of gravity in the latest walk; or, if there has been none, just before that sample."""
        means = self.window_at(sample).means[0]
        known = (up for up in (self.upright, means[PRIOR], means[TIPPING]) if up is not None and np.isfinite(up).all())
        return next((unit(up).round(3).tolist() for up in known), None)

    def window_at(self, sample: int, until: float = math.inf) -> ImpactWindow:
        """Summarise the samples around that one. Those after `until` are left out, whether or not they have come."""
        return ImpactWindow(self._samples(sample - BEFORE, sample + AFTER + 1, until)[None, :, :3])

    def has_sample(self, sample: int) -> bool:
        return bool(np.isfinite(self._samples(sample, sample + 1)[0, 0]))

    def clipped_near(self, sample: int) -> list[int]:
        """The samples of that impact at which the sensor was at the end of its range."""
        return self._clipped[
            bisect_left(self._clipped, sample - SAME_PEAK) : bisect_right(self._clipped, sample + SAME_PEAK)
        ]

    def margin_at(self, sample: int, seconds: int = 0, until: float = math.inf) -> float:
        """Score an impact with so many seconds of aftermath. A peak that the sensor cut off is tried higher too."""
        assert self.scorer
        takes = self._samples(sample - BEFORE, sample + AFTER + 1 + seconds * GRID_HZ, until)[None]
        if clipped := self.clipped_near(sample):
            # The first sample of a flat top is not marked, since only its repeat shows it for what it is.
            rows, takes = np.union1d(clipped, np.subtract(clipped, 1)) - sample + BEFORE, takes.repeat(2, axis=0)
            takes[1, rows, np.abs(takes[1, rows, :3]).argmax(axis=1)] *= _UNCLIPPED
        own, later = np.split(takes, [BEFORE + AFTER + 1], axis=1)
        return float(self.scorer.margins(ImpactWindow(own[..., :3], own[..., 3:]), later[..., :3]).max())

    def magnitudes(self, start: int, end: int) -> Floats:
        """The length of each acceleration in a span, or NaN where samples are missing."""
        return sizes(self._acceleration(start, end))

    def forget_before(self, sample: float) -> None:
        first = sample - 2 * BEFORE - max(LONGEST_GAP, LAST_LOOK_S * GRID_HZ)
        self._history.forget_before(first / GRID_HZ)
        del self._clipped[: bisect_left(self._clipped, first)]

    def _scan(self) -> list[Candidate]:
        if self.known - AFTER < self.scanned + _SCAN_EVERY:
            return []
        self.scanned = self.known - AFTER
        # Peaks are found as far ahead as they can be, so that most small blocks need no search.
        if self._unsearched and self._unsearched[0][0] < self.scanned:
            self._search_until(self.known - ALONE)
        if not (count := bisect_left(self._peaks, self.scanned)):
            return []
        due, self._peaks = np.array(self._peaks[:count]), self._peaks[count:]
        first = int(due[0]) - BEFORE
        impacts = impacts_among(self._acceleration(first, int(due[-1]) + AFTER + 1), due - first)
        return self._score((impacts + first).tolist()) if len(impacts) else []

    def _search_until(self, until: float) -> None:
        for start, end in self._unsearched:
            start, end = int(max(start, self._first_sample + RUN_IN)), int(min(end, until))
            if start < end:
                self._peaks += (find_peaks(self._acceleration(start - ALONE, end + ALONE)) + (start - ALONE)).tolist()
        self._unsearched = [(int(max(start, until)), end) for start, end in self._unsearched if end > until]

    def _score(self, impacts: list[int]) -> list[Candidate]:
        assert self.scorer
        takes = np.array([self._samples(sample - BEFORE, sample + AFTER + 1) for sample in impacts])
        margins = self.scorer.margins(ImpactWindow(takes[..., :3], takes[..., 3:])).tolist()
        return [
            Candidate(sample, self.site, best)
            for sample, margin in zip(impacts, margins, strict=True)
            if (best := self.margin_at(sample) if self.clipped_near(sample) else margin) > LEAST_MARGIN
        ]

    def _acceleration(self, start: int, end: int) -> Floats:
        """With NaN for what is missing. It is not to be written to."""
        for block in self._history.between(start / GRID_HZ, (end - 1) / GRID_HZ):
            if block.start <= start and end <= block.end:
                return block.acc[start - block.start : end - block.start]
        return self._samples(start, end)[:, :3]

    def _samples(self, start: int, end: int, until: float = math.inf) -> Floats:
        """Acceleration and angular rate, with NaN for what is missing or comes after `until`."""
        samples = np.full((end - start + 4, 6), np.nan)
        for block in self._history.between(start / GRID_HZ, (end - 1) / GRID_HZ):
            rows = slice(block.start - start + 2, block.end - start + 2)
            samples[rows, :3] = block.acc
            if block.gyro is not None:
                samples[rows, 3:] = block.gyro
        samples[int(min(until + 1, end)) - start + 2 :] = np.nan
        return samples[2:-2]
