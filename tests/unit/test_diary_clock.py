"""A diary that was written, or is read, by a clock that is far off."""

from datetime import UTC

import pytest

from gaithub.reports.days import days_of
from gaithub.reports.history import history_of
from gaithub.store.diary.file import Diary
from gaithub.store.diary.rows import Attributed
from gaithub_protocol import Event
from harness.diaries import DAY_S, YEAR_S, fall_at, monitoring, worn_for

START_T = 20_000 * DAY_S
END_T = START_T + 19 * DAY_S + 3600


@pytest.fixture
def diary(tmp_path):
    """An hour on each of twenty days, read as it ends."""
    (diary := Diary(tmp_path)).now_t = END_T
    diary.add(worn_for(START_T + day * DAY_S, 3600) for day in range(20))
    return diary


def mark(kind, t, **fields):
    return Event(type=kind, id="", wearer="w", t=t, **fields)


@pytest.mark.parametrize("now_t", [END_T, END_T + 2 * YEAR_S, END_T + YEAR_S + 10, 1000], ids=str)
@pytest.mark.parametrize("off_s", [YEAR_S, -YEAR_S, -END_T + 500])
def test_ten_seconds_by_a_wrong_clock_do_not_move_the_end_whatever_the_reader_s_clock(diary, now_t, off_s):
    diary.add([worn_for(END_T + off_s, 10)])
    diary.now_t = now_t
    assert diary.latest_t() == END_T


@pytest.mark.parametrize("off_s", [3 * 3600, 3 * DAY_S, YEAR_S])
def test_hours_in_the_future_do_not_move_it_either(diary, off_s):
    diary.add([worn_for(END_T + off_s, 5 * 3600)])
    assert diary.latest_t() == END_T


@pytest.mark.parametrize(("off_s", "seconds"), [(30 * DAY_S, 60), (YEAR_S, 3600)])
def test_a_hub_that_was_really_off_goes_on_with_its_diary(diary, off_s, seconds):
    diary.add([worn_for(END_T + off_s, seconds)])
    diary.now_t = END_T + off_s + seconds
    assert diary.latest_t() == diary.now_t


@pytest.mark.parametrize("off_s", [YEAR_S, -END_T + 500])
def test_a_misdated_fall_is_listed_and_counted_where_the_diary_stood(diary, off_s):
    diary.now_t = END_T + off_s
    diary.add([fall := fall_at(diary.now_t), Attributed(fall, "first", "wearer", is_fresh=True)])
    diary.now_t = END_T + 60
    diary.keep_only(7)
    (entry,) = history_of(diary, UTC, END_T - DAY_S)
    assert (entry.when.timestamp(), entry.kind, "cannot be right" in entry.text) == (END_T, "Fall", True)
    assert days_of(diary, UTC, END_T - DAY_S)[-1].falls == 1


def test_pruning_counts_no_future_day_and_spares_what_a_clock_set_back_has_just_written(diary):
    diary.add([fall_at(START_T + 5, "long_lie"), fall_at(START_T + 500), worn_for(500, 10)])
    diary.add(worn_for(END_T + YEAR_S + day * DAY_S, 60) for day in range(7))
    diary.keep_only(7)
    days = [span.t // DAY_S for span in diary.spans(0)]
    assert days[:8] == [0, *range(20_013, 20_020)]
    assert [record.stage for record in diary.latest_falls()] == ["long_lie"]


STOPPED = monitoring(START_T + 3600, "hub_stopped")
T = START_T + DAY_S


@pytest.mark.parametrize(
    ("events", "lasted"),
    [
        ([STOPPED, mark("hub_start", T), monitoring(T)], "For 23 h 0 min"),
        ([STOPPED, mark("hub_start", 500), monitoring(510)], "For an unknown time"),
        ([STOPPED, mark("hub_start", T + YEAR_S), monitoring(T + YEAR_S)], "For an unknown time"),
        ([monitoring(T + YEAR_S, "hub_stopped"), mark("hub_start", T), monitoring(T)], "For an unknown time"),
        ([monitoring(500, "hub_stopped"), mark("hub_start", T), monitoring(T)], "For an unknown time"),
        (
            [STOPPED, mark("hub_start", STOPPED.t), monitoring(STOPPED.t + 60), mark("clock_step", T, step_s=82_000)],
            "For an unknown time",
        ),
        ([monitoring(500, "no_signal"), mark("clock_step", T - 60, step_s=T - 620), monitoring(T)], "For 2 min"),
    ],
)
def test_an_outage_is_given_no_length_that_a_clock_made_up_and_takes_no_wear_away(diary, events, lasted):
    diary.add([monitoring(START_T), *events])
    assert [entry.text.startswith(lasted) for entry in history_of(diary, UTC, 0)] == [True]
    assert sum(day.watched_s for day in days_of(diary, UTC, 0)) == 20 * 3600
