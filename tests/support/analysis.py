"""Run the analyses on motions held in memory."""

import uuid

import numpy as np

from gaithub.alignment.grid import Resampler
from gaithub.analyses.base import Context, Settings
from gaithub.analyses.pipeline import Pipeline
from gaithub_nodes import Motion

LEGS = ("waist", "shank_left", "shank_right")


def pipeline_for(sites, personal=None, **settings):
    return Pipeline(Context("wearer", tuple(sites), uuid.UUID(int=0), Settings(**settings)), personal)


def analyse(motions, sites=LEGS, **options):
    pipeline, events = pipeline_for(sites, **options), []
    for site in sites:
        motion, resampler = motions[site], Resampler(site)
        events += pipeline.feed(resampler.push(motion.times, motion.values, motion.rate_hz) + resampler.finish())
    return events + pipeline.finish()


def of_type(events, kind):
    return [event for event in events if event.type == kind]


def only_bout(events):
    (bout,) = of_type(events, "gait")
    return bout


def without(motion, start_t, end_t):
    keep = (motion.times < start_t) | (motion.times > end_t)
    return Motion(motion.times[keep], motion.values[keep])


def lying_still(motion):
    noise = np.random.default_rng(0).normal(size=motion.values.shape) * 0.02
    return Motion(motion.times, noise + np.array([0, 0, 9.81, 0, 0, 0]))


def distance_to_nearest(times, others):
    return np.abs(np.subtract.outer(np.asarray(times), np.asarray(others))).min(axis=1)
