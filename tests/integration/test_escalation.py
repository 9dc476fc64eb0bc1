"""Who is called about a fall or an `sos`, and when, in virtual time."""

import asyncio
import json
import shutil
from pathlib import Path

import pytest

from gaithub.analyses.falls.decision import Detection
from gaithub.store.alerts_file import AlertsFile
from gaithub.store.diary.file import Diary
from gaithub_nodes import EmulatedNode, Fall, Stand, Walk, Walker
from harness.contacts import Phones, tables
from harness.live import at, run_live, wearing

FOUND_T = 15.2
BOTH = tables("daughter", "neighbour")


@pytest.fixture
def phones(monkeypatch):
    return Phones(monkeypatch)


def down(take):
    return {"one": wearing(take, ["waist"])}


def absent():
    """With no samples, hours of virtual time cost little."""
    node = EmulatedNode(Walker().perform(Stand(1)).motions["waist"])
    node.advertises = lambda: False
    return {"one": {"waist": node}}


def says(name, **payload):
    return lambda run: run.command(name, json.dumps(payload).encode())


def press(run, sent, label):
    run.hub.alerts.wearers["one"].hear(sent.buttons[label])


def minutes(messages, since_t):
    return [round((sent.t - since_t) / 60, 1) for sent in messages]


def test_after_the_grace_period_the_first_contact_is_called_again_and_again_and_then_the_next(long_lie, phones):
    run = run_live(down(long_lie), 450, tables=BOTH)
    assert run.heard_at(run.events("fall")[0]) == pytest.approx(FOUND_T, abs=1)
    assert minutes(phones.to("daughter"), FOUND_T + 1) == [0.5, 2.5, 4.5, 6.5]
    assert minutes(phones.to("neighbour"), FOUND_T + 1) == [5.5, 6.5]
    first = phones.sent[0]
    assert (first.kind, first.title, "fell at 08:00" in first.body) == ("call", "One has fallen", True)
    assert "The hub is calling daughter, neighbour." in run.events("overview")[-1].notes


def test_a_fall_that_the_wearer_gets_up_from_is_one_quiet_message(fall_and_recovery, phones):
    run_live(down(fall_and_recovery), 200, tables=BOTH)
    assert [(sent.contact, sent.kind, sent.title) for sent in phones.sent] == [("daughter", "quiet", "One is up again")]


@pytest.mark.parametrize(("command", "told"), [("im_ok", ["quiet"]), ("dismiss_fall", [])])
def test_a_word_in_the_grace_period_calls_nobody(long_lie, phones, state_home, command, told):
    run = run_live(down(long_lie), at(25, says(command), 60), tables=BOTH)
    assert ([sent.kind for sent in phones.sent], run.events("alarm")[-1].unresolved) == (told, False)
    (stored,) = Diary(state_home / "one").falls(0)
    assert stored.is_dismissed == (command == "dismiss_fall")


@pytest.mark.slow
def test_everyone_called_learns_who_is_going_and_the_calls_resume_if_nobody_is_seen_up(long_lie, phones):
    async def script(run):
        await asyncio.sleep(360)
        press(run, phones.to("neighbour")[0], "I'm going")
        await asyncio.sleep(590)
        assert phones.titles()[-2:] == ["neighbour is going to One"] * 2
        assert (run.events("alarm")[-1].on, run.events("alerts")[-1].going) == (False, "neighbour")
        await asyncio.sleep(20)
        assert [(sent.kind, "neighbour answered earlier" in sent.body) for sent in phones.sent[-2:]] == [
            ("call", True)
        ] * 2
        press(run, phones.to("neighbour")[0], "I'm going")
        assert run.events("alerts")[-1].stage == "calling"
        assert await run.ask("acknowledge", by="the nurse") is None
        await at(3, says("helped"), 130)(run)

    run_live(down(long_lie), script, tables=tables("daughter", "neighbour", not_monitored_min=99))
    assert phones.titles()[-4:] == ["the nurse is going to One"] * 2 + ["One has been helped"] * 2


def test_a_button_is_good_for_its_own_fall_only(phones):
    take = Walker().perform(Walk(8), Fall(50), Stand(1), Fall(60, get_up=False))

    async def script(run):
        await asyncio.sleep(70)
        first, second = phones.sent
        press(run, first, "I'm going")
        press(run, first, "False alarm")
        assert (run.events("alarm")[-1].on, run.events("alerts")[-1].stage) == (True, "calling")
        press(run, second, "False alarm")
        await asyncio.sleep(2)

    run = run_live(down(take), script, tables=BOTH)
    assert (run.events("alarm")[-1].unresolved, "daughter has said" in phones.sent[-1].body) == (False, True)


