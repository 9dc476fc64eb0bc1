"""Detect stumbles, as moments of a walk that the wearer's own model of walking fails to predict.

It takes the acceleration, activity and strides of the waist or pocket, and needs 20 s of the wearer's walking to learn
from. `stumble_methods.py` describes the scoring and its paper. This file adds what decides whether a candidate is
published: it must have come during a walk, and must be neither the start of a fall nor one of `stumble_lookalikes.py`.
"""

import math
from collections import deque
from collections.abc import Sequence

from gaithub.analyses.abnormal.normal import TRUNK_SITES, NormalGait
from gaithub.analyses.abnormal.stumble_candidates import StumbleCandidate, StumbleFinder, classified_second
from gaithub.analyses.activity.seconds import WALKING
from gaithub.analyses.context import Admit, Context
from gaithub.analyses.gait.strides import FoundStride
from gaithub.analyses.site_update import SiteUpdate
from gaithub_protocol.events import Event
from gaithub_protocol.sites import Site

# A walk began at least this long before its stumble, which leaves out getting up and setting off.
_WALKED_S = 1.0
# The stumble spoils the stride that it falls in, so the last good one may end this long, and half a stride, before.
_LAST_STRIDE_S = 1.3
_LATEST_STRIDE_S = 1.0
_MEMORY_S = 10
# A candidate that begins this long before a fall's impact, or after it, is that fall.
_BEFORE_FALL_S, _AFTER_FALL_S = 2.0, 1.5


class Stumbles:
    """Gives the events of each stumble. The pocket counts only while the waist is not walking along."""

    def __init__(self, context: Context, normal: NormalGait, admit: Admit) -> None:
        self._context = context
        sites = [site for site in TRUNK_SITES if site in context.sites]
        self._finders = {site: StumbleFinder(site, normal, context.settings.method, admit) for site in sites}
        self._strides: deque[FoundStride] = deque()
        self._walking_seconds: deque[int] = deque()
        self._fall_ts: Sequence[float] = ()
        self._strides_settled_t = self._falls_settled_t = -math.inf
        self._next_seconds = dict.fromkeys(sites, -math.inf)
        self.is_deciding = False
        """Whether a candidate has yet to be told or dropped."""

    def feed(self, update: SiteUpdate, fall_ts: Sequence[float], falls_settled_t: float) -> list[Event]:
        """Take a site's update. `fall_ts` must hold every recent fall before `falls_settled_t`."""
        if update.site not in self._finders:
            return []
        self._fall_ts, self._falls_settled_t = fall_ts, falls_settled_t
        self._finders[update.site].feed(update.piece, update.seconds, update.strides if update.site == "waist" else ())
        self._next_seconds[update.site] = update.next_second
        if update.site == "waist":
            self._strides += update.strides
            self._strides_settled_t = update.strides_settled_t
            if "pocket" in self._finders:
                self._walking_seconds += [second.second for second in update.seconds if second.kinds[WALKING] > 0.5]
        events: list[Event] = []
        self.is_deciding = False
        for site, finder in self._finders.items():
            if finder.candidates:
                events += self._publish(site, finder.candidates)
                self.is_deciding |= not all(candidate.is_published for candidate in finder.candidates)
        if update.seconds or update.strides:
            self._forget()
        return events

    def _publish(self, site: Site, candidates: deque[StumbleCandidate]) -> list[Event]:
        events: list[Event] = []
        while candidates and (candidate := candidates[0]).first_size is not None:
            is_fall = self._is_fall(candidate)
            if not candidate.is_published:
                was_walking = self._in_stride(candidate) if site == "waist" else self._only_in_pocket(candidate)
                is_stumble = was_walking and candidate.is_stumble
                if is_stumble is None:
                    break
                # Only a trunk that is going down is worth the wait for the verdict on a fall.
                if candidate.is_toppling and is_fall is None:
                    break
                if not is_stumble or (candidate.is_toppling and is_fall):
                    candidates.popleft()
                    continue
                events.append(candidate.episode.onset(self._context, candidate.first_size))
                candidate.is_published = True
            if not candidate.is_over or is_fall is None:
                break
            candidate.episode.confirmed &= not is_fall
            events.append(candidates.popleft().episode.end(self._context))
        return events

    def _is_fall(self, candidate: StumbleCandidate) -> bool | None:
        """Whether a fall explains the candidate. Like the next two checks, it gives None until that is known."""
        t = candidate.episode.t
        if self._falls_settled_t <= t + _BEFORE_FALL_S:
            return None
        return any(-_AFTER_FALL_S <= fell_t - t <= _BEFORE_FALL_S for fell_t in self._fall_ts)

    def _in_stride(self, candidate: StumbleCandidate) -> bool | None:
        t = candidate.episode.t
        for stride in self._strides:
            if (
                stride.t <= t - _WALKED_S
                and -_LAST_STRIDE_S - stride.duration_s / 2 <= stride.end_t - t <= _LATEST_STRIDE_S
            ):
                return True
        return False if self._strides_settled_t > t + _LATEST_STRIDE_S else None

    def _only_in_pocket(self, candidate: StumbleCandidate) -> bool | None:
        second = classified_second(candidate.crossed)
        if self._next_seconds.get("waist", math.inf) <= second:
            return None
        return candidate.seemed_walking and second not in self._walking_seconds

    def _forget(self) -> None:
        waiting = (candidate.episode.t for finder in self._finders.values() for candidate in finder.candidates)
        oldest_t = min([*self._next_seconds.values(), *waiting]) - _MEMORY_S
        while self._strides and self._strides[0].end_t < oldest_t:
            self._strides.popleft()
        while self._walking_seconds and self._walking_seconds[0] < oldest_t:
            self._walking_seconds.popleft()
