"""What has happened to a wearer, in words."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime, tzinfo
from typing import Literal, NamedTuple, get_args

from gaithub.analyses.risk.measures import MEASURES
from gaithub.reports.captions import TITLES
from gaithub.store.days import local_date
from gaithub.store.diary import Diary
from gaithub.words import OUTAGES, day_of, describe_test, duration, sentence
from gaithub_protocol.events import (
    AbnormalGaitEnd,
    Decline,
    Event,
    Fall,
    FallDismissed,
    GuidedTest,
    Monitoring,
    Severity,
)

Kind = Literal["Fall", "False alarm", "Unsteady", "Change", "Test", "Not monitored"]
_WEEK_S = 7 * 86_400
_Dated = tuple[float, Kind, str]


class Entry(NamedTuple):
    when: datetime
    kind: Kind
    text: str


def history_of(diary: Diary, zone: tzinfo | None, since_t: float) -> list[Entry]:
    """The latest first."""
    events = diary.events(["fall_dismissed", "abnormal_gait_end", "decline", "guided_test"], since_t)
    dismissed = {event.fall_id for event in events if isinstance(event, FallDismissed)}
    # An outage may have begun long before the period.
    outages = _outages(diary.events(["monitoring"], -math.inf), since_t)
    found = [*_episodes(events, zone), *_changes(events), *outages]
    for fall in diary.own_falls(since_t):
        if fall.fall_id in dismissed:
            found.append((fall.fell_t, "False alarm", "A fall alarm, which someone has marked as false."))
        else:
            found.append((fall.fell_t, "Fall", outcome_of(fall)))
    for event in events:
        if isinstance(event, GuidedTest) and event.state == "finished":
            found.append((event.t, "Test", sentence(describe_test(event))))
    return [Entry(datetime.fromtimestamp(t, zone), kind, text) for t, kind, text in sorted(found, reverse=True)]


def outcome_of(fall: Fall) -> str:
    """`fall` is its last event."""
    impact = "" if fall.impact_g is None else f", with an impact of {fall.impact_g:.1f} g"
    if fall.state == "acknowledged" and fall.t == fall.fell_t:
        # A housemate's diary is not told what became of a fall.
        return f"A fall was detected{impact}."
    outcome = {
        "recovered": f"They were up again after {duration(fall.t - fall.fell_t)}",
        "acknowledged": f"It was acknowledged after {duration(fall.t - fall.fell_t)}",
    }
    return f"A fall was detected{impact}. {outcome.get(fall.state, 'They were not seen to get up')}."


def _episodes(events: Sequence[Event], zone: tzinfo | None) -> Iterator[_Dated]:
    """One entry for each day and kind, at the first of them."""
    grouped: defaultdict[tuple[date, str], list[AbnormalGaitEnd]] = defaultdict(list)
    for event in events:
        if isinstance(event, AbnormalGaitEnd) and event.confirmed:
            grouped[local_date(event.t, zone), event.kind].append(event)
    for (_, kind), same in grouped.items():
        worst = max((episode.severity for episode in same), key=get_args(Severity).index)
        text = f"{len(same)} {kind}s that day, the worst of them {worst}." if same[1:] else f"A {worst} {kind}."
        yield same[0].t, "Unsteady", text


def _changes(events: Sequence[Event]) -> Iterator[_Dated]:
    """The measures move together, so those that do within a week make one entry, at the last of them."""
    runs: list[list[Decline]] = []
    for event in (event for event in events if isinstance(event, Decline)):
        if not (runs and runs[-1][0].state == event.state and event.t - runs[-1][0].t < _WEEK_S):
            runs.append([])
        runs[-1].append(event)
    for run in runs:
        since = day_of(date.fromisoformat(min(change.since for change in run)))
        opening = {
            "declined": f"Worse than usual since {since}",
            "recovered": "Back to usual",
            "settled": f"Not recovered since {since}, and now counted as usual",
        }
        yield run[-1].t, "Change", f"{opening[run[0].state]}: {'; '.join(map(_changed, run))}."


def _changed(change: Decline) -> str:
    text = MEASURES[change.measure].text
    figures = f" ({text(change.value)}, from {text(change.baseline)})" * (change.state != "recovered")
    return TITLES[change.measure] + figures


def _outages(events: Sequence[Event], since_t: float) -> Iterator[_Dated]:
    """Those that had not ended by `since_t`."""
    began: tuple[float, str] | None = None
    for n, event in enumerate(event for event in events if isinstance(event, Monitoring)):
        if event.reason:
            began = began or (event.since_t, OUTAGES[event.reason])
            continue
        if began and event.since_t >= since_t:
            yield began[0], "Not monitored", f"For {duration(event.since_t - began[0])}: {began[1]}."
        elif n and event.since_t >= since_t:
            # Only a hub that has started afresh says twice running that all is well.
            yield event.since_t, "Not monitored", "Until then, for an unknown time: the hub had lost power or crashed."
        began = None
    if began:
        yield began[0], "Not monitored", f"From then on: {began[1]}."
