"""The stand-in for ntfy does as ntfy's docs say, so that what passes against it means something."""

import base64
import contextlib
import http.client
import json

import pytest

pytestmark = pytest.mark.slow


def ask(ntfy, line, body="", **headers):
    """The status, and the JSON lines of the answer."""
    with contextlib.closing(http.client.HTTPConnection(ntfy.address, timeout=30)) as connection:
        connection.request(*line.split(), body, headers)
        response = connection.getresponse()
        return response.status, [json.loads(each) for each in response.read().splitlines()]


def test_headers_and_json_give_the_same_message_whose_button_publishes(ntfy):
    button = {"action": "http", "label": "I'm off", "url": f"http://{ntfy.address}/back", "body": "a, b", "clear": True}
    short = f"http, I'm off, {button['url']}, body='a, b', clear=true"
    ask(ntfy, "PUT /home", "text", Title="=?UTF-8?Q?=C3=84pfel?=", Priority="urgent", Actions=short)
    as_json = {"topic": "home", "message": "text", "title": "Äpfel", "priority": 5, "actions": [button]}
    ask(ntfy, "POST /", json.dumps(as_json))
    assert [{name: message[name] for name in as_json} for message in ntfy.messages("home")] == [as_json] * 2
    assert ntfy.press(ntfy.messages("home")[0], "I'm off") == 200
    assert [event["message"] for event in ask(ntfy, "GET /back/json?poll=1")[1]] == ["a, b"]


@pytest.mark.parametrize(
    "headers",
    [
        {"Actions": "; ".join(["copy, Copy, 1"] * 4)},
        {"Actions": "http, No address"},
        {"Actions": "copy, 'Open quote, 1"},
        {"Actions": "copy, Yes, please, 1"},
        {"Priority": "6"},
        {"Delay": "5s"},
        {"Delay": "4 days"},
        {"Message": "x" * 4097},
    ],
)
def test_what_the_docs_do_not_allow_is_refused(ntfy, headers):
    assert ask(ntfy, "POST /home", **headers)[0] == 400
    assert ntfy.messages("home") == ntfy.scheduled("home") == []


def test_since_takes_an_id_or_a_duration_within_the_cache(ntfy):
    def since(start):
        return [event["message"] for event in ask(ntfy, f"GET /home/json?poll=1&since={start}")[1]]

    ids = []
    for text in "abc":
        ntfy.skip(7 * 3600)
        ids.append(ask(ntfy, "POST /home", text)[1][0]["id"])
    assert (since("all"), since(ids[1]), since("1h")) == (["b", "c"], ["c"], ["c"])


@pytest.mark.parametrize(("old", "status", "shown"), [(False, 200, ["second"]), (True, 404, ["first", "second"])])
def test_only_a_new_server_replaces_and_deletes_what_is_scheduled(ntfy, old, status, shown):
    ntfy.old = old
    for text in "first", "second":
        ask(ntfy, "POST /home", text, In="30m", SID="watch")
    assert ask(ntfy, "POST /home/other", "third", In="30m")[0] == ask(ntfy, "DELETE /home/other")[0] == status
    assert ntfy.messages("home") == []
    ntfy.skip(1800)
    assert [message["message"] for message in ntfy.messages("home")] == shown


def test_the_burst_refills_and_the_days_allowance_does_not(ntfy):
    ntfy.burst, ntfy.refill_s, ntfy.daily = 2, 1000, 3
    assert [ask(ntfy, "POST /home")[0] for _ in range(3)] == [200, 200, 429]
    ntfy.skip(2000)
    assert [ask(ntfy, "POST /home")[0] for _ in range(2)] == [200, 429]
    ntfy.skip(86_400)
    assert ask(ntfy, "POST /home")[0] == 200


def test_a_login_closes_every_topic(ntfy):
    ntfy.login = "hub", "word"
    assert ask(ntfy, "POST /home")[0] == ask(ntfy, "GET /home/json?poll=1")[0] == 403
    assert ask(ntfy, "POST /home", Authorization=f"Basic {base64.b64encode(b'hub:word').decode()}")[0] == 200
