"""Calls for help through real Apprise, to services on loopback that refuse, hang and limit. There is no broker."""

import pytest

from gaithub_nodes import Fall, Stand, Walker
from harness.broker import HOST, free_port, wait_for

pytestmark = pytest.mark.slow

DAUGHTER, SON = "daughter-Zq4Tm8", "son-Wk7Pd2"


def calls_at(service):
    """The texts of the calls for help that a service has taken at its most urgent priority."""
    if hasattr(service, "mails"):
        urgent = (each for each in list(service.mails) if each["X-Priority"] == "1")
        return [each.get_body("plain").get_content() for each in urgent]
    urgent = service.messages(DAUGHTER, priority=5) if hasattr(service, "press") else service.messages("failure")
    return [each["message"] for each in urgent]


def url_of(service, **options):
    url = service.url(DAUGHTER) if callable(service.url) else service.url
    return url + "".join(f"{'&' if n or '?' in url else '?'}{k}={v}" for n, (k, v) in enumerate(options.items()))


def test_a_fall_rings_every_service_at_its_most_urgent_and_the_ending_does_not(calling_hub, ntfy, webhook, mail):
    fall = Walker().perform(Stand(6), Fall(60, get_up=False)).motions["waist"]
    calling_hub.start({"daughter": [url_of(ntfy, priority="min"), webhook.url, mail.url]}, fall, speed=10, grace_s=5)
    for service in ntfy, webhook, mail:
        assert "One fell at 12:0" in wait_for(lambda service=service: calls_at(service))[0]
    calling_hub.command("helped")
    wait_for(
        lambda: ntfy.messages(DAUGHTER, priority=1) and webhook.messages("info") and not mail.mails[-1]["X-Priority"]
    )
    titles = [ntfy.messages(DAUGHTER), webhook.messages(), [{"title": each["Subject"]} for each in mail.mails]]
    for messages in titles:
        assert [*dict.fromkeys(each["title"] for each in messages)] == ["One has fallen", "One has been helped"]
    assert not ntfy.refused


def test_a_test_alarm_reports_who_was_reached_and_who_answered(calling_hub, ntfy, webhook):
    nowhere = f"json://{HOST}:{free_port()}/hook"
    calling_hub.start({"daughter": [ntfy.url(DAUGHTER), webhook.url], "son": [nowhere]})
    calling_hub.command("test_alarm")
    message = wait_for(lambda: ntfy.messages(DAUGHTER, priority=5))[0]
    assert ntfy.press(message, "I got it") == 200
    wait_for(lambda: calling_hub.alerts.test.results[0].answered and calling_hub.alerts.test.results[1].reached)
    calling_hub.skip(61)
    wait_for(lambda: calling_hub.alerts.test.state == "finished")
    results = [(each.contact, each.reached, each.answered) for each in calling_hub.alerts.test.results]
    assert results == [("daughter", True, True), ("daughter", True, None), ("son", False, None)]
    assert message["title"].startswith("TEST")
    assert webhook.messages("failure") == []


@pytest.mark.parametrize("fault", ["refuse", "hang"])
@pytest.mark.parametrize("name", ["ntfy", "webhook", "mail"])
def test_a_failing_service_shows_in_health_brings_in_the_next_contact_and_gets_the_call_later(
    name, fault, calling_hub, ntfy, webhook, request
):
    service, working = request.getfixturevalue(name), webhook if name == "ntfy" else ntfy
    getattr(service, fault)()
    calling_hub.start({"daughter": [url_of(service, cto=0.5, rto=0.5)], "son": [url_of(working)]}, speed=20)
    calling_hub.command("sos")
    wait_for(lambda: calls_at(working))
    wait_for(lambda: "daughter by" in calling_hub.problem and "cannot be reached" in calling_hub.problem)
    told = (lambda: working.messages(DAUGHTER)) if working is ntfy else working.messages
    wait_for(lambda: any(each["title"].startswith("The hub cannot reach daughter") for each in told()))
    assert calls_at(service) == []
    service.come_back()
    assert "One called for help" in wait_for(lambda: calls_at(service))[0]
    wait_for(lambda: "cannot be reached" not in calling_hub.problem)


