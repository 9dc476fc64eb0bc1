"""The hub's own time. Everything runs on a monotonic clock; wall time appears only in what is published."""

import asyncio
import ctypes
import functools
import sys
import time
from collections.abc import Callable

# However fast a demo runs, the machine needs real time to get its work done.
MIN_REAL_TIMEOUT_S = 2.0
# Smaller changes of the wall clock are left until they add up, so that one instant keeps one Unix time.
WALL_STEP_S = 0.25
_TIME_ERROR = 5
# A timer may fire a little early, and must not then be set for the same beat again.
_ON_BEAT_S = 0.01


class Clock:
    """Counts seconds from the hub's start, and converts them to Unix time. A demo may run it at another `speed`."""

    def __init__(
        self,
        speed: float = 1.0,
        wall: Callable[[], float] = time.time,
        synchronised: Callable[[], bool | None] | None = None,
    ) -> None:
        """`synchronised` says whether `wall` follows a time server. The kernel knows that of its own clock only."""
        self._speed, self._wall = speed, wall
        self._synchronised = synchronised or (system_clock_synchronised if wall is time.time else lambda: None)
        self._real = asyncio.get_running_loop().time
        self._origin = self._real()
        self._unix_at_origin = wall()

    @property
    def is_unset(self) -> bool:
        """Whether the wall clock is known to follow no time server, so that it may be far off."""
        return self._synchronised() is False

    def now(self) -> float:
        """Seconds since the hub started."""
        return (self._real() - self._origin) * self._speed

    def unix_offset_s(self) -> float:
        """What to add to a time from `now` to get Unix time. It follows the wall clock when that is stepped."""
        unix_at_origin = self._wall() - (self._real() - self._origin)
        if abs(unix_at_origin - self._unix_at_origin) > WALL_STEP_S:
            self._unix_at_origin = unix_at_origin
        return round(self._unix_at_origin, 3)

    def unix_now(self) -> float:
        return self.now() + self.unix_offset_s()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(self.real_s(seconds))

    def until_beat_s(self, period_s: float) -> float:
        """The seconds to the next multiple of that period. Polls that sleep until then share one wake-up."""
        return period_s + _ON_BEAT_S - (self.now() + _ON_BEAT_S) % period_s

    def real_s(self, seconds: float) -> float:
        """How many real seconds pass while this clock counts that many."""
        return seconds / self._speed

    def patience_s(self, seconds: float) -> float:
        """How long to wait, on this clock, for something that should take at most `seconds`."""
        return max(seconds, min(seconds, MIN_REAL_TIMEOUT_S) * self._speed)

    def timeout(self, seconds: float) -> asyncio.Timeout:
        return asyncio.timeout(self.real_s(self.patience_s(seconds)))


@functools.cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None)


def system_clock_synchronised() -> bool | None:
    """Whether the kernel's clock follows a time server. A Pi has no battery for its own, so it boots out of date."""
    if sys.platform != "linux":
        return None
    # A `struct timex` of zeros only reads.
    state: int = _libc().adjtimex(ctypes.create_string_buffer(512))
    return None if state < 0 else state != _TIME_ERROR
