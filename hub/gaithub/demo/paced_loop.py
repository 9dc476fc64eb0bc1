"""An event loop for a demo that runs faster than life.

At 50 times the speed, a millisecond of computing would look like 50 ms of radio delay, and bend every measure. This
loop's time nearly stands still while it computes, and catches up while it would wait. A machine that cannot keep up
therefore plays more slowly than asked, with the same results.
"""

import asyncio
import selectors
import time

# Catching up never cuts a wait below this, so that another process has time to answer.
_SHORTEST_WAIT_S = 0.0003


class _PacedSelector(selectors.SelectSelector):
    def __init__(self, speed: float) -> None:
        super().__init__()
        self._speed = speed
        self._paced = self._resumed = time.monotonic()

    def time(self) -> float:
        return self._paced + (time.monotonic() - self._resumed) / self._speed

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        began = self.time()
        wait_s = timeout and max(min(timeout, _SHORTEST_WAIT_S), began + timeout - time.monotonic())
        ready = super().select(wait_s)
        self._paced = max(self.time(), began if ready or timeout is None else began + timeout)
        self._resumed = time.monotonic()
        return ready


class PacedLoop(asyncio.SelectorEventLoop):
    """An event loop whose clock waits for the work to be done."""

    def __init__(self, speed: float) -> None:
        self._pacer = _PacedSelector(speed)
        super().__init__(self._pacer)

    def time(self) -> float:
        return self._pacer.time()
