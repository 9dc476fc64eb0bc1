"""Read a corpus of labelled recordings. docs/development/research.md describes the format."""

import functools
import json
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gaithub_protocol.units import GRAVITY_M_S2

# Reserved people were kept out of every design choice as well as out of fitting. Only their figures are published.
WHOLLY_RESERVED = ("orient_vicon", "mobilised")
RESERVED_OF_EIGHT = (2, 5, 7)


@dataclass(frozen=True, eq=False)
class Recording:
    folder: Path
    entry: dict
    reserved: bool

    @property
    def name(self):
        return f"{self.entry['dataset']}/{self.entry['id']}"

    @property
    def subject(self):
        return self.entry["subject"]

    def has(self, node):
        return node in self.entry["nodes"]

    def rate_hz(self, node):
        return self.entry["nodes"][node]["rate_hz"]

    def duration_s(self, node):
        return self.entry["nodes"][node]["samples"] / self.rate_hz(node)

    def spans(self, *labels):
        return [(span["start_s"], span["end_s"]) for span in self.entry["labels"] if span["label"] in labels]

    def events(self, kind, side):
        return np.array(self.entry["events"][kind][side])

    def samples(self, node):
        """Acceleration in m/s² and, where there is a gyroscope, angular rate in deg/s, as 3 or 6 columns."""
        key = f"{self.entry['id']}/{node}"
        with np.load(self.folder / self.entry["file"]) as arrays:
            acc = arrays[f"{key}/acc"] * (GRAVITY_M_S2 / 1000)
            return np.hstack([acc, arrays[f"{key}/gyro"] / 10]) if self.entry["nodes"][node]["gyro"] else acc


def not_reserved(recording):
    return not recording.reserved


def all_but_motion_capture(recording):
    return recording.entry["dataset"] not in WHOLLY_RESERVED


@functools.cache
def recordings(corpus, dataset):
    index = Path(corpus) / dataset / "index.jsonl"
    if not index.is_file():
        raise SystemExit(f"{index} does not exist. docs/development/research.md describes a corpus.")
    entries = [json.loads(line) for line in index.read_text().splitlines()]
    subjects = sorted({entry["subject"] for entry in entries})
    reserved = {s for i, s in enumerate(subjects) if dataset in WHOLLY_RESERVED or i % 8 in RESERVED_OF_EIGHT}
    return tuple(Recording(index.parent, entry, entry["subject"] in reserved) for entry in entries)


def reserved_recordings(corpus, dataset):
    return [recording for recording in recordings(corpus, dataset) if recording.reserved]


def having(chosen, sites):
    return [recording for recording in chosen if all(map(recording.has, sites))]


def by_person(chosen, key=lambda recording: None):
    """For each person, their recordings by `key`."""
    grouped = defaultdict(lambda: defaultdict(list))
    for recording in chosen:
        grouped[recording.subject][key(recording)].append(recording)
    return grouped.values()


def inside(times, spans):
    return np.array([any(start <= t <= end for start, end in spans) for t in times], bool)
