"""Keep the live diary without holding up the event loop, and without failing when the disk does."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from gaithub.errors import GaithubError
from gaithub.store.diary import Diary, SetAside
from gaithub_protocol.events import Event, Fall

# Seldom enough to spare an SD card. What is rare and matters is written at once.
WRITE_EVERY_S = 60.0
# Events that may wait for a disk that fails: some days' worth.
MAX_WAITING = 20_000
_AT_ONCE = ("fall", "fall_dismissed", "guided_test", "decline")

T = TypeVar("T")


class Scribe:
    def __init__(self, diary: Diary) -> None:
        self.problem: str | None = None
        self.diary = diary
        self._thread = ThreadPoolExecutor(1, "diary")
        self._written_t = 0.0
        self._fresh: list[Event | SetAside] = []
        # These belong to the thread.
        self._routine: deque[Event | SetAside] = deque(maxlen=MAX_WAITING)
        self._falls: dict[str, Fall] = {}

    def read(self, reader: Callable[[Diary], T]) -> T | None:
        """Blocks, so call it before the nodes stream."""
        try:
            return reader(self.diary)
        except GaithubError as error:
            self.problem = str(error)
            return None

    def run(self, job: Callable[[Diary], T]) -> Future[T]:
        """On the diary's thread, after all that has been noted."""
        self._hand_over()
        return self._thread.submit(job, self.diary)

    def note(self, entry: Event | SetAside) -> None:
        self._fresh.append(entry)
        if (entry.event if isinstance(entry, SetAside) else entry).type in _AT_ONCE:
            self._hand_over()

    def tick(self, now: float) -> None:
        if now - self._written_t >= WRITE_EVERY_S and (self._fresh or self.problem):
            self._written_t = now
            self._hand_over()

    def close(self) -> None:
        self._hand_over()
        self._thread.shutdown()

    def _hand_over(self) -> None:
        events, self._fresh = self._fresh, []
        self._thread.submit(self._write, events)

    def _write(self, events: list[Event | SetAside]) -> None:
        self._routine += (event for event in events if not isinstance(event, Fall))
        self._falls |= {event.fall_id: event for event in events if isinstance(event, Fall)}
        try:
            self.diary.add([*self._falls.values(), *self._routine])
        except GaithubError as error:
            self.problem = str(error)
        else:
            self._routine.clear()
            self._falls, self.problem = {}, None
