"""One analysis among several, whose failure need not be the others'."""

import math
from collections.abc import Callable
from typing import Any, Generic, NoReturn, TypeVar

Analysis = TypeVar("Analysis")
Result = TypeVar("Result")
OnFailure = Callable[[str, Exception], object]

REST_S = 10.0


def pass_on(name: str, error: Exception) -> NoReturn:
    raise error


class Restartable(Generic[Analysis]):
    """After a failure its state cannot be trusted, so it rests, and then a new one takes over."""

    def __init__(self, name: str, make: Callable[[], Analysis], on_failure: OnFailure, rest_s: float = REST_S) -> None:
        self.analysis: Analysis = make()
        self.is_resting = False
        self.dependents: list[Restartable[Any]] = []
        self._name, self._on_failure, self._rest_s = name, on_failure, rest_s
        self._make: Callable[[], Analysis] = make
        self._resume_t = -math.inf

    def run(self, t: float, work: Callable[[Analysis], Result]) -> Result | None:
        """`t` is how far the samples have come. Gives None if it fails or rests."""
        try:
            if self.is_resting:
                if t < self._resume_t:
                    return None
                self.analysis, self.is_resting = self._make(), False
            return work(self.analysis)
        except Exception as error:
            self._on_failure(self._name, error)
        for part in (self, *self.dependents):
            part.is_resting, part._resume_t = True, t + self._rest_s
        return None
