"""Authentication of real people. The shipped models have seen them, so this guards against breakage only."""

from statistics import fmean

import pytest

from gaithub.analyses.identity.methods import matcher_for
from gaithub.analyses.model_files import SHIPPED
from harness.corpus import reserved_recordings
from harness.replay import Models
from research.error_rates import equal_error
from research.evaluate.identity import gait_change
from research.evaluate.identity.authentication import CASES, rank_one, scores_of
from research.evaluate.identity.trials import Clip, clips_of, enrolments, trials_of
from research.fit.identity_material import flights


def tried(corpus, case, method):
    dataset, sites, protocol = CASES[case]
    reserved = reserved_recordings(corpus, dataset)
    return trials_of(enrolments(reserved, protocol), sites, method, Models(), SHIPPED)


@pytest.mark.parametrize("case", ["Waist", "Pocket", "Shanks and thigh, fused"])
def test_owners_are_accepted_strangers_are_not_and_the_papers_beat_chance(corpus, case):
    trials = tried(corpus, case, "default")
    assert fmean(trial.decision == "genuine" for trial in trials if trial.is_genuine) > 0.85
    assert fmean(trial.decision == "genuine" for trial in trials if not trial.is_genuine) < 0.05
    assert fmean(rank_one(trials)) > 0.95
    for method in "cola", "gafurov":
        assert equal_error(*scores_of(tried(corpus, case, method)))[0] < 0.3


def test_one_stranger_again_and_again_is_a_change_of_gait_and_several_are_not(corpus):
    people = gait_change.walks_of(corpus, "Pocket", Models())
    found = gait_change.outcomes(people, matcher_for("default"))
    one, several, with_owner = (gait_change.told(found[order]) for order in gait_change.ORDERS[:3])
    assert (fmean(one) > 0.8, fmean(several), fmean(with_owner)) == (True, 0, 0)


def test_stairs_give_next_to_no_evidence(corpus):
    runs = reserved_recordings(corpus, "hapt")[:4]

    def clips(spans):
        clips = [Clip(run, *span) for run in runs for span in spans(run)]
        return sum(len(clips_of(clip, (("waist", "waist"),), Models(), "default")) for clip in clips)

    assert clips(flights) < 0.2 * clips(lambda run: run.spans("walking"))


def test_the_equal_error_rate():
    assert equal_error([3, 4, 5, 6], [0, 1, 2, 3.5]) == (0.25, 3)
    assert equal_error([3, 4], [1, 2])[0] == 0
