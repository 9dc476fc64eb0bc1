"""Send one message to one of a contact's URLs, through Apprise. A URL is a secret, and never leaves its `Channel`."""

import asyncio
import contextlib
import hashlib
import json
import logging
import pkgutil
import threading
from collections.abc import Mapping
from concurrent.futures import Future
from typing import Any
from urllib.parse import quote, urlencode

from gaithub._util.errors import GaithubError
from gaithub.config.model import Config
from gaithub.outputs.alerts.ntfy import NtfyTopic
from gaithub.store.alerts_file import MessageKind

SEND_TIMEOUT_S = 45.0
# A thread that a service keeps busy cannot be ended, so only a few are left behind for each URL.
_MOST_THREADS = 4
URGENT: tuple[MessageKind, ...] = ("call", "repeat", "test")
# Receivers tell a call for help by the type `failure`, so nothing else has it.
_TYPES: dict[MessageKind, str] = {
    "call": "failure",
    "repeat": "failure",
    "update": "info",
    "test": "warning",
    "quiet": "info",
    "notice": "warning",
}
_HIGHEST = ("max", "emergency", "critical", "now", "urgent", "high", "P1")
_LOW = ("low", "silent", -1)
# What a service takes besides a `priority`, for an urgent message and for a quiet one.
_URGENT_EXTRAS = {
    # Its alarm cannot be called off, so it sounds only until the hub's next repeat.
    "Pushover": {"interval": "30", "expire": "120"},
    "E-Mail": {"+X-Priority": "1", "+Importance": "high"},
    "Telegram": {"silent": "no"},
}
_QUIET_EXTRAS = {"Telegram": {"silent": "yes"}, "Gotify": {"priority": "low"}}
# To look a scheme up, Apprise loads all of its plugins, which takes over 10 MB. These are loaded alone.
_USUAL_PLUGINS = {
    **dict.fromkeys(("ntfy", "ntfys"), "ntfy:NotifyNtfy"),
    **dict.fromkeys(("json", "jsons"), "custom_json:NotifyJSON"),
    **dict.fromkeys(("mailto", "mailtos"), "email:NotifyEmail"),
    **dict.fromkeys(("signal", "signals"), "signal_api:NotifySignalAPI"),
    "pover": "pushover:NotifyPushover",
    "tgram": "telegram:NotifyTelegram",
}
_FIRST_IS_HIGHEST = ("Opsgenie", "Jira")


class Channel:
    """One URL of one contact. Raises `ValueError` for a URL that Apprise cannot use."""

    def __init__(self, contact: str, url: str) -> None:
        plugin = _plugin(url)
        self.contact, self.service = contact, str(plugin.service_name)
        self.key = _digest(f"{contact}\n{url}")
        """Names the channel in the stored queue."""
        self.ntfy = NtfyTopic.of(plugin) if self.service == "ntfy" else None
        self.account = _digest(self.ntfy.server if self.ntfy else url)
        """Channels with one account share a daily allowance. ntfy counts by the sender's address."""
        self._url, self._threads = url, threading.BoundedSemaphore(_MOST_THREADS)
        self._priorities = list(plugin.template_args.get("priority", {}).get("values") or ())

    async def send(self, title: str, body: str, kind: MessageKind, buttons: Mapping[str, str] | None = None) -> bool:
        """Returns whether the service took it. `buttons` has the token of each label, for a service that has any."""
        if not self._threads.acquire(blocking=False):
            return False
        query = urlencode(self._options(kind, buttons or {}), quote_via=quote, safe="+")
        url = f"{self._url}{'&' if '?' in self._url else '?'}{query}" if query else self._url
        taken: Future[bool] = Future()
        taken.set_running_or_notify_cancel()
        # Not from a pool, which a service that hangs would fill, and which would keep the hub from ending.
        threading.Thread(target=self._notify, args=(url, title, body, kind, taken), daemon=True).start()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(SEND_TIMEOUT_S):
                return await asyncio.wrap_future(taken)
        return False

    def _options(self, kind: MessageKind, buttons: Mapping[str, str]) -> dict[str, object]:
        options: dict[str, object] = {}
        if kind in URGENT:
            numbers = sorted(value for value in self._priorities if isinstance(value, int))
            numbers = numbers[:1] if self.service in _FIRST_IS_HIGHEST else numbers[-1:]
            if highest := [*(word for word in _HIGHEST if word in self._priorities), *numbers]:
                options["priority"] = highest[0]
            options |= _URGENT_EXTRAS.get(self.service, {})
        elif kind == "quiet":
            if low := [value for value in _LOW if value in self._priorities]:
                options["priority"] = low[0]
            options |= _QUIET_EXTRAS.get(self.service, {})
        if self.ntfy:
            # Apprise's icon would have the phone fetch a picture from elsewhere.
            options["image"] = "no"
            if buttons:
                options["actions"] = json.dumps(self.ntfy.actions(buttons))
        return options

    def _notify(self, url: str, title: str, body: str, kind: MessageKind, taken: Future[bool]) -> None:
        import apprise

        is_taken = False
        # An error's text may quote the URL, so all that is kept of it is the failure.
        with contextlib.suppress(Exception):
            sender = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False))
            sender.add(_plugin(url))
            is_taken = bool(sender.notify(body, title, _TYPES[kind], body_format="text"))
        self._threads.release()
        taken.set_result(is_taken)


def open_channels(config: Config) -> list[Channel]:
    """Make a channel of every contact's URLs. Blocks for a moment, and raises `GaithubError`."""
    channels = {}
    for name, contact in config.contacts.items():
        for number, url in enumerate(contact.urls, 1):
            try:
                channel = Channel(name, url.get_secret_value())
            except ValueError:
                remedy = "compare it with its service's page in Apprise's documentation"
                raise GaithubError(f"Apprise cannot use URL {number} of contacts.{name}; {remedy}") from None
            channels[channel.key] = channel
    return list(channels.values())


def _plugin(url: str) -> Any:
    # Both libraries write URLs into their logs.
    for name in "apprise", "urllib3":
        logging.getLogger(name).propagate = False
    # A hub with no contact is spared its memory.
    import apprise

    if usual := _USUAL_PLUGINS.get(url.partition("://")[0].lower()):
        # A URL that fails here is left to Apprise's own judgement.
        with contextlib.suppress(Exception):
            kind = pkgutil.resolve_name(f"apprise.plugins.{usual}")
            return kind(**kind.parse_url(url.replace("/#", "/%23")))
    if (plugin := apprise.Apprise.instantiate(url)) is None:
        raise ValueError("Apprise cannot use this URL")
    return plugin


def _digest(text: str) -> str:
    """A short name for a secret. It is slow to compute, since a URL may hold a weak password."""
    return hashlib.pbkdf2_hmac("sha256", text.encode(), b"gaithub alerts", 20_000, 8).hex()
