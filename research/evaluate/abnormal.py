"""Stumbles against the published model and its linear baseline, and freezing with each person left out in turn."""

import functools
import shutil
from collections import defaultdict
from unittest import mock

import numpy as np

from gaithub.alignment.streams import GRID_HZ, Block
from gaithub.analyses.abnormal.normal import STUMBLE_METHODS, NormalGait
from gaithub.analyses.abnormal.stumble_methods import HemmatpourScorer, SuddenErrorScorer
from harness.corpus import recordings
from research.evaluate.scoring import Models, pieces_of, pipeline_for, run, streams_of
from research.fit import freezing as fit
from research.fit.activity_material import on_grid
from research.tables import people, print_table

WAIST = {"waist": "waist"}
RECIPES = {
    "Linear ARX, FIT": functools.partial(HemmatpourScorer, units=0),
    "NARX, FIT (`paper`)": HemmatpourScorer,
    "`default` without its sigmoid units": functools.partial(SuddenErrorScorer, units=0),
    "`default`": SuddenErrorScorer,
}
# The data set, its node, and the site that it stands for.
EVERYDAY = (
    ("har70", "waist", "waist"),
    ("harth", "waist", "waist"),
    ("hapt", "waist", "waist"),
    ("motionsense", "pocket", "pocket"),
)


def onsets(events):
    return [event for event in events if event.type == "abnormal_gait"]


def by_person(chosen, key=lambda recording: None):
    grouped = defaultdict(lambda: defaultdict(list))
    for recording in chosen:
        grouped[recording.subject][key(recording)].append(recording)
    return grouped.values()


def enrolled(walks, models, span_s=(0, np.inf)):
    normal = NormalGait()
    for walk in walks:
        run(streams_of(walk, WAIST, span_s), models, normal=normal)
    return normal


def acted_trials(trials):
    """For each person: a slow and a quick walk, and their acted stumbles."""
    for own in by_person(trials, lambda recording: recording.entry["labels"][0]["original"][:3]):
        if own["D01"] and own["D02"] and own["D18"]:
            yield [own["D01"][0], own["D02"][0]], own["D18"]


def acted(trials, models):
    """The events of each stumble, and of 12 s clips from the halves of the walks that were not learned."""
    stumbles, clips = [], []
    for walks, stumbled in acted_trials(trials):
        normal = enrolled(walks, models, (50, np.inf))
        stumbles += [onsets(run(streams_of(trial, WAIST), models, normal=normal.copy())) for trial in stumbled]
        streams = (streams_of(walk, WAIST, (t, t + 12)) for walk in walks for t in (0, 12, 24, 36))
        clips += [onsets(run(stream, models, normal=normal.copy())) for stream in streams]
    return stumbles, clips


def hurried(trials, models):
    """The events when a slow walk, which is all that was learned, fades into the same person's quick walk in 2 s."""
    fade = np.linspace(0, 1, 2 * GRID_HZ)[:, None]
    for walks, _ in acted_trials(trials):
        slow, quick = (on_grid(walk, "waist") for walk in walks)
        for start in 20 * GRID_HZ, 35 * GRID_HZ, 50 * GRID_HZ:
            before, after = slow[: start + 20 * GRID_HZ], quick[start : start + 15 * GRID_HZ]
            between = before[-len(fade) :] * (1 - fade) + after[: len(fade)] * fade
            samples = np.vstack([before[: -len(fade)], between, after[len(fade) :]])
            yield onsets(run({"waist": (np.arange(len(samples)) / GRID_HZ, samples)}, models))


def retest(walks, models):
    """Events and minutes of the second visits, learned on the first."""
    events = minutes = 0
    for visits in by_person(walks, lambda recording: recording.entry.get("session")):
        if visits["1"] and visits["2"]:
            second, normal = visits["2"][0], enrolled(visits["1"][:1], models)
            events += len(onsets(run(streams_of(second, WAIST), models, normal=normal)))
            minutes += sum(end - start for start, end in second.spans("walking")) / 60
    return events, minutes


def everyday(chosen, node, site, models):
    """Events, and minutes of walking and stairs, while the model learns by itself from each person's first walk on."""
    events = minutes = 0
    for own in by_person(recording for recording in chosen if recording.has(node)):
        normal = NormalGait()
        for recording in own[None]:
            events += len(onsets(run(streams_of(recording, {site: node}), models, normal=normal)))
            minutes += sum(end - start for start, end in recording.spans("walking", "stairs_up", "stairs_down")) / 60
    return events, minutes


