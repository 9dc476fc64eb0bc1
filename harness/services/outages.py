"""What can go wrong between the hub and a service."""

import threading


class Outages:
    """A service takes every message until it is told otherwise. `attempts` counts those that it did not take too."""

    def __init__(self):
        self.attempts, self.held = 0, 0
        self._refusal, self._hangs, self._takes = None, False, True
        self._changed = threading.Condition()

    def refuse(self, status=503):
        """With that HTTP status, or its like in another protocol."""
        self._become(refusal=status, takes=False)

    def hang(self, takes=False):
        """Give no answer. One that `takes` passes the message on all the same, and the sender cannot know."""
        self._become(hangs=True, takes=takes)

    def come_back(self):
        """Whatever was left hanging is dropped."""
        self._become()

    def _become(self, refusal=None, hangs=False, takes=True):
        with self._changed:
            self._refusal, self._hangs, self._takes = refusal, hangs, takes
            self._changed.notify_all()

    def _meet(self):
        """The refusal, whether to hang and whether to take the message, for one attempt."""
        with self._changed:
            self.attempts += 1
            return self._refusal, self._hangs, self._takes

    def _hold(self):
        with self._changed:
            self.held += 1
            self._changed.wait_for(lambda: not self._hangs)
            self.held -= 1
