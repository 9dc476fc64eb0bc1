"""Count how often a change of gait is told.

A stranger who comes again and again stands in for an owner whose gait has changed beyond recognition.
"""

import uuid
from collections import defaultdict
from dataclasses import replace
from itertools import chain

from gaithub.analyses.context import Context
from gaithub.analyses.identity.authenticator import Authenticator
from gaithub.analyses.identity.methods import matcher_for
from gaithub.analyses.identity.template import GaitTemplate
from gaithub.analyses.identity.template_learning import enroll_at_once
from harness.corpus import reserved_recordings
from research.evaluate.identity.authentication import CASES, LONGER_THAN_A_RECORDING_S, models_without
from research.evaluate.identity.trials import clips_of, enrolments
from research.tables import Table

TRIED = ("Waist", "Pocket", "Waist, another day", "Pocket, another pace", "Waist, ages 70 and over", "Shank")
ORDERS = ("One stranger", "Strangers in turn", "One stranger, and the owner every fourth time", "The owner")
WEARINGS, CLIPS = 8, 7


def walks_of(corpus, case, models):
    """For each enrolment of a reserved person: the name, and the clips of the walks to enrol from and to try."""
    dataset, sites, protocol = CASES[case]

    def seen(clips):
        return [clips_of(clip, tuple(sites.items()), models, "default") for clip in clips]

    reserved = reserved_recordings(corpus, dataset)
    return [(each.owner, seen(each.clips), seen(each.own_probes)) for each in enrolments(reserved, protocol)]


def lived(template, walks, matcher):
    """Each walk is a wearing. Returns how many were doubted, and whether a change was told."""
    context = Context("owner", (), uuid.uuid4())
    authenticator = Authenticator(context, {"owner": template.copy()}, matcher)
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
    clips = [replace(clip, t=3 * n, end_t=3 * n + 6) for n, clip in enumerate(chain(*walks))]
    step = max(CLIPS, len(clips) // WEARINGS)
    return [clips[n : n + CLIPS] for n in range(0, len(clips) - CLIPS + 1, step)][:WEARINGS]


def outcomes(people, matcher):
    """By order. No walk is used twice in one trial."""
    found, walks = defaultdict(list), {name: wearings_of(known + tried) for name, known, tried in people}
    for owner, known, later in people:
        enroll_at_once(template := GaitTemplate(), list(chain(*known)), matcher)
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


def row(case, held_out):
    dataset, sites, _ = CASES[case]
    people = walks_of(held_out.corpus, case, held_out.models)
    found = outcomes(people, matcher_for("default", models_without(dataset, sites, held_out)))
    groups = [told(found[ORDERS[0]]), *([is_told for _, is_told in found[order]] for order in ORDERS)]
    return [f"{case} (`{dataset}`)", len({name for name, *_ in people}), *(f"{sum(g)} of {len(g)}" for g in groups)]


def tables(held_out):
    yield Table(
        None,
        "Trials of up to eight wearings, with about 25 s of walking each, in which `gait_changed` became true. One "
        "stranger who keeps coming stands in for a changed gait, so only the first two counts should be high.",
        ("Case", "People", "One stranger, doubted 5 times", *ORDERS),
        (row(case, held_out) for case in TRIED),
    )
