"""The authentication tables. Each data set is scored with a model fitted without any of its people."""

import uuid
from collections import defaultdict
from dataclasses import replace
from statistics import fmean

import numpy as np

from gaithub.analyses.context import Context
from gaithub.analyses.identity.analysis import matcher_for
from gaithub.analyses.identity.authenticator import Authenticator
from gaithub.analyses.identity.template import GaitTemplate
from gaithub.analyses.model_files import body_part
from research.evaluate.identity import trials as protocols
from research.evaluate.identity.det import plot_det
from research.evaluate.identity.rates import equal_error
from research.evaluate.identity.trials import Clip, clips_of, enrolments, trials_of
from research.fit.identity import fit
from research.tables import people, print_table

METHODS = {"cola": "Cola", "gafurov": "Gafurov", "default": "Default"}
WAIST, POCKET, THIGH, SHANK = (
    {"waist": "waist"},
    {"pocket": "pocket"},
    {"pocket": "thigh"},
    {"shank_left": "shank_left"},
)
LATER = protocols.later_recordings
CASES = {
    "Waist": ("hapt", WAIST, LATER),
    "Pocket": ("motionsense", POCKET, LATER),
    "Wrist, same walk": ("wisdm_wrist", {"wrist": "wrist"}, protocols.later_in_the_walk),
    "Shank": ("hugadb_walk", SHANK, LATER),
    "Thigh": ("hugadb_walk", THIGH, LATER),
    "Shanks and thigh, fused": ("hugadb_walk", SHANK | {"shank_right": "shank_right"} | THIGH, LATER),
    "Waist, retest": ("stroke_walk", WAIST, LATER),
    "Waist, another day": ("uschad_walk", WAIST, protocols.other_days),
    "Pocket, another pace": ("zou_pace", POCKET, protocols.other_pace),
    "Waist, slow against quick": ("sisfall", WAIST, LATER),
    "Waist, ages 70 and over": ("har70", WAIST, LATER),
}
ATTACKED = ("Waist", "Pocket", "Shanks and thigh, fused", "Waist, slow against quick")
PLOTTED = ("Waist", "Pocket", "Shanks and thigh, fused", "Waist, retest", "Waist, another day", "Pocket, another pace")
EVERYDAY = (("har70", WAIST), ("har70", THIGH), ("harth", WAIST), ("harth", THIGH))
LONGER_THAN_A_RECORDING_S, VISIT_CLIPS = 86_400, 40


def without(dataset, sites, corpus, held_out):
    folder = held_out / f"without-{dataset}"
    for part in {body_part(site) for site in sites}:
        if not (folder / f"identity_{part}.npz").exists():
            fit(
                part, corpus, lambda recording: not recording.reserved and recording.entry["dataset"] != dataset, folder
            )
    return folder


def scores_of(trials):
    """Of owners, and of strangers."""
    scored = [trial for trial in trials if trial.score is not None]
    return tuple(np.array([t.score for t in scored if t.is_genuine == genuine]) for genuine in (True, False))


def rank_one(trials):
    by_probe = defaultdict(list)
    for trial in (trial for trial in trials if trial.score is not None):
        by_probe[trial.probe].append(trial)
    contests = [rivals for rivals in by_probe.values() if {trial.is_genuine for trial in rivals} == {True, False}]
    return [max(rivals, key=lambda trial: trial.score).is_genuine for rivals in contests]


def closest_people(strangers):
    """For each enrolment, the trials of the stranger who scores highest on average."""
    scores = defaultdict(lambda: defaultdict(list))
    for trial in strangers:
        scores[trial.enrolment][trial.walker["name"]].append(trial.score)
    closest = {number: max(own, key=lambda name: fmean(own[name])) for number, own in scores.items()}
    return [trial for trial in strangers if closest[trial.enrolment] == trial.walker["name"]]


def _pct(flags, digits=0):
    return f"{100 * fmean(flags):.{digits}f}" if len(flags := list(flags)) else "-"


def _eer(genuine, impostor):
    return f"{100 * equal_error(genuine, impostor)[0]:.1f}" if len(genuine) and len(impostor) else "-"


def _each(by_method, figure):
    return " / ".join(figure(by_method[method]) for method in METHODS)


def _decided(trials, genuine, decision, digits=0):
    return _pct((trial.decision == decision for trial in trials if trial.is_genuine == genuine), digits)


