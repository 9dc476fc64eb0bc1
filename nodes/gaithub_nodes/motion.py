"""What emulated nodes feel: timed samples for each site."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np
import scipy

from gaithub_protocol.recording import CsvDecoder, header, site_of
from gaithub_protocol.sites import Side, Site
from gaithub_protocol.tables import RecordingError
from gaithub_protocol.units import Floats, longest_step_s

_SPLINE_DEGREE = 5


@dataclass(frozen=True, eq=False)
class Motion:
    """What one node feels over time."""

    times: Floats
    """Seconds, increasing."""
    values: Floats
    """One row a sample: acceleration in m/s² with gravity, then optionally angular rate in deg/s."""

    def __post_init__(self) -> None:
        if len(self.times) < 2 or np.any(np.diff(self.times) <= 0):
            raise ValueError("a motion needs two or more times, in increasing order")
        if self.values.shape not in ((len(self.times), 3), (len(self.times), 6)):
            raise ValueError(f"a motion needs 3 or 6 values for each time, not an array of shape {self.values.shape}")

    @property
    def rate_hz(self) -> float:
        return 1 / float(np.median(np.diff(self.times)))

    def sampler(self, rate_hz: float) -> Callable[[Floats], Floats]:
        """What a sensor that samples at this rate reads at any times. Rows are NaN where the motion has no samples."""
        own_hz = self.rate_hz
        breaks = np.flatnonzero(np.diff(self.times) > longest_step_s(own_hz)) + 1
        splines = []
        for times, values in zip(np.split(self.times, breaks), np.split(self.values, breaks), strict=True):
            if len(times) <= _SPLINE_DEGREE:
                continue
            if own_hz > 1.1 * rate_hz:
                antialias = scipy.signal.butter(8, 0.47 * rate_hz, fs=own_hz, output="sos")
                values = scipy.signal.sosfiltfilt(antialias, values, axis=0, padlen=min(len(times) - 1, 50))
            splines.append((times[0], times[-1], scipy.interpolate.make_interp_spline(times, values, _SPLINE_DEGREE)))

        def sample(at: Floats) -> Floats:
            readings = np.full((len(at), self.values.shape[1]), np.nan)
            for first, last, spline in splines:
                if (inside := (at >= first) & (at <= last)).any():
                    readings[inside] = spline(at[inside])
            return readings

        return sample


@dataclass(frozen=True, eq=False)
class Recording:
    """The motions of several sites on one clock."""

    motions: Mapping[Site, Motion]
    strikes: Mapping[Side, Floats] = field(default_factory=dict)
    """The true times of the foot strikes, where they are known."""

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Read a recording folder. Raises `ValueError` if it is not one."""
        motions = {}
        for path in sorted(Path(folder).iterdir()):
            if site := site_of(path.name):
                chunks = [path.read_bytes()]
                try:
                    parts = list(CsvDecoder().decode(chunks, chunks.copy))
                except RecordingError as error:
                    raise RecordingError(f"{path}: {error}") from None
                motions[site] = Motion(np.concatenate([p.times for p in parts]), np.vstack([p.values for p in parts]))
        if not motions:
            raise RecordingError(f"{folder} is not a recording; it needs a file for each node, such as waist.csv")
        return cls(motions)

    def followed_by(self, other: Self, pause_s: float = 0.0) -> Self:
        """Join two recordings, with the sites that both have. In the pause, the nodes have no samples."""
        if not (sites := [site for site in self.motions if site in other.motions]) or not pause_s >= 0:
            raise ValueError("recordings can be joined if they have a site in common, with a pause of 0 s or more")
        end = max(self.motions[site].times[-1] + 1 / self.motions[site].rate_hz for site in sites)
        shift = end + pause_s - min(other.motions[site].times[0] for site in sites)
        motions = {}
        for site in sites:
            first, second = self.motions[site], other.motions[site]
            times = np.concatenate([first.times, second.times + shift])
            motions[site] = Motion(times, np.vstack([first.values, second.values]))
        sides = [side for side in self.strikes if side in other.strikes]
        return type(self)(motions, {side: np.append(self.strikes[side], other.strikes[side] + shift) for side in sides})

    def save(self, folder: str | os.PathLike[str]) -> None:
        Path(folder).mkdir(parents=True, exist_ok=True)
        for site, motion in self.motions.items():
            table = np.column_stack([motion.times, motion.values])
            names = header(has_gyro=motion.values.shape[1] > 3).strip()
            np.savetxt(Path(folder) / f"{site}.csv", table, "%.4f", ",", header=names, comments="")
