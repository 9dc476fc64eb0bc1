"""Hold what is learned about how one person walks, and convert it to and from stored arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self, get_args

import numpy as np

from gaithub.analyses.identity.matcher import GaitSample, Matcher
from gaithub.analyses.identity.methods import MATCHERS
from gaithub.analyses.model_files import Arrays
from gaithub_protocol.events import Matching
from gaithub_protocol.sites import SITES, Site

# The oldest make room, so that the template follows a gait that changes slowly.
CAPACITY = 240
# About twenty seconds of steady walking.
LEAST_SAMPLES = 5
# In median absolute deviations below the median.
_OUTLYING = 6.0
_UNKNOWN, _OCCASIONS = "unknown/", "unknown_occasions"


@dataclass(eq=False)
class GaitTemplate:
    """A bounded sample of one person's walking, for each method and site."""

    samples: dict[tuple[Matching, Site], list[GaitSample]] = field(default_factory=dict)
    enrolled: set[Matching] = field(default_factory=set)
    revision: int = 0
    """Changes whenever the rest does."""
    unknown: "GaitTemplate | None" = None
    """The walker who has been doubted since this person was last seen. It never counts as this person's gait."""
    unknown_occasions: int = 0

    def of(self, method: Matching) -> dict[Site, list[GaitSample]]:
        return {site: samples for (used, site), samples in self.samples.items() if used == method}

    def size(self, method: Matching) -> int:
        """The number of samples at the site that has the most."""
        return max(map(len, self.of(method).values()), default=0)

    def learn(self, method: Matching, site: Site, samples: Sequence[GaitSample]) -> None:
        self.samples[method, site] = [*self.samples.get((method, site), ()), *samples][-CAPACITY:]
        self.revision += 1

    def complete(self, matcher: Matcher) -> None:
        """End the enrolment, if there is enough to go by."""
        if self.size(method := matcher.method) >= LEAST_SAMPLES:
            self.samples |= {(method, site): typical(matcher, site, s) for site, s in self.of(method).items()}
            self.enrolled.add(method)
            self.revision += 1

    def follow_unknown(self, unknown: "GaitTemplate | None", occasions: int) -> None:
        self.unknown, self.unknown_occasions, self.revision = unknown, occasions, self.revision + 1

    def replace_with(self, other: Self) -> None:
        self.samples, self.enrolled = other.samples, other.enrolled
        self.follow_unknown(other.unknown, other.unknown_occasions)

    def copy(self) -> Self:
        return type(self)(dict(self.samples), set(self.enrolled), self.revision, self.unknown, self.unknown_occasions)

    def to_arrays(self) -> Arrays:
        tables = {"/".join(key): np.array([s.values for s in rows], np.float32) for key, rows in self.samples.items()}
        if self.unknown:
            tables |= {_UNKNOWN + name: table for name, table in self.unknown.to_arrays().items()}
            tables[_OCCASIONS] = np.array(self.unknown_occasions)
        return tables | {f"{method}/enrolled": np.array(True) for method in self.enrolled}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        """Raises `ValueError`, `KeyError` or `TypeError` if they are not what `to_arrays` gives."""
        template, methods = cls(), get_args(Matching)
        if unknown := {name.removeprefix(_UNKNOWN): arrays[name] for name in arrays if name.startswith(_UNKNOWN)}:
            template.follow_unknown(cls.from_arrays(unknown), int(arrays[_OCCASIONS]))
        for name, table in arrays.items():
            if name.startswith((_UNKNOWN, _OCCASIONS)):
                continue
            method, part = name.split("/")
            method = methods[methods.index(method)]
            if part == "enrolled":
                template.enrolled.add(method)
                continue
            site = SITES[SITES.index(part)]
            rows = table.astype(float)
            if not (MATCHERS[method].are_valid(site, rows) and len(rows)):
                raise ValueError(f"{name} is malformed")
            template.learn(method, site, [GaitSample(row) for row in rows])
        if any(template.size(method) < LEAST_SAMPLES for method in template.enrolled):
            raise ValueError("samples are missing")
        return template


def typical(matcher: Matcher, site: Site, samples: list[GaitSample]) -> list[GaitSample]:
    """Drop the outliers among the samples: a stumble, a doorway, a hand in the pocket."""
    if len(samples) <= 2 * LEAST_SAMPLES:
        return samples
    likeness = matcher.typicality(site, samples)
    least = np.median(likeness) - _OUTLYING * np.median(np.abs(likeness - np.median(likeness)))
    return [sample for sample, alike in zip(samples, likeness, strict=True) if alike >= least]