def delays_s(trials, models):
    """From the onset of each acted stumble until its event, with samples that come every tenth of a second."""
    for walks, stumbled in acted_trials(trials):
        normal = enrolled(walks, models, (50, np.inf))
        for trial in stumbled:
            whole = pieces_of("waist", *streams_of(trial, WAIST)["waist"])
            acc, gyro = (
                np.vstack([getattr(p, name) for p in whole if isinstance(p, Block)]) for name in ("acc", "gyro")
            )
            pipeline = pipeline_for(WAIST, models, normal=normal.copy())
            for start in range(0, len(acc), 5):
                block = Block("waist", start, acc[start : start + 5], gyro[start : start + 5], GRID_HZ)
                if found := onsets(pipeline.feed([block])):
                    yield block.end / GRID_HZ - _first_jolt_t(acc, found[0].t)
                    break


def _first_jolt_t(acc, near_t):
    """A model-labelled onset: where the jolt first reaches half of its peak, within 2 s of the event."""
    start = max(0, round((near_t - 2) * GRID_HZ))
    jolt = np.linalg.norm(np.diff(acc[start : round((near_t + 2) * GRID_HZ)], axis=0), axis=1)
    return (start + np.argmax(jolt >= jolt.max() / 2)) / GRID_HZ


def freezing(chosen, models, nodes=fit.SHANKS):
    """Each freeze's delay or None, the false events, and the minutes without freezing."""
    delays, false, minutes = [], 0, 0.0
    for recording in chosen:
        sites = {node: node for node in nodes if recording.has(node)}
        episodes = [e for e in run(streams_of(recording, sites), models) if e.type == "abnormal_gait_end"]
        caught, wrong = fit.matches(freezes := recording.spans("abnormal_gait"), episodes)
        delays += [episode and episode.t - freeze[0] for freeze, episode in zip(freezes, caught, strict=True)]
        false += len(wrong)
        minutes += (recording.duration_s(next(iter(sites))) - sum(end - start for start, end in freezes)) / 60
    return delays, false, minutes


def _models_without(person, corpus, models, effort):
    folder = models.folder / f"without-{person[1]}"
    if not (folder / "freezing_shank.npz").exists():
        fit.fit("shank", corpus, lambda recording: fit.person(recording) != person, folder, effort)
        for name in "activity_shank.npz", "intensity_shank.npz":
            shutil.copy(models.folder / name, folder)
    return Models(folder, models.gait)


def print_stumbles(reserved, models):
    rows = []
    for name, recipe in RECIPES.items():
        with mock.patch.dict(STUMBLE_METHODS, default=recipe):
            stumbles, clips = acted(reserved("sisfall"), models)
            hurries = list(hurried(reserved("sisfall"), models))
            counts = [retest(reserved("stroke_walk"), models)]
            counts += [everyday(reserved(dataset), node, site, models) for dataset, node, site in EVERYDAY]
        shares = [f"{sum(map(bool, each))} of {len(each)}" for each in (stumbles, clips, hurries)]
        rows.append([name, *shares, *(f"{10 * events / minutes:.2f}" for events, minutes in counts)])
    walked = zip(["stroke_walk", *(dataset for dataset, *_ in EVERYDAY)], counts, strict=True)
    header = [
        "Model",
        "Stumbles caught",
        "Normal clips flagged",
        "Hurrying flagged",
        *(f"`{name}` ({n[1]:.0f} min)" for name, n in walked),
    ]
    print_table("Stumbles, and false events per 10 minutes", header, rows)
    delays = np.array(list(delays_s(reserved("sisfall"), models)))
    print(f"\nDelay: median {np.median(delays):.2f} s; {(delays <= 1).sum()} of {len(delays)} within 1 s;", end=" ")
    print(f"longest {delays.max():.2f} s. {sum(len(events) > 1 for events in stumbles)} gave more than one event.")


def print_freezing(corpus, reserved, models, effort):
    rows = []
    for dataset, label, nodes in (
        ("pd_freezing", "both shanks", fit.SHANKS),
        ("pd_freezing", "left shank", ["shank_left"]),
        ("daphnet", "one shank, no gyroscope", fit.SHANKS),
    ):
        results = [
            freezing(own[None], _models_without(fit.person(own[None][0]), corpus, models, effort), nodes)
            for own in by_person(recordings(corpus, dataset))
        ]
        rows.append(_freezing_row(dataset, label, people(recordings(corpus, dataset)), results))
    for dataset in "stroke_treadmill", "hugadb_walk":
        rows.append(
            _freezing_row(dataset, "both shanks", people(reserved(dataset)), [freezing(reserved(dataset), models)])
        )
    header = [
        "Data",
        "Nodes",
        "People",
        "Freezes caught",
        "Median onset error",
        "False events",
        "Minutes without freezing",
    ]
    print_table("Freezing", header, rows)


def _freezing_row(dataset, label, count, results):
    delays = [delay for own, *_ in results for delay in own]
    caught = [delay for delay in delays if delay is not None]
    found = [f"{len(caught)} of {len(delays)}", f"{np.median(caught):+.1f} s"] if caught else ["", ""]
    return [f"`{dataset}`", label, count, *found, sum(r[1] for r in results), f"{sum(r[2] for r in results):.0f}"]
