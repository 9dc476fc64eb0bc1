"""Adapt the live intensity model to its wearer, on another thread, and keep it on disk."""

from concurrent.futures import Future

import structlog

from gaithub.analyses.intensity.personal import PersonalIntensity
from gaithub.live.background import background
from gaithub.live.keeper import Keeper
from gaithub.store.learned_files import IntensityFile

# A refit is due when the evidence has doubled, but within these seconds of new evidence.
SOONEST_S, LATEST_S = 300, 6 * 3600
CHECK_EVERY_S = 10.0

log = structlog.get_logger()


class Learner:
    def __init__(self, file: IntensityFile) -> None:
        self.personal = PersonalIntensity()
        self.keeper = Keeper(file)
        self._job: Future[PersonalIntensity] | None = None
        self._checked_t = self._fitted_s = self._saved_s = 0.0
        self._load()

    def tick(self, now: float) -> None:
        if now - self._checked_t < CHECK_EVERY_S:
            return
        self._checked_t = now
        if self._job:
            if self._job.done():
                self._adopt(self._job)
        elif self.keeper.has_changed:
            self._load()
        elif self.personal.seconds - self._fitted_s >= min(max(self._fitted_s, SOONEST_S), LATEST_S):
            self._fitted_s = self.personal.seconds
            self._job = background().submit(self._refit, self.personal.copy())

    def close(self) -> None:
        """Waits for a refit that is under way, and keeps the windows collected since."""
        if self._job and not self._job.cancel():
            self._adopt(self._job)
        if self.personal.seconds > self._saved_s:
            self._save(self.personal)

    def _load(self) -> None:
        """At the start, and after `enroll` has written the file."""
        if stored := self.keeper.load():
            self.personal.samples, self.personal.fitted = stored.samples, stored.fitted
        self._saved_s = self.personal.seconds
        self._fitted_s = self._saved_s if self.personal.fitted else 0.0

    def _refit(self, snapshot: PersonalIntensity) -> PersonalIntensity:
        snapshot.refit()
        self._save(snapshot)
        return snapshot

    def _adopt(self, job: Future[PersonalIntensity]) -> None:
        self._job = None
        try:
            self.personal.fitted = job.result().fitted
        except (MemoryError, ValueError) as error:
            log.warning("the intensity model was not adapted; keeping the last one", problem=repr(error))

    def _save(self, personal: PersonalIntensity) -> None:
        if self.keeper.save(personal):
            self._saved_s = personal.seconds
