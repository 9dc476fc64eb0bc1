"""What the hub's SQLite files share: who may read them, how damage shows, and what is then done."""

import contextlib
import itertools
import sqlite3
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar

from gaithub._util.errors import GaithubError
from gaithub.store.files import give_to_owner_of, make_folder

JOURNALS = ("-journal", "-wal", "-shm")
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)

T = TypeVar("T")


class DamageError(GaithubError):
    """A database is damaged, so trying again will not help."""

    def __init__(self, path: Path | None, remedy: str) -> None:
        super().__init__(f"{path} is damaged; {remedy}")


def create_private(path: Path) -> None:
    """Create a database's file, if there is none, for its owner alone. SQLite gives the journals the same mode."""
    if not path.exists():
        make_folder(path.parent)
        path.touch(0o600)
        give_to_owner_of(path.parent, path)


@contextlib.contextmanager
def explained_errors(path: Path | None, remedy: str, *also_damage: type[Exception]) -> Iterator[None]:
    """Turn what goes wrong with a database into `DamageError`, which names the `remedy`, or else `GaithubError`."""
    try:
        yield
    except also_damage:
        raise DamageError(path, remedy) from None
    except (OSError, sqlite3.Error) as error:
        if getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE:
            raise DamageError(path, remedy) from None
        raise GaithubError(f"cannot use {path}: {error}; check its permissions and the free space") from None


def version_of(database: sqlite3.Connection) -> int:
    version: int = database.execute("PRAGMA user_version").fetchone()[0]
    return version


def retry_on_new_file(path: Path, work: Callable[[], T], on_renamed: Callable[[], None]) -> T:
    """Do some work on a database. If it is damaged, rename it, call `on_renamed`, and do the work on a new one."""
    try:
        return work()
    except DamageError as damage:
        try:
            rename_away(path, "damaged")
        except OSError:
            raise damage from None
    on_renamed()
    return work()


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
    """The files that `rename_away` has made of this one."""
    return sorted(path.parent.glob(f"{path.name}.{why}-*Z*"))


def damage_notice(path: Path) -> str | None:
    """The problem to report for as long as a damaged copy of this file lies beside it."""
    try:
        copies = [copy for copy in renamed_copies(path, "damaged") if not copy.name.endswith(JOURNALS)]
    except OSError:
        return None
    if not copies:
        return None
    return f"{path.name} was damaged, and a new one has been started; check the disk, then move {copies[-1]} away"
