"""The course of each fall, from the alarm to its end."""

import math
from collections.abc import Mapping, Sequence

from gaithub.analyses.activity.fusion import Second
from gaithub.analyses.base import Context
from gaithub.analyses.falls.verdict import LYING_DEG, UPRIGHT_DEG, Finding
from gaithub.analyses.falls.watch import Watch
from gaithub_protocol.events import Fall, FallState
from gaithub_protocol.sites import Site

# Impacts this close together are one fall.
SAME_FALL_S = 10.0
# Whoever lies after an outage may have landed just as it ended.
_LANDING_S = 2.0
# Sitting up on the floor must not pass for standing, so a posture alone has to be close and has to last.
WALKING_S, STANDING_S, STANDING_DEG = 5, 10, 20.0


class Episodes:
    def __init__(self, context: Context, still_open: Sequence[Fall]) -> None:
        self._context = context
        self._open = list(still_open)
        self._fell_t = self._outage_end_t = self._unsure_t = self._last_second = -math.inf
        self._walked_s = self._stood_s = 0

    @property
    def any_open(self) -> bool:
        return bool(self._open)

    def detect(self, finding: Finding) -> list[Fall]:
        if finding.t - self._fell_t < SAME_FALL_S or finding.t < self._outage_end_t + _LANDING_S:
            return []
        self._outage_end_t = finding.outage_end_t
        self._fell_t, self._walked_s, self._stood_s = finding.t, 0, 0
        fall_id = self._context.event_id("fall", finding.t)
        unseen = {"impact_g": finding.impact_g, "tilt_deg": finding.tilt_deg}
        fall = Fall(
            id=self._context.event_id(fall_id, "detected"),
            wearer=self._context.wearer,
            t=finding.t,
            state="detected",
            fall_id=fall_id,
            fell_t=finding.t,
            sites=finding.sites,
            impact_g=None if finding.impact_g is None else round(finding.impact_g, 1),
            tilt_deg=None if finding.tilt_deg is None else round(finding.tilt_deg),
            interrupted=finding.interrupted,
            missing={name: "it was not seen" for name, value in unseen.items() if value is None},
        )
        self._open.append(fall)
        return [fall]

    def follow(self, second: Second, watches: Mapping[Site, Watch]) -> list[Fall]:
        """Only being seen up again ends a fall. Silence never does."""
        if not self._open or second.start_t <= self._fell_t:
            return []
        if second.index != self._last_second + 1:
            self._walked_s = self._stood_s = 0
        self._last_second = second.index
        leans = {site.site: watches[site.site].lean_deg(site.gravity) for site in second.witnesses}
        leans.pop("wrist", None)
        # Crawling has a rhythm too.
        crawling = leans.get("waist", 0) > (UPRIGHT_DEG + LYING_DEG) / 2
        walking = second.activity == "ambulation" and second.confident and not crawling
        fall = self._open[-1]
        lay = fall.sites[0] in leans and (fall.tilt_deg or 0) >= LYING_DEG
        standing = lay and all(lean < STANDING_DEG for lean in leans.values())
        self._walked_s, self._stood_s = (self._walked_s + 1) * walking, (self._stood_s + 1) * standing
        if self._walked_s < WALKING_S and self._stood_s < STANDING_S:
            return []
        return self._close(len(self._open), "recovered", second.end_t)

    def advance(self, t: float) -> list[Fall]:
        """Time has reached `t`, with samples or without."""
        events, long_lie_s = [], self._context.settings.long_lie_s
        for row, fall in enumerate(self._open):
            if fall.state == "detected" and max(fall.fell_t, self._unsure_t) + long_lie_s <= t:
                self._open[row] = self._moved_on(fall, "long_lie", fall.fell_t + long_lie_s)
                events.append(self._open[row])
        return events

    def acknowledge(self, t: float, fall_id: str | None) -> list[Fall]:
        ids = [fall.fall_id for fall in self._open]
        count = len(ids) if fall_id is None else ids.index(fall_id) + 1 if fall_id in ids else 0
        return self._close(count, "acknowledged", t)

    def adopt(self, fall: Fall, unsure_t: float = -math.inf) -> None:
        """A fall that was found elsewhere. If what followed is yet to be seen, a long lie counts from `unsure_t`."""
        self._unsure_t = max(self._unsure_t, unsure_t)
        self._open = sorted([*self._open, fall], key=lambda each: each.fell_t)
        self._fell_t, self._walked_s, self._stood_s = max(self._fell_t, fall.fell_t), 0, 0

    def move_on(self, seen: Fall) -> list[Fall]:
        """What became of an adopted fall, unless that is no news."""
        if not any(fall.fall_id == seen.fall_id and fall.state != seen.state for fall in self._open):
            return []
        updated = (seen if fall.fall_id == seen.fall_id else fall for fall in self._open)
        self._open = [fall for fall in updated if fall.is_open]
        return [seen]

    def _close(self, count: int, state: FallState, t: float) -> list[Fall]:
        closed, self._open = self._open[:count], self._open[count:]
        return [self._moved_on(fall, state, t) for fall in closed]

    def _moved_on(self, fall: Fall, state: FallState, t: float) -> Fall:
        return fall.model_copy(update={"id": self._context.event_id(fall.fall_id, state), "state": state, "t": t})
