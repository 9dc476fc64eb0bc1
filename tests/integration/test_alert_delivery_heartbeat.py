"""Someone else notices when the hub is dead: a monitor that misses its pings, or ntfy with a scheduled message."""

import pytest

from gaithub_nodes import Stand, Walker
from harness.broker import wait_for

pytestmark = pytest.mark.slow

DAUGHTER = "daughter-Zq4Tm8"
DEAD, BACK = "The fall alarm is not working", "The fall alarm is working again"


def titles(ntfy):
    return [message["title"] for message in ntfy.messages(DAUGHTER)]


def test_the_heartbeat_goes_only_while_a_fall_could_be_reported(calling_hub, ntfy, webhook):
    def is_monitored():
        return any(each.ok for each in calling_hub.events("monitoring")[-1:])

    stand = Walker().perform(Stand(20)).motions["waist"]
    calling_hub.start({"daughter": [ntfy.url(DAUGHTER)]}, stand, speed=50, heartbeat_url=webhook.ping_url)
    wait_for(lambda: webhook.requests)
    # The node falls silent when its motion ends.
    wait_for(lambda: not is_monitored())
    calling_hub.pass_time(70)
    assert len(webhook.requests) == 1


def test_the_heartbeat_stops_while_no_contact_can_be_reached(calling_hub, ntfy, webhook):
    ntfy.refuse()
    stand = Walker().perform(Stand(20)).motions["waist"]
    contacts = {"daughter": [ntfy.url(DAUGHTER)]}
    calling_hub.start(contacts, stand, repeats=True, speed=60, heartbeat_url=webhook.ping_url)
    wait_for(lambda: webhook.requests)
    calling_hub.command("sos")
    wait_for(lambda: "cannot be reached" in calling_hub.problem)
    # One more may be on its way.
    most = len(webhook.requests) + 1
    calling_hub.pass_time(130)
    assert len(webhook.requests) <= most
    assert calling_hub.events("monitoring")[-1].ok
    ntfy.come_back()
    wait_for(lambda: len(webhook.requests) > most)


def test_a_heartbeat_that_is_refused_shows_in_health_without_its_url(calling_hub, ntfy, webhook):
    webhook.refuse(404)
    calling_hub.start({"daughter": [ntfy.url(DAUGHTER)]}, speed=100, heartbeat_url=webhook.ping_url)
    calling_hub.command("away", hours=1)
    wait_for(lambda: "heartbeat_url cannot be reached: it answers with status 404" in calling_hub.problem)
    webhook.come_back()
    wait_for(lambda: webhook.requests and not calling_hub.problem)
    assert webhook.secret not in f"{calling_hub.log} {calling_hub.heard}"


def test_ntfy_tells_of_a_dead_hub_once_and_never_of_a_living_one(calling_hub, ntfy):
    contacts = {"daughter": [ntfy.url(DAUGHTER)]}
    calling_hub.start(contacts, dead_hub_min=60)
    for _ in range(4):
        (due,) = wait_for(lambda: ntfy.scheduled(DAUGHTER))
        wait_for(lambda due=due: calling_hub.saved.dead_hub_t == due["time"])
        ntfy.skip(1800)
        calling_hub.skip(1800)
        wait_for(lambda due=due: ntfy.scheduled(DAUGHTER) != [due])
    wait_for(lambda: calling_hub.saved.dead_hub_t == ntfy.scheduled(DAUGHTER)[0]["time"])
    calling_hub.stop()
    assert titles(ntfy) == []
    ntfy.skip(7200)
    assert titles(ntfy) == [DEAD]
    calling_hub.start(contacts, off_s=7200, dead_hub_min=60)
    wait_for(lambda: titles(ntfy) == [DEAD, BACK] and ntfy.scheduled(DAUGHTER))


def test_turning_the_switch_off_withdraws_its_message(calling_hub, ntfy):
    contacts = {"daughter": [ntfy.url(DAUGHTER)]}
    calling_hub.start(contacts, dead_hub_min=60)
    wait_for(lambda: calling_hub.saved.dead_hub_t)
    calling_hub.stop()
    calling_hub.start(contacts, dead_hub_min=0)
    wait_for(lambda: not ntfy.scheduled(DAUGHTER))
    ntfy.skip(7200)
    assert titles(ntfy) == []


def test_an_old_server_gets_no_scheduled_message_and_health_says_so_but_calls_work(calling_hub, ntfy):
    ntfy.old = True
    calling_hub.start({"daughter": [ntfy.url(DAUGHTER)]}, speed=5, dead_hub_min=60)
    wait_for(lambda: "upgrade it to 2.16" in calling_hub.problem)
    calling_hub.command("sos")
    ntfy.press(wait_for(lambda: ntfy.messages(DAUGHTER, priority=5))[0], "I'm going")
    wait_for(lambda: calling_hub.alerts.going == "daughter")
    assert ntfy.scheduled(DAUGHTER) == []
    assert DEAD not in titles(ntfy)
