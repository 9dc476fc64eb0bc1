"""Fit the model that tells where on the body a walk was felt."""

import numpy as np

from gaithub.alignment.streams import GRID_HZ
from gaithub.analyses.activity.features import motion_features
from gaithub.analyses.placement import BODY_PARTS
from gaithub_nodes import Walk, Walker
from research.fit import export
from research.fit.activity import drawn, fit_networks
from research.fit.activity_material import SOURCES, labelled, varied_windows

WINDOWS = 24_000
LEVEL_WALKS = {
    "waist": [(dataset, "waist") for dataset in ("harth", "har70", "hapt", "sisfall", "umafall", "healthy_10m")]
    + [("stroke_walk", "waist"), ("stroke_treadmill", "waist"), ("pd_freezing", "waist"), ("dsads", "chest")],
    "pocket": [(dataset, "pocket") for dataset in ("wisdm", "motionsense", "umafall", "zou_pace")]
    + [(dataset, "thigh") for dataset in ("harth", "har70", "lendt", "dsads", "hugadb_walk")],
    "wrist": [(dataset, "wrist") for dataset in ("wisdm", "wisdm_wrist", "dsads", "wedafall", "umafall")],
    "shank": [("umafall", "shank")]
    + [(d, f"shank_{side}") for d in ("hugadb_walk", "stroke_treadmill", "pd_freezing") for side in ("left", "right")],
}


def fit_placement(name, corpus, use, folder, effort=1.0):
    rng, count, features, classes = np.random.default_rng(0), round(effort * WINDOWS), [], []

    def add(number, sources, wanted, count):
        groups = [[g for g in labelled(corpus, dataset, node, use) if wanted(g.label)] for dataset, node in sources]
        for _, windows in drawn([(1, group) for group in groups], count, rng):
            features.append(motion_features(windows))
            classes.extend([number] * len(windows))

    for number, part in enumerate(BODY_PARTS):
        add(number, LEVEL_WALKS[part], lambda label: label == "walking", count)
        add(len(BODY_PARTS), [source[:2] for source in SOURCES[part]], lambda label: label != "walking", count // 2)
    # So that emulated nodes, in the demo and in other people's tests, are not reported as misplaced.
    for identity in range(max(1, count // 400)):
        manner = {"cadence_steps_per_min": rng.uniform(80, 125), "vigour": rng.uniform(0.6, 1.2)}
        motions = Walker(identity=identity, individuality=identity % 2, **manner).perform(Walk(15)).motions
        for number, site in enumerate(("waist", "pocket", "wrist", "shank_left")):
            samples = motions[site].sampler(GRID_HZ)(np.arange(0, 14, 1 / GRID_HZ))
            features.append(motion_features(varied_windows(samples, rng.integers(150, 550, 15), rng)))
            classes.extend([number] * 15)
    datasets = {dataset for sources in LEVEL_WALKS.values() for dataset, _ in sources}
    export.save(
        folder / "placement_any.npz",
        {"default": fit_networks(np.vstack(features), np.array(classes), effort)},
        datasets,
    )
