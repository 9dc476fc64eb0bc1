"""Fit the freezing detector, and set its threshold on people whom the trees have not seen."""

import functools
from typing import NamedTuple

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier

from gaithub.alignment.streams import GRID_HZ
from gaithub.analyses.abnormal.freezes import FreezeTracker
from gaithub.analyses.abnormal.trembling import HOP, WINDOW, Threshold, band_powers, trembling_features
from harness.corpus import inside, recordings
from research.fit import export
from research.fit.activity_material import on_grid

FREEZING = ("pd_freezing", "daphnet")
NEVER_FREEZING = ("stroke_treadmill", "hugadb_walk", "umafall")
SHANKS = ("shank", "shank_left", "shank_right")
# Raters place the edges of a freeze to within about a second.
TOLERANCE_S = 1.0
FIRST_HOP = -(-WINDOW // HOP)


class Track(NamedTuple):
    recording: object
    features: np.ndarray
    frozen: np.ndarray


def person(recording):
    return recording.entry["dataset"], recording.subject


@functools.cache
def tracks_of(corpus, dataset):
    tracks = []
    for recording in recordings(corpus, dataset):
        for node in (node for node in SHANKS if recording.has(node)):
            features = trembling_features(band_powers(on_grid(recording, node)[-WINDOW % HOP :, :3]))
            middles = ((FIRST_HOP + np.arange(len(features))) * HOP - WINDOW / 2) / GRID_HZ
            tracks.append(Track(recording, features, inside(middles, recording.spans("abnormal_gait"))))
    return tracks


def matches(freezes, episodes):
    """For each freeze, the first episode that overlaps it, or None; and the episodes that overlap none."""

    def overlap(freeze, episode):
        return episode.t < freeze[1] + TOLERANCE_S and episode.end_t > freeze[0] - TOLERANCE_S

    caught = [next((episode for episode in episodes if overlap(freeze, episode)), None) for freeze in freezes]
    return caught, [episode for episode in episodes if not any(overlap(freeze, episode) for freeze in freezes)]


def _trees(tracks, others, effort):
    features = np.vstack([track.features for track in tracks] + [track.features[::5] for track in others])
    frozen = np.zeros(len(features), bool)
    labels = np.concatenate([track.frozen for track in tracks])
    frozen[: len(labels)] = labels
    booster = HistGradientBoostingClassifier(
        max_iter=max(5, round(60 * effort)), max_depth=4, min_samples_leaf=40, early_stopping=False, random_state=0
    )
    return export.boosted_trees(booster.fit(features, frozen))


def _event_f1(scored, threshold):
    hits = errors = 0
    for track, scores in scored:
        tracker, episodes = FreezeTracker(), []
        for hop, score in enumerate([*(scores - threshold), None], FIRST_HOP):
            if (episode := tracker.step(hop, score, [])) and episode is not tracker.open:
                episodes.append(episode)
        caught, false = matches(track.recording.spans("abnormal_gait"), episodes)
        hits, errors = hits + len(caught) - caught.count(None), errors + caught.count(None) + len(false)
    return 2 * hits / (2 * hits + errors)


def fit_freezing(part, corpus, use, folder, effort):
    tracks, others = (
        [track for dataset in datasets for track in tracks_of(corpus, dataset) if use(track.recording)]
        for datasets in (FREEZING, NEVER_FREEZING)
    )
    scored = []
    for left_out in sorted({person(track.recording) for track in tracks}):
        trees = _trees([track for track in tracks if person(track.recording) != left_out], others, effort)
        scored += [(track, trees.logit(track.features)) for track in tracks if person(track.recording) == left_out]
    threshold = max(np.arange(-2, 2.1, 0.25), key=lambda threshold: _event_f1(scored, threshold))
    parts = {"trees": _trees(tracks, others, effort), "threshold": Threshold(threshold)}
    export.save(folder / f"freezing_{part}.npz", parts, FREEZING + NEVER_FREEZING)
