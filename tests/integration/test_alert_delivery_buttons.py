"""The buttons of an ntfy message, pressed as the app does. The hub hears them in order, over its own connection."""

import pytest

from gaithub_nodes import Fall, Walk, Walker
from harness.broker import wait_for

pytestmark = pytest.mark.slow

DAUGHTER, SON = "daughter-Zq4Tm8", "son-Wk7Pd2"
GOING, FALSE_ALARM = "I'm going", "False alarm"


def call_after(ntfy, topic, known=0):
    return wait_for(lambda: ntfy.messages(topic, priority=5)[known:])[0]


def titles(ntfy, topic):
    return [message["title"] for message in ntfy.messages(topic)]


def token_of(message, label):
    return next(action["body"] for action in message["actions"] if action["label"] == label)


def test_everyone_who_was_called_learns_who_is_going_and_how_it_ended(calling_hub, ntfy):
    calling_hub.start({"daughter": [ntfy.url(DAUGHTER)], "son": [ntfy.url(SON)]}, speed=5, next_contact_min=0)
    calling_hub.command("sos")
    calls = {topic: call_after(ntfy, topic) for topic in (DAUGHTER, SON)}
    assert ntfy.press(calls[SON], GOING) == 200
    wait_for(lambda: all(titles(ntfy, topic)[-1] == "son is going to One" for topic in calls))
    assert ntfy.press(calls[DAUGHTER], FALSE_ALARM) == 200
    wait_for(lambda: all(titles(ntfy, topic)[-1] == "False alarm for One" for topic in calls))
    assert "daughter has said" in ntfy.messages(SON)[-1]["message"]
    assert calling_hub.events("sos")[-1].outcome == "false_alarm"
    tokens = {token_of(call, label) for call in calls.values() for label in (GOING, FALSE_ALARM)}
    assert len(tokens) == 4
    assert min(map(len, tokens)) >= 32
    # The server finds that the hub has hung up when it next sends a keepalive.
    wait_for(lambda: ntfy.skip(45) or ntfy.streams == 0)


def test_a_replayed_or_guessed_button_does_nothing(calling_hub, ntfy):
    calling_hub.start({"daughter": [ntfy.url(DAUGHTER)]}, speed=5)
    calling_hub.command("sos")
    first = call_after(ntfy, DAUGHTER)
    ntfy.press(first, GOING)
    wait_for(lambda: calling_hub.alerts.going == "daughter")
    known = len(ntfy.messages(DAUGHTER, priority=5))
    calling_hub.command("sos")
    second = call_after(ntfy, DAUGHTER, known)

    ntfy.press(first, GOING)
    token = token_of(second, GOING)
    for guess in token[:-1], f"{token}0", "0" * len(token), GOING, "going", "", "{}", "\N{SNOWMAN}" * 1000:
        assert ntfy.press(second, GOING, body=guess) == 200
    # On its next connection, the server gives the hub every press again.
    ntfy.cut_streams()
    ntfy.press(second, FALSE_ALARM)
    wait_for(lambda: calling_hub.events("sos")[-1].state == "ended")
    assert [each.state for each in calling_hub.events("sos")] == ["raised", "acknowledged", "raised", "ended"]


def test_a_button_is_good_for_its_own_fall_only(calling_hub, ntfy):
    fall = Walker().perform(Walk(8), Fall(60, get_up=False)).motions["waist"]
    contacts = {"daughter": [ntfy.url(DAUGHTER)], "son": [ntfy.url(SON)]}
    calling_hub.start(contacts, fall, speed=15, next_contact_min=0)
    first = call_after(ntfy, DAUGHTER)
    call_after(ntfy, SON)
    calling_hub.command("helped")
    wait_for(lambda: "One has been helped" in titles(ntfy, SON))
    known = len(ntfy.messages(SON, priority=5))
    calling_hub.replay_motion()
    second = call_after(ntfy, SON, known)

    for label in GOING, FALSE_ALARM:
        assert ntfy.press(first, label) == 200
    mine = wait_for(lambda: [each for each in ntfy.messages(DAUGHTER, 5) if each["actions"] != first["actions"]])[0]
    # On the daughter's topic, so that it is heard after her presses.
    ntfy.press(mine, GOING, body=token_of(second, GOING))
    wait_for(lambda: calling_hub.alerts.going == "son")
    ntfy.press(mine, FALSE_ALARM)
    wait_for(lambda: calling_hub.alerts.stage is None)
    falls = [each.fall_id for each in calling_hub.events("fall") if each.state == "detected"]
    assert [each.fall_id for each in calling_hub.events("fall_dismissed")] == falls[1:]


@pytest.mark.parametrize("login", [("hub", "p4ss-Lm2"), "tk_Hq83nVb1"])
def test_on_a_server_with_logins_no_button_gives_the_login_away(login, calling_hub, ntfy):
    ntfy.login = login
    calling_hub.start({"daughter": [ntfy.url(DAUGHTER)]}, speed=5, dead_hub_min=1440)
    calling_hub.command("sos")
    call = call_after(ntfy, DAUGHTER)
    assert ntfy.press(call, GOING) == 403
    ntfy.writable.add(f"{DAUGHTER}-answers")
    assert ntfy.press(call, GOING) == 200
    wait_for(lambda: calling_hub.alerts.going == "daughter" and ntfy.scheduled(DAUGHTER))
    assert ntfy.refused == [403]


def test_a_press_while_the_hub_cannot_reach_the_server_counts_when_it_can(calling_hub, ntfy):
    calling_hub.start({"daughter": [ntfy.url(DAUGHTER)]})
    calling_hub.command("sos")
    call = call_after(ntfy, DAUGHTER)
    wait_for(lambda: ntfy.streams)
    ntfy.refuse()
    wait_for(lambda: not ntfy.streams)
    assert ntfy.press(call, GOING) == 200
    wait_for(lambda: calling_hub.skip(1) or "cannot be heard" in calling_hub.problem)
    assert calling_hub.alerts.stage == "calling"
    ntfy.come_back()
    calling_hub.skip(15)
    wait_for(lambda: calling_hub.alerts.going == "daughter" and not calling_hub.problem)
