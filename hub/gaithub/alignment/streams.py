"""Aligned samples, as analyses receive them.

All sites share one grid: sample `i` was taken at `i / GRID_HZ` seconds. Each site's blocks and gaps follow each other
with no hole and no overlap, but sites do not wait for each other, so one may run some seconds ahead of another.
"""

from dataclasses import dataclass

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

    @property
    def end(self) -> int:
        return self.start + len(self.acc)


@dataclass(frozen=True)
class Gap:
    """The site has no samples from the end of its last block up to `end`, and will not get any."""

    site: Site
    end: int


Piece = Block | Gap
