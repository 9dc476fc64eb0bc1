"""Run the analyses on motions held in memory."""

import uuid

import numpy as np
from scipy.spatial.transform import Rotation

from gaithub.alignment.grid import Resampler
from gaithub.analyses.context import Context
from gaithub.analyses.pipeline import Pipeline
from gaithub.config.settings import Settings
from gaithub_nodes import Motion

LEGS = ("waist", "shank_left", "shank_right")
EVERYWHERE = (*LEGS, "wrist", "pocket")


def context_for(sites, **settings):
    return Context("wearer", tuple(sites), uuid.UUID(int=0), Settings(**settings))


def pipeline_for(sites, personal=None, normal=None, templates=None, **settings):
    return Pipeline(context_for(sites, **settings), personal, normal=normal, templates=templates)


def analyse(motions, sites=LEGS, **options):
    return analyse_with(pipeline_for(sites, **options), motions, sites)


def analyse_with(pipeline, motions, sites):
    events = []
    for site in sites:
        motion, resampler = motions[site], Resampler(site)
        events += pipeline.feed(resampler.push(motion.times, motion.values, motion.rate_hz) + resampler.finish())
    return events + pipeline.finish()


def analyse_in_pieces(motions, seed, largest, **options):
    """The sites take turns at random, with blocks of random sizes."""
    rng, pipeline, events = np.random.default_rng(seed), pipeline_for(motions, **options), []
    resamplers, taken = {site: Resampler(site) for site in motions}, dict.fromkeys(motions, 0)
    while taken:
        site = list(taken)[rng.integers(len(taken))]
        motion, rows = motions[site], slice(taken[site], taken[site] + rng.integers(1, largest))
        events += pipeline.feed(resamplers[site].push(motion.times[rows], motion.values[rows], motion.rate_hz))
        taken[site] = rows.stop
        if rows.stop >= len(motion.times):
            events += pipeline.feed(resamplers[site].finish())
            del taken[site]
    return events + pipeline.finish()


def by_id(events):
    return {event.id: event for event in events}


def of_type(events, *kinds):
    return [event for event in events if event.type in kinds]


def only_bout(events):
    (bout,) = of_type(events, "gait")
    return bout


def without(motion, start_t, end_t):
    keep = (motion.times < start_t) | (motion.times > end_t)
    return Motion(motion.times[keep], motion.values[keep])


def lying_still(motion):
    noise = np.random.default_rng(0).normal(size=motion.values.shape) * 0.02
    return Motion(motion.times, noise + np.array([0, 0, 9.81, 0, 0, 0]))


def spliced(first, then, at_t):
    """One motion up to that time, and another from there on."""
    before, after = first.times < at_t, then.times >= at_t
    return Motion(np.r_[first.times[before], then.times[after]], np.vstack([first.values[before], then.values[after]]))


def crawling(walk, from_t, tilt_deg=80):
    """From then on the node is tipped, by default nearly level."""
    values, axis = walk.values.copy(), np.cross(walk.values[:1000, :3].mean(axis=0), [1, 0, 0])
    prone = Rotation.from_rotvec(np.radians(tilt_deg) * axis / np.linalg.norm(axis))
    values[walk.times > from_t, :3] = prone.apply(values[walk.times > from_t, :3])
    return Motion(walk.times, values)


def lossy(motion, until_t=31):
    keep = (motion.times % 0.6 > 0.1) | (motion.times > until_t)
    return Motion(motion.times[keep], motion.values[keep])


def turned(motion, seed):
    matrix = Rotation.from_quat(np.random.default_rng(seed).normal(size=4)).as_matrix()
    return Motion(motion.times, (motion.values.reshape(-1, 2, 3) @ matrix).reshape(-1, 6))


def resampled(motion, rate_hz, gyro):
    times = np.arange(int(motion.times[-1] * rate_hz)) / rate_hz
    return Motion(times, motion.sampler(rate_hz)(times)[:, : 6 if gyro else 3])


def distance_to_nearest(times, others):
    return np.abs(np.subtract.outer(np.asarray(times), np.asarray(others))).min(axis=1)
