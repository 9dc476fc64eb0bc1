"""The rating, today's figures and the reports, when the hub's clock is far off for a while."""

import asyncio
import csv

import pytest

from gaithub.store.diary.file import Diary
from gaithub_nodes import Fall, Stand, Walk, Walker
from harness.command import gaithub
from harness.diaries import DAY_S, YEAR_S
from harness.live import EPOCH, run_live, wearing


def waist(*scenes):
    return {"one": wearing(Walker().perform(*scenes), ["waist"])}


def report(state_home, *options):
    return gaithub("report", "--state", state_home / "one", "--time-zone", "UTC", *options).stdout


async def settle(run, seconds):
    """The diary's thread does not keep virtual time."""
    for _ in range(seconds):
        run.hub._wearers[0].records["one"].writer.flush().result()
        await asyncio.sleep(1)


@pytest.mark.slow
@pytest.mark.parametrize("off_s", [YEAR_S, 20 * 3600, -EPOCH])
def test_a_clock_that_is_stepped_and_stepped_back_costs_no_fall_no_walk_and_no_day(state_home, off_s):
    async def script(run):
        await asyncio.sleep(115)
        run.wall_step_s = off_s
        await settle(run, 70)
        run.wall_step_s = 0
        await settle(run, 150)

    run = run_live(waist(Walk(70), Fall(20), Walk(15), Stand(90), Walk(70), Stand(90)), script)
    walks, rating = run.events("gait"), run.events("fall_risk")[-1]
    factors = {factor.name: factor for factor in rating.factors}
    assert (factors["falls"].value, factors["stride_time"].strides) == (1, sum(walk.strides_used for walk in walks))
    assert run.events("today")[-1].walking_min == 3
    next_day = run_live(waist(Stand(20)), 10, start_s=DAY_S)
    (summary,) = next_day.events("gait_day")
    assert (summary.date, summary.strides) == ("2027-01-15", factors["stride_time"].strides)
    stored = [event for _, _, event, _ in Diary(state_home / "one").rows() if getattr(event, "date", 0) == summary.date]
    assert [event.t for event in stored if event.t > summary.t] == []


@pytest.mark.slow
@pytest.mark.parametrize("off_s", [YEAR_S, -EPOCH])
def test_a_run_of_ten_seconds_by_a_wrong_clock_hides_nothing(state_home, off_s):
    first = run_live(waist(Walk(70), Fall(20), Walk(15), Stand(5)), 110)
    run_live(waist(Walk(20)), 10, start_s=off_s)
    text = report(state_home)
    assert all(part in text for part in ("\n2027-01-15", "fall risk on 2027-01-15: moderate", "08:01  Fall: "))
    assert ("also holds" in text) == (off_s > 0)
    assert [day["falls"] for day in csv.DictReader(report(state_home, "--csv", "--days", 14).splitlines())] == ["1"]
    assert "to 15 January 2027" in report(state_home, "--html")
    again = run_live(waist(Stand(20)), 5, start_s=600)
    assert again.events("fall_risk")[0].score == first.events("fall_risk")[-1].score
    assert again.hub._wearers[0].records["one"].writer.diary.latest_t() < EPOCH + 610
