import numpy as np
import pytest

from gaithub.sources.join import Join, Series


def wave(times):
    return Series(times, np.sin(2 * np.pi * np.outer(times, [1, 4, 9])))


@pytest.mark.parametrize(("lead_size", "other_size"), [(1, 1), (55, 130), (130, 55), (999, 999)])
def test_the_other_stream_is_read_at_the_leads_times_however_both_are_cut(lead_size, other_size):
    lead, other, join, runs = np.arange(10, 510) / 52, np.arange(530) / 51.3 + 0.007, Join(), []
    pieces = [(join.lead, lead[i : i + lead_size]) for i in range(0, len(lead), lead_size)]
    pieces += [(join.other, other[i : i + other_size]) for i in range(0, len(other), other_size)]
    for add, times in sorted(pieces, key=lambda piece: piece[1][-1]):
        add(wave(times), 52)
        runs += join.take()
    values = np.vstack([run.values for run in runs + join.take(everything=True)])
    assert values[:, :3].tolist() == wave(lead).values.tolist()
    assert values[:, 3:] == pytest.approx(values[:, :3], abs=0.01)


def test_nothing_is_made_up_where_the_other_stream_has_a_gap_or_has_stopped():
    join, times = Join(wait_s=3), np.arange(500) / 50
    join.other(wave(times[(times < 2) | ((times >= 3) & (times < 4))]), 50)
    join.lead(wave(times), 50)
    runs = [(round(run.times[0], 1), round(run.times[-1], 1), run.values.shape[1]) for run in join.take()]
    assert runs == [(0, 2, 6), (2, 3, 3), (3, 4, 6), (4, 7, 3)]
