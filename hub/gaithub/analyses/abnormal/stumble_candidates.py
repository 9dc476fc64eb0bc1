"""Find the moments at which one node's walking departs from its prediction, and collect examples of normal walking."""

import functools
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from gaithub.alignment.streams import Block, Piece
from gaithub.analyses.abnormal.episode import Episode
from gaithub.analyses.abnormal.narx import ORDER
from gaithub.analyses.abnormal.normal import EXAMPLE_SHAPE, NormalGait
from gaithub.analyses.abnormal.stumble_lookalikes import (
    PLUNGE_TICKS,
    SEQUEL_TICKS,
    goes_one_way,
    is_lookalike,
    is_plain_lurch,
    is_plunge,
)
from gaithub.analyses.abnormal.stumble_methods import LOOK_BACK, StumbleScorer, TickScores
from gaithub.analyses.abnormal.ticks import JOLT, TICK_HZ, Ticks
from gaithub.analyses.activity.seconds import CYCLING, RUNNING, WALKING, SiteSecond
from gaithub.analyses.context import Admit
from gaithub.analyses.gait.strides import FoundStride
from gaithub.config.settings import Method
from gaithub_protocol.sites import Site

# The activity of a second is known by this tick after its start.
_ACTIVITY_LAG = 31
_LEARNING_PROBABILITY = 0.7
# The classifier doubts the slowest walks, so strides this long vouch for a second as well, if they end so soon after
# its start that they are known by then.
_SLOW_STRIDE_S, _STRIDES_KNOWN_S = 2.2, 2.3
# Waiting for these ticks lets the onset event tell a large stumble from a small one.
_SIZING_TICKS = 3
_QUIET_TICKS = 10
_LONGEST_STUMBLE_S = 4.0
# A node on a table jolts less than this; one on a walking body, more.
_MOVING_M_S2 = 0.12
# When a candidate is sized, 19 in 20 of `sisfall`'s falls have turned the waist further, and 1 in 20 of its stumbles.
_TOPPLING_DEG = 30.0
# A hard lurch can look like that too, but is over within this many ticks.
_TOPPLING_TICKS = 6
# A long block is scored in parts of this many ticks, so that those at rest can be left out.
_PART = 60 * TICK_HZ
_SECOND = attrgetter("second")


@dataclass
class StumbleCandidate:
    """A stretch of poor prediction, which is a stumble if the wearer turns out to have been walking."""

    episode: Episode
    crossed: int
    last_bad: int
    seemed_walking: bool
    """Judged by this node's activity and motion just before."""
    first_size: float | None = None
    is_toppling: bool = True
    """Until the node is seen near its earlier posture again."""
    is_plain: bool = False
    """Whether its first moments leave no doubt."""
    is_lookalike: bool | None = None
    """None until the seconds after it are in."""
    is_published: bool = False
    is_over: bool = False

    @property
    def is_stumble(self) -> bool | None:
        """By its signal alone. None until that is known."""
        if self.is_plain:
            return True
        if self.is_lookalike is None or not (self.is_lookalike or self.is_over):
            return None
        return not self.is_lookalike and self.episode.confirmed


def classified_second(tick: int) -> int:
    """The latest second whose activity is known by that tick."""
    return (tick - _ACTIVITY_LAG) // TICK_HZ


def _has_moved(ticks: Ticks, start: int, end: int) -> bool:
    """Whether the node moved in those ticks, or in the seconds that their scores look back on."""
    return bool(ticks.between(start - LOOK_BACK, end)[:, JOLT].max() > _MOVING_M_S2)


def _is_plain(ticks: Ticks, scorer: StumbleScorer, candidate: StumbleCandidate, tick: int) -> bool:
    crossed, size = candidate.crossed, candidate.first_size or 0
    # A score over several seconds does not mark the moment of the trip, which the finer tests need.
    is_timed = scorer.window < TICK_HZ
    if tick == crossed + _SIZING_TICKS:
        return is_plain_lurch(ticks, crossed, size) and (not is_timed or goes_one_way(ticks, crossed))
    return is_timed and tick == crossed + PLUNGE_TICKS and is_plunge(ticks, crossed, size)


