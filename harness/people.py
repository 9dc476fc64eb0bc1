"""Synthetic people whom authentication can tell apart."""

import functools

from gaithub.analyses.identity.methods import matcher_for
from gaithub.analyses.identity.template import GaitTemplate
from gaithub.analyses.identity.template_learning import enroll_at_once
from gaithub_nodes import Recording, Stand, Walk, Walker
from harness.analysis import analyse_with, pipeline_for

OWNER, HOUSEMATE, STRANGER = (Walker(identity=identity, individuality=1) for identity in range(3))
WAIST = ("waist",)


def stroll(walker, seconds=30, seed=1):
    """Walks from 2 s on, and stands for 14 s afterwards."""
    return walker.perform(Stand(2), Walk(seconds), Stand(14), seed=seed)


def in_turn(*takes, pause_s=0.0):
    return functools.reduce(lambda first, second: Recording.followed_by(first, second, pause_s), takes)


@functools.cache
def clips_of(walker, sites=WAIST, method="default", seconds=40, seed=0):
    pipeline = pipeline_for(sites, authentication=method)
    pipeline.identity.collected = []
    analyse_with(pipeline, stroll(walker, seconds, seed).motions, sites)
    return pipeline.identity.collected


def template_of(walker, sites=WAIST, method="default"):
    enroll_at_once(template := GaitTemplate(), clips_of(walker, sites, method), matcher_for(method))
    return template
