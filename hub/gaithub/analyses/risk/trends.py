"""Compare each day with the wearer's own baseline."""

from collections.abc import Iterable, Mapping
from datetime import date
from statistics import median
from typing import NamedTuple

from gaithub.analyses.base import Context
from gaithub.analyses.risk.measures import MEASURES
from gaithub_protocol.events import Decline, DeclineState, GaitDay

BASELINE_DAYS, LEAST_BASELINE_DAYS = 90, 10
# The latest days with a value, and how many of them must agree. They are left out of the baseline.
RECENT_DAYS, AGREEING_DAYS = 5, 4
SETTLING_DAYS = 28
WORSE_SPREADS, RECOVERED_SPREADS = 2.5, 1.0
_MAD_TO_SD = 1.4826

Series = list[tuple[date, float]]


class Baseline(NamedTuple):
    value: float
    spread: float

    def spreads_worse(self, measure: str, value: float) -> float:
        return (value - self.value) / self.spread * (1 if MEASURES[measure].scale.higher_is_worse else -1)


class Trends:
    def __init__(self) -> None:
        self.days: dict[date, Mapping[str, float]] = {}
        self.latest: dict[str, Decline] = {}
        """By measure."""

    def recall(self, event: GaitDay | Decline) -> None:
        if isinstance(event, Decline):
            self.latest[event.measure] = event
        else:
            self.days[date.fromisoformat(event.date)] = event.measures
            if len(self.days) > BASELINE_DAYS:
                del self.days[next(iter(self.days))]

    def add(self, day: GaitDay, context: Context) -> list[Decline]:
        self.recall(day)
        events = [event for measure in day.measures if (event := self._judge(measure, day, context))]
        self.latest |= {event.measure: event for event in events}
        return events

    def series(self, measure: str) -> Series:
        return sorted((day, values[measure]) for day, values in self.days.items() if measure in values)

    def baseline(self, measure: str) -> Baseline | None:
        """It stands still during a decline, and starts afresh once one has settled."""
        last, earlier = self.latest.get(measure), self.series(measure)[:-RECENT_DAYS]
        if last and last.state == "declined":
            return Baseline(last.baseline, last.spread)
        if last and last.state == "settled":
            earlier = [(day, value) for day, value in earlier if day >= date.fromisoformat(last.since)]
        if len(earlier) < LEAST_BASELINE_DAYS:
            return None
        usual, known = median(value for _, value in earlier), MEASURES[measure]
        spread = _MAD_TO_SD * median(abs(value - usual) for _, value in earlier)
        # A value near zero, such as no asymmetry, has no meaningful relative spread.
        least = known.least_spread * (max(usual, known.scale.good) if known.scale.higher_is_worse else usual)
        return Baseline(round(usual, 4), round(max(spread, least, 10**-known.digits), 4))

    def _judge(self, measure: str, day: GaitDay, context: Context) -> Decline | None:
        if not (baseline := self.baseline(measure)):
            return None
        last, recent = self.latest.get(measure), self.series(measure)[-RECENT_DAYS:]
        spreads = {when: baseline.spreads_worse(measure, value) for when, value in recent}
        state: DeclineState
        if last and last.state == "declined":
            since = date.fromisoformat(last.since)
            if _agree(own <= RECOVERED_SPREADS for own in spreads.values()):
                state = "recovered"
            elif (date.fromisoformat(day.date) - since).days >= SETTLING_DAYS:
                state = "settled"
            else:
                return None
        elif _agree(own > WORSE_SPREADS for own in spreads.values()):
            state, since = "declined", min(when for when, own in spreads.items() if own > WORSE_SPREADS)
        else:
            return None
        value = median(value for _, value in recent)
        return Decline(
            id=context.event_id("decline", measure, day.date),
            wearer=context.wearer,
            t=day.t,
            state=state,
            measure=measure,
            unit=MEASURES[measure].unit,
            value=value,
            baseline=baseline.value,
            spread=baseline.spread,
            since=since.isoformat(),
            explanation=_sentence(state, measure, value, baseline.value, since),
        )


def _agree(days: Iterable[bool]) -> bool:
    return sum(days) >= AGREEING_DAYS


def _sentence(state: DeclineState, name: str, value: float, baseline: float, since: date) -> str:
    measure = MEASURES[name]
    news = {
        "declined": f"{measure.worsened} since {since}",
        "recovered": f"The {measure.label} is back to what is usual",
        "settled": f"The {measure.label} has not recovered since {since}, and now counts as usual",
    }
    return f"{news[state]} ({measure.text(value)}; it used to be {measure.text(baseline)})."
