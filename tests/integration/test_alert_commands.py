"""`test-alarm`, `away`, `erase` and `demo --notify`, with a real hub and services of our own."""

import contextlib
import signal
from datetime import datetime, timedelta

import pytest

from gaithub.store.alerts_file import AlertsFile
from gaithub_nodes import Fall, Walk, Walker
from harness.broker import HOST, wait_for
from harness.command import gaithub, running
from harness.served import ABSENT_NODE
from harness.services.ntfy import Ntfy
from harness.services.web import Receiver

pytestmark = pytest.mark.slow
TWO = ABSENT_NODE + '\nwearers.two.nodes.waist.address = "C0:FF:EE:00:00:02"'
JSON = {"Content_Type": "application/json"}


@pytest.fixture
def receiver():
    with contextlib.closing(Receiver()) as service:
        yield service


@pytest.fixture
def ntfy():
    with contextlib.closing(Ntfy()) as service:
        yield service


def contacts(nodes=ABSENT_NODE, **urls):
    return "\n".join([nodes, *(f'contacts.{name}.urls = "{url}"' for name, url in urls.items()), ""])


def start(served, settings, mosquitto=None):
    """With a broker the hub has no page, and without one it has a page with a password."""
    if not mosquitto:
        return served.start(settings + 'web.password = "open sésame"')
    live = mosquitto.subscribe()
    served.start(settings + "web.enabled = false", mosquitto.url, waits=False)
    return wait_for(lambda: live.latest("gaithub/home/one/alerts"), 60)


@pytest.fixture(params=["page", "broker"])
def broker(request):
    return request.getfixturevalue("mosquitto") if request.param == "broker" else None


def test_a_test_alarm_reports_who_was_reached_and_who_pressed(served, broker, receiver, ntfy, tmp_path):
    start(served, contacts(daughter=ntfy.url("topic"), nurse=receiver.url), broker)
    with running(printed := tmp_path / "printed", "test-alarm", "--config", served.config) as command:
        wait_for(lambda: "Waiting for the message's button" in printed.read_text(), 40)
        (message,) = ntfy.messages("topic", priority=5)
        ntfy.press(message, message["actions"][0]["label"])
        assert command.wait(30) == 0
    for line in "daughter by ntfy: reached", "nurse by JSON: reached", "daughter by ntfy: pressed the button":
        assert line in printed.read_text()
    assert [message["type"] for message in receiver.messages()] == ["warning"]
    again = gaithub("test-alarm", "--config", served.config, "--wait", 0)
    assert (again.returncode, "No button was pressed by daughter." in again.stdout) == (0, True), again.stderr


def test_a_contact_who_is_not_reached_fails_the_test(served, receiver):
    start(served, contacts(nurse=receiver.url, son=f"json://{HOST}:1/sesame"))
    done = gaithub("test-alarm", "--config", served.config)
    assert (done.returncode, "NOT REACHED: son by JSON." in done.stdout) == (3, True), done.stderr
    assert "sesame" not in done.stdout + done.stderr


def test_a_hub_that_dies_during_the_test_or_is_not_running_is_an_error(served, broker, receiver, tmp_path):
    receiver.hang()
    start(served, contacts(nurse=receiver.url), broker)
    with running(printed := tmp_path / "printed", "test-alarm", "--config", served.config) as command:
        wait_for(lambda: receiver.held, 40)
        served.process.kill()
        assert command.wait(30) == 1
    assert "the hub has stopped answering" in printed.read_text()
    done = gaithub("test-alarm", "--config", served.config)
    assert (done.returncode, "no hub answers" in done.stderr) == (1, True)


def test_a_test_alarm_that_cannot_be_made_says_why(served, receiver):
    served.start(contacts(TWO, nurse=receiver.url) + 'contacts.nurse.wearers = ["one"]\n')
    written = served.config.read_text()

    def refusal(*flags, added=""):
        served.config.write_text(written + added)
        done = gaithub("test-alarm", "--config", served.config, *flags)
        assert done.returncode == 1
        return done.stderr

    assert "say whom with --wearer; use one, two" in refusal()
    assert "'three' is no wearer" in refusal("--wearer", "three")
    assert "calls nobody for two" in refusal("--wearer", "two")
    assert "does not call son yet; restart it" in refusal(
        "--wearer", "one", added=f'contacts.son.urls = "{receiver.url}"'
    )
    assert "is another hub's" in refusal("--wearer", "one", added='hub.name = "flat"')
    assert receiver.messages() == []
    assert served.ask("/people/one/command/sos", "{}", **JSON).status == 204
    assert "the hub refuses: " in refusal("--wearer", "one")


