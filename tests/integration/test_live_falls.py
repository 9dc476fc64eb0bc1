"""Alarms, activity and the diary in the daemon, in virtual time."""

import asyncio
import json
import shutil
from itertools import groupby

import pytest

from gaithub.reports.days import days_of
from gaithub.store.diary.file import Diary
from gaithub.store.learned_files import IntensityFile
from gaithub_nodes import EmulatedNode, Fall, Link, Motion, Stand, Walk, Walker
from harness.analysis import EVERYWHERE
from harness.live import EPOCH, at, run_live, wearing

IMPACT_T = 12.8


def states(run):
    return [fall.state for fall in run.events("fall")]


def alarms(run):
    return [on for on, _ in groupby(alarm.on for alarm in run.events("alarm"))]


@pytest.mark.slow
@pytest.mark.parametrize("rate_hz", [20, 50])
@pytest.mark.parametrize("sites", [EVERYWHERE, ("waist",), ("wrist",)])
def test_the_alarm_is_out_within_3_s_and_on_until_the_recovery(fall_and_recovery, sites, rate_hz):
    run = run_live({"one": wearing(fall_and_recovery, sites, link=Link(connection_interval_s=0.05))}, 47, rate_hz)
    detected, recovered = run.events("fall")
    assert detected.t - EPOCH == pytest.approx(IMPACT_T, abs=0.15)
    assert run.heard_at(detected) < IMPACT_T + 3
    assert [(alarm.on, alarm.fall) for alarm in run.events("alarm")] == [
        (False, None),
        (True, detected),
        (False, recovered),
    ]


def test_a_node_that_never_appears_does_not_delay_the_alarm(long_lie):
    nodes = wearing(long_lie, ["waist", "shank_left"])
    nodes["shank_left"].advertises = lambda: False
    run = run_live({"one": nodes}, 20)
    assert run.heard_at(run.events("fall")[0]) < IMPACT_T + 3


@pytest.mark.parametrize(("fault", "within_s"), [("disconnect", 3), ("stall", 5)])
def test_a_link_lost_in_the_fall_still_gives_the_alarm_and_the_long_lie(long_lie, fault, within_s):
    nodes = wearing(long_lie, ["waist"])
    run = run_live(
        {"one": nodes}, at(IMPACT_T + 0.4, lambda run: getattr(nodes["waist"], fault)(999), 40), long_lie_s=30
    )
    detected, lying = run.events("fall")
    assert (detected.interrupted, lying.state, alarms(run)) == (True, "long_lie", [False, True])
    assert run.heard_at(detected) < IMPACT_T + within_s
    assert run.heard_at(lying) < IMPACT_T + 30 + 5


@pytest.mark.slow
def test_acknowledging_ends_the_alarm_and_wrong_commands_do_not(long_lie):
    async def script(run):
        run.command("acknowledge")
        await asyncio.sleep(20)
        for payload in b"PRESS", b"\xff", b'{"fall": 1}', b" " * 5000, b'{"fall_id": "other", "transaction": 7}':
            run.command("acknowledge", payload)
        run.command("silence")
        run.command("acknowledge", wearer="nobody")
        assert alarms(run) == [False, True]
        run.command("acknowledge", json.dumps({"fall_id": run.events("fall")[0].fall_id, "transaction": "a"}).encode())
        await asyncio.sleep(60)

    run = run_live({"one": wearing(long_lie, ["waist"])}, script)
    assert (states(run), alarms(run)) == (["detected", "acknowledged"], [False, True, False])
    expected = ["no alarm is on", "send {}", "send {}", "send {}", "the payload is over", "no fall with", "there is no"]
    *refused, done = run.events("response")
    assert [response.error[: len(text)] for response, text in zip(refused, expected, strict=True)] == expected
    assert (refused[5].transaction, done.transaction, done.error) == (7, "a", None)


def test_acknowledging_one_fall_leaves_a_later_one_on():
    take = Walker().perform(Walk(8), Fall(12), Stand(1), Fall(20, get_up=False))

    def acknowledge_the_first(run):
        run.command("acknowledge", json.dumps({"fall_id": run.events("fall")[0].fall_id}).encode())

    run = run_live({"one": wearing(take, ["waist"])}, at(30, acknowledge_the_first, 5))
    assert (states(run), alarms(run)) == (["detected", "detected", "acknowledged"], [False, True])


