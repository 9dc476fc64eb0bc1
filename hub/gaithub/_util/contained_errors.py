"""Errors that nobody foresaw: contained, logged with their traceback, and shown for as long as they recur."""

import contextlib
import math
from collections.abc import Iterator

import structlog

from gaithub._util.clock import Clock

SHOWN_S, LOG_EVERY_S = 60.0, 3600.0


class ContainedErrors:
    """Keeps an unexpected error in one part of the hub from stopping the others, and reports it by that part's name."""

    def __init__(self, clock: Clock, **labels: str) -> None:
        self._clock, self._log = clock, structlog.get_logger().bind(**labels)
        self._latest: dict[str, tuple[float, str]] = {}
        self._logged_t: dict[tuple[str, type], float] = {}

    @property
    def current(self) -> dict[str, str]:
        """The parts that have failed within the last minute, each with its problem in words."""
        return {name: text for name, (t, text) in self._latest.items() if self._clock.now() - t < SHOWN_S}

    def note(self, name: str, error: Exception) -> str:
        """Record an error, and return it in words. They leave out the error's own text, which could hold anything."""
        now, text = self._clock.now(), f"an unexpected {type(error).__name__}; please report it with the hub's log"
        self._latest[name] = now, text
        if now - self._logged_t.get((name, type(error)), -math.inf) > LOG_EVERY_S:
            self._logged_t[name, type(error)] = now
            self._log.error("a part failed; the others go on", part=name, exc_info=error)
        return text

    @contextlib.contextmanager
    def contained(self, name: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.note(name, error)
