"""Run the analyses on corpus recordings, and compare the gait events with the reference."""

import functools
import uuid
import zlib
from dataclasses import dataclass, field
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
from gaithub_protocol import Stride

SHANK_TOLERANCE_S, WAIST_TOLERANCE_S = 0.15, 0.25
SIDES = ("left", "right")


@dataclass(frozen=True)
class Models:
    """By default, the shipped ones."""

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


def pipeline_for(sites, models, method="default", personal=None, normal=None, height_cm=None):
    context = Context("wearer", tuple(sites), uuid.uuid4(), Settings(method, person=Person(height_cm)))
    return Pipeline(context, personal, models=models.folder, gait_models=models.gait, normal=normal)


def run(streams, models, method="default", personal=None, **wearer):
    """`streams` maps each site to its times and samples."""
    pipeline = pipeline_for(streams, models, method, personal, **wearer)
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


def analyse(recording, sites, models, span_s=(0, np.inf), method="default", personal=None, **sensor):
    return run(streams_of(recording, sites, span_s, **sensor), models, method, personal)


def strides_of(events):
    return [event for event in events if isinstance(event, Stride)]


def strikes_of(strides):
    return np.unique([t for stride in strides for t in (stride.t, stride.end_t)])


def inside(times, spans):
    return np.array([any(start <= t <= end for start, end in spans) for t in times], bool)


def paired_errors(reference, found, tolerance_s):
    """Found minus reference for each reference event, one to one. NaN where none is within the tolerance."""
    errors, free = np.full(len(reference), np.nan), np.array(found, float)
    for row, t in enumerate(reference):
        if len(free) and abs(free[nearest := np.abs(free - t).argmin()] - t) <= tolerance_s:
            errors[row], free[nearest] = free[nearest] - t, np.inf
    return errors


@dataclass
class Timing:
    """Errors in seconds, pooled over recordings."""

    strike: list = field(default_factory=list)
    stride: list = field(default_factory=list)
    toe_off: list = field(default_factory=list)
    extra: int = 0

    def add(self, recording, sides, strikes, toe_offs=None):
        covered = recording.entry["events"]["covered"]
        tolerance_s = SHANK_TOLERANCE_S if len(sides) == 1 else WAIST_TOLERANCE_S
        reference = np.sort(np.concatenate([recording.events("foot_strike", side) for side in sides]))
        self.extra += np.isnan(paired_errors(strikes[inside(strikes, covered)], reference, tolerance_s)).sum()
        reference = reference[inside(reference, covered)]
        errors = paired_errors(reference, strikes, tolerance_s)
        apart = len(sides)
        self.strike += list(errors)
        self.stride += list((errors[apart:] - errors[:-apart])[reference[apart:] - reference[:-apart] < 3])
        if toe_offs is not None:
            reference = recording.events("toe_off", sides[0])
            self.toe_off += list(paired_errors(reference[inside(reference, covered)], toe_offs, tolerance_s))

    @property
    def f1(self):
        hits = np.isfinite(self.strike).sum()
        return 2 * hits / (hits + len(self.strike) + self.extra)

    def error_ms(self, kind):
        errors = np.array(getattr(self, kind))
        return 1000 * np.nanmean(np.abs(errors)) if np.isfinite(errors).any() else None


def shank_timing(walks, models, **sensor):
    timing = Timing()
    for recording in walks:
        for side in SIDES:
            site = f"shank_{side}"
            strides = strides_of(analyse(recording, {site: site}, models, **sensor))
            toe_offs = [stride.toe_off_t for stride in strides if stride.toe_off_t is not None]
            timing.add(recording, [side], strikes_of(strides), toe_offs)
    return timing


def waist_timing(walks, models, **sensor):
    timing = Timing()
    for recording in walks:
        timing.add(recording, SIDES, strikes_of(strides_of(analyse(recording, {"waist": "waist"}, models, **sensor))))
    return timing
