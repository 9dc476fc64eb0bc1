"""Online Viterbi decoding of a left-to-right cycle of four phases.

At the shank the phases are support (standing and sitting too), push-off, swing and loading. At the waist the cycle
runs once a step: between steps, two phases of approach, and loading. Either way, entering the last phase is a foot
strike. Each phase keeps the times at which its best path last entered swing and loading, so there is nothing to trace
back and memory is constant.
"""

from typing import NamedTuple

import numpy as np

from gaithub_protocol.units import Floats

LAG = 5
"""Samples for which a foot strike must stay on the best path before it is final."""


class Cycle(NamedTuple):
    """Sample numbers."""

    swing: int
    strike: int


class CycleDecoder:
    def __init__(self, advance_probability: Floats, max_lag: int) -> None:
        self._max_lag = max_lag
        self._stay: list[float] = np.log1p(-advance_probability).tolist()
        self._advance: list[float] = np.log(advance_probability).tolist()
        self._scores = (0.0, 0.0, 0.0, 0.0)
        # -1 stands for "before the first sample".
        self._cycles = (Cycle(-1, -1),) * 4
        self._swing = -1
        self._final_strike = -1
        self._samples = 0

    def push(self, log_emissions: Floats) -> list[Cycle]:
        """Take a row of four scores for each sample; return the cycles that have become final."""
        # Written out for four phases: this loop runs for every sample of every node.
        stay0, stay1, stay2, stay3 = self._stay
        leave0, leave1, leave2, leave3 = self._advance
        score0, score1, score2, score3 = self._scores
        cycle0, cycle1, cycle2, cycle3 = self._cycles
        swing, final = self._swing, []
        for sample, (emit0, emit1, emit2, emit3) in enumerate(log_emissions.tolist(), self._samples):
            into0, into1, into2, into3 = score3 + leave3, score0 + leave0, score1 + leave1, score2 + leave2
            score0, score1, score2, score3 = score0 + stay0, score1 + stay1, score2 + stay2, score3 + stay3
            loaded = cycle3
            if into3 > score3:
                score3, cycle3 = into3, Cycle(swing, sample)
            if into2 > score2:
                score2, cycle2, swing = into2, cycle1, sample
            if into1 > score1:
                score1, cycle1 = into1, cycle0
            if into0 > score0:
                score0, cycle0 = into0, loaded
            score0, score1, score2, score3 = score0 + emit0, score1 + emit1, score2 + emit2, score3 + emit3
            top = max(score0, score1, score2, score3)
            best = cycle0 if top == score0 else cycle3 if top == score3 else cycle2 if top == score2 else cycle1
            if best.strike > self._final_strike and sample - best.strike >= LAG:
                self._final_strike = best.strike
                if sample - best.strike <= self._max_lag:
                    final.append(best)
            score0, score1, score2, score3 = score0 - top, score1 - top, score2 - top, score3 - top
        self._scores, self._cycles = (score0, score1, score2, score3), (cycle0, cycle1, cycle2, cycle3)
        self._swing = swing
        self._samples += len(log_emissions)
        return final

    def finish(self) -> list[Cycle]:
        best = self._cycles[int(np.argmax(self._scores))]
        return [best] if best.strike > self._final_strike else []
