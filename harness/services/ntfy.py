"""A stand-in for an ntfy server and its phone app, written from ntfy's pages on publishing and subscribing.

It is stricter than ntfy in one way: a message that ntfy would turn into an attachment is refused.
"""

import base64
import contextlib
import email.header
import http.client
import json
import math
import re
import secrets
import time
from urllib.parse import urlsplit

from harness.services.ntfy_actions import read_actions
from harness.services.web import PHONE, RefusedError, WebService

NAME = r"[-_A-Za-z0-9]{1,64}"
ALIASES = {
    "message": ("x-message", "message", "m"),
    "title": ("x-title", "title", "t"),
    "sequence_id": ("x-sequence-id", "sequence-id", "sid"),
    "priority": ("x-priority", "priority", "prio", "p"),
    "tags": ("x-tags", "tags", "tag", "ta"),
    "delay": ("x-delay", "delay", "x-at", "at", "x-in", "in"),
    "actions": ("x-actions", "actions", "action"),
    "click": ("x-click", "click"),
    "icon": ("x-icon", "icon"),
    "cache": ("x-cache", "cache"),
}
PRIORITIES = {"min": 1, "low": 2, "default": 3, "high": 4, "max": 5, "urgent": 5} | {str(n): n for n in range(1, 6)}
UNITS_S = {"s": 1, "m": 60, "h": 3600, "d": 86_400}
MESSAGE_BYTES, TITLE_BYTES = 4096, 1024
SHORTEST_DELAY_S, LONGEST_DELAY_S, CACHE_S, KEEPALIVE_S = 10, 3 * 86_400, 12 * 3600, 45


