"""Read the files of several sites side by side, a little at a time."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO

import numpy as np

from gaithub.alignment.grid import Resampler
from gaithub.errors import GaithubError
from gaithub.streams import FOREVER_S, GRID_HZ, Block, Piece
from gaithub_protocol.series import Samples
from gaithub_protocol.sites import Site
from gaithub_protocol.tables import RecordingError
from gaithub_protocol.units import longest_step_s

CHUNK_BYTES = 2**19

OnBytes = Callable[[int], object]


class Source:
    def __init__(
        self,
        path: Path,
        readers: Mapping[Site, Callable[[OnBytes], Iterator[Samples]]],
        size_bytes: int,
        warnings: list[str],
    ) -> None:
        self.path, self.sites, self.size_bytes, self.warnings = path, tuple(readers), size_bytes, warnings
        self.sampled_s = dict.fromkeys(readers, 0.0)
        self.start_t, self.end_t = math.inf, -math.inf
        self._readers = readers

    def pieces(self, on_bytes: OnBytes = lambda count: None) -> Iterator[list[Piece]]:
        """Always reads on in the file that is furthest behind, which keeps the analyses' memory bounded."""
        readers = {site: read(on_bytes) for site, read in self._readers.items()}
        resamplers = {site: Resampler(site) for site in readers}
        reached = dict.fromkeys(readers, -math.inf)
        while reached:
            site = min(reached, key=reached.__getitem__)
            if samples := next(readers[site], None):
                reached[site] = samples.times[-1]
                pieces = resamplers[site].push(samples.times, samples.values, samples.rate_hz)
            else:
                del reached[site]
                pieces = resamplers[site].skip_to(FOREVER_S)
            self._count(pieces)
            yield pieces

    def _count(self, pieces: list[Piece]) -> None:
        for block in pieces:
            if isinstance(block, Block):
                self.sampled_s[block.site] += len(block.acc) / GRID_HZ
                self.start_t, self.end_t = (
                    min(self.start_t, block.start / GRID_HZ),
                    max(self.end_t, block.end / GRID_HZ),
                )


def noting_gaps(parts: Iterator[Samples], label: object, warnings: list[str]) -> Iterator[Samples]:
    """They would otherwise cost strides without a word."""
    last_t, count, gaps_s = math.nan, 0, 0.0
    for part in parts:
        steps = np.diff(part.times, prepend=last_t)
        gaps = steps[steps > longest_step_s(part.rate_hz)]
        last_t, count, gaps_s = part.times[-1], count + len(gaps), gaps_s + gaps.sum()
        yield part
    if count:
        counted = f"{count} {'gap' if count == 1 else 'gaps'}"
        warnings.append(f"{label}: {counted}, {gaps_s:.1f} s in all; no stride is measured across a gap")


def chunks_of(file: IO[bytes], size: int, on_bytes: OnBytes) -> Iterator[bytes]:
    while chunk := file.read(size):
        on_bytes(len(chunk))
        yield chunk


@contextlib.contextmanager
def blamed_on(label: object) -> Iterator[None]:
    try:
        yield
    except RecordingError as error:
        raise GaithubError(f"{label}: {error}") from None


def unreadable(path: object, error: OSError) -> GaithubError:
    return GaithubError(f"cannot read {error.filename or path}: {error.strerror}; check the path and its permissions")
