"""One wearer's activity, falls and the evidence for their fall risk, in SQLite. Times are Unix times."""

import contextlib
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from gaithub.errors import GaithubError
from gaithub_protocol.events import Activity, Event, Fall, FallRisk, parse_message

FORMAT = 2
BUSY_TIMEOUT_S = 5.0
# Each format has only added tables, so this also brings an older diary up to date.
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS spans (
    t REAL NOT NULL, end_t REAL NOT NULL, activity TEXT NOT NULL, intensity TEXT, worn INTEGER NOT NULL,
    steps INTEGER NOT NULL
);
CREATE INDEX IF NOT EXISTS spans_by_end ON spans (end_t);
CREATE TABLE IF NOT EXISTS falls (
    fall_id TEXT PRIMARY KEY, fell_t REAL NOT NULL, state TEXT NOT NULL, event TEXT NOT NULL
);
CREATE TABLE IF NOT EXISTS events (type TEXT NOT NULL, t REAL NOT NULL, event TEXT NOT NULL);
CREATE INDEX IF NOT EXISTS events_by_type ON events (type, t);
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_APPEND = "INSERT INTO spans VALUES (:t, :end_t, :activity, :intensity, :worn, :steps)"
_EXTEND = """
UPDATE spans SET end_t = :end_t, steps = steps + :steps
WHERE rowid = (SELECT max(rowid) FROM spans) AND abs(end_t - :t) < 0.001
    AND activity = :activity AND intensity IS :intensity AND worn = :worn
"""


class Span(NamedTuple):
    t: float
    end_t: float
    activity: str
    intensity: str | None
    worn: bool
    steps: int


class Diary:
    """Each call is one transaction on its own connection, so any thread may make it. Raises `GaithubError`."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / "diary.sqlite3"

    def add(self, events: Iterable[Event]) -> None:
        """Of the ratings, only the latest is kept."""
        with self._open(create=True) as database:
            for event in events:
                if isinstance(event, Fall):
                    row = event.fall_id, event.fell_t, event.state, event.model_dump_json()
                    database.execute("INSERT OR REPLACE INTO falls VALUES (?, ?, ?, ?)", row)
                elif isinstance(event, Activity):
                    span = {name: getattr(event, name) for name in Span._fields}
                    if not database.execute(_EXTEND, span).rowcount:
                        database.execute(_APPEND, span)
                else:
                    if isinstance(event, FallRisk):
                        database.execute("DELETE FROM events WHERE type = ?", [event.type])
                    entry = event.type, event.t, event.model_dump_json()
                    database.execute("INSERT INTO events VALUES (?, ?, ?)", entry)

    def open_falls(self) -> list[Fall]:
        with self._open(create=True) as database:
            rows = database.execute("SELECT event FROM falls WHERE state IN ('detected', 'long_lie') ORDER BY fell_t")
            return [Fall.model_validate_json(event) for (event,) in rows]

    def falls(self, since_t: float) -> dict[str, float]:
        """When each happened, by its id, oldest first."""
        with self._open() as database:
            query = "SELECT fall_id, fell_t FROM falls WHERE fell_t >= ? ORDER BY fell_t"
            return dict(database.execute(query, [since_t]).fetchall())

    def events(self, types: Sequence[str], since_t: float) -> list[Event]:
        """In the order in which they were added."""
        return self._events(f"type IN ({', '.join('?' * len(types))}) AND t >= ? ORDER BY rowid", [*types, since_t])

    def last_event(self, kind: str) -> Event | None:
        return next(iter(self._events("type = ? ORDER BY rowid DESC LIMIT 1", [kind])), None)

    def _events(self, condition: str, values: Sequence[object]) -> list[Event]:
        with self._open() as database:
            if database.execute("PRAGMA user_version").fetchone() == (1,):
                return []
            rows = database.execute(f"SELECT event FROM events WHERE {condition}", values).fetchall()
            return [event for (text,) in rows if isinstance(event := parse_message(text), Event)]

    def spans(self, since_t: float) -> Iterator[Span]:
        # A page at a time: a reader that held its lock for a year's spans would keep the hub from writing.
        after: tuple[float, int] = (since_t, 2**62)
        while True:
            with self._open() as database:
                query = "SELECT *, rowid FROM spans WHERE (end_t, rowid) > (?, ?) ORDER BY end_t, rowid LIMIT 10000"
                rows = database.execute(query, after).fetchall()
            if not rows:
                return
            yield from (Span(*row[:-1]) for row in rows)
            after = rows[-1][1], rows[-1][-1]

    def latest_t(self) -> float | None:
        with self._open() as database:
            query = "SELECT max(t) FROM (SELECT max(end_t) AS t FROM spans UNION SELECT max(fell_t) FROM falls)"
            latest: float | None = database.execute(query).fetchone()[0]
            return latest

    @contextlib.contextmanager
    def _open(self, create: bool = False) -> Iterator[sqlite3.Connection]:
        try:
            if create:
                self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            uri = f"{self.path.absolute().as_uri()}?mode={'rwc' if create else 'rw'}"
            with contextlib.closing(sqlite3.connect(uri, BUSY_TIMEOUT_S, uri=True)) as database, database:
                (version,) = database.execute("PRAGMA user_version").fetchone()
                if version > FORMAT:
                    raise GaithubError(f"{self.path} has format {version}, from a later gaithub; upgrade gaithub")
                if version < FORMAT and create:
                    database.executescript(_SCHEMA)
                yield database
        except (OSError, sqlite3.OperationalError) as error:
            raise GaithubError(f"cannot use {self.path}: {error}; check its permissions and the free space") from None
        except (sqlite3.DatabaseError, ValueError):
            raise GaithubError(f"{self.path} is damaged; restore it, or move it away to start a new diary") from None
