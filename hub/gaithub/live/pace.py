"""Decide how long a wearer's samples may wait, since a call of the analyses costs far more than the samples in it.

Only falls, stumbles and strides have deadlines, and each begins with a movement. So at rest all samples wait for a long
batch, and the first packet that shows a movement ends that for all the wearer's nodes. In a walk, a shank waits until
its next stride is due, and the others for as long as cannot delay a stumble or an alarm. The pace changes when events
come, never what they say.
"""

import functools
import math
from collections.abc import Iterable

from gaithub._util.clock import Clock
from gaithub.alignment.feed import NodeFeed
from gaithub.alignment.streams import Block, Piece
from gaithub.analyses.falls.impacts import LEAST_IMPACT_G
from gaithub.analyses.pipeline import Pipeline
from gaithub.analyses.vectors import dot
from gaithub.live.stride_rhythm import StrideRhythm
from gaithub_protocol.events import Event, Stride
from gaithub_protocol.sites import SHANK_SIDES
from gaithub_protocol.units import GRAVITY_M_S2

REST_BATCH_S = 2.5
# Rest begins once falls have been decided for this long after the last movement, and a walk has had time to be told.
_DECIDED_S, _AFTER_WALK_S = 2.0, 8.0
# This joins two packets of a quick link. An alarm from the wrist can just afford it, and a stumble is told no sooner
# after it first shows. Not so at a low rate, where the resampling keeps more back.
_TWO_PACKETS_S, _SLOW_HZ = 0.3, 30
# In a walk a wrist waits this long, but not while an impact that it felt may yet become an alarm.
_WRIST_WAITS_S, _AFTER_IMPACT_S = 0.9, 3.0
# After so long a stillness a shank has no stride left to tell, and another node no alarm. The strides and the activity
# of the nodes that move wait for it, though.
_STILL_SHANK_S, _STILL_S, _STILL_WAITS_S = 1.0, 3.0, 0.5
_WATCHED_S = 2.0


class Pace:
    """Tells one wearer's feeds when to hold their samples back."""

    def __init__(self, feeds: Iterable[NodeFeed], pipeline: Pipeline, clock: Clock) -> None:
        self.is_resting = self._is_busy = False
        self._feeds, self._pipeline, self._clock = list(feeds), pipeline, clock
        self._moved_t, self._batch_t, self._hurried_t = clock.now(), -math.inf, -math.inf
        self._rhythm, self._wrist_impact_t = StrideRhythm(), -math.inf
        for feed in self._feeds:
            feed.on_movement, feed.may_wait = self._on_movement, functools.partial(self._may_wait, feed)

    def hurry(self) -> None:
        """Let no sample wait for the next few seconds, since someone is watching."""
        self._hurried_t = self._clock.now()
        self._on_movement()

    def follow(self, pieces: Iterable[Piece], events: Iterable[Event]) -> None:
        """Take what the analyses were given and have found. Give them all that is held if they wait for it."""
        if any(piece.site == "wrist" and _may_hold_impact(piece) for piece in pieces):
            self._wrist_impact_t = self._clock.now()
        for event in events:
            if isinstance(event, Stride) and event.source == "shank":
                self._rhythm.add(event)
        is_deciding = self._pipeline.is_deciding
        for feed in self._feeds:
            feed.walks_until_t = self._rhythm.walks_until_t
            if is_deciding:
                feed.fetch()
                feed.release()

    def check(self, is_busy: bool) -> bool:
        """Begin or end the rest, and return whether its next batch is due. While `is_busy`, nothing waits."""
        now, pipeline = self._clock.now(), self._pipeline
        self._is_busy = is_busy or pipeline.tests.overlaps(now, math.inf)
        walked_t = max(pipeline.wear.nodes[feed.site].walked_t for feed in self._feeds)
        is_over = pipeline.watched_t > self._moved_t + _DECIDED_S and now > walked_t + _AFTER_WALK_S
        self._set_resting(is_over and not self._is_busy and not pipeline.is_deciding)
        if self.is_resting and now < self._batch_t + REST_BATCH_S:
            return False
        self._batch_t = now
        return self.is_resting

    def _may_wait(self, feed: NodeFeed, oldest_t: float) -> bool:
        if self.is_resting:
            return True
        now = self._clock.now()
        if self._is_busy or now < self._hurried_t + _WATCHED_S or self._pipeline.is_deciding:
            return False
        return now < self._rhythm.due_t(feed.site) or now < oldest_t + self._patience_s(feed, now)

    def _patience_s(self, feed: NodeFeed, now: float) -> float:
        """How old a node's samples may get, unless they wait for a stride."""
        if (feed.rate_hz or 0) <= _SLOW_HZ or len(self._feeds) == 1:
            return 0.0
        if now > feed.stirred_t + (_STILL_SHANK_S if feed.site in SHANK_SIDES else _STILL_S):
            return _STILL_WAITS_S
        is_walking = now < self._rhythm.walks_until_t
        if feed.site == "wrist":
            return _WRIST_WAITS_S if is_walking and now > self._wrist_impact_t + _AFTER_IMPACT_S else _TWO_PACKETS_S
        return _TWO_PACKETS_S if is_walking and feed.site not in SHANK_SIDES else 0.0

    def _on_movement(self) -> None:
        self._moved_t = self._clock.now()
        self._set_resting(False)

    def _set_resting(self, is_resting: bool) -> None:
        if is_resting != self.is_resting:
            self.is_resting = is_resting
            for feed in self._feeds:
                feed.is_resting = is_resting
                feed.rest_changed.set()


def _may_hold_impact(piece: Piece) -> bool:
    return not isinstance(piece, Block) or bool(dot(piece.acc, piece.acc).max() >= (LEAST_IMPACT_G * GRAVITY_M_S2) ** 2)
