"""HTTP services on loopback: what they share, and a receiver for webhooks and heartbeats."""

import contextlib
import json
import threading
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

from harness.broker import HOST
from harness.services.outages import Outages

PHONE = "a phone"
"""The user agent of requests that do not come from the hub, and so meet neither its outages nor its limits."""


class Request(NamedTuple):
    method: str
    path: str
    query: dict[str, str]
    headers: Message
    body: bytes

    @property
    def is_from_phone(self):
        return self.headers["User-Agent"] == PHONE


class RefusedError(Exception):
    def __init__(self, status, reason):
        super().__init__(reason)
        self.status = status


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def handle(self):
        with contextlib.suppress(OSError):
            super().handle()

    def do_POST(self):
        url, body = urlsplit(self.path), self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = Request(self.command, url.path, dict(parse_qsl(url.query)), self.headers, body)
        self.close_connection = True
        if not (reply := self.server.service.serve(request)):
            return
        status, content = reply
        self.send_response(status)
        self.send_header("Connection", "close")
        if isinstance(content, dict):
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", len(data := json.dumps(content).encode()))
            self.end_headers()
            self.wfile.write(data)
            return
        self.send_header("Content-Type", "application/x-ndjson; charset=utf-8")
        self.send_header("Transfer-Encoding", "chunked")
        self.end_headers()
        with contextlib.closing(content):
            for line in (json.dumps(each).encode() + b"\n" for each in content):
                self.wfile.write(b"%x\r\n%s\r\n" % (len(line), line))
        self.wfile.write(b"0\r\n\r\n")

    do_GET = do_PUT = do_DELETE = do_POST

    def log_message(self, *_):
        pass


class WebService(Outages):
    """A subclass's `answer` gives a JSON object or a generator of them, or raises `RefusedError`."""

    def __init__(self):
        super().__init__()
        self.refused = []
        """The status of each request that the service itself found fault with."""
        self._server = ThreadingHTTPServer((HOST, 0), _Handler)
        self._server.service = self
        self.address = f"{HOST}:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()

    def close(self):
        self._server.shutdown()
        self.come_back()
        self._server.server_close()

    def serve(self, request):
        """The status and the content, or None to close the connection without a word."""
        refusal, hangs, takes = (None, False, True) if request.is_from_phone else self._meet()
        reply = refusal, {"http": refusal, "error": "refused"}
        if takes:
            try:
                reply = 200, self.answer(request)
            except RefusedError as error:
                self.refused.append(error.status)
                reply = error.status, {"http": error.status, "error": str(error)}
        return self._hold() if hangs else reply


class Receiver(WebService):
    """Takes whatever is sent to its secret path: Apprise's `json://`, or the pings that Healthchecks would get."""

    def __init__(self, secret="hook-5Xq8Lw2Rb7"):
        self.secret, self.requests = secret, []
        super().__init__()
        self.url, self.ping_url = (f"{scheme}://{self.address}/{secret}" for scheme in ("json", "http"))

    def answer(self, request):
        if request.path.split("/")[1] != self.secret:
            raise RefusedError(404, "not found")
        self.requests.append(request)
        return {}

    def messages(self, kind=None):
        """What Apprise has posted, with its `title`, `message` and `type`; only of one type if `kind` is given."""
        posted = (json.loads(request.body) for request in list(self.requests) if request.body)
        return [message for message in posted if kind in (None, message["type"])]
