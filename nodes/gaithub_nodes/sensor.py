"""A peripheral that feels a motion, with a clock and an oscillator of its own."""

import asyncio
import functools
import itertools
from abc import abstractmethod
from collections.abc import AsyncIterator, Coroutine
from typing import ClassVar

import numpy as np

from gaithub_nodes.motion import Motion
from gaithub_nodes.peripheral import Connection, Link, Peripheral
from gaithub_protocol.units import Floats


class Sensor(Peripheral):
    """The base of every emulated sensor. A subclass adds its maker's protocol."""

    usual_rate_error_pct: ClassVar[float] = 0.0
    needs_gyro: ClassVar[bool] = False

    def __init__(
        self,
        motion: Motion,
        *,
        address: str | None = None,
        link: Link | None = None,
        clock_offset_s: float = 0.0,
        drift_ppm: float = 0.0,
        rate_error_pct: float | None = None,
        battery_pct: int = 100,
        repeat: bool = False,
        seed: int = 0,
    ) -> None:
        """`rate_error_pct` is how far the sensor's oscillator is from the rate asked for. `repeat` loops the motion."""
        if self.needs_gyro and motion.values.shape[1] < 6:
            raise ValueError(f"{type(self).__name__} has a gyroscope, so its motion needs 6 values for each time")
        super().__init__(motion, address, link or Link(), seed)
        self.battery_pct = battery_pct
        self._clock_rate = 1 + drift_ppm / 1e6
        self._boot_t = -clock_offset_s / self._clock_rate
        self._rate_factor = 1 + (self.usual_rate_error_pct if rate_error_pct is None else rate_error_pct) / 100
        self._repeat = repeat
        self._sampler = functools.cache(motion.sampler)
        # Preparing one takes long enough to stall the event loop, so the usual one is made now.
        self._sampler(self.usual_rate_hz)
        self._streams: dict[int, asyncio.Task[None]] = {}

    @property
    @abstractmethod
    def usual_rate_hz(self) -> int: ...

    @property
    def streaming(self) -> bool:
        return self.connection is not None and any(not stream.done() for stream in self._streams.values())

    def on_boot(self, t: float) -> None:
        self._boot_t = t

    def on_read(self, uuid: str) -> bytes:
        return bytes([self.battery_pct])

    def _start_stream(self, connection: Connection, sampling: Coroutine[None, None, None], stream: int = 0) -> None:
        self._stop_stream(stream)
        self._streams[stream] = connection.spawn(sampling)

    def _stop_stream(self, stream: int = 0) -> bool:
        """Stop a stream, and return whether it was running."""
        return stream in self._streams and self._streams.pop(stream).cancel()

    def _clock_s(self, t: float) -> float:
        return (t - self._boot_t) * self._clock_rate

    def _period_s(self, rate_hz: int) -> float:
        return 1 / rate_hz / self._rate_factor / self._clock_rate

    def _readings(self, times: Floats, rate_hz: int) -> Floats:
        """What the sensor reads at those times. Rows are NaN where the motion has no samples."""
        if self.timeline.motion_offset_s is None:
            return np.full((len(times), self.motion.values.shape[1]), np.nan)
        times, first = times + self.timeline.motion_offset_s, float(self.motion.times[0])
        looped = first + (times - first) % float(self.motion.times[-1] - first) if self._repeat else times
        return self._sampler(rate_hz)(looped)

    async def _packets(self, rate_hz: int, samples: int, start_t: float) -> AsyncIterator[tuple[Floats, Floats]]:
        """The true times and the readings of each full packet, as soon as its last sample has been taken."""
        for first in itertools.count(1, samples):
            times = start_t + np.arange(first, first + samples, dtype=np.float64) * self._period_s(rate_hz)
            await self.timeline.sleep_until(times[-1])
            self.sampled_t = times[-1]
            if np.isfinite(values := self._readings(times, rate_hz)).all():
                yield times, values
