import numpy as np
import pytest

from gaithub.analyses.gait.viterbi import LAG, CycleDecoder

ADVANCE = np.array([0.05, 0.1, 0.05, 0.12])


def offline_path(emissions):
    transitions = np.full((4, 4), -np.inf)
    for phase, probability in enumerate(ADVANCE):
        transitions[phase, [phase, (phase + 1) % 4]] = np.log([1 - probability, probability])
    scores, pointers = np.zeros(4), []
    for row in emissions:
        candidates = scores[:, None] + transitions
        pointers.append(candidates.argmax(axis=0))
        scores = candidates.max(axis=0) + row
    path = [scores.argmax()]
    for back in pointers[:0:-1]:
        path.append(back[path[-1]])
    return np.array(path[::-1])


@pytest.mark.parametrize("seed", range(3))
def test_online_decoding_agrees_with_the_whole_path_within_the_lag(seed):
    rng = np.random.default_rng(seed)
    phases = np.repeat(np.arange(121) % 4, rng.integers(8, 25, 121))
    emissions = 4 * np.eye(4)[phases] + rng.normal(size=(len(phases), 4)) * 1.5
    path = offline_path(emissions)
    swings, strikes = (np.flatnonzero((path[1:] == phase) & (path[:-1] != phase)) + 1 for phase in (2, 3))
    decoder, found = CycleDecoder(ADVANCE, max_lag=2 * LAG), []
    for sample, row in enumerate(emissions):
        for cycle in decoder.push(row[None]):
            assert LAG <= sample - cycle.strike <= 2 * LAG
            assert cycle.final == sample
            found.append(cycle[:2])
    assert found == list(zip(swings, strikes, strict=True))


@pytest.mark.parametrize(("clarity", "noise"), [(4, 1.5), (0, 3), (0, 0.01)])
def test_long_blocks_are_decoded_as_short_ones_are_however_unclear_the_phases(clarity, noise):
    rng = np.random.default_rng(0)
    phases = np.repeat(np.arange(600) % 4, rng.choice([3, 8, 20, 200], 600, p=[0.3, 0.35, 0.33, 0.02]))
    emissions = clarity * np.eye(4)[phases] + rng.normal(size=(len(phases), 4)) * noise
    emissions[-3000:] += 4 * np.eye(4)[phases[-3000:]]

    def decoded(cuts):
        decoder = CycleDecoder(ADVANCE, max_lag=2 * LAG)
        return [cycle for part in np.split(emissions, cuts) for cycle in decoder.push(part)] + decoder.finish()

    expected = decoded(range(100, len(phases), 100))
    assert len(expected) > 10
    assert decoded([]) == decoded([1003, 1010, 2500, 3700, 3701]) == decoded(range(1001, len(phases), 1001)) == expected
