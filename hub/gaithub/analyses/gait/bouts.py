"""Group strides into walking bouts."""

from dataclasses import dataclass, field

from gaithub.analyses.gait.steadiness import MeasuredStride
from gaithub.analyses.gait.strides import MAX_STRIDE_S, FoundStride

MAX_PAUSE_S = 3.0
# Through a longer gap nobody knows whether the wearer kept walking.
MAX_GAP_S = 0.5
MAX_BOUT_S = 300.0
MIN_STRIDES = 3


@dataclass
class Bout:
    """The strides of one walk, or of up to five minutes of a longer one."""

    starts: bool
    """False for the later parts of a long walk."""
    stops: bool = True
    strides: list[MeasuredStride] = field(default_factory=list)

    @property
    def first(self) -> FoundStride:
        return self.strides[0].found

    @property
    def end_t(self) -> float:
        return self.strides[-1].found.end_t


class BoutGrouper:
    """Collects strides into a bout, and ends it at a pause, a gap or a change of source."""

    def __init__(self) -> None:
        self._open: Bout | None = None

    def add(self, stride: MeasuredStride) -> list[Bout]:
        """Take strides in the order in which they end; return the bouts that are over."""
        over = []
        if self._open and not self._continues(self._open, stride.found):
            over = self._close()
        elif self._open and stride.found.end_t - self._open.first.t > MAX_BOUT_S:
            self._open.stops = False
            over, self._open = [self._open], Bout(starts=False)
        self._open = self._open or Bout(starts=True)
        self._open.strides.append(stride)
        return over

    def advance(self, settled_t: float) -> list[Bout]:
        """Give the open bout if it is over. Every stride that ends before `settled_t` must have been added."""
        return self._close() if self._open and settled_t > self._open.end_t + MAX_PAUSE_S + MAX_STRIDE_S else []

    def _close(self) -> list[Bout]:
        bout, self._open = self._open, None
        return [bout] if bout and (len(bout.strides) >= MIN_STRIDES or not bout.starts) else []

    @staticmethod
    def _continues(bout: Bout, stride: FoundStride) -> bool:
        gap = stride.last_gap
        unseen = gap.end_t > bout.end_t and gap.end_t - gap.start_t > MAX_GAP_S
        return stride.source == bout.first.source and stride.t - bout.end_t <= MAX_PAUSE_S and not unseen
