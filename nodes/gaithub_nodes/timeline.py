"""The true time of an emulation, which the nodes' own clocks only approximate."""

import asyncio


class Timeline:
    """A clock that runs at `speed` times the event loop's."""

    def __init__(self, speed: float) -> None:
        if not 0 < speed < float("inf"):
            raise ValueError(f"speed must be more than 0, not {speed}")
        self._speed = speed
        self._origin: float | None = None
        self.motion_offset_s: float | None = None
        """Motion time less true time; None until the motion plays."""

    def now(self) -> float:
        """Seconds since the emulation was first used."""
        real = asyncio.get_running_loop().time()
        if self._origin is None:
            self._origin = real
        return (real - self._origin) * self._speed

    async def sleep_until(self, t: float) -> None:
        await asyncio.sleep((t - self.now()) / self._speed)

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds / self._speed)
