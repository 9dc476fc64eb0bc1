"""A TCP relay on loopback, which can go dead as a router that has forgotten its connections does."""

import contextlib
import socket
import threading

from harness.broker import HOST


class Relay:
    def __init__(self, to_port):
        self.is_open = True
        """While it is not, new connections are closed at once."""
        self._server, self._to_port = socket.create_server((HOST, 0)), to_port
        self._sockets, self._dead = [], set()
        self.port = self._server.getsockname()[1]
        self.url = f"mqtt://{HOST}:{self.port}"
        threading.Thread(target=self._accept, daemon=True).start()

    def go_dead(self):
        """The connections so far swallow everything, and neither end is told."""
        self._dead |= set(self._sockets)

    def lose_answers(self):
        """On the connections so far, what the client sends still arrives, and nothing comes back."""
        self._dead |= set(self._sockets[1::2])

    def close(self):
        for each in self._server, *self._sockets:
            _shut(each)
            each.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, far = self._server.accept()[0], socket.socket()
                if not self.is_open or far.connect_ex((HOST, self._to_port)):
                    near.close()
                    far.close()
                    continue
                self._sockets += near, far
                for ends in (near, far), (far, near):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, target):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                if source not in self._dead:
                    target.sendall(data)
        if source not in self._dead:
            _shut(target)


def _shut(connection):
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
