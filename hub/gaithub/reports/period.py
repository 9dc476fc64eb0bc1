"""What a diary holds about a run of days."""

import math
from dataclasses import dataclass, field
from datetime import date, timedelta, tzinfo
from typing import Self

from gaithub.analyses.risk import evidence
from gaithub.analyses.risk.trends import Trends
from gaithub.reports.diary_csv import daily_measures
from gaithub.reports.history import Entry, history_of
from gaithub.reports.strips import Strip, strips_of
from gaithub.store.days import Day, days_of, local_date, midnight_t
from gaithub.store.diary import Diary
from gaithub_protocol.events import FallRisk, Gait

STRIP_DAYS = 7


@dataclass
class Period:
    first: date
    last: date
    days: list[Day] = field(default_factory=list)
    measures: dict[date, dict[str, float]] = field(default_factory=dict)
    scores: dict[date, float] = field(default_factory=dict)
    """Each day's last."""
    trends: Trends = field(default_factory=Trends)
    rating: FallRisk | None = None
    rated_on: date | None = None
    history: list[Entry] = field(default_factory=list)
    strips: list[Strip] = field(default_factory=list)
    wearings_set_aside: int = 0

    @classmethod
    def read(cls, diary: Diary, zone: tzinfo | None, last: date, count: int) -> Self:
        """Raises `GaithubError`."""
        period = cls(last - timedelta(count - 1), last)
        if not diary.path.exists():
            return period
        since_t = midnight_t(period.first, zone)
        period.days = recorded_days(diary, zone, last, count)
        period.history = history_of(diary, zone, since_t)
        period.wearings_set_aside = sum(last_t >= since_t for *_, last_t in diary.wearings_set_aside())
        past = diary.events(["gait_day", "decline"], -math.inf)
        period.trends = Trends.after(past)
        if period.days:
            first_strip = max(period.days[0].date, last - timedelta(STRIP_DAYS - 1))
            period.strips = strips_of(diary, zone, first_strip, last)
            # The last day has not been summed up yet, nor just after midnight the one before.
            so_far = {day.date: _so_far(diary, zone, day.date) for day in period.days[-2:]}
            period.measures = so_far | daily_measures(event for event in past if event.t >= since_t)
        for event in diary.events(["fall_risk"], since_t):
            if isinstance(event, FallRisk) and event.score is not None:
                period.scores[local_date(event.t, zone)] = event.score
        if isinstance(rating := diary.last_event("fall_risk"), FallRisk):
            period.rating, period.rated_on = rating, local_date(rating.t, zone)
        return period

    @property
    def dates(self) -> list[date]:
        return [self.first + timedelta(n) for n in range((self.last - self.first).days + 1)]

    @property
    def worn_days(self) -> list[Day]:
        return [day for day in self.days if day.worn_s > 0]

    @property
    def whole_days(self) -> list[Day]:
        """Those that can be compared: over, and with the nodes worn for long enough."""
        return [day for day in self.days if day.date < self.last and day.worn_s >= evidence.LEAST_WORN_S]

    @property
    def falls(self) -> int:
        """Without the alarms that were marked as false."""
        return sum(entry.kind == "Fall" for entry in self.history)

    @property
    def watches_falls(self) -> bool:
        """By the latest rating, since the configuration may not be at hand."""
        return not (self.rating and "factors.falls" in self.rating.missing)

    @property
    def unsteady_days(self) -> int:
        return len({entry.when.date() for entry in self.history if entry.kind == "Unsteady"})

    def series(self, measure: str) -> dict[date, float]:
        known = ((day, values[measure]) for day, values in self.measures.items() if measure in values)
        return {day: value for day, value in known if self.first <= day <= self.last}


def recorded_days(diary: Diary, zone: tzinfo | None, last: date, count: int) -> list[Day]:
    """Of the `count` days up to `last`. Raises `GaithubError`."""
    days = days_of(diary, zone, midnight_t(last - timedelta(count - 1), zone)) if diary.path.exists() else []
    return [day for day in days if day.date <= last]


def _so_far(diary: Diary, zone: tzinfo | None, day: date) -> dict[str, float]:
    bouts = (event for event in diary.events(["gait"], midnight_t(day, zone)) if isinstance(event, Gait))
    walks = [walk for bout in bouts if local_date(bout.t, zone) == day and (walk := evidence.Walk.of_bout(bout))]
    return evidence.measures_of(evidence.DayEvidence(day, walks))
