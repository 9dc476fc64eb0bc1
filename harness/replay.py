"""Run the analyses on recordings of the corpus, with the shipped models or with others."""

import functools
import uuid
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import signal
from scipy.spatial.transform import Rotation

from gaithub.alignment.grid import Resampler
from gaithub.analyses.context import Context
from gaithub.analyses.gait.network import PhaseModel, shipped_model
from gaithub.analyses.model_files import SHIPPED
from gaithub.analyses.pipeline import Pipeline
from gaithub.config.settings import Person, Settings


@dataclass(frozen=True)
class Models:
    """Where the analyses find their models. By default, the shipped ones."""

    folder: Path = SHIPPED
    gait: object = shipped_model


def models_in(folder):
    return Models(folder, functools.cache(lambda name: PhaseModel.load(folder / f"{name}.npz")))


def mounted(recording, node, gyro=True, rate_hz=None):
    """A node's times and samples, turned by a seeded random rotation."""
    samples, native_hz = recording.samples(node), recording.rate_hz(node)
    turn = Rotation.from_quat(np.random.default_rng(zlib.crc32(f"{recording.name}{node}".encode())).normal(size=4))
    vectors = samples.reshape(len(samples), -1, 3)[:, : 2 if gyro else 1]
    samples = (vectors @ turn.as_matrix()).reshape(len(samples), -1)
    if rate_hz:
        samples = signal.resample_poly(samples, rate_hz, round(native_hz), axis=0, padtype="edge")
    return np.arange(len(samples)) / (rate_hz or native_hz), samples


def pieces_of(site, times, samples):
    resampler = Resampler(site)
    return resampler.push(times, samples, 1 / (times[1] - times[0])) + resampler.finish()


def pipeline_with(sites, models, method="default", personal=None, normal=None, height_cm=None):
    """Authentication is off: it is scored apart, and no other analysis depends on it."""
    settings = Settings(method, person=Person(height_cm), authentication="off")
    context = Context("wearer", tuple(sites), uuid.uuid4(), settings)
    return Pipeline(context, personal, models=models.folder, gait_models=models.gait, normal=normal)


def analyse_streams(streams, models, method="default", personal=None, **wearer):
    """`streams` maps each site to its times and samples."""
    pipeline = pipeline_with(streams, models, method, personal, **wearer)
    events = [event for site, stream in streams.items() for event in pipeline.feed(pieces_of(site, *stream))]
    return events + pipeline.finish()


def streams_of(recording, sites, span_s=(0, np.inf), **sensor):
    """`sites` maps each site to the corpus node that stands there."""
    streams = {}
    for site, node in sites.items():
        times, samples = mounted(recording, node, **sensor)
        keep = (times >= span_s[0]) & (times < span_s[1])
        streams[site] = times[keep], samples[keep]
    return streams


def analyse_recording(recording, sites, models, span_s=(0, np.inf), method="default", personal=None, **sensor):
    return analyse_streams(streams_of(recording, sites, span_s, **sensor), models, method, personal)
