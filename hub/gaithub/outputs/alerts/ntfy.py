"""What the hub does with ntfy beyond sending: buttons that answer with no open port, and a dead man's switch.

A button posts its token to a second topic, which the hub follows over an outgoing connection.
"""

import base64
import contextlib
import json
from collections.abc import AsyncGenerator, Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from gaithub.net.http_client import UnreachableError, request

# The server sends a keepalive every 45 s.
_SILENCE_S = 100.0
_LONGEST_TOPIC, _ANSWERS = 64, "-answers"


@dataclass(frozen=True)
class NtfyTopic:
    """One topic on one server. Its methods raise `UnreachableError`."""

    server: str
    topic: str = field(repr=False)
    headers: Mapping[str, str] = field(repr=False)
    verifies_tls: bool

    @classmethod
    def of(cls, plugin: Any) -> Self:
        """Take the server, the first topic and the login from Apprise's reading of a URL. Raises `ValueError`."""
        if not plugin.topics:
            raise ValueError("the URL has no topic")
        own = f"{'https' if plugin.secure else 'http'}://{plugin.host}" + f":{plugin.port}" * bool(plugin.port)
        headers = {}
        if plugin.auth == "token":
            headers["Authorization"] = f"Bearer {plugin.token}"
        elif plugin.request_auth:
            headers["Authorization"] = f"Basic {base64.b64encode(':'.join(plugin.request_auth).encode()).decode()}"
        server = plugin.cloud_notify_url if plugin.mode == "cloud" else own
        return cls(server, plugin.topics[0], headers, bool(plugin.verify_certificate))

    @property
    def _answers_url(self) -> str:
        return f"{self.server}/{self.topic[: _LONGEST_TOPIC - len(_ANSWERS)]}{_ANSWERS}"

    def actions(self, buttons: Mapping[str, str]) -> list[dict[str, object]]:
        """Describe buttons to ntfy. They carry no login, which every subscriber could read."""
        return [
            {"action": "http", "label": label, "url": self._answers_url, "method": "POST", "body": token, "clear": True}
            for label, token in buttons.items()
        ]

    async def answers(self, on_open: Callable[[], None]) -> AsyncGenerator[str, None]:
        """Yield what the buttons have posted, beginning with all that the server still has."""
        url = f"{self._answers_url}/json?since=all"
        async with request("GET", url, self.headers, self.verifies_tls, silence_s=_SILENCE_S) as response:
            on_open()
            async for line in response.content:
                with contextlib.suppress(ValueError, TypeError, KeyError):
                    if (event := json.loads(line))["event"] == "message":
                        yield str(event["message"]).strip()
        raise UnreachableError("the connection was closed")

    async def schedule(self, name: str, title: str, body: str, delay_s: float) -> float | None:
        """Schedule a message in place of the last of that name, and return when the server will deliver it.

        Returns None for a server before 2.16, which would deliver every one. It lacks this route, so it gets none.
        """
        headers = {**self.headers, "X-Title": title, "X-Priority": "4", "X-Delay": f"{delay_s:.0f}s"}
        try:
            async with request("POST", self._url_of(name), headers, self.verifies_tls, body=body) as response:
                return float((await response.json(content_type=None))["time"])
        except UnreachableError as error:
            if error.status in (404, 405):
                return None
            raise
        except (TypeError, KeyError):
            raise UnreachableError("its answer is not ntfy's") from None

    async def cancel(self, name: str) -> None:
        """Withdraw the scheduled message of that name."""
        async with request("DELETE", self._url_of(name), self.headers, self.verifies_tls):
            pass

    def _url_of(self, name: str) -> str:
        return f"{self.server}/{self.topic}/{name}"
