"""Score fall detection on acted falls and on other activities, against the paper's rule."""

import shutil

import numpy as np
from sklearn.metrics import f1_score

from gaithub.alignment.streams import GRID_HZ
from harness.corpus import having
from harness.replay import Models, analyse_recording, analyse_streams, mounted
from research.fit.activity import fit_activity
from research.fit.activity_material import on_grid
from research.fit.falls import fit_falls
from research.fit.falls_material import DAILY_LIFE, TRIALS, landing
from research.tables import METHODS, Table, names, people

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
    raised = [
        alarms(analyse_recording(trial, {site: site for site in sites}, models, method=method)) > 0 for trial in trials
    ]
    return np.array([bool(trial.spans("fall")) for trial in trials]), np.array(raised)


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
        counts = [
            sum(alarms(analyse_recording(r, {site: node}, models, method=m)) for r, node in clips) for m in METHODS
        ]
        yield site, names(dataset for dataset, _ in sources), f"{hours:.1f}", *counts


def found_despite(outage_s, trial, site, models):
    if (sample := landing(trial, on_grid(trial, site)[:, :3])) is None:
        return False
    times, samples = mounted(trial, site)
    keep = (times < max(0.2, sample / GRID_HZ + outage_s[0])) | (times > sample / GRID_HZ + outage_s[1])
    return alarms(analyse_streams({site: (times[keep], samples[keep])}, models)) > 0


def outage_rows(chosen, models):
    falls = {
        site: [r for dataset, _ in sources for r in having(chosen(dataset), [site]) if r.spans("fall")]
        for site, sources in TRIALS.items()
    }
    for name, outage_s in OUTAGES.items():
        shares = (np.mean([found_despite(outage_s, r, site, models) for r in falls[site]]) for site in falls)
        yield name, *(f"{100 * share:.0f}" for share in shares)


def models_without(dataset, held_out):
    """Refit all that a lone node's alarm depends on."""
    folder, use = held_out.without(dataset)
    for site in (site for site, left_out in LEFT_OUT if left_out == dataset):
        if not (folder / f"falls_{site}.npz").exists():
            fit_activity(site, held_out.corpus, use, folder, held_out.effort, intensity_only=True)
            shutil.copy(held_out.folder / f"activity_{site}.npz", folder)
            fit_falls(site, held_out.corpus, use, folder, held_out.effort)
    return Models(folder, held_out.models.gait)


def left_out_rows(held_out):
    for site, dataset in LEFT_OUT:
        yield trial_row(having(held_out.reserved(dataset), [site]), [site], models_without(dataset, held_out))


def tables(held_out):
    reserved, models = held_out.reserved, held_out.models
    header = "Nodes", "Data", "People", "Falls found", "Other trials with an alarm", "F1, paper", "Default"
    yield Table(
        "Acted falls",
        "A fall is found if its trial raises any alarm. The paper's counts are in brackets.",
        header,
        trial_rows(reserved, models),
    )
    yield Table(
        "Older people",
        "The older people on their own, aged 63 to 75 in `sisfall` and 80 to 95 in `wedafall`. They acted no falls.",
        header,
        older_rows(reserved, models),
    )
    yield Table(
        "Falls in an unseen data set",
        "The fall and intensity models were fitted without the scored data set, as they are without any real home. "
        "Only one set has falls at the pocket.",
        header,
        left_out_rows(held_out),
    )
    yield Table(
        "False alarms",
        "Alarms in recordings of other activities. These are busier than a day at home, but `harth` and `har70` have "
        "most lying down and getting up cut out.",
        ("Node", "Data", "Hours", "Alarms, paper", "Default"),
        daily_rows(reserved, models),
    )
    yield Table(
        "Lost samples",
        "The share of falls still found, in %, when samples are cut out around the impact, which is model-labelled.",
        ("No samples", *TRIALS),
        outage_rows(reserved, models),
    )
