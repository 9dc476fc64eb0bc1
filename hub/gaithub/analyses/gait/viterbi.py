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
    """The numbers of the samples at which one swing began and ended."""

    swing: int
    strike: int


class CycleDecoder:
    """Turns each sample's phase scores into gait cycles, and drops those that become final over `max_lag` late."""

    def __init__(self, advance_probability: Floats, max_lag: int) -> None:
        self._max_lag = max_lag
        # Scores include the cost of staying for the next sample, which leaving then has to take back.
        self._stay = np.log1p(-advance_probability)
        self._leave: list[float] = (np.log(advance_probability) - self._stay).tolist()
        self._scores: list[float] = self._stay.tolist()
        # -1 stands for "before the first sample".
        self._cycles = [(-1, -1)] * 4
        self._swing = -1
        self._final_strike = -1
        self._samples = 0

    def push(self, log_emissions: Floats) -> list[Cycle]:
        """Take a row of four scores for each sample; return the cycles that have become final."""
        # Written out for four phases: this loop runs for every sample of every node.
        stay0, stay1, stay2, stay3 = self._stay.tolist()
        leave0, leave1, leave2, leave3 = self._leave
        score0, score1, score2, score3 = self._scores
        cycle0, cycle1, cycle2, cycle3 = self._cycles
        swing, final_strike, final = self._swing, self._final_strike, []
        samples = range(self._samples, self._samples + len(log_emissions))
        for sample, emit0, emit1, emit2, emit3 in zip(samples, *(log_emissions + self._stay).T.tolist(), strict=True):
            into0, loaded = score3 + leave3, cycle3
            if (into := score2 + leave2) > score3:
                score3, cycle3 = into, (swing, sample)
            if (into := score1 + leave1) > score2:
                score2, cycle2, swing = into, cycle1, sample
            if (into := score0 + leave0) > score1:
                score1, cycle1 = into, cycle0
            if into0 > score0:
                score0, cycle0 = into0, loaded
            score0 += emit0
            score1 += emit1
            score2 += emit2
            score3 += emit3
            top, best = score0 - stay0, cycle0
            if score3 - stay3 > top:
                top, best = score3 - stay3, cycle3
            if score2 - stay2 > top:
                top, best = score2 - stay2, cycle2
            if score1 - stay1 > top:
                best = cycle1
            if final_strike < best[1] <= sample - LAG:
                final_strike = best[1]
                if sample - final_strike <= self._max_lag:
                    final.append(Cycle(*best))
        # Only differences count, and these keep the numbers small.
        self._scores = [0.0, score1 - score0, score2 - score0, score3 - score0]
        self._cycles = [cycle0, cycle1, cycle2, cycle3]
        self._swing, self._final_strike, self._samples = swing, final_strike, samples.stop
        return final

    def finish(self) -> list[Cycle]:
        best = Cycle(*self._cycles[int(np.argmax(self._scores - self._stay))])
        return [best] if best.strike > self._final_strike else []
