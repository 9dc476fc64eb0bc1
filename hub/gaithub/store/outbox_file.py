"""The SQLite file of the events that the broker has not yet acknowledged."""

import contextlib
import json
import math
import sqlite3
from collections.abc import Iterator, Sequence
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from gaithub.store.files import later_format
from gaithub.store.sqlite_files import DamageError, create_private, explained_errors, version_of
from gaithub_protocol.events import Fall

FORMAT = 1
FILE_NAME = "outbox.sqlite3"
# Each commit appends whole pages, and most commits hold one event.
_PAGE_BYTES = 1024
_CLOSED_FALLS_KEPT = 100
# `letters` holds the queued events. The name is part of the stored format, and so stays.
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS letters (
    number INTEGER PRIMARY KEY, rank INTEGER NOT NULL, wearer TEXT NOT NULL, topic TEXT NOT NULL, payload TEXT NOT NULL
);
CREATE TABLE IF NOT EXISTS falls (
    fall_id TEXT PRIMARY KEY, wearer TEXT NOT NULL, state TEXT NOT NULL, event TEXT NOT NULL
);
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_FORGET_FALLS = """
DELETE FROM falls WHERE rowid IN (
    SELECT rowid FROM falls WHERE state NOT IN ('detected', 'long_lie') ORDER BY rowid DESC LIMIT -1 OFFSET ?
)
"""


class Rank(IntEnum):
    """How much an event matters. Alarms are sent first, and the lowest rank is dropped when room runs out."""

    ROUTINE = 0
    NOTABLE = 1
    MONITORING = 2
    FALL = 3
    """A fall, or what follows one."""

    @property
    def is_alarm(self) -> bool:
        return self >= Rank.MONITORING


class QueuedEvent(NamedTuple):
    """An event that waits for the broker. Numbers rise in the order in which events were added."""

    number: int
    rank: Rank
    wearer: str
    topic: str
    payload: str


class OutboxFile:
    """Reads and changes the queue, which with no path lives in memory.

    Its methods block, raise `GaithubError`, and are for one thread at a time.
    """

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.count = 0
        self._database: sqlite3.Connection | None = None
        self._is_syncing = False
        # By rank, the number before which none is left, so that making room does not search the same rows again.
        self._dropped_to = dict.fromkeys(Rank, 0)

    def last_number(self) -> int:
        return self._integer("SELECT coalesce(max(number), 0) FROM letters")

    def alarms(self) -> list[QueuedEvent]:
        return self._events("rank >= ? ORDER BY number", Rank.MONITORING)

    def others(self, after: int, limit: int) -> list[QueuedEvent]:
        return self._events("rank < ? AND number > ? ORDER BY number LIMIT ?", Rank.MONITORING, after, limit)

    def everything(self) -> list[QueuedEvent]:
        return self._events("1 ORDER BY number")

    def count_others(self) -> int:
        return self._integer("SELECT count(*) FROM letters WHERE rank < ?", Rank.MONITORING)

    def falls(self) -> list[Fall]:
        """The latest event of each recent fall, delivered or not."""
        with self._open() as database:
            rows = database.execute("SELECT event FROM falls ORDER BY rowid").fetchall()
            return [Fall.model_validate_json(event) for (event,) in rows]

    def change(self, added: Sequence[QueuedEvent], removed: Sequence[int]) -> None:
        """Add and remove events in one transaction. It outlives a crash, and with an alarm in it a power cut too."""
        with self._open(sync=any(queued.rank.is_alarm for queued in added)) as database:
            growth = database.executemany("INSERT OR IGNORE INTO letters VALUES (?, ?, ?, ?, ?)", added).rowcount
            for queued in filter(_is_a_fall, added):
                fall = Fall.model_validate_json(queued.payload)
                row = fall.fall_id, fall.wearer, fall.state, queued.payload
                database.execute("INSERT OR REPLACE INTO falls VALUES (?, ?, ?, ?)", row)
                database.execute(_FORGET_FALLS, [_CLOSED_FALLS_KEPT])
            growth -= database.executemany("DELETE FROM letters WHERE number = ?", zip(removed, strict=True)).rowcount
        self.count += growth

    def make_room(self, capacity: int, after: int) -> int:
        """Drop the oldest of the lowest rank, but no alarm and nothing up to `after`. Returns how many."""
        before = self.count
        for rank in Rank.ROUTINE, Rank.NOTABLE:
            if self.count > capacity:
                # Some more than needed, so that it is not done for every event.
                wanted = self.count - capacity + math.floor(capacity / 100)
                condition = "rank = ? AND number > ? ORDER BY number LIMIT ?"
                if oldest := self._events(condition, rank, max(after, self._dropped_to[rank]), wanted):
                    self.change([], [queued.number for queued in oldest])
                    self._dropped_to[rank] = oldest[-1].number
        return before - self.count

    def erase(self, wearer: str) -> int:
        """Remove every trace of one person, and return how many of their events were waiting."""
        with self._open() as database:
            erased = database.execute("DELETE FROM letters WHERE wearer = ?", [wearer]).rowcount
            database.execute("DELETE FROM falls WHERE wearer = ?", [wearer])
        with self._open() as database:
            # Delivered events linger in free pages, and in the log.
            database.execute("VACUUM")
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        return erased

    def close(self) -> None:
        if self._database:
            self._database.close()
        self._database = None

    def _integer(self, query: str, *values: int) -> int:
        with self._open() as database:
            return int(database.execute(query, values).fetchone()[0])

    def _events(self, condition: str, *values: int) -> list[QueuedEvent]:
        with self._open() as database:
            rows = database.execute(f"SELECT * FROM letters WHERE {condition}", values).fetchall()
            return [QueuedEvent(number, Rank(rank), *texts) for number, rank, *texts in rows]

    @contextlib.contextmanager
    def _open(self, sync: bool = False) -> Iterator[sqlite3.Connection]:
        try:
            with explained_errors(self.path, "start the hub, which renames it, or move it away", ValueError):
                database = self._database = self._database or self._connect()
                if sync != self._is_syncing:
                    database.execute(f"PRAGMA synchronous = {'FULL' if sync else 'NORMAL'}")
                    self._is_syncing = sync
                with database:
                    yield database
        except DamageError:
            # So that it can be renamed, and the next call opens the file that takes its place.
            if self.path:
                self.close()
            raise

    def _connect(self) -> sqlite3.Connection:
        if self.path:
            create_private(self.path)
        with contextlib.ExitStack() as unless_sound:
            database = sqlite3.connect(self.path or ":memory:", timeout=1.0, check_same_thread=False)
            unless_sound.callback(database.close)
            if (version := version_of(database)) > FORMAT:
                raise later_format(self.path, version)
            settings = f"page_size = {_PAGE_BYTES}", "journal_mode = WAL", "synchronous = NORMAL", "secure_delete = 0"
            for setting in settings:
                database.execute(f"PRAGMA {setting}")
            if version < FORMAT:
                database.executescript(_SCHEMA)
            self.count, self._is_syncing = database.execute("SELECT count(*) FROM letters").fetchone()[0], False
            unless_sound.pop_all()
        return database


def _is_a_fall(queued: QueuedEvent) -> bool:
    return queued.rank is Rank.FALL and json.loads(queued.payload).get("type") == "fall"
