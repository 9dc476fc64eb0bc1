"""Keep a live model across restarts, and do its slow work, without holding up the event loop."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Generic, TypeVar

from gaithub.analyses.abnormal.normal import NormalGait
from gaithub.analyses.identity.template import GaitTemplate
from gaithub.live.background import background
from gaithub.live.keeper import Keeper
from gaithub.store.learned_files import LearnedFile

CHECK_EVERY_S = 10.0

Remembered = TypeVar("Remembered", NormalGait, GaitTemplate)


class Memory(Generic[Remembered]):
    def __init__(self, file: LearnedFile[Remembered], prepare: Callable[[Remembered], None]) -> None:
        """`prepare` computes ahead what using the model would. It is called on another thread, too."""
        self.keeper: Keeper[Remembered] = Keeper(file)
        self._prepare: Callable[[Remembered], None] = prepare
        self.model: Remembered = self._load() or file.kind()
        self._saved: object = self.model.revision
        self._saving: Future[None] | None = None
        self._loading: Future[Remembered | None] | None = None
        self._checked_t = 0.0

    def tick(self, now: float) -> None:
        if any(job and not job.done() for job in (self._saving, self._loading)):
            return
        saving, loading, self._saving, self._loading = self._saving, self._loading, None, None
        if saving:
            saving.result()
        if loading and (stored := loading.result()):
            self.model.become(stored)
            self._saved = self.model.revision
        if now - self._checked_t >= CHECK_EVERY_S:
            self._checked_t = now
            if self.keeper.has_changed:
                self._loading = background().submit(self._load)
            else:
                self.save()

    def forget(self) -> None:
        self.model.become(type(self.model)())
        self._saved = self._loading = None
        self.save()

    def save(self) -> None:
        """If anything is new, and no newer file is being read."""
        if self.model.revision != self._saved and not self._loading:
            self._saving = background().submit(self._save, self.model.copy())

    def close(self) -> None:
        """Blocks."""
        self.save()
        background().submit(lambda: None).result()

    def _load(self) -> Remembered | None:
        if stored := self.keeper.load():
            self._prepare(stored)
        return stored

    def _save(self, snapshot: Remembered) -> None:
        if self.keeper.save(snapshot):
            self._saved = snapshot.revision
        self._prepare(self.model)
