"""Follow each of a wearer's falls from the alarm to its end, and make its events.

The tracker is the one owner of the falls, and moves each through the table in `stages.py`. It is told of detections,
poses, commands and the passing of time on the *stream's* clock, which never steps, and orders and times everything by
that. What it gives out is *dated*: in Unix time when live. Names in `_s` are on the first clock, and names in `_t` on
the second.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

from gaithub.alignment.streams import GRID_HZ
from gaithub.analyses.context import Context
from gaithub.analyses.falls.candidates import LONGEST_GAP
from gaithub.analyses.falls.decision import Detection
from gaithub.analyses.falls.recovery import WALKING_S, Pose, can_tell_crawling, is_walk, shows_recovery
from gaithub.analyses.falls.stages import TRANSITIONS, WITHDRAWABLE, FallRecord, Stage, Trigger, Uprights
from gaithub_protocol.events import Event, Fall, FallDismissed, FallHelped, FallState, StillDown
from gaithub_protocol.gatt import LONGEST_KEPT_S
from gaithub_protocol.sites import Site

# Impacts this close together are one fall.
SAME_FALL_S = 10.0
# Whoever lies after a gap may have landed just as it ended.
_LANDING_S = 2.0
# Ended falls are remembered so that a backlog does not report them again.
_ENDED_KEPT = 100
# A backlog that shows the same walk a little sooner does not change the time of a recovery.
_MUCH_SOONER_S = 10.0
# An unclear fall is reported up to this long after it happened.
LONGEST_WAIT_S = 20.0
# How long a walk that may be a crawl waits for the backlog of a node that could tell.
CRAWL_WAIT_S = 300.0


class FallObserver(Protocol):
    """What the fall analysis reports to: a `FallTracker`, or something that passes the reports on to one."""

    @property
    def is_unresolved(self) -> bool: ...

    def detect(self, detection: Detection) -> None: ...

    def withdraw(self, fell_t: float) -> None:
        """What followed has disproved the `Detection` with this `t`. A fall goes once each of its detections has."""

    def observe(self, poses: Sequence[Pose]) -> None: ...

    def advance(self, now_s: float) -> None: ...


class ClockOffset(NamedTuple):
    """What to add to a time on the stream's clock, to give the time that is published."""

    offset_s: float = 0.0
    is_unset: bool = False
    """The published clock may be far off, and may yet be stepped."""


@dataclass(eq=False)
class _Tracked:
    record: FallRecord
    seen_s: dict[str, float]
    """By name, when `fell_t`, `t` and `changed_t` were. It lacks those that an earlier run gave."""
    unset: set[str]
    """Those of them that an unset clock has dated."""
    landed_s: float = -math.inf
    """The last impact that belongs to it."""
    replayed_at_s: float | None = None
    """Set while the backlog that showed it has yet to show what followed. The present waits for that, but not long."""
    detected_s: set[float] = field(default_factory=set)
    """The times of its detections that stand."""
    is_vouched_for: bool = False
    """A person has said that it is real, or the wearer has called for help."""
    unsure_up_s: float | None = None
    """When nodes that cannot tell crawling from walking saw the wearer up, while a better node's backlog is due."""


