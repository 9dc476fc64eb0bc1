"""Many connections to one port on loopback, each opened again when it is closed. It ends by itself."""

import contextlib
import resource
import selectors
import socket
import threading
import time

from harness.broker import HOST

LONGEST_S, MOST_OPENED = 120, 100_000
IDLE, HALF_SENT = b"", b"POST /push HTTP/1.1\r\nHost: localhost\r\nX-Slow: "
NO_BODY = b"POST /login HTTP/1.1\r\nHost: localhost\r\nContent-Length: 1000\r\n\r\npass"
WEBSOCKET = (
    b"GET /live HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
    b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
)


def limit_descriptors(process):
    """As systemd does."""
    resource.prlimit(process.pid, resource.RLIMIT_NOFILE, (1024, 1024))


@contextlib.contextmanager
def flood(port, openings=(IDLE, HALF_SENT, NO_BODY), count=1500):
    """Each connection sends one of `openings`, and then nothing."""
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    selector, ended, deadline = selectors.DefaultSelector(), threading.Event(), time.monotonic() + LONGEST_S

    def connect(opening):
        connection = socket.socket()
        connection.setblocking(False)
        connection.connect_ex((HOST, port))
        with contextlib.suppress(OSError):
            connection.send(opening)
        selector.register(connection, selectors.EVENT_READ, opening)

    def is_closed(connection):
        with contextlib.suppress(OSError):
            return not connection.recv(65536)
        return True

    def keep_up():
        opened = count
        while not ended.wait(0.02) and time.monotonic() < deadline and opened < MOST_OPENED:
            for key, _ in selector.select(0):
                if is_closed(key.fileobj):
                    selector.unregister(key.fileobj).fileobj.close()
                    connect(key.data)
                    opened += 1

    for number in range(count):
        connect(openings[number % len(openings)])
    (thread := threading.Thread(target=keep_up)).start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        for key in list(selector.get_map().values()):
            key.fileobj.close()
        selector.close()
