"""Find the samples of a long rest, which hold no foot strike and need not be searched."""

import numpy as np

from gaithub.alignment.streams import GRID_HZ, Block
from gaithub_protocol.units import Floats

# Longer than any network's memory, so that it reads the same whether the rest goes on for seconds or for hours.
REST_SAMPLES = 6 * GRID_HZ
# A node rests while each sample is this near the one half a second before. The weakest strides change twice as much.
_LAG = GRID_HZ // 2
STILL_M_S2, STILL_DEG_S = 0.8, 25.0
_WEIGHTS = np.repeat([STILL_M_S2, STILL_DEG_S], 3) ** -2.0


class Rests:
    """Picks out the samples that come soon after a movement. Each is judged by those up to it."""

    def __init__(self, start: int) -> None:
        self._past: Floats | None = None
        self._moved = start

    def active(self, block: Block) -> list[slice]:
        values = block.acc if block.gyro is None else np.concatenate([block.acc, block.gyro], axis=1)
        joined = np.concatenate([values[:1].repeat(_LAG, axis=0) if self._past is None else self._past, values])
        self._past, before = joined[-_LAG:], self._moved - block.start
        (moves,) = (np.square(values - joined[:-_LAG]) @ _WEIGHTS[: values.shape[1]] > 1).nonzero()
        if len(moves):
            self._moved = block.start + int(moves[-1])
        if before + REST_SAMPLES >= len(values):
            return [slice(0, len(values))]
        moves = np.append(before, moves)
        rests = np.flatnonzero(np.diff(moves) > REST_SAMPLES)
        spans = zip(moves[np.append(0, rests + 1)].tolist(), moves[np.append(rests, -1)].tolist(), strict=True)
        return [slice(max(0, a), min(len(values), b + REST_SAMPLES)) for a, b in spans if b + REST_SAMPLES > 0]
