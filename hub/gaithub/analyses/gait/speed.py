"""Estimate the length and speed of each stride, and of a walk, with the error to expect.

A shank's gyroscope measures the length. Elsewhere it is a weighted sum of how far the node rises, surges and sways.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np

from gaithub.alignment.streams import Block
from gaithub.analyses.gait.stride_motion import bounce_features, shank_travel_m
from gaithub.analyses.model_files import body_part, load_model
from gaithub_protocol.events.gait import Gait, SlowWalk, SpeedMethod
from gaithub_protocol.units import Floats

# The best first.
METHODS: tuple[SpeedMethod, ...] = get_args(SpeedMethod)
USUAL_HEIGHT_CM = 172.0
# Adults' heights lie some 9 cm from the usual one, and a stride's length goes with the root of that.
UNKNOWN_HEIGHT_SHARE = 0.026
SHORTEST_M, LONGEST_M = 0.1, 2.3
UNLIKE_WALKING = "the node's movement was too unlike the walking that the hub knows"


@dataclass(frozen=True)
class LengthModel:
    """A stride's length at the usual height, as a straight line in `bounce_features`."""

    centre: Floats
    scale: Floats
    weights: Floats
    usual_m: Floats
    reach: Floats
    """How far from the centre a stride may lie, in units of the scale, and still be given a length."""

    def __call__(self, features: Floats) -> Floats:
        scores = (features - self.centre) / self.scale
        lengths_m: Floats = np.where((scores**2).sum(axis=1) <= self.reach**2, scores @ self.weights, np.nan)
        return lengths_m + self.usual_m


@dataclass(frozen=True)
class ErrorModel:
    """The mean absolute error of a method, as it was measured on people left out of fitting."""

    least_m_s: Floats
    share: Floats
    """Of the speed, on top of the least."""
    stride_share: Floats
    """How far single strides lie from their walk's speed. It averages out."""


class StrideLength(NamedTuple):
    """One stride's length, and where it came from."""

    metres: float
    seconds: float
    method: SpeedMethod


class Speedometer:
    """Measures one wearer's strides, and makes the fields that tell the speed in an event."""

    def __init__(self, models: Path, height_cm: float | None) -> None:
        self._models, self._height_cm = models, height_cm
        self._errors: dict[SpeedMethod, list[float]] = {}

    def lengths(self, block: Block, spans_t: Floats) -> list[StrideLength | None]:
        """One for each start and end, or None where no length would be believable."""
        method = _method(block)
        if method == "shank_gyroscope":
            metres = shank_travel_m(block, spans_t)
        else:
            model = load_model(LengthModel, self._models, "speed", None, method)
            metres = model(bounce_features(block, spans_t)).clip(SHORTEST_M) * height_scale(self._height_cm)
        found = zip(metres.tolist(), (spans_t[:, 1] - spans_t[:, 0]).tolist(), strict=True)
        return [StrideLength(length, seconds, method) if length <= LONGEST_M else None for length, seconds in found]

    def of_stride(self, length: StrideLength | None) -> dict[str, Any]:
        return self._fields([length]) if length else {}

    def of_walk(self, lengths: Sequence[StrideLength | None], least: int) -> dict[str, Any]:
        """By the best method that has measured enough of the strides. Empty if none has."""
        for method in METHODS:
            own = [length for length in lengths if length and length.method == method]
            # Where most strides were past believing, the rest are not to be trusted either.
            if len(own) >= max(least, lengths.count(None)):
                height_cm = None if method == "shank_gyroscope" else self._height_cm
                return self._fields(own) | {"speed_method": method, "height_cm": height_cm}
        return {}

    def _fields(self, lengths: Sequence[StrideLength]) -> dict[str, Any]:
        metres, method = math.fsum(length.metres for length in lengths), lengths[0].method
        speed = metres / math.fsum(length.seconds for length in lengths)
        if method not in self._errors:
            model = load_model(ErrorModel, self._models, "speed", None, f"{method}_error")
            self._errors[method] = [model.least_m_s.item(), model.share.item(), model.stride_share.item()]
        least_m_s, share, stride_share = self._errors[method]
        error = math.hypot(
            least_m_s + share * speed,
            stride_share * speed / math.sqrt(len(lengths)),
            0 if self._height_cm or method == "shank_gyroscope" else UNKNOWN_HEIGHT_SHARE * speed,
        )
        return _rounded(speed, metres / len(lengths), error)


def height_scale(height_cm: float | None) -> float:
    """For the same rise and fall, a pendulum's step goes with the root of its length."""
    return math.sqrt((height_cm or USUAL_HEIGHT_CM) / USUAL_HEIGHT_CM)


def why_no_speed(reason: str = UNLIKE_WALKING) -> dict[str, str]:
    return dict.fromkeys(("speed_m_s", "stride_length_m"), reason)


def without_height(walk: Gait | SlowWalk) -> Gait | SlowWalk:
    """The walk as it would have been measured for someone of unknown height."""
    if walk.speed_m_s is None:
        return walk
    if walk.stride_length_m is None or walk.speed_error_m_s is None:
        missing = walk.missing | why_no_speed("an older release measured it with someone else's height")
        return walk.model_copy(update={"speed_m_s": None, "missing": missing})
    if walk.height_cm is None:
        return walk
    speed, metres = (value / height_scale(walk.height_cm) for value in (walk.speed_m_s, walk.stride_length_m))
    error = math.hypot(walk.speed_error_m_s, UNKNOWN_HEIGHT_SHARE * speed)
    return walk.model_copy(update=_rounded(speed, metres, error) | {"height_cm": None})


def _method(block: Block) -> SpeedMethod:
    if body_part(block.site) == "shank":
        return "shank" if block.gyro is None else "shank_gyroscope"
    return "waist" if block.site == "waist" else "pocket"


def _rounded(speed_m_s: float, metres: float, error_m_s: float) -> dict[str, Any]:
    return {
        "speed_m_s": round(speed_m_s, 2),
        "stride_length_m": round(metres, 2),
        "speed_error_m_s": round(error_m_s, 3),
    }