@pytest.mark.slow
@pytest.mark.parametrize("restart_s", [25, -86400], ids=["soon after", "with the date set back"])
def test_an_alarm_outlives_a_restart(long_lie, restart_s):
    (detected,) = run_live({"one": wearing(long_lie, ["waist"])}, 20).events("fall")
    later = Walker().perform(Stand(70), Walk(15))
    run = run_live({"one": wearing(later, ["waist"])}, 85, start_s=restart_s)
    assert (run.events("alarm")[0].fall, alarms(run)) == (detected, [True, False])
    assert [(fall.state, fall.fall_id) for fall in run.events("fall")] == [
        ("long_lie", detected.fall_id),
        ("recovered", detected.fall_id),
    ]
    assert alarms(run_live({"one": wearing(later, ["waist"])}, 1)) == [False]


def test_an_alarm_that_can_never_go_on_says_so(walk):
    (alarm,) = run_live({"one": wearing(walk, ["shank_left"])}, 1).events("alarm")
    assert alarm.missing == {"fall": "needs a waist, pocket or wrist node"}


def test_a_broken_disk_is_reported_and_stops_no_alarm(long_lie, state_home):
    state_home.touch()
    run = run_live({"one": wearing(long_lie, ["waist"])}, 20)
    assert alarms(run) == [False, True]
    assert "check its permissions" in run.events("state")[-1].storage_problem


@pytest.mark.slow
def test_a_change_of_activity_shows_within_5_s_and_reaches_the_diary(state_home):
    take = Walker().perform(Stand(15), Walk(40), Stand(15))
    run = run_live({"one": wearing(take, EVERYWHERE)}, 70)
    shown = [(state.activity and state.activity.activity, run.heard_at(state)) for state in run.events("state")]
    changes = [next(group) for _, group in groupby(shown, lambda pair: pair[0])]
    assert [name for name, _ in changes] == [None, "sedentary", "ambulation", "sedentary", None]
    assert (15 < changes[2][1] < 20, 55 < changes[3][1] < 60) == (True, True)
    (day,) = days_of(Diary(state_home / "one"), None, 0)
    assert (day.seconds["ambulation"], day.bouts) == (pytest.approx(40, abs=2), 1)
    assert day.steps == sum(span.steps for span in run.events("activity"))


# EPOCH is at 08:00 UTC.
@pytest.mark.parametrize(("quiet_hours", "fall", "count"), [("", False, 1), ("07:00-09:00", False, 0), ("", True, 0)])
def test_no_reminder_in_quiet_hours_or_during_an_alarm(quiet_hours, fall, count):
    waist = Walker().perform(Stand(5), Fall(110, get_up=False) if fall else Stand(110)).motions["waist"]
    node = EmulatedNode(Motion(waist.times, waist.values + 0.3 * (waist.times // 10 % 2)[:, None]))
    run = run_live({"one": {"waist": node}}, 110, reminder_min=1, quiet_hours=quiet_hours)
    assert len(run.events("reminder")) == count


@pytest.mark.slow
def test_the_intensity_model_adapts_by_itself_and_is_kept(state_home):
    file = IntensityFile(state_home / "one")
    run_live({"one": wearing(Walker().perform(Walk(330)), ["waist"])}, 330)
    learned = file.load()
    assert (len(learned.fitted), learned.seconds) == (2, pytest.approx(328, abs=5))
    run_live({"one": wearing(Walker().perform(Walk(30)), ["waist"])}, 30)
    assert file.load().seconds == pytest.approx(learned.seconds + 28, abs=4)


def test_a_damaged_model_is_reported_and_not_written_over(walk, state_home):
    (path := IntensityFile(state_home / "one").path).parent.mkdir(parents=True)
    path.write_text("damaged")
    run = run_live({"one": wearing(walk, ["waist"])}, 20)
    assert "is damaged" in run.events("state")[-1].storage_problem
    assert (path.read_text(), run.events("activity")[-1].intensity) == ("damaged", "moderate")


@pytest.mark.parametrize("lost", ["one", "_hub-home"])
def test_a_crash_between_the_diary_and_the_outbox_loses_neither_the_alarm_nor_the_event(long_lie, state_home, lost):
    (detected,) = run_live({"one": wearing(long_lie, ["waist"])}, 20).events("fall")
    shutil.rmtree(state_home / lost)
    run = run_live({"one": wearing(Walker().perform(Stand(5)), ["waist"])}, 2, start_s=25)
    assert alarms(run) == [True]
    assert [record.fall.id for record in Diary(state_home / "one").latest_falls()] == [detected.id]
    assert sum(detected.id in queued.payload for queued in run.hub.outbox._alarms) == 1
