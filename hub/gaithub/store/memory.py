"""Keep a live model across restarts, without holding up the event loop."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, TypeVar

from gaithub.analyses.abnormal.normal import NormalGait
from gaithub.analyses.identity.template import GaitTemplate
from gaithub.store.keeper import Keeper
from gaithub.store.learned_files import LearnedFile

CHECK_EVERY_S = 10.0

Remembered = TypeVar("Remembered", NormalGait, GaitTemplate)


class Memory(Generic[Remembered]):
    def __init__(self, file: LearnedFile[Remembered]) -> None:
        self.keeper: Keeper[Remembered] = Keeper(file)
        self.model: Remembered = self.keeper.load() or file.kind()
        self._saved: object = self.model.revision
        self._thread = ThreadPoolExecutor(1, file.path.stem)
        self._job: Future[None] | None = None
        self._checked_t = 0.0

    def tick(self, now: float) -> None:
        if now - self._checked_t < CHECK_EVERY_S or (self._job and not self._job.done()):
            return
        self._checked_t = now
        if not self.keeper.has_changed:
            self.save()
        elif stored := self.keeper.load():
            self.model.become(stored)
            self._saved = self.model.revision

    def forget(self) -> None:
        self.model.become(type(self.model)())
        self._saved = None
        self.save()

    def save(self) -> None:
        """If anything is new."""
        if self.model.revision != self._saved:
            self._job = self._thread.submit(self._save, self.model.copy())

    def close(self) -> None:
        """Blocks."""
        self.save()
        self._thread.shutdown()

    def _save(self, snapshot: Remembered) -> None:
        if self.keeper.save(snapshot):
            self._saved = snapshot.revision
