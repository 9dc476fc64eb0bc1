"""Days follow the recording's time zone, and carry the aggregates that mobgap gives for the same walks."""

import json
import math
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gaithub.study.aggregates import AGGREGATES, WalkingBout
from gaithub.study.days import DayClock, Days
from gaithub_protocol.events import Activity, Fall
from harness.mobgap_days import aggregated_by_mobgap

ROME = ZoneInfo("Europe/Rome")
# Some lie exactly on the limits of 10, 30 and 60 s.
BOUTS = [
    WalkingBout(4.2, 8, 0, 88.1, 1.362, 0.52, 0.71),
    WalkingBout(10.0, 17, 1, 97.3, 1.233, 0.81, 1.0),
    WalkingBout(10.1, 18, None, 101.0, 1.188, None, None),
    WalkingBout(22.5, 39, 2, 104.6, 1.147, 1.02, 1.17),
    WalkingBout(30.0, 54, 0, 108.9, 1.102, 1.11, 1.22),
    WalkingBout(41.7, 77, 3, 110.2, 1.089, 1.24, 1.35),
    WalkingBout(60.0, 113, 1, 113.5, 1.057, None, None),
    WalkingBout(95.3, 170, 4, 106.8, 1.124, 1.09, 1.23),
    WalkingBout(731.0, 1440, 9, 118.4, 1.014, 1.41, 1.43),
]
# What mobgap 1.2.0's MobilisedAggregator gave for them.
OF_MOBGAP = {
    "wb_all__count": 9,
    "total_walking_duration_min": 16.7466666667,
    "wb_all__n_raw_initial_contacts__sum": 1936,
    "wb_all__n_turns__sum": 20,
    "wb_all__duration_s__avg": 30,
    "wb_all__duration_s__p90": 222.44,
    "wb_all__duration_s__var": 2.0963689766,
    "wb_all__cadence_spm__avg": 105.4222222222,
    "wb_all__stride_duration_s__avg": 1.1462222222,
    "wb_all__cadence_spm__var": 0.0859458117,
    "wb_all__stride_duration_s__var": 0.0909818332,
    "wb_10_30__count": 3,
    "wb_10_30__walking_speed_mps__avg": 1.065,
    "wb_10_30__stride_length_m__avg": 1.195,
    "wb_10__count": 7,
    "wb_10__walking_speed_mps__p90": 1.342,
    "wb_30__count": 4,
    "wb_30__walking_speed_mps__avg": 1.2466666667,
    "wb_30__stride_length_m__avg": 1.3366666667,
    "wb_30__cadence_spm__avg": 112.225,
    "wb_30__stride_duration_s__avg": 1.071,
    "wb_30__walking_speed_mps__p90": 1.376,
    "wb_30__cadence_spm__p90": 116.93,
    "wb_30__walking_speed_mps__var": 0.128425775,
    "wb_30__stride_length_m__var": 0.0753100692,
    "wb_60__count": 2,
}


def ours(bouts):
    return {aggregate.name: aggregate.of(bouts) for aggregate in AGGREGATES}


def test_the_aggregates_are_those_that_mobgap_gave():
    assert ours(BOUTS) == pytest.approx(OF_MOBGAP, rel=1e-8)


@pytest.mark.slow
def test_the_aggregates_are_those_of_mobgap_at_hand():
    rng = np.random.default_rng(0)
    days = [BOUTS, *([BOUTS[i] for i in rng.integers(len(BOUTS), size=size)] for size in (2, 3, 5, 40) * 5)]
    if (theirs := aggregated_by_mobgap([[bout._asdict() for bout in day] for day in days])) is None:
        pytest.skip("needs mobgap: install it, or set MOBGAP_PYTHON to a Python that has it")
    assert theirs[0] == pytest.approx(OF_MOBGAP, rel=1e-8)
    for day, expected in zip(days, theirs, strict=True):
        # mobgap leaves this one count empty where it is 0.
        assert ours(day) == pytest.approx(expected | {"wb_10_30__count": expected["wb_10_30__count"] or 0})


def hours(start_t, count):
    same = {"wearer": "w", "activity": "ambulation", "confidence": 1, "intensity": "light", "worn": True, "steps": 60}
    return [Activity(id=str(n), t=start_t + 3600 * n, end_t=start_t + 3600 * (n + 1), **same) for n in range(count)]


def rows_for(start_t, count, zone, has_local_clock=False, sites=("waist",)):
    days, rows = Days(DayClock(start_t, zone, has_local_clock), sites), []
    for span in hours(start_t, count):
        days.add(span)
        rows += days.close(span.t)
    assert len(rows) >= count // 24 - 1, "days must not pile up"
    return rows + list(days.close(math.inf))


@pytest.mark.parametrize(("month", "day", "middle_h"), [(3, 29, 23), (10, 25, 25)])
@pytest.mark.parametrize("is_logger", [False, True])
def test_days_end_at_local_midnight_when_the_clocks_change(month, day, middle_h, is_logger):
    start_t = datetime(2025, month, day, 12, 30, tzinfo=UTC if is_logger else ROME).timestamp()
    rows = rows_for(start_t, 48, ROME, is_logger)
    assert [row["date"] for row in rows] == [f"2025-{month:02}-{day + n}" for n in range(3)]
    assert [row["recorded_min"] / 60 for row in rows] == [11.5, middle_h, 36.5 - middle_h]
    assert [row["steps"] for row in rows] == [row["recorded_min"] for row in rows]


def test_a_clock_that_tells_no_date_is_given_none():
    rows = rows_for(500, 72, ROME)
    assert [(row["day"], row["recorded_min"], row.get("date")) for row in rows] == [(n, 1440, None) for n in (1, 2, 3)]


def test_what_the_nodes_cannot_tell_is_not_zero():
    (at_waist,), (at_wrist,), (at_shank,) = (rows_for(0, 1, None, sites=[s]) for s in ("waist", "wrist", "shank"))
    assert at_waist["wb_all__count"] == at_waist["falls"] == 0
    assert "wb_all__count" not in at_wrist
    assert "needs a waist" in json.loads(at_wrist["missing"])["wb_*"]
    assert "falls" not in at_shank
    assert "gyroscope" not in at_waist["missing"]


def test_a_withdrawn_fall_is_not_counted():
    days = Days(DayClock(0, None, False), ["waist"])
    same = {"id": "", "wearer": "w", "t": 9, "fell_t": 8, "sites": [], "impact_g": 3, "tilt_deg": 9, "interrupted": 0}
    for fall_id in "ab":
        days.add(Fall(state="detected", fall_id=fall_id, **same))
        days.add(Fall(state="recovered", fall_id=fall_id, withdrawn=fall_id == "b", **same))
    assert [row["falls"] for row in days.close(math.inf)] == [1]
