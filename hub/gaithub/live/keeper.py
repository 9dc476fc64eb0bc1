"""Keep a live model in its file, which `enroll` may write at any time."""

from typing import Generic

from gaithub._util.errors import GaithubError
from gaithub.store.learned_files import Learned, LearnedFile


class Keeper(Generic[Learned]):
    """Never raises: what goes wrong is in `problem`."""

    def __init__(self, file: LearnedFile[Learned]) -> None:
        self.problem: str | None = None
        self.is_writable = False
        self._file: LearnedFile[Learned] = file
        self._stamp: int | None = None

    @property
    def has_changed(self) -> bool:
        return self._file.stamp() != self._stamp

    def load(self) -> Learned | None:
        self._stamp = self._file.stamp()
        try:
            stored = self._file.load()
        except GaithubError as error:
            # What cannot be read may yet be wanted, so it is never written over.
            self.problem, self.is_writable = str(error), False
            return None
        self.problem, self.is_writable = None, True
        return stored

    def save(self, learned: Learned) -> bool:
        if not self.is_writable or self.has_changed:
            return False
        try:
            self._file.save(learned)
        except GaithubError as error:
            self.problem = str(error)
            return False
        self._stamp, self.problem = self._file.stamp(), None
        return True
