"""Online Viterbi decoding of a left-to-right cycle of four phases.

At the shank the phases are support (standing and sitting too), push-off, swing and loading. At the waist the cycle
runs once a step: between steps, two phases of approach, and loading. Either way, entering the last phase is a foot
strike. Each phase keeps the times at which its best path last entered swing and loading, so there is nothing to trace
back and memory is constant.

A short block is decoded sample by sample. A long one is cut into lanes that are decoded side by side, with the same
result: the scores soon forget how a lane began, so a second pass, from where the lane before ended, is nearly always
the last.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gaithub_protocol.units import Floats

LAG = 5
"""Samples for which a foot strike must stay on the best path before it is final."""
_LANE, _LEAST_FOR_LANES, _SAME_SCORE = 48, 1000, 1e-9


class Cycle(NamedTuple):
    """The numbers of the samples at which one swing began and ended, and at which that became final."""

    swing: int
    strike: int
    final: int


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
        return self._in_lanes(log_emissions) if len(log_emissions) >= _LEAST_FOR_LANES else self._in_turn(log_emissions)

    def _in_lanes(self, log_emissions: Floats) -> list[Cycle]:
        count, first = len(log_emissions), self._samples
        scores = _lane_scores(np.array(self._scores), log_emissions + self._stay, np.array(self._leave))
        entered = (scores[:, :-1] + np.array(self._leave)[:, None])[[3, 0, 1, 2]] > scores[:, :-1]
        # Column n is the state after n samples. For each phase, the column at which its best path came into it, or 0.
        entry = np.zeros((4, count + 1), np.intp)
        np.maximum.accumulate(entered * np.arange(1, count + 1), axis=1, out=entry[:, 1:])

        def handed_on(values: NDArray[np.intp], phase: int, at_first: int) -> NDArray[np.intp]:
            """What the phase before held when this one was entered."""
            held: NDArray[np.intp] = np.append(at_first, values).take(entry[phase])
            return held

        samples = np.arange(first - 1, first + count)
        swings = handed_on(samples[1:], 2, self._swing)
        # For each phase, the column at which its best path last struck, or a negative index into the cycles so far.
        struck = {3: np.where(entry[3], entry[3], -1)}
        for phase in range(3):
            struck[phase] = handed_on(struck[(phase - 1) % 4], phase, phase - 4)
        earlier_swings, earlier_strikes = np.array(self._cycles).T
        swing_of = np.concatenate([[-1], swings[:-1], earlier_swings])
        strike_of = np.concatenate([samples, earlier_strikes])
        top, best = scores[0] - self._stay[0], struck[0]
        for phase in 3, 2, 1:
            score = scores[phase] - self._stay[phase]
            top, best = np.maximum(top, score), np.where(score > top, struck[phase], best)
        strikes = strike_of[best]
        strikes[strikes > samples - LAG] = -1
        strikes[0] = self._final_strike
        new = 1 + np.flatnonzero(strikes[1:] > np.maximum.accumulate(strikes)[:-1])
        new = new[samples[new] - strikes[new] <= self._max_lag]
        self._scores = (scores[:, -1] - scores[0, -1]).tolist()
        self._cycles = [(int(swing_of[struck[p][-1]]), int(strike_of[struck[p][-1]])) for p in range(4)]
        self._swing, self._final_strike, self._samples = int(swings[-1]), int(strikes.max()), first + count
        return list(map(Cycle, swing_of[best[new]].tolist(), strikes[new].tolist(), samples[new].tolist()))

    def _in_turn(self, log_emissions: Floats) -> list[Cycle]:
        # Written out for four phases: this loop runs for every sample of every live node.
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
                    final.append(Cycle(*best, sample))
        # Only differences count, and these keep the numbers small.
        self._scores = [0.0, score1 - score0, score2 - score0, score3 - score0]
        self._cycles = [cycle0, cycle1, cycle2, cycle3]
        self._swing, self._final_strike, self._samples = swing, final_strike, samples.stop
        return final

    def finish(self) -> list[Cycle]:
        best = Cycle(*self._cycles[int(np.argmax(self._scores - self._stay))], self._samples - 1)
        return [best] if best.strike > self._final_strike else []


def _lane_scores(start: Floats, emissions: Floats, leave: Floats) -> Floats:
    """The phases' scores at the start and after each sample, as (4, samples + 1). Each column has its own zero."""
    lanes = -(-len(emissions) // _LANE)
    padded = np.zeros((lanes * _LANE, 4))
    padded[: len(emissions)] = emissions
    steps = np.ascontiguousarray(padded.reshape(lanes, _LANE, 4).transpose(1, 2, 0))
    # With each phase's score lowered by the cost of reaching it, only the way from last to first costs anything.
    # That way in is kept as a row before the four, so that a step is one comparison of neighbouring rows.
    reach, around = np.append(0, leave[:3].cumsum())[:, None], leave.sum()
    scores = np.zeros((_LANE + 1, 5, lanes))
    scores[0, 1:, :1] = start[:, None] - reach
    rows = list(zip(scores[:, 4], scores[:, 0], scores[:, :4], scores[:, 1:], scores[1:, 1:], steps, strict=False))
    # Each pass settles at least one more lane.
    for _ in range(lanes):
        for last, way_in, before, own, after, step in rows:
            np.add(last, around, way_in)
            np.maximum(before, own, out=after)
            after += step
        ends = scores[-1, 1:, :-1] - scores[-1, 1, :-1]
        if np.abs(ends - scores[0, 1:, 1:]).max() < _SAME_SCORE:
            break
        scores[0, 1:, 1:] = ends
    in_order = scores[1:, 1:].transpose(1, 2, 0).reshape(4, -1)[:, : len(emissions)]
    return np.concatenate([start[:, None], in_order + reach], axis=1)
