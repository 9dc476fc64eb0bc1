"""The fall tables of docs/accuracy.md."""

import numpy as np
from sklearn.metrics import f1_score

from gaithub.alignment.streams import GRID_HZ
from research.evaluate.scoring import analyse, mounted, run
from research.fit.activity_material import on_grid
from research.fit.falls_material import DAILY_LIFE, TRIALS, landing
from research.tables import METHODS, names, people, print_table

ALL_SITES = ("waist", "pocket", "wrist", "shank")
# Data sets that can be left out whole, because another has falls at the same site.
LEFT_OUT = tuple((site, dataset) for site, sources in TRIALS.items() if len(sources) > 1 for dataset, _ in sources)
# When the samples stop and resume, in seconds from the impact.
OUTAGES = {
    "from 0.5 s after the impact, for good": (0.5, np.inf),
    "from 0.1 s before the impact, for good": (-0.1, np.inf),
    "from 1.5 s before the impact to 1.5 s after": (-1.5, 1.5),
}


def alarms(events):
    return sum(event.type == "fall" and event.state == "detected" for event in events)


def outcomes(trials, sites, models, method="default"):
    """For each trial, whether it holds a fall, and whether the alarm went off."""
    raised = [alarms(analyse(trial, {site: site for site in sites}, models, method=method)) > 0 for trial in trials]
    return np.array([bool(trial.spans("fall")) for trial in trials]), np.array(raised)


def having(chosen, sites):
    return [recording for recording in chosen if all(map(recording.has, sites))]


def trial_row(trials, sites, models):
    (fell, paper), (_, default) = (outcomes(trials, sites, models, method) for method in METHODS)
    found, false = (
        [f"{(raised & kind).sum()}" for raised in (paper, default)] + [kind.sum()] for kind in (fell, ~fell)
    )
    f1 = [f"{f1_score(fell, raised):.3f}" if fell.any() else "" for raised in (paper, default)]
    counts = (f"{ours} ({theirs}) of {total}" if total else "" for theirs, ours, total in (found, false))
    return ", ".join(sites), names([trials[0].entry["dataset"]]), people(trials), *counts, *f1


def trial_rows(chosen, models):
    for site, sources in TRIALS.items():
        for dataset, _ in sources:
            yield trial_row(having(chosen(dataset), [site]), [site], models)
    for sites in ALL_SITES[1:3], ALL_SITES:
        yield trial_row(having(chosen("umafall"), sites), sites, models)


def older_rows(chosen, models):
    for dataset, site in ("sisfall", "waist"), ("wedafall", "wrist"):
        yield trial_row([r for r in chosen(dataset) if r.entry["meta"]["group"] == "elderly"], [site], models)


def daily_rows(chosen, models):
    for site, sources in [*DAILY_LIFE.items(), ("waist", [("har70", "waist")])]:
        clips = [(recording, node) for dataset, node in sources for recording in having(chosen(dataset), [node])]
        hours = sum(recording.duration_s(node) for recording, node in clips) / 3600
        counts = [sum(alarms(analyse(r, {site: node}, models, method=m)) for r, node in clips) for m in METHODS]
        yield site, names(dataset for dataset, _ in sources), f"{hours:.1f}", *counts


def found_despite(outage_s, trial, site, models):
    if (sample := landing(trial, on_grid(trial, site)[:, :3])) is None:
        return False
    times, samples = mounted(trial, site)
    keep = (times < max(0.2, sample / GRID_HZ + outage_s[0])) | (times > sample / GRID_HZ + outage_s[1])
    return alarms(run({site: (times[keep], samples[keep])}, models)) > 0


def outage_rows(chosen, models):
    falls = {
        site: [r for dataset, _ in sources for r in having(chosen(dataset), [site]) if r.spans("fall")]
        for site, sources in TRIALS.items()
    }
    for name, outage_s in OUTAGES.items():
        shares = (np.mean([found_despite(outage_s, r, site, models) for r in falls[site]]) for site in falls)
        yield name, *(f"{100 * share:.0f}" for share in shares)


def print_accuracy(chosen, models, models_without):
    """`models_without(dataset)` are fitted on nothing of that data set."""
    header = ("Nodes", "Data", "People", "Falls found", "Other trials with an alarm", "F1, paper", "Default")
    print_table("Acted falls: default (paper)", header, trial_rows(chosen, models))
    print_table("Older people", header, older_rows(chosen, models))
    rows = (trial_row(having(chosen(dataset), [site]), [site], models_without(dataset)) for site, dataset in LEFT_OUT)
    print_table("The data set left out whole", header, rows)
    print_table("False alarms", ("Node", "Data", "Hours", "Alarms, paper", "Default"), daily_rows(chosen, models))
    print_table("Falls found when samples are lost, %", ("No samples", *TRIALS), outage_rows(chosen, models))
