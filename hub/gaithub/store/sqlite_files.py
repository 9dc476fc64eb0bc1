"""What the hub's SQLite files share: who may read them, how damage shows, and what is then done."""

import itertools
import sqlite3
from datetime import UTC, datetime
from pathlib import Path

from gaithub._util.errors import GaithubError
from gaithub.store.files import give_to_owner_of, make_folder

JOURNALS = ("-journal", "-wal", "-shm")
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class DamageError(GaithubError):
    """Trying again will not help."""


def create_private(path: Path) -> None:
    """SQLite gives a database's journals the mode of the database."""
    if not path.exists():
        make_folder(path.parent)
        path.touch(0o600)
        give_to_owner_of(path.parent, path)


def is_damage(error: Exception) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE


def version_of(database: sqlite3.Connection) -> int:
    version: int = database.execute("PRAGMA user_version").fetchone()[0]
    return version


def rename_away(path: Path, why: str) -> Path:
    """Rename a file, with its journals, so that a new one can take its place. Raises `OSError`."""
    name = f"{path.name}.{why}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    choices = (path.with_name(f"{name}.{count}" if count else name) for count in itertools.count())
    target = next(choice for choice in choices if not choice.exists())
    for suffix in (*JOURNALS, ""):
        if (part := path.with_name(path.name + suffix)).exists():
            part.rename(target.with_name(target.name + suffix))
    return target


def renamed_copies(path: Path, why: str = "*") -> list[Path]:
    return sorted(path.parent.glob(f"{path.name}.{why}-*Z*"))


def damage_notice(path: Path) -> str | None:
    """Stands for as long as the damaged file does."""
    try:
        copies = [copy for copy in renamed_copies(path, "damaged") if not copy.name.endswith(JOURNALS)]
    except OSError:
        return None
    if not copies:
        return None
    return f"{path.name} was damaged, and a new one has been started; check the disk, then move {copies[-1]} away"
