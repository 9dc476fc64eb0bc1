"""How often a change of gait is told. Run as `python -m research.evaluate.identity.gait_change CORPUS MODELS`.

A stranger who comes again and again stands in for an owner whose gait has changed beyond recognition. Each data set is
scored with a matching model fitted without it and without any reserved person, which is kept in the folder MODELS.
"""

import sys
import uuid
from collections import defaultdict
from dataclasses import replace
from itertools import chain
from pathlib import Path

from gaithub.analyses.context import Context
from gaithub.analyses.identity.analysis import matcher_for
from gaithub.analyses.identity.authenticator import Authenticator
from gaithub.analyses.identity.template import GaitTemplate
from gaithub.analyses.identity.template_learning import enroll_at_once
from harness.corpus import recordings
from research.evaluate.identity.accuracy import CASES, LONGER_THAN_A_RECORDING_S, without
from research.evaluate.identity.trials import clips_of, enrolments
from research.evaluate.scoring import Models
from research.tables import print_table

TRIED = ("Waist", "Pocket", "Waist, another day", "Pocket, another pace", "Waist, ages 70 and over", "Shank")
ORDERS = ("One stranger", "Strangers in turn", "One stranger, and the owner every fourth time", "The owner")
WEARINGS, CLIPS = 8, 7


def walks_of(corpus, case):
    """For each enrolment of a reserved person: the name, and the glimpses of the walks to enrol from and to try."""
    dataset, sites, protocol = CASES[case]

    def seen(clips):
        return [clips_of(clip, tuple(sites.items()), Models(), "default") for clip in clips]

    reserved = [recording for recording in recordings(corpus, dataset) if recording.reserved]
    return [(each.owner, seen(each.clips), seen(each.own_probes)) for each in enrolments(reserved, protocol)]


def lived(template, walks, matcher):
    """Each walk is a wearing. Returns how many were doubted, and whether a change was told."""
    context = Context("owner", (), uuid.uuid4())
    authenticator = Authenticator(context, {"owner": template.copy()}, "default", matcher)
    events, doubted = [], 0
    for number, walk in enumerate(walks):
        t = number * LONGER_THAN_A_RECORDING_S
        for clip in walk:
            events += authenticator.add_clip(replace(clip, t=clip.t + t, end_t=clip.end_t + t))
        doubted += authenticator.verdict.decision == "impostor"
        events += authenticator.take_off(t + LONGER_THAN_A_RECORDING_S)
    return doubted, any(event.gait_changed for event in events)


def wearings_of(walks):
    """Cut or joined to about 25 s each, and spread over all the walks."""
    clips = [replace(g, t=3 * n, end_t=3 * n + 6) for n, g in enumerate(chain(*walks))]
    step = max(CLIPS, len(clips) // WEARINGS)
    return [clips[n : n + CLIPS] for n in range(0, len(clips) - CLIPS + 1, step)][:WEARINGS]


def outcomes(people, matcher):
    """By order. No walk is used twice in one trial."""
    found, walks = defaultdict(list), {name: wearings_of(known + tried) for name, known, tried in people}
    for owner, known, later in people:
        enroll_at_once(template := GaitTemplate(), list(chain(*known)), "default", matcher)
        if not template.enrolled:
            continue
        own, others = wearings_of(later), [tried for name, tried in walks.items() if name != owner]
        found[ORDERS[3]].append(lived(template, own, matcher))
        for number, other in enumerate(others):
            turns = [tried[n] for n in range(WEARINGS) for tried in others[number:] + others[:number] if tried[n:]]
            mixed = [walk for n, back in enumerate(own) for walk in (*other[3 * n : 3 * n + 3], back)]
            for order, trial in zip(ORDERS, (other, turns[:WEARINGS] if others[1:] else [], mixed), strict=False):
                if trial:
                    found[order].append(lived(template, trial, matcher))
    return found


def told(trials):
    """Of the trials with five doubted wearings or more."""
    return [is_told for doubted, is_told in trials if doubted >= 5]


def row(case, corpus, held_out):
    dataset, sites, _ = CASES[case]
    people = walks_of(corpus, case)
    found = outcomes(people, matcher_for("default", without(dataset, sites, corpus, held_out)))
    groups = [told(found[ORDERS[0]]), *([is_told for _, is_told in found[order]] for order in ORDERS)]
    return [f"{case} (`{dataset}`)", len({name for name, *_ in people}), *(f"{sum(g)} of {len(g)}" for g in groups)]


if __name__ == "__main__":
    rows = (row(case, Path(sys.argv[1]), Path(sys.argv[2])) for case in TRIED)
    print_table("A change of gait is told", ["Case", "People", "One stranger, doubted 5 times", *ORDERS], rows)
