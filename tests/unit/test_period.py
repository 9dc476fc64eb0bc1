"""From a diary to what its charts show."""

from datetime import date, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gaithub.ledger import borrowed
from gaithub.reports.chart import Chart
from gaithub.reports.history import outcome_of
from gaithub.reports.period import Period
from gaithub.reports.trend_charts import TrendCharts
from gaithub.store.diary import Diary
from gaithub_protocol import Factor, Fall, FallRisk, GaitDay, Reference
from tests.unit.test_diary import ROME, spans

LAST = date(2026, 5, 10)


def t_of(day, hour=12.0):
    return datetime(2026, 5, day, tzinfo=ROME).timestamp() + 3600 * hour


def rating(t, score):
    reference = Reference(at_most=0, source="")
    known = {"unit": "", "reference": reference, "within_reference": True, "points": 0, "strides": None, "days": 1}
    factors = [Factor(name="falls", value=0, explanation="", **known)]
    return FallRisk(id="", wearer="w", t=t, level="low", score=score, summary="s", factors=factors, easing_since_t=None)


def test_each_day_keeps_its_last_score_and_only_the_latest_rating_its_reasons(tmp_path):
    times = [(t_of(8, 9), 5), (t_of(8, 23.1), 6), (t_of(8, 23.9), 7), (t_of(9, 0.1), None), (t_of(10), 9)]
    (diary := Diary(tmp_path)).add(rating(*each) for each in times)
    period = Period.read(diary, ROME, LAST, 7)
    assert period.scores == {date(2026, 5, 8): 7, date(2026, 5, 10): 9}
    assert [len(kept.factors) for kept in diary.events(["fall_risk"], 0)] == [0, 0, 0, 1]
    assert period.rating == rating(t_of(10), 9)


def test_a_day_with_no_record_is_a_gap_and_a_short_one_is_left_out_of_the_average(tmp_path):
    diary = Diary(tmp_path)
    for day, walking_s, sitting_s, cv_pct in (5, 1000, 40_000, 2.0), (6, 2000, 40_000, 2.7), (8, 50, 600, 2.6):
        diary.add(spans(f"2026-05-0{day} 08:00", ("ambulation", walking_s), ("sedentary", sitting_s)))
        measures = {"date": f"2026-05-0{day}", "measures": {"stride_time_cv": cv_pct}}
        diary.add([GaitDay(id="", wearer="w", t=t_of(day + 1, 0.2), strides=100, walking_min=1, **measures)])
    charts = TrendCharts(Period.read(diary, ROME, LAST, 7))
    (steps, _), (variability,) = charts.activity(), charts.gait()
    assert (steps.figure, [bar.is_partial for bar in steps.bars]) == ("3,000 a day on average", [False, False, True])
    assert [len(line) for line in variability.lines] == [2, 1]
    assert [mark.shape for mark in variability.marks] == ["within", "outside", "within"]
    assert variability.band[0] == variability.marks[2].y
    by_week = TrendCharts(Period.read(diary, ROME, LAST + timedelta(7), 364))
    assert next(by_week.gait()).figure == "Week from 4 May: 2.6 %"


def test_the_strips_follow_the_clock_on_the_day_it_changes(tmp_path):
    Diary(tmp_path).add(spans("2026-03-29 06:00", ("ambulation", 450), ("sedentary", 450), ("uncertain", 900)))
    (strip,) = Period.read(Diary(tmp_path), ROME, date(2026, 3, 29), 7).strips
    assert [(slot.x, slot.is_worn, slot.moving) for slot in strip.slots] == [
        (25, True, 0.5),
        (pytest.approx(26.04, abs=0.01), False, 0),
    ]


def test_a_housemate_s_fall_is_given_no_outcome_that_nobody_saw():
    seen = {"sites": ["waist"], "impact_g": None, "tilt_deg": None, "interrupted": False}
    fall = Fall(id="", wearer="w", t=5, state="detected", fall_id="", fell_t=5, **seen)
    assert outcome_of(fall) == "A fall was detected. They were not seen to get up."
    assert outcome_of(borrowed(fall, "lodger")) == "A fall was detected."


@given(st.lists(st.floats(-1e6, 1e6).map(lambda value: round(value, 4)), min_size=1))
def test_an_axis_holds_its_values_under_a_few_distinct_ticks(values):
    chart = Chart("", values)
    assert all(0 <= chart.y(value) <= chart.height for value in values)
    assert 2 <= len({tick.text for tick in chart.ticks}) == len(chart.ticks) <= 7
