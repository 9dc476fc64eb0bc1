"""List the files of an export, whether loose, in a folder or in a ZIP archive. Nothing is unpacked to disk."""

import contextlib
import functools
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from gaithub._util.errors import GaithubError
from gaithub.sources.file_source import OnBytes, chunks_of, unreadable

MAX_FILES, MAX_UNPACKED_BYTES = 1000, 16 * 2**30
# Samples pack to a fifth or a tenth. What packs far better is no samples, and would take minutes to find that out.
MAX_PACKING, ANY_PACKING_BYTES = 200, 2**24
FOLDER_DEPTH = 2


@dataclass(frozen=True, eq=False)
class Member:
    """One file of an export, which is read in the same way wherever it lies."""

    label: str
    name: str
    """In lower case, without its folder."""
    size_bytes: int
    named: bool
    """Whether the user gave this very file."""
    open: Callable[[], contextlib.AbstractContextManager[IO[bytes]]]

    def start(self, size: int) -> bytes:
        return next(self.chunks(size), b"")

    def chunks(self, size: int, on_bytes: OnBytes = lambda count: None) -> Iterator[bytes]:
        try:
            with self.open() as file:
                yield from chunks_of(file, size, on_bytes)
        except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
            raise GaithubError(f"{self.label} is damaged: {error}; export or copy the archive again") from None
        except OSError as error:
            raise unreadable(self.label, error) from None


def is_bundle(path: Path) -> bool:
    """Whether the path is a folder or an archive, and so a whole export."""
    try:
        if path.is_dir():
            return True
        if path.exists() and not path.is_file():
            raise GaithubError(f"{path} is no ordinary file; save the export as a file, and give that")
        with path.open("rb") as file:
            return file.read(4) in (b"PK\x03\x04", b"PK\x05\x06")
    except OSError as error:
        raise unreadable(path, error) from None


def members_of(path: Path) -> list[Member]:
    try:
        if not is_bundle(path):
            return [_loose(path, named=True)]
        if not path.is_dir():
            return _archived(path)
        members = []
        for found in (found for depth in range(FOLDER_DEPTH) for found in path.glob("*/" * depth + "*")):
            if found.is_file() and not _is_hidden(found.relative_to(path).as_posix()):
                members.append(_loose(found, named=False))
                _limit_count(path, len(members))
        return sorted(members, key=lambda member: member.label)
    except OSError as error:
        raise unreadable(path, error) from None


def _loose(path: Path, named: bool) -> Member:
    return Member(str(path), path.name.lower(), path.stat().st_size, named, lambda: path.open("rb"))


def _is_hidden(name: str) -> bool:
    return any(part.startswith((".", "__MACOSX")) and part != ".." for part in PurePosixPath(name).parts)


def _limit_count(path: Path, count: int) -> None:
    if count > MAX_FILES:
        raise GaithubError(f"{path} holds over {MAX_FILES} files; give the files of one export")


def _archived(path: Path) -> list[Member]:
    try:
        with zipfile.ZipFile(path) as archive:
            entries = [entry for entry in archive.infolist() if not (entry.is_dir() or _is_hidden(entry.filename))]
    except (zipfile.BadZipFile, ValueError, NotImplementedError, IndexError):
        raise GaithubError(f"{path} is a damaged or incomplete ZIP archive; export or copy it again") from None
    _limit_count(path, len(entries))
    if any(entry.filename.startswith("xl/") for entry in entries):
        raise GaithubError(f"{path} is an Excel workbook; in the app, choose CSV as the export's format")
    unpacked = sum(entry.file_size for entry in entries)
    if unpacked > min(MAX_UNPACKED_BYTES, max(ANY_PACKING_BYTES, MAX_PACKING * path.stat().st_size)):
        limits = f"{MAX_UNPACKED_BYTES // 2**30} GB, and {MAX_PACKING} times its size"
        raise GaithubError(f"{path} unpacks to {unpacked // 2**20} MB, but the limit is {limits}; unpack it yourself")
    if any(
        entry.flag_bits & 1 or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        for entry in entries
    ):
        raise GaithubError(f"{path} has a password or an unusual compression; unpack it yourself, and give the files")
    return [
        Member(
            f"{path}: {ascii(entry.filename)[1:-1]}",
            PurePosixPath(entry.filename.replace("\\", "/")).name.lower(),
            entry.file_size,
            named=False,
            open=functools.partial(_opened, path, entry),
        )
        for entry in entries
    ]


@contextlib.contextmanager
def _opened(path: Path, entry: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive, archive.open(entry) as file:
        yield file
