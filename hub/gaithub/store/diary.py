"""One wearer's activity, falls and the evidence for their fall risk, in SQLite. Times are Unix times."""

import contextlib
import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Self

from gaithub.analyses.falls.record import UNRESOLVED, FallRecord, Stage
from gaithub.errors import GaithubError
from gaithub.store.sqlite_files import DamageError, create_private, is_damage, version_of
from gaithub_protocol.events import Activity, Event, Fall, FallRisk, Gait, GaitDay, parse_message

FORMAT = 4
BUSY_TIMEOUT_S = 5.0
# What nobody has confirmed by then is someone else's, and is not ours to keep.
SET_ASIDE_DAYS = 30
# The wearing of a fall that is in a housemate's diary.
NOBODYS = ""
# Formats up to 3 only added tables, so this makes format 3 of any of them.
_FORMAT_3 = """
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
CREATE TABLE IF NOT EXISTS set_aside (wearing_id TEXT NOT NULL, t REAL NOT NULL, fall_id TEXT, event TEXT NOT NULL);
CREATE INDEX IF NOT EXISTS set_aside_by_fall ON set_aside (fall_id, t);
"""
_FORMAT_4 = """
ALTER TABLE falls ADD COLUMN stage TEXT;
ALTER TABLE falls ADD COLUMN changed_t REAL;
ALTER TABLE falls ADD COLUMN uprights TEXT;
UPDATE falls SET stage = CASE state WHEN 'acknowledged' THEN 'closed' ELSE state END;
"""
_IS_UNRESOLVED = f"stage IN {UNRESOLVED}"
_EXPIRED = {
    "spans": "end_t < ?",
    "events": "t < ?",
    "falls": f"fell_t < ? AND NOT {_IS_UNRESOLVED}",
    "set_aside": "t < ?",
}
_APPEND = "INSERT INTO spans VALUES (:t, :end_t, :activity, :intensity, :worn, :steps)"
_EXTEND = """
UPDATE spans SET end_t = :end_t, steps = steps + :steps
WHERE rowid = (SELECT max(rowid) FROM spans) AND abs(end_t - :t) < 0.001
    AND activity = :activity AND intensity IS :intensity AND worn = :worn
"""
_SHORTEN_RATING = """
UPDATE events SET event = json_set(event, '$.summary', '', '$.factors', json('[]'), '$.missing', json('{}'))
WHERE rowid = (SELECT max(rowid) FROM events WHERE type = 'fall_risk')
"""


class Span(NamedTuple):
    t: float
    end_t: float
    activity: str
    intensity: str | None
    worn: bool
    steps: int

    @classmethod
    def of(cls, event: Activity) -> Self:
        return cls(*(getattr(event, name) for name in cls._fields))


class SetAside(NamedTuple):
    """An event from while the nodes were on someone else, or seemed to be."""

    wearing_id: str
    event: Event


Entry = Event | SetAside | FallRecord


