"""The retained `today` of one person."""

import uuid
from concurrent.futures import Future
from dataclasses import dataclass, field
from datetime import date, datetime, tzinfo
from typing import Any

from gaithub._util.clock import Clock
from gaithub._util.dates import by_day, local_date, midnight_t
from gaithub.analyses.context import Context
from gaithub.analyses.mobility import tally
from gaithub.config.quiet_hours import QuietHours
from gaithub.live.person.running_total import RunningTotal
from gaithub.outputs.status.person import PersonStatus
from gaithub.reports.days import Day, days_of
from gaithub.reports.mobility import why_none
from gaithub.reports.nights import REST_S, Nights
from gaithub.store.diary.file import Diary
from gaithub.store.diary.rows import Span
from gaithub.store.diary.writer import DiaryWriter
from gaithub_protocol.events import Activity, Event, Gait, SitToStand, Today, Turn

# Within this time, a short walk does not take the place of one that had all its measures.
_FULL_WALK_STANDS_S = 86_400


@dataclass
class _SoFar:
    """The day's totals, and the latest walk that had its measures."""

    day: Day
    nights: Nights
    walk: Gait | None = None
    mobility: tally.Tally = field(default_factory=tally.Tally)

    def add(self, event: Event, zone: tzinfo | None) -> None:
        if isinstance(event, Activity):
            for when, t, end_t in by_day(event.t, event.end_t, zone):
                self.nights.add(Span.of(event), when, t, end_t)
                if when == self.day.date:
                    self.day.add(Span.of(event), end_t - t)
        elif isinstance(event, Gait) and self._is_better(event):
            self.walk = event
        elif isinstance(event, Turn | SitToStand) and local_date(event.t, zone) == self.day.date:
            self.mobility.add(event)

    def turn_to(self, today: date) -> None:
        if today != self.day.date:
            self.day, self.mobility = Day(today), tally.Tally()
            self.nights.forget_before(today)

    def _is_better(self, walk: Gait) -> bool:
        if walk.stride_time_sd_s is None or not self.walk:
            return walk.stride_time_sd_s is not None
        is_as_full = walk.stride_time_cv_pct is not None or self.walk.stride_time_cv_pct is None
        return walk.t > self.walk.t + (0 if is_as_full else _FULL_WALK_STANDS_S)


class TodayTotals:
    """Adds up the local day's activity, beginning with what the diary has of it."""

    def __init__(
        self,
        context: Context,
        zone: tzinfo | None,
        night: QuietHours,
        clock: Clock,
        status: PersonStatus,
        writer: DiaryWriter,
    ) -> None:
        self._person, self._zone, self._clock, self._status = context.wearer, zone, clock, status
        self._night, self._sites = night, context.sites
        self._so_far = RunningTotal(writer, self._load, _SoFar(Day(self._date()), Nights(night, zone)))
        self._reported: date | None = None
        """The day that was last reported, until something is counted or reloaded."""

    def count(self, published: Event) -> None:
        today, self._reported = self._date(), None
        self._so_far.change(lambda so_far: so_far.turn_to(today))
        self._so_far.change(lambda so_far: so_far.add(published, self._zone))

    def reload(self, after: Future[Any] | None) -> Future[Any]:
        self._reported = None
        return self._so_far.reload(after)

    def report(self, may_block: bool = False) -> None:
        """Publish `today` if it has changed, unless the diary is still being read."""
        if not self._so_far.settle(may_block) or (when := self._date()) == self._reported:
            return
        self._so_far.value.turn_to(when)
        day, walk = self._so_far.value.day, self._so_far.value.walk
        figures = {"steps": day.steps, "walking_min": day.seconds["ambulation"] / 60, "active_min": day.active_s / 60}
        totals = {name: round(value) if day.worn_s > 0 else None for name, value in figures.items()}
        worn_min = round(day.worn_s / 60)
        missing = {name: "no sensor has been worn today" for name, value in totals.items() if value is None}
        if (night_walks := self._so_far.value.nights.count_on(day.date)) is None:
            missing["night_walks"] = "no sensor has been worn at night today"
        mobility = self._so_far.value.mobility.summary()
        missing |= {f"mobility.{name}": why for name, why in why_none(mobility, self._sites).items()}
        today = Today(
            id=str(uuid.uuid4()),
            wearer=self._person,
            t=self._clock.now(),
            midnight=datetime.fromtimestamp(midnight_t(day.date, self._zone)).astimezone(self._zone).isoformat(),
            worn_min=worn_min,
            steps=totals["steps"],
            walking_min=totals["walking_min"],
            active_min=totals["active_min"],
            night_walks=night_walks,
            mobility=mobility,
            walk=walk,
            missing=missing | ({} if walk else {"walk": "no walk has been long enough"}),
        )
        self._status.retain_if_changed(today)
        self._reported = when

    def _load(self, diary: Diary) -> _SoFar:
        today = local_date(diary.present_t(), self._zone)
        since_t, nights = midnight_t(today, self._zone), Nights(self._night, self._zone)
        so_far = _SoFar(next(iter(days_of(diary, self._zone, since_t, today)), Day(today)), nights)
        for span in diary.spans(since_t - REST_S):
            for when, t, end_t in by_day(span.t, span.end_t, self._zone):
                if when <= today:
                    nights.add(span, when, t, end_t)
        for event in diary.events(tally.TYPES, since_t):
            so_far.add(event, self._zone)
        if last := diary.last_event("gait"):
            for walk in diary.events(["gait"], last.t - _FULL_WALK_STANDS_S):
                so_far.add(walk, self._zone)
        return so_far

    def _date(self) -> date:
        return local_date(self._clock.unix_now(), self._zone)
