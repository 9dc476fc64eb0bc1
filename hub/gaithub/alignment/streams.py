"""Aligned samples, as analyses receive them.

All sites share one grid: sample `i` was taken at `i / GRID_HZ` seconds. Each site's blocks and gaps follow each other
with no hole and no overlap, but sites do not wait for each other, so one may run some seconds ahead of another.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gaithub_protocol.events.gait import CalibrationState
from gaithub_protocol.sites import Site
from gaithub_protocol.units import Floats

GRID_HZ = 50
# A gap up to here says that the site's recording is over, not that time goes by without samples.
FOREVER_S = 1e12


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive samples of one site, from the grid index `start` on."""

    site: Site
    start: int
    acc: Floats
    """(n, 3) in m/s² with gravity, in the sensor's own axes."""
    gyro: Floats | None
    """(n, 3) in deg/s."""
    source_rate_hz: float
    """The rate before resampling, which limits the frequencies that the samples can hold."""
    calibration: CalibrationState | None = None
    """How far the accelerometer has been checked and corrected. None before that stage."""
    clipped: tuple[int, ...] = ()
    """The grid indices at which the accelerometer was at the end of its range."""

    @property
    def end(self) -> int:
        return self.start + len(self.acc)

    def part(self, start: int, end: int) -> Self:
        """The samples between two grid indices, which must lie within the block."""
        if (start, end) == (self.start, self.end):
            return self
        rows = slice(start - self.start, end - self.start)
        return replace(self, start=start, acc=self.acc[rows], gyro=None if self.gyro is None else self.gyro[rows])

    def continues(self, last: Self) -> bool:
        """Whether the two differ in nothing but their samples, and could be one block."""
        others = (name for name in vars(self) if name not in ("start", "acc", "gyro"))
        is_alike = all(getattr(self, name) == getattr(last, name) for name in others)
        return is_alike and self.start == last.end and (self.gyro is None) == (last.gyro is None)

    @classmethod
    def joined(cls, blocks: list[Self]) -> Self:
        """Make one block of several, each of which begins where the one before ends. The first describes it."""
        gyros = [block.gyro for block in blocks if block.gyro is not None]
        acc = np.concatenate([block.acc for block in blocks])
        return replace(blocks[0], acc=acc, gyro=np.concatenate(gyros) if len(gyros) == len(blocks) else None)


@dataclass(frozen=True)
class Gap:
    """The site has no samples from the end of its last block up to `end`, and will not get any."""

    site: Site
    end: int


Piece = Block | Gap
