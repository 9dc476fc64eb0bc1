"""The folder that `analyze --csv` writes.

Each recording's rows go to a part of their own, which appears whole or not at all. The tables are joined from the
parts at the end, so a run that is stopped at any moment leaves no half-written row, and can go on from its parts.
"""

import contextlib
import csv
import dataclasses
import functools
import hashlib
import json
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import IO, Any

import gaithub
import gaithub_protocol
from gaithub._util.errors import GaithubError
from gaithub._util.locks import locked
from gaithub.analyses.gait.summary import REVISION
from gaithub.api import Options
from gaithub.store.files import later_format
from gaithub.study.columns import DICTIONARY, TABLES, Column, Row, dictionary
from gaithub.study.rows import person_in, rows_of
from gaithub_protocol.events import Event
from gaithub_protocol.recording import site_of
from gaithub_protocol.sites import Site

FORMAT = 1
PARTS, VERSIONS, EVENTS = ".parts", "versions.json", "events.jsonl"
_DONE = "done.json"


@dataclass(frozen=True)
class Job:
    """One recording of a cohort."""

    name: str
    paths: tuple[str, ...]
    options: Options
    problem: str | None = None
    """Why it cannot be analysed, if that is known beforehand."""


def repeats_in(jobs: Sequence[Job]) -> dict[str, str]:
    """The jobs that would read what an earlier one reads, as through a link, each with that one's name."""
    readers: dict[tuple[str, str | None], str] = {}
    repeats = {}
    for job in jobs:
        own = [(file, job.options.device) for path in job.paths for file in _real_files(path, job.options.site)]
        if earlier := [readers[each] for each in own if each in readers]:
            repeats[job.name] = earlier[0]
        else:
            readers |= dict.fromkeys(own, job.name)
    return repeats


def _real_files(path: str, site: Site | None) -> list[str]:
    """Of a recording's folder the files that are read, and of an export its own path. Empty if it cannot be read."""
    try:
        root = Path(path).resolve(strict=True)
        files = {own: file for file in root.glob("*") if (own := site_of(file.name))}
        return [str(file.resolve()) for file in ([files[site]] if site in files else files.values() or [root])]
    except (OSError, ValueError, RuntimeError):
        return []


@functools.cache
def versions() -> dict[str, Any]:
    """What the results depend on. Installs from git share a version number, so the code has a digest too."""
    roots = [Path(package.__path__[0]) for package in (gaithub, gaithub_protocol)]
    code = hashlib.sha256()
    for path in (path for root in roots for path in sorted(root.rglob("*.py"))):
        code.update(path.read_bytes())
    return {
        "format": FORMAT,
        "gaithub": metadata.version("gaithub"),
        "code_sha256": code.hexdigest(),
        "gait_revision": REVISION,
        "models_sha256": {p.stem: hashlib.sha256(p.read_bytes()).hexdigest() for p in sorted(roots[0].rglob("*.npz"))},
        "numpy": metadata.version("numpy"),
        "python": sys.version.split()[0],
    }


