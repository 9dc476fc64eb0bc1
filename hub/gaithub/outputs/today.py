"""The retained `today` of one person."""

import uuid
from datetime import date, datetime, tzinfo

from gaithub.clock import Clock
from gaithub.outputs.reporter import Reporter
from gaithub.store.days import Day, by_day, days_of, local_date, midnight_t
from gaithub.store.diary import Diary, Span, as_own
from gaithub.store.scribe import Scribe
from gaithub_protocol.events import Activity, Event, Gait, Today

# Within this time, a short walk does not take the place of one that had all its measures.
_FULL_WALK_STANDS_S = 86_400


class TodayBoard:
    def __init__(self, person: str, zone: tzinfo | None, clock: Clock, reporter: Reporter, scribe: Scribe) -> None:
        self._person, self._zone, self._clock, self._reporter = person, zone, clock, reporter
        self._day = Day(self._date())
        self._walk: Gait | None = None
        self._reported: object = None
        scribe.read(self._recall)

    def count(self, published: Event) -> None:
        if isinstance(published, Activity):
            day, span = self._current(), Span.of(published)
            for when, t, end_t in by_day(span, self._zone, span.t):
                if when == day.date:
                    day.add(span, end_t - t)
        elif isinstance(own := as_own(published), Gait) and self._is_better(own):
            self._walk = own

    def report(self) -> None:
        """If it has changed."""
        day = self._current()
        figures = {"steps": day.steps, "walking_min": day.seconds["ambulation"] / 60, "active_min": day.active_s / 60}
        totals = {name: round(value) if day.worn_s > 0 else None for name, value in figures.items()}
        worn_min = round(day.worn_s / 60)
        if (content := (day.date, worn_min, totals, self._walk)) == self._reported:
            return
        self._reported = content
        missing = {name: "no sensor has been worn today" for name, value in totals.items() if value is None}
        today = Today(
            id=str(uuid.uuid4()),
            wearer=self._person,
            t=self._clock.now(),
            midnight=datetime.fromtimestamp(midnight_t(day.date, self._zone)).astimezone(self._zone).isoformat(),
            worn_min=worn_min,
            steps=totals["steps"],
            walking_min=totals["walking_min"],
            active_min=totals["active_min"],
            walk=self._walk,
            missing=missing | ({} if self._walk else {"walk": "no walk has been long enough"}),
        )
        self._reporter.state(today)

    def _is_better(self, walk: Gait) -> bool:
        if walk.stride_time_sd_s is None or not self._walk:
            return walk.stride_time_sd_s is not None
        is_as_full = walk.stride_time_cv_pct is not None or self._walk.stride_time_cv_pct is None
        return walk.t > self._walk.t + (0 if is_as_full else _FULL_WALK_STANDS_S)

    def _recall(self, diary: Diary) -> None:
        days = days_of(diary, self._zone, midnight_t(self._day.date, self._zone))
        self._day = next((day for day in days if day.date == self._day.date), self._day)
        if last := diary.last_event("gait"):
            for walk in diary.events(["gait"], last.t - _FULL_WALK_STANDS_S):
                self.count(walk)

    def _current(self) -> Day:
        if (today := self._date()) != self._day.date:
            self._day = Day(today)
        return self._day

    def _date(self) -> date:
        return local_date(self._clock.unix_now(), self._zone)
