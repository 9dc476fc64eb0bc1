"""Write the outbox's file, and fall back on memory for as long as the disk fails."""

import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from gaithub._util.errors import GaithubError
from gaithub.store.outbox_file import OutboxFile, QueuedEvent
from gaithub.store.sqlite_files import damage_notice, retry_on_new_file
from gaithub_protocol.events import Fall

# About three hours of one person's walking, or 8 MB.
MEMORY_CAPACITY = 20_000
RETRY_S = 10.0

T = TypeVar("T")


class StoredOutbox(NamedTuple):
    """What an earlier run left in the outbox. Of the events that are no alarms, this has only the count."""

    last_number: int
    alarms: list[QueuedEvent]
    others: int
    falls: list[Fall]


class SyncResult(NamedTuple):
    """What one round of writing and reading gives back to the outbox."""

    loaded: list[QueuedEvent]
    """The next ones to send, without alarms."""
    has_more: bool
    dropped: int
    """Since the last sync."""


class OutboxWriter:
    """The one writer of the outbox's file. Its methods block, and never raise: what goes wrong is in `problem`."""

    def __init__(self, path: Path, capacity: int) -> None:
        self.problem = damage_notice(path)
        self._path, self._capacity = path, capacity
        self._disk, self._memory = OutboxFile(path), OutboxFile(None)
        self._retry_t = -math.inf
        # The disk failed to remove these. Loading has moved past them, so only a restart would send them again.
        self._unremoved: list[int] = []
        self._loaded_to = self._stored_to = 0

    def open(self) -> StoredOutbox:
        def read(disk: OutboxFile) -> StoredOutbox:
            return StoredOutbox(disk.last_number(), disk.alarms(), disk.count_others(), disk.falls())

        stored = self._on_disk(read) or StoredOutbox(0, [], 0, [])
        self._stored_to = stored.last_number
        return stored

    def sync(self, added: Sequence[QueuedEvent], delivered: Sequence[int], wanted: int) -> SyncResult:
        """Store what is new, forget what was delivered, and read on."""
        dropped = self._store(added, delivered)

        def read(file: OutboxFile) -> list[QueuedEvent]:
            return file.others(self._loaded_to, wanted + 1)

        # A full disk can still be read, so reading is tried even while writing rests.
        waiting = sorted([*(self._on_disk(read, is_write=False) or []), *read(self._memory)])
        if loaded := waiting[:wanted]:
            self._loaded_to = loaded[-1].number
        return SyncResult(loaded, len(waiting) > wanted, dropped)

    def close(self, added: Sequence[QueuedEvent], delivered: Sequence[int]) -> int:
        """Store what is left, close the file, and return how many events could not be kept."""
        self._retry_t = -math.inf
        lost = self._store(added, delivered) + self._memory.count
        self._disk.close()
        self._memory.close()
        return lost

    def _store(self, added: Sequence[QueuedEvent], delivered: Sequence[int]) -> int:
        def write(disk: OutboxFile) -> int:
            rescued = self._memory.everything() if self._memory.count else []
            disk.change([*rescued, *added], [*self._unremoved, *delivered])
            self._memory.change([], [queued.number for queued in rescued])
            self._unremoved = []
            self._stored_to = max([self._stored_to, *(queued.number for queued in (*rescued, *added))])
            return disk.make_room(self._capacity, self._loaded_to)

        if time.monotonic() >= self._retry_t and (dropped := self._on_disk(write)) is not None:
            return dropped
        self._unremoved += (number for number in delivered if number <= self._stored_to)
        self._memory.change(added, delivered)
        return self._memory.make_room(min(self._capacity, MEMORY_CAPACITY), self._loaded_to)

    def _on_disk(self, work: Callable[[OutboxFile], T], is_write: bool = True) -> T | None:
        try:
            result = retry_on_new_file(self._path, lambda: work(self._disk), self._note_damage)
        except GaithubError as error:
            if is_write or not self.problem:
                self.problem, self._retry_t = str(error), time.monotonic() + RETRY_S
            return None
        if is_write and self.problem:
            self._note_damage()
        return result

    def _note_damage(self) -> None:
        self.problem = damage_notice(self._path)