def test_away_and_back(served, broker):
    start(served, contacts() + 'hub.time_zone = "Asia/Tokyo"\n', broker)

    def away(*flags):
        done = gaithub("away", "--config", served.config, *flags)
        return done.stdout + done.stderr

    tomorrow = f"{datetime.now() + timedelta(days=2):%Y-%m-%d} 18:00"
    assert f"held until {tomorrow}." in away("--until", tomorrow)
    assert "Notices about one are held until" in away("--hours", 1.5)
    assert "one counts as at home" in away("--back")
    assert "should look like 2030-01-31T18:00" in away("--until", "Friday")
    assert "the hub refuses: " in away("--until", "2001-01-01T00:00")


def test_erase_removes_one_person_s_call_and_waiting_messages(served, mosquitto, receiver, tmp_path):
    receiver.refuse()
    live, file = mosquitto.subscribe(), AlertsFile(tmp_path / "state" / "_hub-home")
    served.start(contacts(TWO, nurse=receiver.url), mosquitto.url)
    for wearer in "one", "two":
        assert served.ask(f"/people/{wearer}/command/sos", "{}", **JSON).status == 204
        wait_for(lambda wearer=wearer: live.latest(f"gaithub/home/{wearer}/alerts").get("stage") == "calling")
    served.process.send_signal(signal.SIGTERM)
    assert served.process.wait(60) == 0
    assert {message.wearer for message in file.load().messages} >= {"one", "two"}
    done = gaithub("erase", "--config", served.config, "--wearer", "one", "--yes")
    assert "Erased the calls and the waiting messages about one" in done.stdout, done.stderr
    assert (list(file.load().calls), {message.wearer for message in file.load().messages} - {None}) == (
        ["two"],
        {"two"},
    )
    later = mosquitto.subscribe(topic="gaithub/home/+/alerts")
    wait_for(lambda: later.texts("gaithub/home/two/alerts"))
    assert later.texts("gaithub/home/one/alerts") == []
    file.path.write_text("{")
    done = gaithub("erase", "--config", served.config, "--wearer", "two", "--yes")
    assert (done.returncode, f"Left {file.path}, which is damaged" in done.stdout) == (0, True), done.stderr


def demo(recording, folder, url):
    recording.save(folder / "recording")
    done = gaithub("demo", "--recording", folder / "recording", "--speed", 30, "--notify", url)
    assert (done.returncode, "error" in done.stderr) == (0, False), done.stderr
    assert url not in done.stdout + done.stderr
    return done.stdout


def test_the_demo_calls_after_a_fall_repeats_and_says_how_it_ended(receiver, tmp_path):
    printed = demo(Walker().perform(Walk(12), Fall(190), Walk(15)), tmp_path, receiver.url)
    assert [message["type"] for message in receiver.messages()] == ["failure", "failure", "info"]
    assert 0 < printed.index("waiting: the wearer") < printed.index("CALLING carer") < printed.index("the call is over")


def test_a_fall_that_the_wearer_gets_up_from_in_time_is_one_quiet_message(ntfy, tmp_path):
    assert "CALLING" not in demo(Walker().perform(Walk(12), Fall(12), Walk(15)), tmp_path, ntfy.url("topic"))
    assert [message["priority"] for message in ntfy.messages("topic")] == [2]
    assert ntfy.scheduled("topic") == []


def test_a_recording_that_ends_soon_after_its_fall_still_calls(receiver, tmp_path):
    demo(Walker().perform(Walk(12), Fall(12, get_up=False)), tmp_path, receiver.url)
    assert [message["type"] for message in receiver.messages()] == ["failure"]


def test_a_walk_sends_nothing(receiver, walk, tmp_path):
    demo(walk, tmp_path, receiver.url)
    assert receiver.attempts == 0


def test_the_demo_prints_a_call_for_help_and_its_end(mosquitto, tmp_path):
    live, command = mosquitto.subscribe(), "gaithub/demo/wearer/command/"
    with running(printed := tmp_path / "printed", "demo", "--broker", mosquitto.url, "--state", tmp_path / "state"):
        wait_for(lambda: live.latest("gaithub/demo/wearer/alerts"), 60)
        for name, payload, words in (
            ("sos", "{}", "CALLS FOR HELP"),
            ("acknowledge", '{"by": "nurse"}', "answered: nurse is going"),
            ("im_ok", "{}", "ended: the wearer is OK"),
        ):
            live.publish(command + name, payload)
            wait_for(lambda words=words: words in printed.read_text())
    assert "nobody is called, since there is no contact" in printed.read_text()


@pytest.mark.parametrize("url", ["", "sesame", "nope://sesame", "json://", f"json://{HOST}/sesame x", "json://[sesame"])
def test_the_demo_refuses_a_bad_url_without_quoting_it(url):
    done = gaithub("demo", "--notify", url)
    assert (done.returncode, done.stderr.startswith("gaithub: --notify "), "sesame" in done.stderr) == (1, True, False)
