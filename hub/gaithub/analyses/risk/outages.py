"""Work out from a run of `monitoring` events when nobody was watching. The clock may have been wrong in between."""

import bisect
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from gaithub_protocol.events import Event, Monitoring

# The hub keeps these two beside the `monitoring` events, and does not publish them. A step has `step_s`.
HUB_START, CLOCK_STEP = "hub_start", "clock_step"
MONITORING_TYPES = ("monitoring", HUB_START, CLOCK_STEP)
# `since_t` may reach back past earlier events by this much.
_OVERLAP_S = 900

Interval = tuple[float, float]


class OutageSpan(NamedTuple):
    """A time for which monitoring was impaired, from the event that first said so."""

    first: Monitoring
    intervals: list[Interval]
    """One for each setting of the clock. Those whose dates cannot be right are left out."""
    seconds: float | None
    """None if it is unknown how long it lasted, or if it still does."""
    ended_t: float


def outages(events: Sequence[Event], limit_t: float) -> list[OutageSpan]:
    """List the outages in `events`, which are in the order in which they came. None can be dated after `limit_t`."""
    return list(_spans(events, limit_t, lambda event: event.reason is not None))


def unwatched(events: Sequence[Event], limit_t: float) -> list[Interval]:
    """When a fall would have gone unnoticed, in order and without overlaps."""
    found: list[Interval] = []
    spans = _spans(events, limit_t, lambda event: not event.falls_watched)
    for t, end_t in sorted(interval for span in spans for interval in span.intervals):
        if found and t <= found[-1][1]:
            t, end_t = found[-1][0], max(end_t, found.pop()[1])
        found.append((t, end_t))
    return found


def seconds_outside(excluded: Sequence[Interval], t: float, end_t: float) -> float:
    """How much of a span lies outside the `excluded` intervals, which must be in order and not overlap."""
    seconds, row = end_t - t, bisect.bisect_right(excluded, t, key=lambda interval: interval[1])
    while row < len(excluded) and excluded[row][0] < end_t:
        seconds -= min(end_t, excluded[row][1]) - max(t, excluded[row][0])
        row += 1
    return max(0.0, seconds)


def crashes(events: Iterable[Event]) -> Iterator[float]:
    """When the hub started without having been stopped, and outside an outage."""
    before: Monitoring | None = None
    for event in events:
        # Older diaries have no starts, but only a hub that has started afresh says the same thing twice running.
        is_repeat = isinstance(event, Monitoring) and before and _status(event) == _status(before)
        if before and before.ok and (event.type == HUB_START or is_repeat):
            yield event.t
        if event.type != CLOCK_STEP:
            before = event if isinstance(event, Monitoring) else None


def _status(event: Monitoring) -> object:
    return event.ok, event.monitored, event.falls_watched, event.worn


def _spans(events: Sequence[Event], limit_t: float, is_wrong: Callable[[Monitoring], bool]) -> Iterator[OutageSpan]:
    by_time = sorted((event.t, row) for row, event in enumerate(events) if event.t <= limit_t)
    runs = list(itertools.accumulate(event.type == HUB_START for event in events))
    stepped_runs = {run for run, event in zip(runs, events, strict=True) if event.type == CLOCK_STEP}

    def is_plausible(t: float, end_t: float, rows: range) -> bool:
        """Nothing that came before or after it is dated within it."""
        first, last = (bisect.bisect_left(by_time, (edge_t,)) for edge_t in (t + _OVERLAP_S, end_t - _OVERLAP_S))
        is_past = t <= limit_t and (end_t <= limit_t or end_t == math.inf)
        return t <= end_t and is_past and all(by_time[n][1] in rows for n in range(first, last))

    def span(first: Monitoring, rows: range, ended_t: float) -> OutageSpan:
        steps = [events[row] for row in rows if events[row].type == CLOCK_STEP]
        ends = [*(step.t - getattr(step, "step_s", 0) for step in steps), ended_t]
        pieces = list(zip([first.since_t, *(step.t for step in steps)], ends, strict=True))
        intervals = [piece for piece in pieces if is_plausible(*piece, rows)]
        # A clock that had to be stepped was wrong when the hub started.
        is_bridged = runs[rows[0]] != runs[rows[-1]] and runs[rows[-1]] in stepped_runs
        is_timed = intervals == pieces and ended_t < math.inf and not is_bridged
        return OutageSpan(first, intervals, sum(end_t - t for t, end_t in pieces) if is_timed else None, ended_t)

    began: tuple[Monitoring, int] | None = None
    for row, event in enumerate(events):
        if not isinstance(event, Monitoring):
            continue
        if is_wrong(event):
            began = began or (event, row)
        elif began:
            yield span(began[0], range(began[1], row + 1), event.since_t)
            began = None
    if began:
        yield span(began[0], range(began[1], len(events)), math.inf)
