"""Contain the failure of one analysis, so that the others go on."""

import math
from collections.abc import Callable
from typing import Any, Generic, NoReturn, TypeVar

Analysis = TypeVar("Analysis")
Result = TypeVar("Result")
OnFailure = Callable[[str, Exception], object]

SUSPENSION_S = 10.0


def reraise(name: str, error: Exception) -> NoReturn:
    raise error


class Restartable(Generic[Analysis]):
    """Runs an analysis, and replaces it if it raises an error.

    After a failure its state cannot be trusted. It is suspended for a while, with its `dependents`, and then made anew.
    """

    def __init__(
        self, name: str, make: Callable[[], Analysis], on_failure: OnFailure, suspension_s: float = SUSPENSION_S
    ) -> None:
        self.analysis: Analysis = make()
        self.is_suspended = False
        self.dependents: list[Restartable[Any]] = []
        self._name, self._on_failure, self._suspension_s = name, on_failure, suspension_s
        self._make: Callable[[], Analysis] = make
        self._resume_t = -math.inf

    def run(self, t: float, work: Callable[[Analysis], Result]) -> Result | None:
        """Call `work` on the analysis, or give None if it fails or is suspended. The samples have come up to `t`."""
        try:
            if self.is_suspended:
                if t < self._resume_t:
                    return None
                self.analysis, self.is_suspended = self._make(), False
            return work(self.analysis)
        except Exception as error:
            self._on_failure(self._name, error)
        for each in (self, *self.dependents):
            each.is_suspended, each._resume_t = True, t + self._suspension_s
        return None
