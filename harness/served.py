"""A hub as a process, with its page on a port of its own."""

import contextlib
import http.client
from typing import NamedTuple

from harness.broker import HOST, free_port, wait_for
from harness.command import running

ABSENT_NODE = 'wearers.one.nodes.waist.address = "C0:FF:EE:00:00:01"'


class Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    text: str


class Served:
    def __init__(self, folder):
        self.port, self.log, self.config = free_port(), folder / "hub.log", folder / "hub.toml"
        self.url, self._folder, self._stack = f"http://{HOST}:{self.port}", folder, contextlib.ExitStack()

    def start(self, settings=ABSENT_NODE, broker=None, waits=True):
        """`settings` are dotted keys. With no `broker`, the hub has none."""
        broker = broker or f"mqtt://{HOST}:{free_port()}"
        own = f'hub.state_dir = "{self._folder}/state"\nmqtt.broker = "{broker}"\nweb.listen = "{HOST}:{self.port}"'
        self.config.write_text(f"{own}\n{settings}")
        self.process = self._stack.enter_context(running(self.log, "run", "--config", self.config))
        if waits:
            wait_for(lambda: "page ready" in self.log.read_text(), 60)

    def close(self):
        self._stack.close()

    def ask(self, path, body=None, **headers):
        """A POST if there is a body. Underscores in the headers' names become dashes."""
        with contextlib.closing(http.client.HTTPConnection(HOST, self.port, timeout=30)) as connection:
            named = {name.replace("_", "-"): value for name, value in headers.items()}
            connection.request("GET" if body is None else "POST", path, body, named)
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read().decode())
