"""Find where a diary ends, although the hub's clock, or the reader's, may have been far off."""

import math
import sqlite3
from typing import NamedTuple

from gaithub.store.diary.rows import FIRST_T, LAST_T, LONGEST_SPAN_S

DAY_S = 86_400
# Two clocks that are both right may differ by this much.
_SLACK_S = 600
# The latest records stand apart if this long passed without any, before them. Then they are taken for misdated if the
# hub went back to the earlier ones, or if they are far apart and also brief or in the future.
_APART_S, _FAR_APART_S, _BRIEF_S = 7 * DAY_S, 100 * DAY_S, 600
# Some weeks' worth, which is enough to tell the greater part from the lesser.
_SPANS_WEIGHED = 50_000
_IS_BETWEEN = f"end_t > :after AND end_t <= :until AND end_t - t BETWEEN 0 AND {LONGEST_SPAN_S} AND t < {LAST_T}"
_FELL_BETWEEN = "fell_t > :after AND fell_t <= :until"


class DiaryEnd(NamedTuple):
    """How far a diary reaches, leaving out the records that a wrong clock has dated."""

    t: float | None
    """Of the last span or fall whose date is plausible."""
    limit_t: float
    """What is dated later cannot have happened yet."""


def end_of(database: sqlite3.Connection, now_t: float) -> DiaryEnd:
    """Find the last span or fall whose date is plausible, given that the reader's clock says `now_t`."""
    if (last_t := last_between(database, FIRST_T, LAST_T)) is None:
        return DiaryEnd(None, math.inf)
    soon_t = now_t + _SLACK_S
    if last_t > soon_t and _first_between(database, soon_t, LAST_T) > soon_t:
        # If most of the diary lies in the future, it is the reader's clock that is wrong.
        before_t = last_between(database, FIRST_T, soon_t)
        if before_t is not None and seconds_between(database, FIRST_T, soon_t) >= seconds_between(database, soon_t):
            last_t = before_t
    while (earlier_t := _before_misdated(database, last_t, soon_t)) is not None:
        last_t = earlier_t
    return DiaryEnd(last_t, max(soon_t, last_t + DAY_S))


def last_between(database: sqlite3.Connection, after_t: float, until_t: float) -> float | None:
    span = f"SELECT end_t FROM spans WHERE {_IS_BETWEEN} ORDER BY end_t DESC LIMIT 1"
    query = f"SELECT max(t) FROM (SELECT ({span}) AS t UNION SELECT max(fell_t) FROM falls WHERE {_FELL_BETWEEN})"
    return _value(database, query, after_t, until_t)


def seconds_between(database: sqlite3.Connection, after_t: float, until_t: float = LAST_T) -> float:
    """How many seconds the spans that end within that time cover. Only the latest weeks of them are counted."""
    spans = f"SELECT t, end_t FROM spans WHERE {_IS_BETWEEN} ORDER BY end_t DESC LIMIT {_SPANS_WEIGHED}"
    return _value(database, f"SELECT total(end_t - t) FROM ({spans})", after_t, until_t) or 0.0


def _first_between(database: sqlite3.Connection, after_t: float, until_t: float) -> float:
    span = f"SELECT t FROM spans WHERE {_IS_BETWEEN} ORDER BY end_t LIMIT 1"
    query = f"SELECT min(t) FROM (SELECT ({span}) AS t UNION SELECT min(fell_t) FROM falls WHERE {_FELL_BETWEEN})"
    return _value(database, query, after_t, until_t) or 0.0


def _before_misdated(database: sqlite3.Connection, last_t: float, soon_t: float) -> float | None:
    """Where the records before the latest ones end, if those seem to be misdated."""
    if (earlier_t := last_between(database, FIRST_T, last_t - _APART_S)) is None:
        return None
    if (apart_s := _first_between(database, earlier_t, last_t) - earlier_t) < _APART_S:
        return None
    if (seconds := seconds_between(database, earlier_t, last_t)) >= seconds_between(database, FIRST_T, earlier_t):
        return None
    went_back = database.execute("SELECT end_t FROM spans ORDER BY rowid DESC LIMIT 1").fetchone() == (earlier_t,)
    is_odd = seconds < _BRIEF_S or last_t > soon_t
    return earlier_t if is_odd and (went_back or apart_s > _FAR_APART_S) else None


def _value(database: sqlite3.Connection, query: str, after_t: float, until_t: float) -> float | None:
    value: float | None = database.execute(query, {"after": after_t, "until": until_t}).fetchone()[0]
    return value
