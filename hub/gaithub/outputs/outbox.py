"""Events that the broker has not yet acknowledged, in order, in bounded memory."""

import itertools
from collections import deque
from typing import NamedTuple

# About three hours of one person's walking, or 10 MB.
CAPACITY = 20_000


class Letter(NamedTuple):
    number: int
    topic: str
    payload: str


class Outbox:
    def __init__(self, capacity: int = CAPACITY) -> None:
        self.dropped = 0
        self._capacity = capacity
        self._numbers = itertools.count()
        self._routine: deque[Letter] = deque()
        self._important: deque[Letter] = deque()

    def __len__(self) -> int:
        return len(self._routine) + len(self._important)

    def add(self, topic: str, payload: str, routine: bool) -> None:
        """When full, the oldest routine event makes room; an important one only if no routine one is left."""
        (self._routine if routine else self._important).append(Letter(next(self._numbers), topic, payload))
        if len(self) > self._capacity:
            (self._routine or self._important).popleft()
            self.dropped += 1

    def oldest(self) -> Letter | None:
        return min((queue[0] for queue in (self._routine, self._important) if queue), default=None)

    def acknowledge(self, letter: Letter) -> None:
        for queue in self._routine, self._important:
            if queue and queue[0] is letter:
                queue.popleft()