class FallTracker:
    """Holds one wearer's falls, and reports each change of stage. Anything marked `is_late` comes from a backlog."""

    def __init__(
        self,
        context: Context,
        on_change: Callable[[FallRecord, Sequence[Event]], None],
        earlier: Iterable[FallRecord] = (),
        clock_offset: Callable[[], ClockOffset] = ClockOffset,
        room_of: Callable[[Sequence[Site]], str | None] = lambda sites: None,
    ) -> None:
        """`on_change` is given each record as it changes, and the events that tell of it. `earlier` is oldest first."""
        self.awaits_backlog: Callable[[float], bool] = lambda fell_s: False
        """Whether a node that can tell crawling from walking has yet to replay that moment."""
        self._context, self._on_change, self._clock_offset = context, on_change, clock_offset
        self._falls = [_Tracked(r, {}, {"fell_t", "t"} if r.fall.clock_unset else set()) for r in earlier]
        self._room_of = room_of
        self._now_s = -math.inf
        self._last_ended: _Tracked | None = None
        self._last_offset = clock_offset()
        # For a fall that a backlog brings to light after the wearer was seen walking.
        self._walks: deque[Sequence[Pose]] = deque(maxlen=LONGEST_KEPT_S // WALKING_S)
        # For a fall that is reported after the seconds that followed it: the live ones, and those of a backlog.
        self._lately = {late: deque[Sequence[Pose]](maxlen=2 * round(LONGEST_WAIT_S)) for late in (False, True)}
        self._forget_ended()

    @property
    def is_unresolved(self) -> bool:
        return any(each.record.is_unresolved for each in self._falls)

    @property
    def unresolved_count(self) -> int:
        return len(self._unresolved())

    @property
    def current(self) -> FallRecord | None:
        """The fall to show: the latest that is open, or else unresolved, or else the last that ended in this run."""
        records = [each.record for each in self._unresolved()]
        ended = [self._last_ended.record] if self._last_ended else []
        return next(reversed([*ended, *records, *(record for record in records if record.is_open)]), None)

    def detect(self, detection: Detection, replayed_at_s: float | None = None) -> None:
        """Begin a fall, unless it is a known one. `replayed_at_s` is the present, if it comes from a backlog."""
        is_late = replayed_at_s is not None
        if same := next((each for each in self._falls if self._is_same(each, detection, is_late)), None):
            self._merge(same, detection)
            self._show_sequel(same, detection.t, is_late)
            return
        fall = self._new_fall(detection, is_late)
        tracked = _Tracked(FallRecord(fall, "detected", fall.t, detection.uprights), {}, set())
        tracked.detected_s.add(detection.t)
        tracked.landed_s, tracked.replayed_at_s = max(detection.t, detection.gap_end_t), replayed_at_s
        self._date(tracked, dict.fromkeys(("fell_t", "t", "changed_t"), detection.t))
        later = [each for each in self._falls if each.seen_s.get("fell_t", -math.inf) > detection.t]
        self._falls.insert(self._falls.index(later[0]) if later else len(self._falls), tracked)
        self._on_change(tracked.record, [tracked.record.fall])
        self._show_sequel(tracked, detection.t, is_late)

    def withdraw(self, fell_t: float, is_late: bool = False) -> None:
        """Take back the detection at that time, and with it its fall, unless anything else speaks for that."""
        for tracked in [each for each in self._falls if fell_t in each.detected_s]:
            tracked.detected_s.remove(fell_t)
            is_backed = tracked.detected_s or tracked.is_vouched_for or "fell_t" not in tracked.seen_s
            # A walk that is too doubtful to end a fall cannot disprove it either.
            is_in_doubt = tracked.record.is_unresolved and self._may_be_crawling(tracked, self._now_s)
            if not (is_backed or is_in_doubt) and tracked.record.stage in WITHDRAWABLE:
                self._enter(tracked, "withdrawn", max(self._now_s, tracked.seen_s["changed_t"]), is_late)

    def vouch(self, fall_id: str | None) -> None:
        """Keep that fall from being withdrawn, or by default all that are unresolved."""
        for tracked in self._falls if fall_id else self._unresolved():
            tracked.is_vouched_for |= fall_id in (None, tracked.record.fall.fall_id)

    def observe(self, poses: Sequence[Pose], is_late: bool = False) -> None:
        """End the falls from which these poses show a recovery. The last pose is new, and the others led up to it."""
        self._lately[is_late].append(poses)
        if not (self._walks and abs(poses[-1].t - self._walks[-1][-1].t) < WALKING_S) and is_walk(poses):
            self._walks.append(poses[-WALKING_S:])
        for tracked in self._falls[:] if is_late else self._unresolved():
            if is_late or tracked.replayed_at_s is None:
                self._end_if_up(tracked, poses, is_late)

    def advance(self, now_s: float, is_late: bool = False) -> None:
        """Send the `long_lie` and `still_down` events that are due by `now_s`, whether or not samples have come."""
        settings, self._now_s = self._context.settings, max(self._now_s, now_s)
        if not (unresolved := self._unresolved()):
            return
        waiting = [each.replayed_at_s for each in unresolved if each.replayed_at_s is not None]
        if waiting and min(waiting) + settings.long_lie_s <= now_s:
            self.end_replay()
        for tracked in self._unresolved():
            up_s = tracked.unsure_up_s
            if up_s is not None and not self._may_be_crawling(tracked, up_s):
                self._enter(tracked, "recovered", up_s, is_late=True)
            elif tracked.record.stage == "detected":
                self._lie_on(tracked, now_s, is_late)
            elif not is_late and self._since_s(tracked, "changed_t") + settings.still_down_s <= now_s:
                self._move(tracked, "waited", now_s)

    def end_replay(self) -> None:
        """A backlog has been replayed to its end, so what was seen live since then comes next."""
        for tracked in self._falls:
            tracked.replayed_at_s = None
        self._recheck_walks()

    def follow_clock(self) -> None:
        """Date afresh what an unset clock has dated in this run, if that clock has been stepped or set."""
        if (clock_offset := self._clock_offset()) == self._last_offset:
            return
        self._last_offset = clock_offset
        for tracked in self._falls:
            if doubtful := {name: s for name, s in tracked.seen_s.items() if name in tracked.unset}:
                self._date(tracked, doubtful)
                self._on_change(tracked.record, [])
        self._recheck_walks()

    def acknowledge(self, now_s: float, fall_id: str | None) -> bool:
        """Record that someone is coming, for that fall and those before it. Returns whether there was such a fall."""
        return self._command("acknowledged", now_s, self._up_to(fall_id))

    def helped(self, now_s: float, fall_id: str | None) -> bool:
        """End that fall and those before it, as helped. Returns whether there was such a fall."""
        return self._command("helped", now_s, self._up_to(fall_id))

    def im_ok(self, now_s: float) -> bool:
        """End all falls on the wearer's own word. Returns whether there was one."""
        return self._command("im_ok", now_s, self._unresolved())

    def dismiss(self, now_s: float, fall_id: str | None) -> bool:
        """End one fall as a false alarm, by default the latest. Returns whether there was such a fall.

        An earlier fall stays, since it may be real.
        """
        named = [each for each in self._unresolved() if fall_id in (None, each.record.fall.fall_id)]
        return self._command("false_alarm", now_s, named[-1:])

    def _unresolved(self) -> list[_Tracked]:
        return [each for each in self._falls if each.record.is_unresolved]

    def _up_to(self, fall_id: str | None) -> list[_Tracked]:
        falls = self._unresolved()
        ids = [each.record.fall.fall_id for each in falls]
        return falls if fall_id is None else falls[: ids.index(fall_id) + 1] if fall_id in ids else []

    def _command(self, trigger: Trigger, now_s: float, falls: list[_Tracked]) -> bool:
        return any([self._move(tracked, trigger, now_s) for tracked in falls])  # noqa: C419

    def _merge(self, tracked: _Tracked, detection: Detection) -> None:
        tracked.landed_s = max(tracked.landed_s, detection.t)
        tracked.detected_s.add(detection.t)
        if tracked.unsure_up_s is not None and tracked.unsure_up_s - WALKING_S < detection.t:
            tracked.unsure_up_s = None
        uprights = _uprights_of(tracked.record)
        if tracked.record.is_unresolved and can_tell_crawling(detection.uprights) and not can_tell_crawling(uprights):
            # A better node turns out to have been on the body, so it is for that one to see the wearer up.
            tracked.record, tracked.unsure_up_s = replace(tracked.record, uprights=detection.uprights | uprights), None
            self._on_change(tracked.record, [])

    def _show_sequel(self, tracked: _Tracked, fell_s: float, is_late: bool) -> None:
        """The wearer may have got up while the verdict was waiting. Far later poses are left from another backlog."""
        until_s = fell_s + LONGEST_WAIT_S if is_late else math.inf
        for poses in self._lately[is_late] if is_late or tracked.replayed_at_s is None else ():
            if fell_s < poses[-1].t <= until_s and tracked.record.is_unresolved:
                self._lie_on(tracked, poses[-1].t, is_late)
                self._end_if_up(tracked, poses, is_late)

    def _lie_on(self, tracked: _Tracked, now_s: float, is_late: bool) -> None:
        due_s = self._since_s(tracked, "fell_t") + self._context.settings.long_lie_s
        if tracked.record.stage == "detected" and due_s <= now_s and (is_late or tracked.replayed_at_s is None):
            self._move(tracked, "waited", due_s, is_late)

    def _may_be_crawling(self, tracked: _Tracked, up_s: float) -> bool:
        """Whether it is worth waiting for a better node than those that saw the wearer up at that time."""
        if can_tell_crawling(_uprights_of(tracked.record)) or self._now_s >= up_s + CRAWL_WAIT_S:
            return False
        return self.awaits_backlog(self._since_s(tracked, "fell_t"))

    def _recheck_walks(self) -> None:
        for tracked in self._unresolved():
            for walk in sorted(self._walks, key=lambda walk: walk[0].t):
                self._end_if_up(tracked, walk, is_late=True)

    def _end_if_up(self, tracked: _Tracked, poses: Sequence[Pose], is_late: bool) -> None:
        up_s = poses[-1].end_t
        is_sooner = tracked.record.stage == "recovered" and up_s < tracked.seen_s.get("t", -math.inf) - _MUCH_SOONER_S
        if not (tracked.record.is_unresolved or is_sooner):
            return
        after_s = max(tracked.landed_s, self._since_s(tracked, "fell_t"))
        if "fell_t" not in tracked.seen_s and ("fell_t" in tracked.unset or self._clock_offset().is_unset):
            # With a clock in doubt, what a node kept from before this run may be from before the fall.
            after_s = max(after_s, 0.0)
        if not shows_recovery([pose for pose in poses if pose.t > after_s], _uprights_of(tracked.record)):
            return
        if tracked.record.is_unresolved and self._may_be_crawling(tracked, up_s):
            tracked.unsure_up_s = up_s if tracked.unsure_up_s is None else min(up_s, tracked.unsure_up_s)
        else:
            self._enter(tracked, "recovered", up_s, is_late)

    def _move(self, tracked: _Tracked, trigger: Trigger, at_s: float, is_late: bool = False) -> bool:
        if stage := TRANSITIONS[tracked.record.stage].get(trigger):
            self._enter(tracked, stage, at_s, is_late)
        return bool(stage)

    def _enter(self, tracked: _Tracked, stage: Stage, at_s: float, is_late: bool) -> None:
        before, fall = tracked.record, tracked.record.fall
        # A person's word also switches the alarm off, which programs know as `acknowledged`.
        state: FallState = stage if stage in ("long_lie", "recovered") else "acknowledged"
        if is_fall_event := stage == "withdrawn":
            event_id = self._context.event_id(fall.fall_id, stage)
            fall = fall.model_copy(update={"id": event_id, "state": "recovered", "withdrawn": True, "late": is_late})
        elif is_fall_event := state != fall.state or stage == "recovered":
            event_id = self._context.event_id(fall.fall_id, state, *[at_s] * (state == fall.state))
            fall = fall.model_copy(update={"id": event_id, "state": state, "late": is_late})
        tracked.record = replace(before, fall=fall, stage=stage)
        self._date(tracked, dict.fromkeys(("t", "changed_t") if is_fall_event else ("changed_t",), at_s))
        if before.is_unresolved and not tracked.record.is_unresolved:
            self._last_ended = tracked
            self._forget_ended()
        events = [tracked.record.fall] * is_fall_event
        self._on_change(tracked.record, [*events, *self._follow_up(tracked.record, before.stage)])

    def _follow_up(self, record: FallRecord, before: Stage) -> list[Event]:
        """The event of a change that `fall` events have no state for."""
        wearer, t, fall_id = self._context.wearer, record.changed_t, record.fall.fall_id
        event_id = self._context.event_id(fall_id, record.stage, t)
        match record.stage:
            case "helped" | "im_ok":
                return [FallHelped(id=event_id, wearer=wearer, t=t, fall_id=fall_id, im_ok=record.stage == "im_ok")]
            case "false_alarm":
                return [FallDismissed(id=event_id, wearer=wearer, t=t, fall_id=fall_id)]
            case "acknowledged" if before == "acknowledged":
                return [StillDown(id=event_id, wearer=wearer, t=t, fall_id=fall_id, fell_t=record.fall.fell_t)]
        return []

    def _new_fall(self, detection: Detection, is_late: bool) -> Fall:
        fall_id = self._context.event_id("fall", detection.t)
        while any(each.record.fall.fall_id == fall_id for each in self._falls):
            # An alarm for this very moment has been withdrawn.
            fall_id = self._context.event_id("fall", fall_id)
        unseen = {"impact_g": detection.impact_g, "tilt_deg": detection.tilt_deg}
        return Fall(
            id=self._context.event_id(fall_id, "detected"),
            wearer=self._context.wearer,
            t=detection.t,
            late=is_late,
            state="detected",
            fall_id=fall_id,
            fell_t=detection.t,
            sites=detection.sites,
            impact_g=None if detection.impact_g is None else round(detection.impact_g, 1),
            tilt_deg=None if detection.tilt_deg is None else round(detection.tilt_deg),
            interrupted=detection.interrupted,
            room=self._room_of(detection.sites),
            missing={name: "it was not seen" for name, value in unseen.items() if value is None}
            | ({"impact_g": "it was beyond the sensor's range"} if detection.clipped else {}),
        )

    def _date(self, tracked: _Tracked, times_s: dict[str, float]) -> None:
        """Set the fall's published times from those on the stream's clock. Nothing else converts between the two."""
        offset_s, is_unset = self._clock_offset()
        tracked.seen_s |= times_s
        tracked.unset = tracked.unset | times_s.keys() if is_unset else tracked.unset - times_s.keys()
        dated = {name: round(s + offset_s, 4) for name, s in times_s.items()}
        changed_t = dated.pop("changed_t", tracked.record.changed_t)
        fall = tracked.record.fall.model_copy(update={**dated, "clock_unset": bool(tracked.unset - {"changed_t"})})
        tracked.record = replace(tracked.record, fall=fall, changed_t=changed_t)

    def _since_s(self, tracked: _Tracked, name: str) -> float:
        """Give one of the fall's times on the stream's clock.

        A Pi may boot with its date set back, so a time from an earlier run is never put later than this run's start.
        """
        if name in tracked.seen_s:
            return tracked.seen_s[name]
        t = tracked.record.changed_t if name == "changed_t" else tracked.record.fall.fell_t
        return min(t - self._clock_offset().offset_s, 0.0)

    def _is_same(self, known: _Tracked, detection: Detection, is_late: bool) -> bool:
        record, found_s = known.record, detection.t
        # Only a replay of the same impact belongs to an alarm that was taken back. Another may be a real fall.
        is_repeat = is_late and set(detection.sites) <= set(record.fall.sites)
        if record.stage == "withdrawn" and not (is_repeat and abs(found_s - self._fell_s(known)) < _LANDING_S):
            return False
        if "fell_t" not in known.seen_s and not (is_late and found_s < 0):
            return False
        offset_s, fell_s = self._clock_offset().offset_s, self._fell_s(known)
        # A fall that was only inferred from a gap bears the time of its start.
        hidden_s = is_late * record.fall.interrupted * LONGEST_GAP / GRID_HZ
        until_s = max(fell_s + SAME_FALL_S + hidden_s, known.landed_s + _LANDING_S)
        if not record.is_unresolved:
            # An impact that came after the fall ended is a new fall.
            ended_s = known.seen_s.get("changed_t", record.changed_t - offset_s)
            if record.stage == "recovered" and not is_late:
                # So is one during the walk that ended it, which may be reported only now.
                ended_s = max(ended_s - WALKING_S, known.landed_s + _LANDING_S)
            until_s = min(until_s, ended_s)
        return fell_s - SAME_FALL_S < found_s < until_s

    def _fell_s(self, tracked: _Tracked) -> float:
        return tracked.seen_s.get("fell_t", tracked.record.fall.fell_t - self._clock_offset().offset_s)

    def _forget_ended(self) -> None:
        for tracked in [each for each in self._falls if not each.record.is_unresolved][:-_ENDED_KEPT]:
            self._falls.remove(tracked)


def _uprights_of(record: FallRecord) -> Uprights:
    return record.uprights or dict.fromkeys(record.fall.sites)