def test_services_that_hang_hold_up_neither_the_hub_nor_the_others(calling_hub, ntfy, webhook, mail):
    for service in webhook, mail:
        service.hang()
    calling_hub.start({"daughter": [url_of(webhook, rto=600), url_of(mail, cto=600, rto=600), ntfy.url(DAUGHTER)]})
    calling_hub.command("sos")
    wait_for(lambda: webhook.held and mail.held)
    assert ntfy.press(wait_for(lambda: ntfy.messages(DAUGHTER))[0], "I'm going") == 200
    wait_for(lambda: ntfy.messages(DAUGHTER)[-1]["title"] == "daughter is going to One")
    assert (webhook.held, mail.held) == (webhook.attempts, mail.attempts) == (1, 1)
    for service in webhook, mail:
        service.come_back()
    # The call that they never took no longer holds.
    assert wait_for(webhook.messages)[0]["title"] == wait_for(lambda: mail.mails)[0]["Subject"]
    assert (webhook.messages()[0]["title"], calls_at(webhook)) == ("daughter is going to One", [])


def test_a_call_that_meets_a_rate_limit_arrives_when_there_is_room(calling_hub, ntfy):
    ntfy.burst = 0
    calling_hub.start({"daughter": [ntfy.url(DAUGHTER)]}, speed=20)
    calling_hub.command("sos")
    wait_for(lambda: "daughter by ntfy cannot be reached" in calling_hub.problem)
    assert (set(ntfy.refused), calls_at(ntfy)) == ({429}, [])
    ntfy.burst = 60
    assert ntfy.press(wait_for(lambda: ntfy.messages(DAUGHTER, priority=5))[0], "I'm going") == 200
    wait_for(lambda: calling_hub.alerts.going == "daughter")


def test_repeats_and_heartbeats_leave_room_in_the_days_allowance_for_the_next_call(calling_hub, ntfy):
    ntfy.daily = 20
    timing = {"repeat_min": 0.5, "next_contact_min": 0, "dead_hub_min": 30, "daily_limit": ntfy.daily}
    calling_hub.start({"daughter": [ntfy.url(DAUGHTER)], "son": [ntfy.url(SON)]}, speed=150, **timing)
    calling_hub.command("sos")
    wait_for(lambda: len(calls_at(ntfy)) >= 3)
    calling_hub.pass_time(30 * ntfy.daily)
    calling_hub.command("helped")
    wait_for(lambda: "One has been helped" in [each["title"] for each in ntfy.messages(DAUGHTER)])
    before = len(calls_at(ntfy))
    calling_hub.command("sos")
    wait_for(lambda: len(calls_at(ntfy)) > before)
    assert ntfy.refused == []


def test_only_a_late_call_says_that_it_is_late(calling_hub, ntfy, webhook):
    webhook.refuse()
    calling_hub.start({"daughter": [ntfy.url(DAUGHTER), webhook.url]})
    calling_hub.command("sos")
    wait_for(lambda: calling_hub.logged("alert sent") and webhook.attempts)
    calling_hub.skip(600)
    # An attempt that began before the skip must not be the one that is taken.
    wait_for(lambda: len(calling_hub.logged("alert not sent; retrying")) > 1)
    webhook.come_back()
    calling_hub.skip(30)
    assert "is late" in wait_for(lambda: calls_at(webhook))[0]
    assert "late" not in calls_at(ntfy)[0]


def test_a_call_that_waited_while_the_hub_was_off_says_that_it_is_late_and_when_it_was_made(calling_hub, webhook):
    webhook.refuse()
    calling_hub.start({"daughter": [webhook.url]})
    calling_hub.command("sos")
    calling_hub.stop()
    webhook.come_back()
    calling_hub.start({"daughter": [webhook.url]}, off_s=1800)
    call = wait_for(lambda: calls_at(webhook))[0]
    assert "is late" in call
    assert "called for help at 12:0" in call


@pytest.mark.parametrize("step_s", [400 * 86_400, -3 * 86_400])
def test_a_step_of_the_wall_clock_neither_hurries_nor_delays_nor_drops_a_message(step_s, calling_hub, ntfy, webhook):
    webhook.refuse()
    calling_hub.start({"daughter": [webhook.url], "son": [ntfy.url(SON)]}, speed=20, repeat_min=30)
    calling_hub.command("sos")
    wait_for(lambda: ntfy.messages(SON, priority=5) and calling_hub.logged("alert sent"))
    calling_hub.step_wall_clock(step_s)
    calling_hub.pass_time(5)
    webhook.come_back()
    wait_for(lambda: calls_at(webhook))
    assert len(ntfy.messages(SON, priority=5)) == 1
    calling_hub.skip(1800)
    wait_for(lambda: "Nobody has answered yet" in calls_at(webhook)[-1])

    webhook.refuse()
    calling_hub.command("im_ok")
    calling_hub.step_wall_clock(step_s)
    calling_hub.pass_time(35)
    webhook.come_back()
    wait_for(lambda: "One says that they are OK" in [each["title"] for each in webhook.messages("info")])
