"""Give `turn` and `sit_to_stand` events, each from the best node that was worn at the time.

Every half minute it searches the last 75 s, unless the wearer rested throughout. The stretches overlap, so that a
slow turn lies whole in one, and are fixed on the clock, so that the events do not depend on how the samples were cut.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile

import numpy as np

from gaithub.alignment.streams import GRID_HZ, Block
from gaithub.analyses.activity.seconds import CYCLING, RUNNING, WALKING, FusedSecond, SiteSecond
from gaithub.analyses.context import Context
from gaithub.analyses.gait.strides import FoundStride
from gaithub.analyses.mobility.node import Node
from gaithub.analyses.mobility.transitions import RATE_HZ, Transition
from gaithub.analyses.mobility.turns import FoundTurn
from gaithub.analyses.site_update import SiteUpdate
from gaithub_protocol.events import SitToStand, Turn
from gaithub_protocol.sites import Site

# The best first.
TURN_SITES: tuple[Site, ...] = ("waist", "pocket", "shank_left", "shank_right", "shank")
RISE_SITES = TURN_SITES[:2]
HOP_S, STRETCH_S = 30, 75
# What ends this near a stretch's end may not be over, and is left to the next.
_MARGIN_S = 8
_SHORTEST_S = 3
_STRIDES_COVER = 0.7
_STEP = GRID_HZ // RATE_HZ


class MobilityAnalysis:
    """Takes every site's updates and the fused seconds. An event comes 8 to 45 s after its end."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._nodes = {site: Node(site) for site in TURN_SITES if site in context.sites}
        self._blocks: dict[Site, list[Block]] = {site: [] for site in self._nodes}
        self._strides: list[FoundStride] = []
        self._seconds: deque[FusedSecond] = deque()
        self._moving: deque[int] = deque()
        self._next_t = -math.inf
        self._told: list[Turn | SitToStand] = []

    def feed(
        self, updates: Sequence[SiteUpdate], seconds: Sequence[FusedSecond], settled: float
    ) -> list[Turn | SitToStand]:
        """Every second before `settled` has been given."""
        if not self._nodes:
            return []
        for update in updates:
            if isinstance(update.piece, Block) and update.site in self._blocks:
                self._blocks[update.site].append(update.piece)
            self._strides += update.strides
        self._seconds += seconds
        self._moving += [second.index for second in seconds if not (second.still_s or second.is_resting)]
        events: list[Turn | SitToStand] = []
        searched_t = self._next_t
        while self._seconds:
            end_t = int(max(self._next_t, (self._seconds[0].index // HOP_S + 1) * HOP_S))
            if end_t > settled:
                break
            events += self._search(end_t - STRETCH_S, end_t)
            self._next_t = end_t + HOP_S
            while self._seconds and self._seconds[0].index < self._next_t - STRETCH_S:
                self._seconds.popleft()
        if self._next_t > searched_t:
            self._forget_before(self._next_t - STRETCH_S)
        return events

    def _forget_before(self, t: float) -> None:
        while self._moving and self._moving[0] < t:
            self._moving.popleft()
        self._strides = [stride for stride in self._strides if stride.end_t >= t]
        self._told = [event for event in self._told if event.end_t >= t]
        for site, blocks in self._blocks.items():
            self._blocks[site] = [block for block in blocks if block.end > t * GRID_HZ]

    def _search(self, t: int, end_t: int) -> list[Turn | SitToStand]:
        due_t = end_t - _MARGIN_S
        # A little of the last stretch is due again, since the two may time an event differently.
        since_t = due_t - HOP_S - _MARGIN_S / 2
        if not (moving := {index for index in self._moving if since_t - 1 <= index < end_t}):
            return []
        seconds = list(takewhile(lambda second: second.index < end_t, self._seconds))
        found: list[Turn | SitToStand] = []
        # The seconds that a better node has searched.
        searched: dict[str, set[int]] = {"turn": set(), "sit_to_stand": set()}
        for site in self._nodes:
            kinds = ["turn", *["sit_to_stand"] * (site in RISE_SITES)]
            if all(moving <= searched[kind] for kind in kinds):
                continue
            own = {s.index: _walking(s, seen) for s in seconds for seen in s.worn_sites if seen.site == site}
            walking = np.array([own.get(index, 0.0) for index in range(t, end_t)])
            for block in self._unbroken(site, t, end_t):
                rows = np.arange(block.start, block.end, _STEP) // GRID_HZ
                turns, rises = self._nodes[site].search(block, walking[rows - t])
                start_t = block.start / GRID_HZ
                events: list[Turn | SitToStand] = [
                    *(self._turn(site, start_t, turn, end_t) for turn in turns),
                    *(self._rise(site, start_t, rise) for rise in rises),
                ]
                for event in events:
                    middle = math.floor((event.t + event.end_t) / 2)
                    is_own = middle in own and middle not in searched[event.type]
                    if is_own and since_t <= event.end_t < due_t and not any(map(_overlaps(event), self._told)):
                        found.append(event)
                        self._told.append(event)
                for kind in kinds[block.gyro is None :]:
                    searched[kind] |= own.keys() & range(int(rows[0]), int(rows[-1]) + 1)
        return sorted(found, key=lambda event: event.t)

    def _unbroken(self, site: Site, t: int, end_t: int) -> Iterator[Block]:
        """The site's samples in that span, as one block for each stretch without a gap, in whole thinned rows."""
        start, end = t * GRID_HZ, end_t * GRID_HZ
        runs: list[list[Block]] = []
        for block in (block for block in self._blocks[site] if block.end > start and block.start < end):
            last = runs[-1][-1] if runs else None
            if not (last and last.end == block.start and (last.gyro is None) == (block.gyro is None)):
                runs.append([])
            runs[-1].append(block.part(max(start, block.start), min(end, block.end)))
        for whole in map(Block.joined, runs):
            if len(whole.acc) >= _SHORTEST_S * GRID_HZ:
                yield whole.part(-(-whole.start // _STEP) * _STEP, whole.end // _STEP * _STEP)

    def _turn(self, site: Site, start_t: float, turn: FoundTurn, known_t: float) -> Turn:
        t, end_t = round(start_t + turn.t, 2), round(start_t + turn.end_t, 2)
        missing = {}
        if is_mirrored := self._nodes[site].is_mirrored:
            missing["direction"] = "the gyroscope's axes mirror the accelerometer's"
        strides = [stride for stride in self._strides if known_t - STRETCH_S <= stride.end_t <= known_t]
        if (steps := _steps(strides, t, end_t)) is None:
            missing["steps"] = "too few strides were found in it"
        return Turn(
            id=self._context.event_id("turn", t),
            wearer=self._context.wearer,
            t=t,
            end_t=end_t,
            site=site,
            angle_deg=round(abs(turn.angle_deg)),
            direction=None if is_mirrored else "left" if turn.angle_deg > 0 else "right",
            duration_s=round(end_t - t, 1),
            peak_speed_deg_s=round(turn.peak_deg_s),
            steps=steps,
            missing=missing,
        )

    def _rise(self, site: Site, start_t: float, rise: Transition) -> SitToStand:
        t, end_t = round(start_t + rise.t, 2), round(start_t + rise.end_t, 2)
        key = self._context.event_id("sit_to_stand", t)
        return SitToStand(
            id=key, wearer=self._context.wearer, t=t, end_t=end_t, site=site, duration_s=round(end_t - t, 1)
        )


def _walking(second: FusedSecond, seen: SiteSecond) -> float:
    """The probability of walking, for one node."""
    return 0.0 if second.kind in (RUNNING, CYCLING) else 1.0 if second.striding else seen.kinds.item(WALKING)


def _overlaps(event: Turn | SitToStand) -> Callable[[Turn | SitToStand], bool]:
    """A test for whether another event is this one again: of its type, with the middle of either inside the other."""

    def holds_middle(one: Turn | SitToStand, other: Turn | SitToStand) -> bool:
        return one.t <= (other.t + other.end_t) / 2 <= one.end_t

    return lambda other: other.type == event.type and (holds_middle(event, other) or holds_middle(other, event))


def _steps(strides: list[FoundStride], t: float, end_t: float) -> int | None:
    """The time in the turn, times the step rate of the strides in it, if they cover most of it."""
    moments = np.linspace(t, end_t, 20)[:, None]
    starts, ends = np.array([(s.t, s.end_t) for s in strides if s.t < end_t and s.end_t > t]).reshape(-1, 2).T
    covering = (starts <= moments) & (moments < ends)
    if (is_covered := covering.any(axis=1)).mean() < _STRIDES_COVER:
        return None
    rates_hz = (covering @ (2 / (ends - starts)))[is_covered] / covering.sum(axis=1)[is_covered]
    return max(1, round(float(rates_hz.mean()) * (end_t - t)))
