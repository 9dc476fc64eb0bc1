"""Keep the live wearer's normal gait across restarts, without holding up the event loop."""

from concurrent.futures import Future, ThreadPoolExecutor

from gaithub.analyses.abnormal.normal import NormalGait
from gaithub.store.keeper import Keeper
from gaithub.store.learned_files import NormalGaitFile

CHECK_EVERY_S = 10.0


class GaitMemory:
    def __init__(self, file: NormalGaitFile) -> None:
        self.keeper = Keeper(file)
        self.normal = self.keeper.load() or NormalGait()
        self._saved: object = self.normal.seconds_by_site
        self._thread = ThreadPoolExecutor(1, "normal-gait")
        self._job: Future[None] | None = None
        self._checked_t = 0.0

    def tick(self, now: float) -> None:
        if now - self._checked_t < CHECK_EVERY_S or (self._job and not self._job.done()):
            return
        self._checked_t = now
        if not self.keeper.has_changed:
            self._save_news()
        elif stored := self.keeper.load():
            self.normal.become(stored)
            self._saved = stored.seconds_by_site

    def forget(self) -> None:
        self.normal.become(NormalGait())
        self._saved = None
        self._save_news()

    def close(self) -> None:
        """Blocks."""
        self._save_news()
        self._thread.shutdown()

    def _save_news(self) -> None:
        if self.normal.seconds_by_site != self._saved:
            self._job = self._thread.submit(self._save, self.normal.copy())

    def _save(self, snapshot: NormalGait) -> None:
        if self.keeper.save(snapshot):
            self._saved = snapshot.seconds_by_site