def test_an_answer_in_the_grace_period_is_told_at_once_and_can_be_ended_from_the_phone(long_lie, phones):
    async def script(run):
        await at(22, says("acknowledge"), 3)(run)
        press(run, phones.to("daughter", "update")[0], "Helped")
        await asyncio.sleep(3)

    run = run_live(down(long_lie), script, tables=BOTH)
    assert phones.titles() == ["The alarm for One was answered", "One has been helped"]
    assert run.events("alarm")[-1].outcome == "helped"


def test_a_second_person_who_is_going_is_told_of_and_so_is_a_second_sos(phones):
    async def script(run):
        await at(1, says("sos"), 5)(run)
        for contact in "daughter", "neighbour":
            press(run, phones.to(contact)[0], "I'm going")
        await at(120, says("sos"), 3)(run)

    run_live(absent(), script, tables=tables("daughter", "neighbour", next_contact_min=0))
    _, going, too, again = phones.to("daughter")
    assert (going.title, too.title) == ("daughter is going to One", "neighbour is going to One too")
    assert "called for help at 08:02. This is a new alarm" in again.body


def test_false_alarm_on_a_message_about_a_fall_and_an_sos_ends_both(long_lie, phones):
    async def script(run):
        await at(20, says("sos"), 3)(run)
        press(run, phones.sent[-1], "False alarm")
        await asyncio.sleep(3)

    run = run_live(down(long_lie), script, tables=BOTH)
    assert (run.events("alerts")[-1].stage, phones.titles()[-1]) == (None, "False alarm for One")


def test_a_call_that_was_due_in_a_power_cut_says_that_it_is_late(phones):
    run_live(absent(), at(1, says("sos"), 3), tables=BOTH)
    run_live(absent(), 3, start_s=5 * 3600, tables=BOTH)
    assert ["late: that was 5 h" in sent.body for sent in phones.sent] == [False, True, True]


def test_a_contact_who_cannot_be_reached_is_passed_over_and_the_others_are_told(long_lie, phones):
    phones.unreachable = {"daughter"}

    async def script(run):
        await asyncio.sleep(60)
        assert [sent.kind for sent in phones.to("neighbour")] == ["call", "notice"]
        assert "daughter by ntfy cannot be reached" in run.hub.alerts.problem
        await asyncio.sleep(140)
        phones.unreachable = set()
        await asyncio.sleep(40)

    run = run_live(down(long_lie), script, tables=BOTH)
    (late,) = phones.to("daughter")
    assert (late.kind, "is late" in late.body, run.hub.alerts.problem) == ("call", True, None)
    assert phones.to("neighbour")[-1].title == "The hub reaches daughter by ntfy again"


def test_a_call_that_never_arrived_is_not_sent_once_the_fall_is_over(long_lie, phones):
    phones.unreachable = {"daughter"}

    async def script(run):
        await at(60, says("helped"), 5)(run)
        phones.unreachable = set()
        await asyncio.sleep(60)

    run_live(down(long_lie), script, tables=tables("daughter"))
    assert [(sent.kind, "fell at 08:00" in sent.body) for sent in phones.sent] == [("update", True)]


def test_an_sos_calls_at_once_outlives_walking_and_a_restart_and_is_no_fall(walk, phones, state_home):
    first = run_live(down(walk), at(3, says("sos"), 25), tables=BOTH)
    assert [(round(sent.t), sent.title) for sent in phones.sent] == [(3, "One needs help")]
    assert (first.events("alarm")[-1].on, first.events("overview")[-1].standing) == (False, "alarm")
    again = run_live(down(walk), at(20, says("im_ok"), 2), start_s=115, tables=BOTH)
    assert [sent.kind for sent in phones.sent] == ["call", "repeat", "update"]
    assert (again.events("overview")[1].sos, again.events("overview")[-1].sos) == (True, False)
    assert [event.state for event in first.events("sos") + again.events("sos")] == ["raised", "ended"]
    assert Diary(state_home / "one").falls(0) == []


