"""How soon a decline is told, on emulated days whose spread is that of real people between two visits."""

from datetime import date, timedelta

import numpy as np

from gaithub.analyses.risk.measures import MEASURES
from gaithub.analyses.risk.trends import Trends
from gaithub_protocol import GaitDay
from harness.analysis import context_for
from research.evaluate.abnormal import by_person
from research.evaluate.risk import ratings, value_of
from research.tables import print_table

USUAL = {
    "stride_time_cv": 3.0,
    "stride_time": 1.15,
    "vertical_rms": 1.7,
    "harmonic_ratio_vt": 2.5,
    "harmonic_ratio_ap": 2.2,
    "harmonic_ratio_ml": 1.8,
    "step_time_asymmetry": 4.0,
    "speed": 1.0,
    "active_minutes": 90.0,
}
# No recordings show these, so they are assumed.
ASSUMED_SPREADS = {"speed": 0.05, "active_minutes": 0.25}
CARRY_OVER, WORN_SHARE = 0.3, 0.9
BASELINE_DAYS, WATCHED_DAYS, RUNS = 42, 56, 200
# The measure, its change, and over how many days that comes about.
DECLINES = (
    ("speed", -0.2, 1),
    ("speed", -0.2, 42),
    ("stride_time", 0.15, 1),
    ("stride_time", 0.10, 1),
    ("stride_time", 0.05, 1),
    ("stride_time_cv", 1.0, 1),
    ("vertical_rms", -0.25, 1),
)


def retest_spreads(walks, models):
    """Each measure's day-to-day standard deviation, as a share: from the median difference between two visits."""
    visits = by_person(walks, lambda recording: recording.entry.get("session"))
    pairs = [ratings([own["1"][0], own["2"][0]], models) for own in visits if own["1"] and own["2"]]
    spreads = dict(ASSUMED_SPREADS)
    for name in USUAL.keys() - spreads:
        values = np.array([both for pair in pairs if all(both := [value_of(rating, name) for rating in pair])])
        spreads[name] = 1.4826 * np.median(np.abs(np.log(values[:, 0] / values[:, 1]))) / np.sqrt(2)
    return spreads


def declines(spreads, days, seed, changes=lambda day: {}):
    """Each event with its day. A day's deviation partly carries over to the next, and some days are not worn."""
    rng, trends, context, events = np.random.default_rng(seed), Trends(), context_for(["waist"]), []
    deviations = rng.normal(size=len(USUAL))
    for day in range(days):
        deviations = CARRY_OVER * deviations + np.sqrt(1 - CARRY_OVER**2) * rng.normal(size=len(USUAL))
        measures = {
            name: usual * np.exp(spreads[name] * deviation) * (1 + changes(day).get(name, 0))
            for (name, usual), deviation in zip(USUAL.items(), deviations, strict=True)
        }
        if rng.random() < WORN_SHARE:
            when = (date(2030, 1, 1) + timedelta(day)).isoformat()
            summary = GaitDay(id=when, wearer="wearer", t=0, date=when, strides=500, walking_min=30, measures=measures)
            events += [(day, event) for event in trends.add(summary, context)]
    return events


def days_until_told(spreads, name, change, over_days, seed):
    def changes(day):
        return {name: change * np.clip((day - BASELINE_DAYS + 1) / over_days, 0, 1)}

    events = declines(spreads, BASELINE_DAYS + WATCHED_DAYS, seed, changes)
    told = (day - BASELINE_DAYS + 1 for day, event in events if event.measure == name and day >= BASELINE_DAYS)
    return next(told, np.nan)


def print_decline(reserved, models):
    spreads, rows = retest_spreads(reserved("stroke_walk"), models), []
    for name, change, over_days in DECLINES:
        days = np.array([days_until_told(spreads, name, change, over_days, seed) for seed in range(RUNS)])
        caught = f"{np.isfinite(days).mean():.0%}", f"{np.nanmedian(days):.0f}"
        rows.append([f"{MEASURES[name].label} {change:+.0%}", over_days, f"{spreads[name]:.1%}", *caught])
    print_table(
        "Decline", ["Change", "Over days", "Day-to-day spread", f"Told within {WATCHED_DAYS} days", "Median days"], rows
    )
    false = [declines(spreads, 91, seed) for seed in range(RUNS)]
    print(f"\nStable quarters without any event: {false.count([])} of {RUNS}.")
