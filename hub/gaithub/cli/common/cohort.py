"""Run `gaithub analyze --csv`: analyse what has not been, tell how it goes, and join the tables."""

import contextlib
import sys
from collections.abc import Sequence
from pathlib import Path

from gaithub._util.errors import GaithubError
from gaithub.cli.common.describe import print_warnings
from gaithub.cli.common.progress import progress
from gaithub.study.folder import VERSIONS, Folder, Job
from gaithub.study.workers import Outcome, outcomes


def write_tables(folder: Folder, jobs: Sequence[Job], processes: int) -> int:
    """Gives the exit status."""
    if any(_is_same(folder.path, path) for job in jobs for path in job.paths):
        raise GaithubError(f"{folder.path} is a recording; give --csv a folder of its own")
    errors: dict[str, str] = {}
    told = 0

    def tell(outcome: Outcome, how: str = "done") -> None:
        nonlocal told
        told += 1
        over_the_bar = "\r\x1b[K" * sys.stderr.isatty()
        print(
            f"{over_the_bar}[{told}/{len(jobs)}] {outcome.name}: {'failed' if outcome.error else how}", file=sys.stderr
        )
        print_warnings(outcome.warnings)
        if outcome.error:
            errors[outcome.name] = outcome.error
            print(f"gaithub: {outcome.error}", file=sys.stderr)

    with folder.opened():
        tasks, size_bytes = [], 0
        for job in jobs:
            try:
                digest, size = folder.inputs_of(job)
            except (OSError, ValueError, RuntimeError) as error:
                tell(Outcome(job.name, [], f"cannot read {job.name}: {error}; check the path and its permissions"))
                continue
            if job.problem:
                tell(Outcome(job.name, [], job.problem))
            elif (warnings := folder.warnings_if_done(job, digest)) is not None:
                tell(Outcome(job.name, warnings), "unchanged")
            else:
                tasks.append((job, digest))
                size_bytes += size
        try:
            with (
                progress("analysing", size_bytes) as advance,
                contextlib.closing(outcomes(folder, tasks, processes, advance)) as coming,
            ):
                for outcome in coming:
                    tell(outcome)
        except KeyboardInterrupt:
            print("gaithub: stopped; give the same command again to go on", file=sys.stderr)
            raise
        if len(errors) == len(jobs) and (folder.path / VERSIONS).exists():
            raise GaithubError(f"no recording could be analysed, so the tables in {folder.path} were left as they were")
        if removed := folder.join(jobs, errors):
            earlier = f"{removed} earlier {'recording' if removed == 1 else 'recordings'}"
            remedy = "to have all, give them in one command or manifest, where they will not be analysed again"
            print_warnings([f"removed the rows of {earlier}; {remedy}"])
        for job in jobs if folder.keeps_events else ():
            sys.stdout.writelines(() if job.name in errors else folder.events_of(job))
    summary = f"{folder.path} has the tables of {len(jobs) - len(errors)} of {len(jobs)} recordings"
    print(summary + "; recordings.csv says why the others failed" * bool(errors), file=sys.stderr)
    return int(bool(errors))


def _is_same(folder: Path, path: str) -> bool:
    try:
        return folder.samefile(path)
    except (OSError, ValueError):
        return False
