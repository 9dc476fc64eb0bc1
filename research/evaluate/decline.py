"""Measure how soon a decline is told, on emulated days whose spread is that of real people between two visits."""

import numpy as np

from harness.corpus import by_person
from harness.risk import USUAL, declines, value_of
from research.evaluate.risk import ratings
from research.tables import Table

# No recordings show these, so they are assumed.
ASSUMED_SPREADS = {"speed": 0.05, "active_minutes": 0.25}
BASELINE_DAYS, WATCHED_DAYS, QUARTER_DAYS, RUNS = 42, 56, 91, 200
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


def days_until_told(spreads, name, change, over_days, seed):
    def changes(day):
        return {name: change * np.clip((day - BASELINE_DAYS + 1) / over_days, 0, 1)}

    events = declines(spreads, BASELINE_DAYS + WATCHED_DAYS, seed, changes)
    told = (day - BASELINE_DAYS + 1 for day, event in events if event.measure == name and day >= BASELINE_DAYS)
    return next(told, np.nan)


def decline_rows(spreads):
    for name, change, over_days in DECLINES:
        days = np.array([days_until_told(spreads, name, change, over_days, seed) for seed in range(RUNS)])
        told = f"{100 * np.isfinite(days).mean():.0f}", f"{np.nanmedian(days):.0f}"
        yield f"`{name}` {100 * change:+.0f} %", over_days, f"{100 * spreads[name]:.1f}", *told


def stable_rows(spreads):
    yield RUNS, sum(not declines(spreads, QUARTER_DAYS, seed) for seed in range(RUNS))


def tables(held_out):
    spreads = retest_spreads(held_out.reserved("stroke_walk"), held_out.models)
    yield Table(
        "Emulated declines",
        f"{RUNS} runs of six stable weeks and then a change. The spreads are those between the two visits of "
        "`stroke_walk`, but for speed and active minutes, which are assumed.",
        (
            "Change",
            "Over days",
            "Day-to-day spread, %",
            f"Told within {WATCHED_DAYS} days, %",
            "Median days until told",
        ),
        decline_rows(spreads),
    )
    yield Table(
        "Emulated stable quarters",
        f"Runs of {QUARTER_DAYS} days with the same spreads and no change.",
        ("Quarters", f"With no event in any of the {len(USUAL)} measures"),
        stable_rows(spreads),
    )