@pytest.mark.parametrize("step_s", [-86_400, 86_400])
def test_a_step_of_the_clock_moves_no_call(phones, step_s):
    async def script(run):
        await at(1, says("sos"), 30)(run)
        run.wall_step_s = step_s
        await asyncio.sleep(100)

    run_live(absent(), script, tables=BOTH)
    assert minutes(phones.sent, 1) == [0, 2]


@pytest.mark.slow
def test_repeats_slow_down_and_leave_room_for_the_next_alarm(phones):
    async def script(run):
        await at(1, says("sos"), 4000)(run)
        run.command("helped")
        run.command("sos")
        await asyncio.sleep(5)

    run_live(absent(), script, tables=tables("daughter", daily_limit=20, not_monitored_min=1440))
    repeats = minutes(phones.to("daughter", "repeat"), 1)
    assert (len(phones.sent) < 20, round(repeats[1] - repeats[0]), round(repeats[-1] - repeats[-2])) == (True, 2, 20)
    assert phones.titles()[-2:] == ["One needs help", "About an earlier alarm: One has been helped"]


def test_contacts_are_called_for_their_own_wearers_only(phones, walk):
    settings = tables("daughter", "neighbour")
    settings["contacts"]["daughter"]["wearers"] = ["two"]
    run_live(down(walk) | {"two": wearing(walk, ["wrist"])}, at(1, says("sos"), 2), tables=settings)
    assert [sent.contact for sent in phones.sent] == ["neighbour"]


def test_a_test_alarm_reports_who_was_reached_and_leaves_no_trace(phones, state_home):
    phones.unreachable = {"neighbour"}

    async def script(run):
        await at(1, says("test_alarm"), 5)(run)
        assert "is being sent" in await run.ask("test_alarm")
        press(run, phones.to("daughter", "test")[0], "I got it")
        await asyncio.sleep(70)

    run = run_live(absent(), script, tables=BOTH)
    assert [event.state for event in run.events("test_alarm")] == ["started", "sent", "finished"]
    results = [(each.contact, each.reached, each.answered) for each in run.events("alerts")[-1].test.results]
    assert results == [("daughter", True, True), ("neighbour", False, False)]
    assert (phones.sent[0].title[:4], Diary(state_home / "one").falls(0), run.events("fall")) == ("TEST", [], [])


def test_with_no_contact_a_test_is_refused_and_an_sos_still_shows():
    async def script(run):
        assert "add a contact" in await run.ask("test_alarm")
        assert await run.ask("sos") is None

    assert "called for help" in run_live(absent(), script).events("overview")[-1].sentence


def test_a_stored_call_of_format_1_goes_on_and_can_be_erased(phones, state_home):
    folder = state_home / "_hub-home"
    shutil.copytree(Path(__file__).parents[1] / "stored" / "alerts_1", folder)
    run_live(absent(), 5, start_s=100, tables=BOTH)
    assert [(sent.kind, sent.title, "is late" in sent.body) for sent in phones.sent] == [
        ("call", "One needs help", True)
    ]
    assert (AlertsFile(folder).erase("one"), AlertsFile(folder).load().calls) == (True, {})


@pytest.mark.parametrize(("text", "told"), [("{", "was damaged"), ('{"format": 99}', "later gaithub")])
def test_an_unreadable_file_is_reported_and_kept_and_stops_no_call(phones, state_home, text, told):
    (folder := state_home / "_hub-home").mkdir(parents=True)
    (folder / "alerts.json").write_text(text)
    run = run_live(absent(), at(1, says("sos"), 3), tables=BOTH)
    assert (phones.titles(), told in run.hub.alerts.problem) == (["One needs help"], True)
    assert text in [path.read_text() for path in folder.glob("alerts.json*")]


@pytest.mark.parametrize("is_real", [True, False])
def test_the_messages_name_a_fall_that_a_backlog_shows_during_a_later_ones_call(long_lie, phones, is_real):
    async def script(run):
        await asyncio.sleep(50)
        tracker = run.hub.alerts.wearers["one"].wearer.falls
        tracker.detect(Detection(-600, ["waist"], 3, 90, interrupted=False, uprights={}), replayed_at_s=50)
        if not is_real:
            assert await run.ask("dismiss_fall", fall_id=run.events("fall")[-1].fall_id) is None
        assert await run.ask("helped") is None
        await asyncio.sleep(2)

    run_live(down(long_lie), script, tables=BOTH)
    assert phones.sent[-1].body.startswith("One fell at 08:00.")
    assert ("They also fell at 07:50." in phones.sent[-1].body) == is_real
