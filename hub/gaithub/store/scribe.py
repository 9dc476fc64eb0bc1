"""Keep the live diary without holding up the event loop, and without failing when the disk does."""

from collections import deque
from concurrent.futures import ThreadPoolExecutor

from gaithub.errors import GaithubError
from gaithub.store.diary import Diary
from gaithub_protocol.events import Activity, Fall

# Seldom enough to spare an SD card. A fall is written at once.
WRITE_EVERY_S = 60.0
# Spans that may wait for a disk that fails: some days' worth.
MAX_WAITING = 20_000


class Scribe:
    def __init__(self, diary: Diary) -> None:
        self.problem: str | None = None
        self._diary = diary
        self._thread = ThreadPoolExecutor(1, "diary")
        self._written_t = 0.0
        self._fresh: list[Activity | Fall] = []
        # These belong to the thread.
        self._spans: deque[Activity] = deque(maxlen=MAX_WAITING)
        self._falls: dict[str, Fall] = {}

    def open_falls(self) -> list[Fall]:
        """Blocks, so call it before the nodes stream."""
        try:
            return self._diary.open_falls()
        except GaithubError as error:
            self.problem = str(error)
            return []

    def note(self, event: Activity | Fall) -> None:
        self._fresh.append(event)
        if isinstance(event, Fall):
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

    def _write(self, events: list[Activity | Fall]) -> None:
        self._spans += (event for event in events if isinstance(event, Activity))
        self._falls |= {event.fall_id: event for event in events if isinstance(event, Fall)}
        try:
            self._diary.add([*self._falls.values(), *self._spans])
        except GaithubError as error:
            self.problem = str(error)
        else:
            self._spans.clear()
            self._falls, self.problem = {}, None
