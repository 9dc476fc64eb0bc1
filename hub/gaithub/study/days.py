"""Add a recording's events up by day, and give each day out once it is over."""

import json
import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta, tzinfo

from gaithub._util.dates import is_unix_time, local_date, midnight_t, utc_offset_s
from gaithub.analyses.falls.scoring import ALARM_PROBABILITY
from gaithub.study.aggregates import AGGREGATES, WalkingBout
from gaithub.study.columns import ACTIVITIES, Row
from gaithub_protocol.events import Activity, Fall, Gait, Turn
from gaithub_protocol.sites import STRIDE_SITES, Site

DAY_S = 86_400
# No walk, turn or fall is told this much later than the activity of its time.
SETTLED_S = 3600.0
_TURNS = "wb_all__n_turns__sum"


class DayClock:
    """Tells the day of a time on a recording's clock. The first day is 1."""

    def __init__(self, start_t: float, zone: tzinfo | None, has_local_clock: bool) -> None:
        """Without a zone, days are this machine's, or a logger's own."""
        self._start_t, self._zone = start_t, zone or (UTC if has_local_clock else None)
        self._has_dates, self._has_zone = is_unix_time(start_t), bool(zone) or not has_local_clock
        # A logger runs on from the local time at which it was set, whatever the clocks do afterwards.
        self._ahead_s = utc_offset_s(start_t, self._zone) if has_local_clock and self._has_dates else 0
        self._first = local_date(start_t - self._ahead_s, self._zone) if self._has_dates else date.min

    def day_of(self, t: float) -> int:
        if not self._has_dates:
            return 1 + max(0, int((t - self._start_t) // DAY_S))
        return 1 + max(0, (local_date(t - self._ahead_s, self._zone) - self._first).days)

    def start_t(self, day: int) -> float:
        if not self._has_dates:
            return self._start_t + (day - 1) * DAY_S
        return midnight_t(self._first + timedelta(day - 1), self._zone) + self._ahead_s

    def time(self, t: float) -> str | None:
        if not self._has_dates:
            return None
        local = datetime.fromtimestamp(t - self._ahead_s, UTC).astimezone(self._zone)
        return (local if self._has_zone else local.replace(tzinfo=None)).isoformat(timespec="milliseconds")

    def describe(self, day: int) -> Row:
        row: Row = {"day": day, "t": self.start_t(day), "end_t": self.start_t(day + 1)}
        if self._has_dates:
            zone = str(self._zone or datetime.fromtimestamp(row["t"]).astimezone().tzname())
            row |= {"date": str(self._first + timedelta(day - 1)), "time_zone": zone if self._has_zone else None}
        return row


@dataclass
class _Bout:
    """A walk with its 5-minute parts joined again, since Mobilise-D's bouts have no greatest length."""

    t: float
    end_t: float = -math.inf
    foot_strikes: int = 0
    has_gyro: bool = True
    sums: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    strides: defaultdict[str, int] = field(default_factory=lambda: defaultdict(int))

    def add(self, walk: Gait, foot_strikes: int) -> None:
        self.end_t, self.foot_strikes = walk.end_t, self.foot_strikes + foot_strikes
        self.has_gyro &= walk.turns_removed
        for name in _MEASURES:
            if (value := getattr(walk, name)) is not None:
                self.sums[name] += value * walk.strides
                self.strides[name] += walk.strides

    def measured(self, turns_t: list[float]) -> WalkingBout:
        turns = bisect_right(turns_t, self.end_t) - bisect_left(turns_t, self.t)
        cadence, stride_s, speed, length = (self.sums[n] / self.strides[n] if self.strides[n] else 0 for n in _MEASURES)
        known_turns = turns if turns or self.has_gyro else None
        duration_s = round(self.end_t - self.t, 4)
        return WalkingBout(duration_s, self.foot_strikes, known_turns, cadence, stride_s, speed or None, length or None)


_MEASURES = ("cadence_steps_per_min", "stride_time_s", "speed_m_s", "stride_length_m")


@dataclass
class _Day:
    seconds: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    steps: float = 0.0
    fall_ids: set[str] = field(default_factory=set)
    bouts: list[_Bout] = field(default_factory=list)


class Days:
    """Holds only the days that are still open. A bout belongs to the day on which it began."""

    def __init__(self, clock: DayClock, sites: Collection[Site]) -> None:
        self._clock, self._sites = clock, sites
        self._days: defaultdict[int, _Day] = defaultdict(_Day)
        self._bout: _Bout | None = None
        self._turns_t: list[float] = []

    def add_walk(self, walk: Gait, starts: bool, foot_strikes: int) -> None:
        if starts or not self._bout:
            self._bout = _Bout(walk.t)
            self._days[self._clock.day_of(walk.t)].bouts.append(self._bout)
        self._bout.add(walk, foot_strikes)

    def add(self, event: Activity | Turn | Fall) -> None:
        if isinstance(event, Turn):
            self._turns_t.append((event.t + event.end_t) / 2)
        elif isinstance(event, Activity):
            self._add_span(event)
        elif event.state == "detected":
            self._days[self._clock.day_of(event.fell_t)].fall_ids.add(event.fall_id)
        elif event.withdrawn:
            for day in self._days.values():
                day.fall_ids.discard(event.fall_id)

    def close(self, reached_t: float) -> Iterator[Row]:
        """Give the days that nothing after this time can add to."""
        for number in sorted(self._days):
            day, end_t = self._days[number], self._clock.start_t(number + 1)
            if max(end_t, day.bouts[-1].end_t if day.bouts else end_t) + SETTLED_S > reached_t:
                return
            self._turns_t.sort()
            yield self._row(number, self._days.pop(number))
            del self._turns_t[: bisect_left(self._turns_t, end_t)]

    def _add_span(self, span: Activity) -> None:
        for number in range(self._clock.day_of(span.t), self._clock.day_of(span.end_t) + 1):
            seconds = min(span.end_t, self._clock.start_t(number + 1))
            # Spans are whole seconds, so the first may begin just before the first sample.
            seconds -= max(span.t, self._clock.start_t(number)) if number > 1 else span.t
            if seconds > 0:
                day = self._days[number]
                day.steps += span.steps * seconds / (span.end_t - span.t)
                for name in "recorded", *(("worn", span.activity) if span.worn else ("not_worn",)), span.intensity:
                    day.seconds[name or ""] += seconds

    def _row(self, number: int, day: _Day) -> Row:
        row, missing = self._clock.describe(number), {}
        row |= {f"{name}_min": round(day.seconds[name] / 60, 3) for name in ("recorded", "worn", *ACTIVITIES)}
        row["steps"] = round(day.steps)
        if "date" not in row:
            missing["date"] = "the recording's clock is not Unix time"
        if ALARM_PROBABILITY.keys() & self._sites:
            row["falls"] = len(day.fall_ids)
        else:
            missing["falls"] = "needs a waist, pocket or wrist node"
        if any(site in STRIDE_SITES for site in self._sites):
            bouts = [bout.measured(self._turns_t) for bout in day.bouts]
            values = {aggregate.name: aggregate.of(bouts) for aggregate in AGGREGATES}
            row |= {name: round(value, 6) for name, value in values.items() if value is not None}
            if any(value is None for name, value in values.items() if name != _TURNS):
                missing["wb_*"] = "too few bouts of that length have the measure"
            if values[_TURNS] is None:
                missing[_TURNS] = "needs a gyroscope"
        else:
            missing["wb_*"] = "needs a waist, pocket or shank node"
        return row | {"missing": json.dumps(missing) if missing else None}
