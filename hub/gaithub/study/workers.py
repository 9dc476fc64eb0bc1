"""Analyse a cohort's recordings, here or in several processes. One that fails or crashes costs only itself."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import NamedTuple, cast

from gaithub._util.errors import GaithubError
from gaithub.study.folder import Folder, Job

OnBytes = Callable[[int], object]
Task = tuple[Job, str]


class Outcome(NamedTuple):
    """What became of one recording."""

    name: str
    warnings: list[str]
    error: str | None = None


def outcomes(
    folder: Folder, tasks: Sequence[Task], processes: int, on_bytes: OnBytes
) -> Generator[Outcome, None, None]:
    """Write the part of each job and digest, and give the outcomes as they come."""
    if processes == 1:
        yield from (_attempt(folder, task, on_bytes) for task in tasks)
        return
    waiting, context = deque(tasks), multiprocessing.get_context("spawn")
    workers: dict[Connection, BaseProcess] = {}
    busy: dict[Connection, Job] = {}

    def give(pipe: Connection) -> None:
        busy[pipe] = waiting[0][0]
        # If the worker has died, reading from it will tell.
        with contextlib.suppress(OSError):
            pipe.send(waiting.popleft())

    try:
        while waiting or busy:
            while waiting and len(busy) < processes:
                pipe, theirs = context.Pipe()
                workers[pipe] = context.Process(target=_work, args=(folder, theirs), daemon=True)
                with _interrupts_held():
                    workers[pipe].start()
                theirs.close()
                give(pipe)
            for pipe in cast(list[Connection], wait(busy)):
                try:
                    message = pipe.recv()
                except (EOFError, OSError):
                    name = busy.pop(pipe).name
                    yield Outcome(name, [], f"{name}: its process died, perhaps for want of memory; try fewer --jobs")
                    continue
                if isinstance(message, Outcome):
                    del busy[pipe]
                    if waiting:
                        give(pipe)
                    yield message
                else:
                    on_bytes(message)
    finally:
        for pipe, process in workers.items():
            if process.pid:
                process.kill()
                process.join()
            pipe.close()


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """Ctrl-C reaches the workers too. One that is started here never hears it, not even while Python starts up."""
    if sys.platform == "win32":
        yield
        return
    # Its own start would let interrupts through again.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _attempt(folder: Folder, task: Task, on_bytes: OnBytes) -> Outcome:
    job, digest = task
    try:
        return Outcome(job.name, folder.write_part(job, digest, on_bytes))
    except GaithubError as error:
        cause = str(error)
    except OSError as error:
        cause = f"{error}; check the path, its permissions and the free space"
    except Exception as error:
        cause = f"gaithub failed on it with {error!r}; please report this"
    return Outcome(job.name, [], cause if job.name in cause else f"{job.name}: {cause}")


def _work(folder: Folder, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        while True:
            pipe.send(_attempt(folder, pipe.recv(), pipe.send))


def _end_with_parent() -> None:
    """A run that is killed must leave no worker behind, to write beside the next."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