def _attacks(trials):
    strangers = [trial for trial in trials if not trial.is_genuine and trial.score is not None]
    sexed = [trial for trial in strangers if trial.owner["sex"] and trial.walker["sex"]]
    same, other = ([t for t in sexed if (t.owner["sex"] == t.walker["sex"]) == alike] for alike in (True, False))
    groups = strangers, closest_people(strangers), same, other
    return [_eer(scores_of(trials)[0], [trial.score for trial in group]) for group in groups]


def _lived(recordings, template, matcher):
    """The verdict after each glimpse. The nodes come off between recordings."""
    authenticator = Authenticator(Context("owner", (), uuid.uuid4()), {"owner": template}, "default", matcher)
    for number, clips in enumerate(recordings):
        start_t = number * LONGER_THAN_A_RECORDING_S
        authenticator.take_off(start_t)
        for clip in clips:
            authenticator.add_clip(replace(clip, t=clip.t + start_t, end_t=clip.end_t + start_t))
            if authenticator.verdict.decision != "enrolling":
                yield authenticator.verdict.decision


def _everyday(recordings, sites, models, folder):
    matcher, days = matcher_for("default", folder), defaultdict(list)
    for recording in recordings:
        days[recording.subject].append(clips_of(Clip(recording, 0, np.inf), tuple(sites.items()), models, "default"))
    own, others = [], []
    for owner, lived in days.items():
        if decisions := list(_lived(lived, template := GaitTemplate(), matcher)):
            own.append(decisions)
            visits = (max(days[name], key=len)[:VISIT_CLIPS] for name in days if name != owner)
            others += filter(None, (list(_lived([visit], template.copy(), matcher)) for visit in visits))
    shares = [
        [[fmean(d == kind for d in ds) for ds in group] for kind in ("genuine", "impostor")] for group in (own, others)
    ]
    return len(own), _pct(shares[0][0]), _pct(shares[0][1], 1), _pct(shares[1][0], 1), _pct(shares[1][1])


def print_accuracy(corpus, chosen, models):
    results, labels = {}, {}
    for case, (dataset, sites, protocol) in CASES.items():
        enrolled, folder = enrolments(chosen(dataset), protocol), without(dataset, sites, corpus, models.folder)
        results[case] = {method: trials_of(enrolled, sites, method, models, folder) for method in METHODS}
        labels[case] = f"{case} (`{dataset}`)", people(probe.recording for e in enrolled for probe in e.own_probes)
    figures = (
        lambda trials: _pct(trial.score is not None for trial in trials),
        lambda trials: _eer(*scores_of(trials)),
        lambda trials: _pct(rank_one(trials)),
    )
    print_table(
        f"Authentication, {' / '.join(METHODS.values())}",
        ["Case", "People", "Scored, %", "EER, %", "Rank 1, %"],
        ([*labels[case], *(_each(by_method, figure) for figure in figures)] for case, by_method in results.items()),
    )
    outcomes = (True, "genuine", 0), (True, "impostor", 0), (False, "genuine", 1), (False, "impostor", 0)
    print_table(
        f"Decisions, % of walks, {' / '.join(METHODS.values())}",
        ["Case", "Owner `genuine`", "Owner `impostor`", "Stranger `genuine`", "Stranger `impostor`"],
        (
            [case, *(" / ".join(_decided(by_method[method], *outcome) for method in METHODS) for outcome in outcomes)]
            for case, by_method in results.items()
        ),
    )
    print_table(
        f"Informed impostors, EER in %, {' / '.join(METHODS.values())}",
        ["Case", "Anyone", "Closest person", "Same sex", "Other sex"],
        ([case, *map(" / ".join, zip(*map(_attacks, results[case].values()), strict=True))] for case in ATTACKED),
    )
    print_table(
        "Self-enrolment in everyday life, % of steady walking",
        ["Data", "Node", "Owners", "Owner `genuine`", "Owner `impostor`", "Stranger `genuine`", "Stranger `impostor`"],
        (
            [
                f"`{name}`",
                *sites.values(),
                *_everyday(chosen(name), sites, models, without(name, sites, corpus, models.folder)),
            ]
            for name, sites in EVERYDAY
        ),
    )
    curves = {case: {name: scores_of(results[case][method]) for method, name in METHODS.items()} for case in PLOTTED}
    plot_det(curves, models.folder / "det.svg")
    print(f"\nThe DET plot is in {models.folder / 'det.svg'}")
