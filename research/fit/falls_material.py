"""Gather impacts that are falls, and impacts that are not, for the fall models."""

import numpy as np

from gaithub._util.interpolation import interpolate
from gaithub.alignment.streams import GRID_HZ
from gaithub.analyses.falls.features import REST, ImpactWindow, fall_features
from gaithub.analyses.falls.impacts import AFTER, BEFORE, around, find_impacts
from gaithub_protocol.units import GRAVITY_M_S2
from harness.corpus import recordings
from research.fit.activity_material import on_grid
from research.fit.decoys import smooth_noise

# (data set, node)
TRIALS = {
    "waist": (("sisfall", "waist"), ("umafall", "waist")),
    "pocket": (("umafall", "pocket"),),
    "wrist": (("wedafall", "wrist"), ("umafall", "wrist")),
}
DAILY_LIFE = {
    "waist": (("harth", "waist"), ("har70", "waist"), ("hapt", "waist")),
    "pocket": (
        ("harth", "thigh"),
        ("har70", "thigh"),
        ("lendt", "thigh"),
        ("wisdm", "pocket"),
        ("motionsense", "pocket"),
    ),
    "wrist": (("wisdm", "wrist"), ("dsads", "wrist")),
}
TRIAL_TAKES = {"waist": 5, "pocket": 24, "wrist": 12}
# `hapt` shows a sensor being put on and taken off, the commonest false alarm. Few people fell with a pocket sensor,
# so the falls of `sisfall` add their variety.
EXTRA = {"waist": (("hapt", "waist", 24),), "pocket": (("hapt", "waist", 24), ("sisfall", "waist", 3))}
# Most impacts are footsteps, and a few of them say it all.
MAX_STEPS = 12


def padded(acc):
    return np.vstack([np.full((BEFORE, 3), np.nan), acc, np.full((AFTER, 3), np.nan)])


def landing(recording, acc):
    """The sample at which a trial's fall ends: the hardest impact that stillness follows. Model-labelled."""
    start_s, end_s = recording.spans("fall")[0]
    acc = padded(acc)
    rows = find_impacts(acc)
    rows = rows[(rows - BEFORE >= (start_s - 0.5) * GRID_HZ) & (rows - BEFORE <= end_s * GRID_HZ)]
    if not len(rows):
        return None
    restless = np.nan_to_num(ImpactWindow(around(acc, rows)).movement_g[:, REST], nan=1.0)
    return rows[np.argmax(np.linalg.norm(acc[rows], axis=1) / (1 + restless))] - BEFORE


def through_another_sensor(acc, rng):
    """Slower, noisier, badly calibrated or clipping early, on a gentler or rougher person."""
    if rng.random() < 0.35:
        step = GRID_HZ / rng.uniform(20, 30)
        slow = interpolate(acc, np.arange(rng.random(), len(acc) - 1, step), 1.0)
        acc = interpolate(slow, np.minimum(np.arange(len(acc)) / step, len(slow) - 1), 1.0)
    size = np.linalg.norm(acc, axis=1, keepdims=True) / GRAVITY_M_S2
    acc = acc * np.maximum(size, 1) ** rng.normal(-0.03, 0.12)
    acc = acc * rng.normal(1, 0.02, 3) + rng.normal(0, 0.25, 3) + rng.normal(0, rng.uniform(0, 0.25), acc.shape)
    limit = GRAVITY_M_S2 * rng.choice([2, 4, 16], p=[0.1, 0.3, 0.6])
    return np.clip(acc, -limit, limit)


def struggling(acc, fell_at, rng):
    """Actors lie still after a fall. Someone who has really fallen may thrash about at once."""
    noise = np.column_stack([smooth_noise(rng, len(acc), rng.uniform(2, 10)) for _ in range(3)])
    return acc + noise * rng.uniform(0.4, 1.8) * np.clip((np.arange(len(acc)) - fell_at) / GRID_HZ * 2, 0, 1)[:, None]


def with_outage(acc, moment, rng):
    """The link drops about the given sample, for a few packets or for good, or it has only just come back."""
    acc = acc.copy()
    start = max(0, moment + int(GRID_HZ * rng.uniform(-0.3, 1.5)))
    match rng.integers(4):
        case 0:
            acc[max(0, start - GRID_HZ // 2) : start + int(GRID_HZ * rng.uniform(-0.4, 0.5))] = np.nan
        case 1:
            acc[: max(0, moment - int(GRID_HZ * rng.uniform(0, 2)))] = np.nan
        case _:
            acc[start:] = np.nan
    return acc


def examples(recording, node, takes, population, rng):
    """Yield features and whether they are of a fall, from several takes of one recording."""
    original = on_grid(recording, node)[:, :3]
    fell_at = landing(recording, original) if recording.spans("fall") else None
    if len(original) < BEFORE or (recording.spans("fall") and fell_at is None):
        return
    for take in range(takes):
        acc = through_another_sensor(original, rng) if take else original
        # At the wrist, the stillness afterwards is most of what tells a fall from a knock.
        if take and fell_at is not None and node != "wrist" and rng.random() < 0.2:
            acc = struggling(acc, fell_at, rng)
        for piece, offset in [(acc, 0), *outages(acc, fell_at, rng)]:
            piece = padded(piece)
            rows = find_impacts(piece)
            if not len(rows):
                continue
            features = fall_features(ImpactWindow(around(piece, rows)), population)
            if fell_at is None:
                yield thinned(features, piece, rows, rng), False
                continue
            late_s = (rows - BEFORE + offset - fell_at) / GRID_HZ
            yield thinned(features[late_s < -3], piece, rows[late_s < -3], rng), False
            if np.abs(late_s).min() < 0.7:
                yield features[[np.abs(late_s).argmin()]], True


def outages(acc, fell_at, rng):
    """Yield excerpts with an outage in them, and where each starts."""
    rows = find_impacts(padded(acc)) - BEFORE
    moments = [fell_at] if fell_at is not None else rng.choice(rows, 1 + len(rows) // 100) if len(rows) else []
    for moment in moments:
        start = max(0, moment - BEFORE - GRID_HZ)
        yield with_outage(acc[start : moment + AFTER + GRID_HZ], moment - start, rng), start


def thinned(features, acc, rows, rng):
    """Keep all impacts with a change of posture or rest after them, and a few of the others."""
    moment = ImpactWindow(around(acc, rows))
    ordinary = (moment.tilt_deg < 25) & (moment.movement_g[:, REST] > 0.15)
    return features[~ordinary | (rng.random(len(rows)) * ordinary.sum() < MAX_STEPS)]


def sources(site):
    """Yield (data set, node, takes of each recording)."""
    yield from ((*source, TRIAL_TAKES[site]) for source in TRIALS[site])
    yield from ((*source, 2) for source in DAILY_LIFE[site])
    yield from EXTRA.get(site, ())


def material(corpus, site, use, effort, population, rng):
    """Yield (recording, features, whether they are of a fall)."""
    for dataset, node, takes in sources(site):
        for recording in (r for r in recordings(corpus, dataset) if use(r) and r.has(node)):
            for features, fell in examples(recording, node, max(1, round(effort * takes)), population, rng):
                yield recording, features, fell
