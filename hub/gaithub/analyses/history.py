"""The recent samples of one site, for analyses that look back."""

import math
from collections.abc import Iterator

from gaithub._util.rate_log import RateLog
from gaithub.alignment.streams import GRID_HZ, Block, Piece
from gaithub_protocol.units import Floats

_FORGOTTEN_AT_ONCE = 10 * GRID_HZ


class History:
    """Keeps the samples that it is given, with their gaps, until `forget_before` drops them."""

    def __init__(self) -> None:
        self.known_t = -math.inf
        """Up to here, it is settled which samples there are."""
        self._runs: list[Block] = []
        self._unjoined: list[Block] = []
        """What continues the last run. Blocks come far more often than anything is read."""
        self._unbroken, self._rates = False, RateLog()

    def add(self, piece: Piece) -> None:
        self.known_t = (piece.end - 1) / GRID_HZ
        if isinstance(piece, Block):
            self._rates.note(piece.start, piece.source_rate_hz)
            (self._unjoined if self._unbroken else self._joined()).append(piece)
        self._unbroken = isinstance(piece, Block)

    def between(self, start_t: float, end_t: float) -> list[Block]:
        """The samples in a span, as one block for each stretch without a gap, with its slowest rate."""
        start, end = math.floor(start_t * GRID_HZ), math.ceil(end_t * GRID_HZ) + 1
        return [self._cut(run, start, end) for run in self._joined() if run.start < end and run.end > start]

    def samples_between(self, start_t: float, end_t: float) -> Iterator[tuple[Floats, Floats | None]]:
        """Only the acceleration and angular rate of those blocks, which is much quicker."""
        start, end = math.floor(start_t * GRID_HZ), math.ceil(end_t * GRID_HZ) + 1
        for run in self._joined():
            if run.start < end and run.end > start:
                rows = slice(max(0, start - run.start), end - run.start)
                yield run.acc[rows], None if run.gyro is None else run.gyro[rows]

    def forget_before(self, t: float) -> None:
        if math.isfinite(t) and self._runs and t * GRID_HZ > self._runs[0].start + _FORGOTTEN_AT_ONCE:
            start = math.floor(t * GRID_HZ)
            while self._unjoined and self._unjoined[0].start <= start:
                self._runs = [self._unjoined.pop(0)]
            self._runs = [self._cut(run, start, run.end) for run in self._joined() if run.end > start]
            self._unbroken = self._unbroken and bool(self._runs)
            self._rates.forget_before(start)

    def _joined(self) -> list[Block]:
        if self._unjoined:
            self._runs[-1], self._unjoined = Block.joined([self._runs[-1], *self._unjoined]), []
        return self._runs

    def _cut(self, block: Block, start: int, end: int) -> Block:
        start, end = max(start, block.start), min(end, block.end)
        rows = slice(start - block.start, end - block.start)
        gyro = None if block.gyro is None else block.gyro[rows]
        return Block(block.site, start, block.acc[rows], gyro, self._rates.slowest_hz(start, max(start, end - 1)))