@dataclass(frozen=True)
class Folder:
    """The tables, and the parts that they are joined from."""

    path: Path
    keeps_events: bool = False

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        """Make the folder, and keep other runs out of it."""
        if self.path.exists() and not self.path.is_dir():
            raise GaithubError(f"{self.path} is a file; give --csv a folder")
        try:
            written = json.loads((self.path / VERSIONS).read_bytes())
        except (OSError, ValueError):
            written = None
        is_ours = isinstance(written, dict) and "models_sha256" in written
        if is_ours and written.get("format") != FORMAT:
            raise later_format(self.path / VERSIONS, written.get("format"))
        for name in (*(f"{table}.csv" for table in (*TABLES, "dictionary")), VERSIONS):
            if (self.path / name).exists() and not (is_ours or (self.path / PARTS).is_dir()):
                raise GaithubError(f"{self.path / name} is not gaithub's, and would be lost; give --csv another folder")
        (self.path / PARTS).mkdir(parents=True, exist_ok=True)
        with contextlib.ExitStack() as stack:
            try:
                stack.enter_context(locked(self.path, alone=True))
            except BlockingIOError:
                raise GaithubError(f"another run writes to {self.path}; wait for it, or give another folder") from None
            except OSError:
                pass  # Some network file systems have no locks.
            yield

    def inputs_of(self, job: Job) -> tuple[str, int]:
        """A digest of all that the job's rows depend on, and the size of its files."""
        own, files, size_bytes = self.path.resolve(), [], 0
        for given in (*job.paths, *([job.options.state] if job.options.state else [])):
            root = Path(given).resolve()
            found = [root] if root.is_file() else root.rglob("*" if given in job.paths else "*.npz")
            for path in sorted(p for p in found if p.is_file() and (own not in p.parents or own in root.parents)):
                stat = path.stat()
                files.append((path, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns))
                size_bytes += stat.st_size
        # The files stand for the state, whose path may be spelt from another folder next time.
        options = dataclasses.replace(job.options, state=None)
        zone = job.options.time_zone or (time.tzname, time.timezone, os.environ.get("TZ"))
        inputs = json.dumps([versions(), job.name, vars(options), zone, files], default=str)
        return hashlib.sha256(inputs.encode()).hexdigest(), size_bytes

    def warnings_if_done(self, job: Job, digest: str) -> list[str] | None:
        """None unless the job's part is whole, and was made from the same inputs."""
        part = self._part(job)
        try:
            done = json.loads((part / _DONE).read_bytes())
            is_whole = all((part / name).stat().st_size == size for name, size in done["sizes"].items())
            is_enough = EVENTS in done["sizes"] or not self.keeps_events
            return list(done["warnings"]) if done["inputs"] == digest and is_whole and is_enough else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def write_part(self, job: Job, digest: str, on_bytes: Callable[[int], object]) -> list[str]:
        """Analyse one recording, and give its warnings."""
        source, stream_id = job.options.open_files(job.paths)
        part = self._part(job)
        draft = part.with_name(f"{part.name}-{os.getpid()}")
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir()
        with contextlib.ExitStack() as stack:
            writers = {t: _writer(stack.enter_context(_synced(draft / f"{t}.csv")), own) for t, own in TABLES.items()}
            events = stack.enter_context(_synced(draft / EVENTS)) if self.keeps_events else None

            def keep(event: Event) -> None:
                if events:
                    print(json.dumps({**event.model_dump(mode="json"), "recording": job.name}), file=events)

            for table, row in rows_of(source, stream_id, job.options, on_bytes, keep):
                writers[table](row | {"recording": job.name})
        sizes = {path.name: path.stat().st_size for path in draft.iterdir()}
        with _synced(draft / _DONE) as file:
            done = {"format": FORMAT, "inputs": digest, "sizes": sizes, "warnings": source.warnings}
            json.dump(done | {"path": str(source.path.absolute())}, file)
        shutil.rmtree(part, ignore_errors=True)
        draft.rename(part)
        return source.warnings

    def join(self, jobs: Sequence[Job], errors: Mapping[str, str]) -> int:
        """Write the tables, in the order of the jobs. `versions.json` is there only while they belong together.

        Gives the number of recordings whose rows have left the tables, being no longer among the jobs.
        """
        drafts, earlier = self.path / PARTS, self._listed()
        for table, columns in (*TABLES.items(), ("dictionary", DICTIONARY)):
            with _synced(drafts / f"{table}.csv") as file:
                file.write(",".join(column.name for column in columns) + "\n")
                write = _writer(file, columns)
                for entry in dictionary() if table == "dictionary" else ():
                    write(entry)
                for job in jobs if table in TABLES else ():
                    if job.name not in errors:
                        with (self._part(job) / f"{table}.csv").open(encoding="utf-8", newline="") as part:
                            shutil.copyfileobj(part, file)
                    elif table == "recordings":
                        failed = {"recording": job.name, "status": "failed", "error": errors[job.name]}
                        write(failed | person_in(job.options))
        with _synced(drafts / VERSIONS) as file:
            file.write(json.dumps(versions(), indent=2) + "\n")
        (self.path / VERSIONS).unlink(missing_ok=True)
        for name in (*(f"{table}.csv" for table in (*TABLES, "dictionary")), VERSIONS):
            (drafts / name).replace(self.path / name)
        # A failed recording keeps its part, since its disk may only be away.
        for path in set(drafts.iterdir()) - set(map(self._part, jobs)):
            if not _may_be_wanted(path):
                shutil.rmtree(path, ignore_errors=True)
        return len({name for name, status in earlier.items() if status == "done"} - self._listed().keys())

    def would_replace(self, path: Path) -> bool:
        names = {f"{table}.csv" for table in (*TABLES, "dictionary")}
        return path.name in names and path.parent.resolve() == self.path.resolve()

    def events_of(self, job: Job) -> Iterator[str]:
        with (self._part(job) / EVENTS).open(encoding="utf-8") as file:
            yield from file

    def _listed(self) -> dict[str, str]:
        """The status of each recording in the tables."""
        try:
            with (self.path / "recordings.csv").open(encoding="utf-8", newline="") as file:
                return {row["recording"]: row["status"] for row in csv.DictReader(file)}
        except (OSError, ValueError, KeyError, csv.Error):
            return {}

    def _part(self, job: Job) -> Path:
        return self.path / PARTS / hashlib.sha256(job.name.encode(errors="backslashreplace")).hexdigest()[:24]


def _may_be_wanted(part: Path) -> bool:
    """Whether an unlisted part's recording is still there. Trying one recording again must not cost all the others."""
    try:
        return "-" not in part.name and Path(json.loads((part / _DONE).read_bytes())["path"]).exists()
    except (OSError, ValueError, KeyError, TypeError):
        return False


@contextlib.contextmanager
def _synced(path: Path) -> Iterator[IO[str]]:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


def _writer(file: IO[str], columns: Sequence[Column]) -> Callable[[Row], object]:
    writer, names = csv.writer(file, lineterminator="\n"), [column.name for column in columns]
    return lambda row: writer.writerow([_cell(row.get(name)) for name in names])


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str):
        # A spreadsheet would run a name such as "=1+1", and the writer leaves a lone CR unquoted.
        return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + value.replace("\r", "\\r")
    return value