class Diary:
    """Each call is one transaction on its own connection, so any thread may make it. Raises `GaithubError`."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / "diary.sqlite3"

    def add(self, entries: Iterable[Entry]) -> None:
        """Only the latest rating is kept whole. Of the others, the level and score of each hour's last remain."""
        with self._open(create=True) as database:
            for entry in entries:
                _insert(database, entry)

    def give_back(self, wearing_id: str, other: tuple[Self, Callable[[Event], Event | None]] | None) -> list[Event]:
        """Move what was set aside into this diary, or as a function rewrites it into another. Returns what moved."""
        with self._open(create=True) as database:
            rows = database.execute("SELECT event FROM set_aside WHERE wearing_id = ? ORDER BY rowid", [wearing_id])
            events = _parsed(rows)
            if other:
                diary, rewrite = other
                diary.add(events := [rewritten for event in events if (rewritten := rewrite(event))])
                disown = "UPDATE set_aside SET wearing_id = ? WHERE wearing_id = ? AND fall_id IS NOT NULL"
                database.execute(disown, [NOBODYS, wearing_id])
            else:
                # Falls have been in their own table all along.
                for event in (event for event in events if not isinstance(event, Fall)):
                    _insert(database, as_own(event))
            database.execute("DELETE FROM set_aside WHERE wearing_id = ?", [wearing_id])
            return events

    def wearings_set_aside(self) -> list[tuple[str, float, float]]:
        """The id of each, and the times of its first and last event."""
        with self._open() as database:
            query = "SELECT wearing_id, min(t), max(t) FROM set_aside WHERE wearing_id != ? GROUP BY 1 ORDER BY 2"
            return database.execute(query, [NOBODYS]).fetchall() if version_of(database) >= 3 else []

    def snapshot(self, folder: Path) -> Self:
        copy = type(self)(folder)
        with self._open() as database, contextlib.closing(sqlite3.connect(copy.path)) as target:
            database.backup(target)
        return copy

    def rows(self) -> Iterator[dict[str, object]]:
        """Of every table. Keeps the diary locked, so read a snapshot."""
        with self._open() as database:
            database.row_factory = sqlite3.Row
            for (table,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
                for row in map(dict, database.execute(f'SELECT * FROM "{table}"')):
                    yield {"table": table, **row} | ({"event": json.loads(row["event"])} if "event" in row else {})

    def check(self) -> None:
        """Reads every page."""
        with self._open() as database:
            if database.execute("PRAGMA quick_check").fetchone() != ("ok",):
                raise ValueError

    def latest_falls(self) -> list[FallRecord]:
        """Each fall that is unresolved or among the latest, oldest first."""
        with self._open(create=True) as database:
            latest = "rowid IN (SELECT rowid FROM falls ORDER BY rowid DESC LIMIT 1000)"
            query = f"SELECT event, stage, changed_t, uprights FROM falls WHERE {_IS_UNRESOLVED} OR {latest}"
            return [_record(*row) for row in database.execute(f"{query} ORDER BY fell_t")]

    def keep_only(self, days: int) -> None:
        """Counts the days with a record, and not by the calendar, so that a wrong date cannot empty the diary."""
        with self._open(create=True) as database:
            query = "SELECT DISTINCT CAST(end_t / 86400 AS INTEGER) FROM spans ORDER BY 1 DESC LIMIT 2 OFFSET ?"
            if len(oldest := database.execute(query, [days - 1]).fetchall()) == 2:
                for table, old in _EXPIRED.items():
                    database.execute(f"DELETE FROM {table} WHERE {old}", [oldest[0][0] * 86_400])

    def falls(self, since_t: float) -> dict[str, float]:
        """When each of the wearer's own happened, by its id, oldest first."""
        return {fall.fall_id: fall.fell_t for fall in self.own_falls(since_t)}

    def own_falls(self, since_t: float) -> list[Fall]:
        """The last event of each, oldest first."""
        with self._open() as database:
            own = "fall_id NOT IN (SELECT fall_id FROM set_aside WHERE fall_id IS NOT NULL)"
            own = own if version_of(database) >= 3 else "1"
            rows = database.execute(f"SELECT event FROM falls WHERE fell_t >= ? AND {own} ORDER BY fell_t", [since_t])
            return [Fall.model_validate_json(event) for (event,) in rows]

    def events(self, types: Sequence[str], since_t: float) -> list[Event]:
        """In the order in which they were added."""
        return self._events(f"type IN ({', '.join('?' * len(types))}) AND t >= ? ORDER BY rowid", [*types, since_t])

    def last_event(self, kind: str) -> Event | None:
        return next(iter(self._events("type = ? ORDER BY rowid DESC LIMIT 1", [kind])), None)

    def _events(self, condition: str, values: Sequence[object]) -> list[Event]:
        with self._open() as database:
            if version_of(database) == 1:
                return []
            return _parsed(database.execute(f"SELECT event FROM events WHERE {condition}", values))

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
                create_private(self.path)
            uri = f"{self.path.absolute().as_uri()}?mode=rw"
            with contextlib.closing(sqlite3.connect(uri, BUSY_TIMEOUT_S, uri=True)) as database, database:
                if (version := version_of(database)) > FORMAT:
                    raise GaithubError(f"{self.path} has format {version}, from a later gaithub; upgrade gaithub")
                if version < FORMAT and create:
                    _upgrade(database)
                yield database
        except (OSError, sqlite3.Error, ValueError) as error:
            if is_damage(error) or isinstance(error, ValueError):
                raise DamageError(f"{self.path} is damaged; restore it, or move it away to start a new diary") from None
            raise GaithubError(f"cannot use {self.path}: {error}; check its permissions and the free space") from None


def as_own(event: Event) -> Event:
    """A walk that was marked as someone else's, for the diary of the one whose it has turned out to be."""
    is_marked = isinstance(event, Gait) and event.authentication == "impostor"
    return event.model_copy(update={"authentication": "genuine"}) if is_marked else event


def _upgrade(database: sqlite3.Connection) -> None:
    """In one transaction, which another process may have been through first."""
    database.execute("BEGIN IMMEDIATE")
    if version_of(database) < FORMAT:
        for statement in f"{_FORMAT_3}{_FORMAT_4}PRAGMA user_version = {FORMAT}".split(";"):
            database.execute(statement)
    database.commit()


def _record(event: str, stage: Stage, changed_t: float | None, uprights: str | None) -> FallRecord:
    fall = Fall.model_validate_json(event)
    return FallRecord(fall, stage, fall.t if changed_t is None else changed_t, json.loads(uprights or "{}"))


def _parsed(rows: sqlite3.Cursor) -> list[Event]:
    return [event for (text,) in rows.fetchall() if isinstance(event := parse_message(text), Event)]


def _insert(database: sqlite3.Connection, entry: Entry) -> None:
    if isinstance(entry, SetAside):
        wearing_id, event = entry
        aside = wearing_id, event.t, event.fall_id if isinstance(event, Fall) else None, event.model_dump_json()
        database.execute("INSERT INTO set_aside VALUES (?, ?, ?, ?)", aside)
    elif isinstance(entry, Fall):
        _insert(database, FallRecord.of(entry))
    elif isinstance(entry, FallRecord):
        fall, course = entry.fall, (entry.stage, entry.changed_t, json.dumps(entry.uprights))
        row = fall.fall_id, fall.fell_t, fall.state, fall.model_dump_json(), *course
        database.execute("INSERT OR REPLACE INTO falls VALUES (?, ?, ?, ?, ?, ?, ?)", row)
    elif isinstance(entry, Activity):
        span = Span.of(entry)._asdict()
        if not database.execute(_EXTEND, span).rowcount:
            database.execute(_APPEND, span)
    else:
        if isinstance(entry, FallRisk):
            hour_t = entry.t - entry.t % 3600
            database.execute(_SHORTEN_RATING)
            database.execute("DELETE FROM events WHERE type = ? AND t BETWEEN ? AND ?", [entry.type, hour_t, entry.t])
        elif isinstance(entry, GaitDay):
            expired_t = entry.t - SET_ASIDE_DAYS * 86_400
            database.execute("DELETE FROM set_aside WHERE fall_id IS NULL AND t < ?", [expired_t])
        database.execute("INSERT INTO events VALUES (?, ?, ?)", (entry.type, entry.t, entry.model_dump_json()))
