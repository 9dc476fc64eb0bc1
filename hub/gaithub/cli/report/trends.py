"""The part of `gaithub report` about fall risk and change over time."""

import math
from datetime import date, tzinfo
from statistics import median

from gaithub._util.dates import local_date
from gaithub.analyses.risk.measures import MEASURES
from gaithub.analyses.risk.trends import RECENT_DAYS, Trends
from gaithub.cli.common.describe import describe_risk
from gaithub.reports.period import latest_rating
from gaithub.reports.words import describe_test
from gaithub.store.diary.file import Diary
from gaithub_protocol.events import Decline, GuidedTest

_BARS = "▁▂▃▄▅▆▇█"
_MOST_BARS = 42


def trend_lines(diary: Diary, zone: tzinfo | None, first: date, last: date) -> list[str]:
    events = diary.events(["gait_day", "decline", "guided_test"], -math.inf)
    trends, news = Trends.after(events), []
    for event in events:
        if (day := local_date(event.t, zone)) >= first:
            if isinstance(event, Decline):
                news.append(f"{day}  {event.explanation}")
            elif isinstance(event, GuidedTest) and event.state == "finished":
                news.append(f"{day}  {describe_test(event)}")
    shown = [date.fromordinal(day) for day in range(first.toordinal(), last.toordinal() + 1)][-_MOST_BARS:]
    rows = [_row(trends, name, shown) for name in MEASURES if trends.series(name)]
    heading = f"{'trend':26}{'baseline':>18}{f'last {RECENT_DAYS} days':>16}  by day, from {shown[0]}"
    lines = ["", heading, *rows] if rows else ["", "No trends yet: they begin after the first day with enough walking."]
    lines += ["", *news] if news else []
    if rating := latest_rating(diary):
        lines += ["", f"fall risk on {local_date(rating.t, zone)}: {describe_risk(rating, indent='  ')}"]
    return lines


def _row(trends: Trends, name: str, shown: list[date]) -> str:
    measure, series, baseline = MEASURES[name], dict(trends.series(name)), trends.baseline(name)
    digits, values = measure.digits, [series[day] for day in shown if day in series]
    usual = f"{baseline.value:.{digits}f} ± {baseline.spread:.{digits}f}" if baseline else "too few days"
    lately = measure.text(median(list(series.values())[-RECENT_DAYS:]))
    low, high = min(values, default=0), max(values, default=0)
    # Ordinary ups and downs should look small.
    span = max(high - low, 8 * (baseline.spread if baseline else measure.least_spread * high), 1e-9)
    heights = {day: 0.5 + (value - (low + high) / 2) / span for day, value in series.items()}
    bars = "".join(_BARS[round(heights[day] * (len(_BARS) - 1))] if day in series else "·" for day in shown)
    has_declined = name in trends.latest and trends.latest[name].state == "declined"
    return f"{measure.label:26}{usual:>18}{lately:>16}  {bars}{'  declined' * has_declined}"