class StumbleFinder:
    """Scores one site's ticks as they come, and queues a candidate wherever the score crosses the threshold."""

    def __init__(self, site: Site, normal: NormalGait, method: Method, admit: Admit) -> None:
        self.candidates: deque[StumbleCandidate] = deque()
        self._site, self._normal, self._method, self._admit = site, normal, method, admit
        self._ticks: Ticks | None = None
        self._scored = 0
        self._open: StumbleCandidate | None = None
        self._activities: list[SiteSecond] = []
        self._examples_due: deque[SiteSecond] = deque()
        self._slow_strides: deque[FoundStride] = deque()

    def feed(self, piece: Piece | None, seconds: list[SiteSecond], strides: Sequence[FoundStride] = ()) -> None:
        """Take the site's next piece, and its new seconds and strides. None ends the stream."""
        if seconds:
            del self._activities[: bisect_left(self._activities, classified_second(self._scored), key=_SECOND)]
            self._activities += seconds
        if self._normal.is_learning(self._site):
            self._examples_due += [s for s in seconds if not s.still_s or s.kinds[WALKING] > _LEARNING_PROBABILITY]
            self._slow_strides += [s for s in strides if s.duration_s > _SLOW_STRIDE_S and s.walking_since_t < s.t]
        if isinstance(piece, Block):
            if not self._ticks:
                self._ticks = Ticks(piece.start)
                self._scored = self._ticks.first
            self._ticks.add(piece)
            # A stumble that began in so few ticks could not be told yet, so they can wait for the next block.
            if self._ticks.reached <= self._scored + _SIZING_TICKS and not (self._open or self.candidates):
                return
        if self._ticks:
            self._advance(self._ticks, is_last=not isinstance(piece, Block))

    def _advance(self, ticks: Ticks, is_last: bool) -> None:
        ticks.reduce()
        while self._examples_due and (is_last or self._examples_due[0].second * TICK_HZ + _ACTIVITY_LAG <= ticks.end):
            if not self._is_walking(second := self._examples_due.popleft()):
                continue
            start = second.second * TICK_HZ
            example = ticks.between(start - ORDER, start + TICK_HZ)
            if self._normal.is_learning(self._site) and example.shape == EXAMPLE_SHAPE:
                # An example counts from a fixed tick, so that the size of the blocks changes nothing.
                if self._normal.is_about_to_refit(self._site):
                    self._score_until(ticks, min(ticks.end, start + _ACTIVITY_LAG))
                self._admit(functools.partial(self._normal.learn, self._site, example.copy()))
        self._score_until(ticks, ticks.end)
        for candidate in self.candidates:
            if candidate.is_lookalike is None and (is_last or ticks.end >= candidate.crossed + SEQUEL_TICKS):
                candidate.is_lookalike = is_lookalike(ticks, self._site, candidate.crossed)
        ticks.forget_before(ticks.end - LOOK_BACK)
        if is_last:
            self._close(interrupted=True)
            self._ticks = None
            self._activities.clear()

    def _is_walking(self, second: SiteSecond) -> bool:
        t = second.second
        while self._slow_strides and self._slow_strides[0].end_t < t:
            self._slow_strides.popleft()
        in_stride = any(stride.t <= t and stride.end_t <= t + _STRIDES_KNOWN_S for stride in self._slow_strides)
        return in_stride or bool(second.kinds[WALKING] > _LEARNING_PROBABILITY)

    def _score_until(self, ticks: Ticks, end: int) -> None:
        start, self._scored = self._scored, max(self._scored, end)
        if not (scorer := self._normal.scorer(self._site, self._method)):
            self._close(interrupted=True)
            return
        for first in range(start, end, _PART):
            last = min(first + _PART, end)
            if self._open or _has_moved(ticks, first, last):
                scores = scorer.score(ticks.between(first - LOOK_BACK, last), last - first)
                if self._open or (scores and np.minimum(*scores).max() >= 1):
                    self._go_through(ticks, scorer, range(first, last), scores)

    def _go_through(self, ticks: Ticks, scorer: StumbleScorer, part: range, scores: TickScores | None) -> None:
        pairs = list(zip(scores.size.tolist(), scores.suddenness.tolist(), strict=True)) if scores else []
        for tick, (size, sudden) in zip(part, [(0.0, 0.0)] * (len(part) - len(pairs)) + pairs, strict=True):
            if not self._open and size >= 1 and sudden >= 1 and _has_moved(ticks, tick, tick + 1):
                self._begin(ticks, tick)
            if self._open:
                self._follow(self._open, ticks, scorer, tick, size)
            if self._open and _SIZING_TICKS <= tick - self._open.crossed <= _TOPPLING_TICKS:
                self._open.is_toppling &= ticks.turn_deg(tick + 1, _SIZING_TICKS) > _TOPPLING_DEG

    def _begin(self, ticks: Ticks, tick: int) -> None:
        known = bisect_right(self._activities, second := classified_second(tick), key=_SECOND)
        activity = self._activities[known - 1] if known and self._activities[known - 1].second == second else None
        jolts = ticks.between(tick - 2 * TICK_HZ, tick - TICK_HZ // 2)[:, JOLT]
        walking = (
            activity is not None and activity.kinds[WALKING] > 0.5 and sorted(jolts)[len(jolts) // 3] > _MOVING_M_S2
        )
        t = tick / TICK_HZ
        self._open = StumbleCandidate(Episode("stumble", [self._site], t, t, size=0.0), tick, tick, bool(walking))
        if not activity or activity.kinds[RUNNING] + activity.kinds[CYCLING] < 0.5:
            self.candidates.append(self._open)

    def _follow(self, candidate: StumbleCandidate, ticks: Ticks, scorer: StumbleScorer, tick: int, size: float) -> None:
        episode = candidate.episode
        if size >= scorer.end_size:
            candidate.last_bad = tick
        if size >= scorer.end_size and not candidate.is_over:
            episode.size = max(episode.size or 0.0, size)
            episode.end_t = (max(candidate.crossed, tick - scorer.window + 1) + 1) / TICK_HZ
        if tick == candidate.crossed + _SIZING_TICKS:
            candidate.first_size = episode.size
        # A phone is thrown about whenever it is handled.
        if self._site == "waist" and not candidate.is_plain:
            candidate.is_plain = _is_plain(ticks, scorer, candidate, tick)
        if episode.end_t - episode.t > _LONGEST_STUMBLE_S:
            # A change of gait, such as a run. It is taken back at once, but stays open so as not to be told again.
            episode.confirmed, candidate.is_over = False, True
        if tick - candidate.last_bad >= _QUIET_TICKS:
            self._close(interrupted=False)

    def _close(self, interrupted: bool) -> None:
        if candidate := self._open:
            candidate.episode.interrupted |= interrupted and not candidate.is_over
            candidate.is_over, self._open = True, None
            candidate.first_size = candidate.first_size or candidate.episode.size