class Ntfy(WebService):
    """With the limits of ntfy.sh, on a clock that runs at `speed`.

    An `old` server is one before 2.16, which knows no sequence ids. `login` is a user and a password, or a token, and
    closes every topic to those without it.
    """

    def __init__(self, old=False, login=None, speed=1.0, burst=60, refill_s=5.0, daily=250):
        self.old, self.login, self.burst, self.refill_s, self.daily = old, login, burst, refill_s, daily
        self.writable = set()
        """The topics to which anyone may publish in spite of a login, as after `ntfy access everyone TOPIC write`."""
        self.counted, self.streams = 0, 0
        """The hub's messages today, and the streams that are open."""
        self._speed, self._began, self._origin, self._cut = speed, time.monotonic(), time.time(), 0
        self._spent, self._spent_t, self._first_t, self._day = 0.0, self._origin, self._origin, 0
        self._delivered, self._scheduled = [], []
        super().__init__()

    def url(self, topic):
        """For Apprise."""
        login = self.login if isinstance(self.login, str) else ":".join(self.login or ())
        return f"ntfy://{login}{'@' * bool(login)}{self.address}/{topic}"

    def now(self):
        return self._origin + (time.monotonic() - self._began) * self._speed

    def skip(self, seconds):
        self._origin += seconds

    def messages(self, topic, priority=None):
        """What a phone that follows the topic has been shown; only of one priority if that is given."""
        with self._changed:
            self._deliver_due()
            shown = [each for each in self._delivered if (each["topic"], each["event"]) == (topic, "message")]
        return [message for message in shown if priority in (None, message.get("priority", 3))]

    def scheduled(self, topic):
        with self._changed:
            self._deliver_due()
            return [message for message in self._scheduled if message["topic"] == topic]

    def press(self, message, label, **changes):
        """Tap a button as the app does, with no login but what the button holds. Gives the status."""
        (action,) = (each | changes for each in message["actions"] if each["label"] == label)
        url = urlsplit(action["url"])
        assert (action["action"], url.scheme, url.netloc) == ("http", "http", self.address), action
        headers = action.get("headers", {}) | {"User-Agent": PHONE}
        with contextlib.closing(http.client.HTTPConnection(self.address, timeout=30)) as connection:
            target = url._replace(scheme="", netloc="").geturl()
            connection.request(action.get("method", "POST"), target, action.get("body", "").encode(), headers)
            return connection.getresponse().status

    def cut_streams(self):
        with self._changed:
            self._cut += 1
            self._changed.notify_all()

    def close(self):
        self.cut_streams()
        super().close()

    def answer(self, request):
        with self._changed:
            self._deliver_due()
            route = f"{request.method.replace('PUT', 'POST')} {request.path}"
            if stream := re.fullmatch(rf"GET /({NAME}(?:,{NAME})*)/json", route):
                self._admit(request)
                return self._subscribe(stream[1], request.query)
            if route == "POST /":
                return self._publish(request, _parameters(request) | _json_object(request.body))
            named = re.fullmatch(rf"(POST|DELETE) /({NAME})(?:/({NAME}))?", route)
            method, topic, sequence_id = named.groups() if named else (None, None, None)
            if method == "POST" and not (sequence_id and self.old):
                fields = {"message": request.body.decode()} | _parameters(request) | {"topic": topic}
                return self._publish(request, fields | ({"sequence_id": sequence_id} if sequence_id else {}))
            if method == "DELETE" and sequence_id and not self.old:
                self._admit(request, is_message=True)
                self._unschedule(topic, sequence_id)
                return self._deliver(self._event("message_delete", topic) | {"sequence_id": sequence_id})
            raise RefusedError(404, "page not found")

    def _admit(self, request, is_message=False, is_open=False):
        if self.login and not (is_open or self._is_logged_in(request)):
            raise RefusedError(403, "forbidden")
        if request.is_from_phone:
            return
        now = self.now()
        self._spent, self._spent_t = max(0.0, self._spent - (now - self._spent_t) / self.refill_s), now
        if self._spent + 1 > self.burst:
            raise RefusedError(429, "limit reached: too many requests")
        self._spent += 1
        if (day := (now - self._first_t) // 86_400) != self._day:
            self._day, self.counted = day, 0
        if is_message and self.counted >= self.daily:
            raise RefusedError(429, "limit reached: daily message quota reached")
        self.counted += is_message

    def _is_logged_in(self, request):
        given = request.headers["Authorization"]
        if "auth" in request.query:
            given = base64.urlsafe_b64decode(request.query["auth"] + "==").decode()
        is_token = isinstance(self.login, str)
        pair = ":".join(("", self.login) if is_token else self.login)
        return given in [f"Basic {base64.b64encode(pair.encode()).decode()}", *[f"Bearer {self.login}"] * is_token]

    def _publish(self, request, fields):
        if not re.fullmatch(NAME, topic := fields.get("topic", "")):
            raise RefusedError(400, "topic invalid")
        self._admit(request, is_message=True, is_open=topic in self.writable)
        message = self._event("message", topic) | _content(fields)
        if (sequence_id := fields.get("sequence_id")) and not self.old:
            if not re.fullmatch(NAME, sequence_id):
                raise RefusedError(400, "sequence id invalid")
            message["sequence_id"] = sequence_id
        due_t = self._time_of(fields["delay"], 1) if "delay" in fields else None
        if due_t and (fields.get("cache") == "no" or not -1 <= due_t - self.now() - SHORTEST_DELAY_S < LONGEST_DELAY_S):
            raise RefusedError(400, "delay invalid")
        self._unschedule(topic, message.get("sequence_id"))
        if due_t:
            self._scheduled.append(message := message | {"time": int(due_t)})
            return message
        return self._deliver(message, is_cached=fields.get("cache") != "no")

    def _event(self, kind, topic):
        return {"id": secrets.token_hex(6), "time": int(self.now()), "event": kind, "topic": topic}

    def _time_of(self, text, direction):
        """A Unix time, or a duration from now in that direction."""
        if text.isdigit():
            return int(text)
        if not (duration := re.fullmatch(r"(\d+) ?(s|secs?|seconds?|m|mins?|minutes?|h|hours?|d|days?)", text)):
            raise RefusedError(400, "time invalid")
        return self.now() + direction * int(duration[1]) * UNITS_S[duration[2][0]]

    def _unschedule(self, topic, sequence_id):
        named = topic, sequence_id
        self._scheduled = [m for m in self._scheduled if (m["topic"], m.get("sequence_id", m["id"])) != named]

    def _deliver(self, message, is_cached=True):
        self._delivered.append(message := message | ({"expires": message["time"] + CACHE_S} if is_cached else {}))
        self._changed.notify_all()
        return message

    def _deliver_due(self):
        for message in [each for each in self._scheduled if each["time"] <= self.now()]:
            self._scheduled.remove(message)
            self._deliver(message)

    def _subscribe(self, topics, query):
        polls = query.get("poll") == "1"
        since = query.get("since", "all" if polls else None)
        cached = [message for message in self._delivered if message.get("expires", 0) > self.now()]
        if since in (ids := [message["id"] for message in cached]):
            cached = cached[ids.index(since) + 1 :]
        elif since != "all":
            since_t = self._time_of(since, -1) if since else math.inf
            cached = [message for message in cached if message["time"] >= since_t]
        if "1" in (query.get("scheduled"), query.get("sched")):
            cached += self._scheduled
        events = (each for each in cached) if polls else self._follow(topics, cached, len(self._delivered), self._cut)
        return (event for event in events if event["topic"] in (topics, *topics.split(",")))

    def _follow(self, topics, cached, seen, cut):
        with self._changed:
            self.streams += 1
        try:
            yield self._event("open", topics)
            yield from cached
            alive_t = self.now()
            while cut == self._cut:
                with self._changed:
                    self._changed.wait(0.05)
                    self._deliver_due()
                    if self._refusal or cut != self._cut:
                        return
                    if self._hangs:
                        continue
                    news, seen = self._delivered[seen:], len(self._delivered)
                yield from news
                if self.now() - alive_t >= KEEPALIVE_S:
                    alive_t = self.now()
                    yield self._event("keepalive", topics)
        finally:
            with self._changed:
                self.streams -= 1


def _parameters(request):
    """From the headers, which may be UTF-8 or RFC 2047, and from the query."""
    headers = {
        name.lower(): value.encode("latin-1").decode(errors="replace") for name, value in request.headers.items()
    }
    for name, value in headers.items():
        if value.startswith("=?"):
            headers[name] = str(email.header.make_header(email.header.decode_header(value)))
    given = request.query | headers
    return {field: given[alias] for field, aliases in ALIASES.items() for alias in aliases if given.get(alias)}


def _json_object(body):
    with contextlib.suppress(ValueError):
        if isinstance(fields := json.loads(body), dict) and isinstance(fields.get("priority", 0), int):
            return fields
    raise RefusedError(400, "the body must be a message in JSON")


def _content(fields):
    content = {name: fields[name] for name in ("title", "click", "icon") if fields.get(name)}
    content["message"] = fields.get("message") or "triggered"
    if len(content["message"].encode()) > MESSAGE_BYTES or len(content.get("title", "").encode()) > TITLE_BYTES:
        raise RefusedError(400, "too long")
    if priority := fields.get("priority"):
        if str(priority).lower() not in PRIORITIES:
            raise RefusedError(400, "priority invalid")
        content["priority"] = PRIORITIES[str(priority).lower()]
    if tags := fields.get("tags"):
        content["tags"] = [tag.strip() for tag in tags.split(",")] if isinstance(tags, str) else tags
    if fields.get("actions"):
        content["actions"] = read_actions(fields["actions"])
    return content
