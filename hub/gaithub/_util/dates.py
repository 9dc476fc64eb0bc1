"""Convert between Unix times and local dates."""

import math
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta, tzinfo


def local_date(t: float, zone: tzinfo | None) -> date:
    """The date at a Unix time, in that zone or else in the system's."""
    return datetime.fromtimestamp(t, zone).date()


def midnight_t(day: date, zone: tzinfo | None) -> float:
    return datetime.combine(day, time(), zone).timestamp()


def by_day(
    t: float, until_t: float, zone: tzinfo | None, since_t: float = -math.inf
) -> Iterator[tuple[date, float, float]]:
    """Cut a stretch of time at each local midnight, and give the date, start and end of each part."""
    t = max(t, since_t)
    when = local_date(t, zone)
    while t < until_t:
        end_t = min(until_t, midnight_t(when + timedelta(days=1), zone))
        if end_t > t:
            yield when, t, end_t
        t, when = max(t, end_t), when + timedelta(days=1)
