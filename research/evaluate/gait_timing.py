"""Pair found foot strikes and toe offs with those of a reference, and pool their errors."""

from dataclasses import dataclass, field

import numpy as np

from gaithub_protocol import Stride
from harness.corpus import inside
from harness.replay import analyse_recording

SHANK_TOLERANCE_S, WAIST_TOLERANCE_S = 0.15, 0.25
SIDES = ("left", "right")


def strides_of(events):
    return [event for event in events if isinstance(event, Stride)]


def strikes_of(strides):
    return np.unique([t for stride in strides for t in (stride.t, stride.end_t)])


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
            strides = strides_of(analyse_recording(recording, {site: site}, models, **sensor))
            toe_offs = [stride.toe_off_t for stride in strides if stride.toe_off_t is not None]
            timing.add(recording, [side], strikes_of(strides), toe_offs)
    return timing


def waist_timing(walks, models, **sensor):
    timing = Timing()
    for recording in walks:
        timing.add(
            recording, SIDES, strikes_of(strides_of(analyse_recording(recording, {"waist": "waist"}, models, **sensor)))
        )
    return timing
