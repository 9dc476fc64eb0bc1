"""What the running hub works out from the diary once, and then keeps up with each new event."""

from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, Generic, TypeVar

from gaithub._util.errors import GaithubError
from gaithub.store.diary.file import Diary
from gaithub.store.diary.writer import DiaryWriter

T = TypeVar("T")


class RunningTotal(Generic[T]):
    """A value that follows each event, and can be reloaded from the diary without losing those that come meanwhile."""

    def __init__(self, writer: DiaryWriter, load: Callable[[Diary], T], empty: T) -> None:
        """`load` works the value out from the diary, which blocks. `empty` serves if that cannot be read."""
        self.value = writer.read(load) or empty
        self._writer, self._load = writer, load
        self._job: Future[T] | None = None
        self._since: list[Callable[[T], None]] = []

    def change(self, change: Callable[[T], None]) -> None:
        change(self.value)
        if self._job:
            self._since.append(change)

    def reload(self, after: Future[Any] | None) -> Future[T]:
        """Load it again from all that has been noted, on the diary's thread, once that other job is over."""

        def job(diary: Diary) -> T:
            wait([after] if after else [])
            self._writer.require_written()
            return self._load(diary)

        self._job, self._since = self._writer.run(job), []
        return self._job

    def settle(self, may_block: bool = False) -> bool:
        """Take over what has been reloaded. Returns False while that is under way."""
        if self._job and (may_block or self._job.done()):
            job, self._job = self._job, None
            try:
                self.value = job.result()
            except GaithubError:
                # The writer reports it, and what was counted so far is the best that is known.
                return True
            for change in self._since:
                change(self.value)
        return not self._job
