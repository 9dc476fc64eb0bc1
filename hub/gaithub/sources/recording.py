"""Read a recording's files side by side, a little at a time."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from gaithub.alignment.grid import Resampler
from gaithub.errors import GaithubError
from gaithub.streams import FOREVER_S, GRID_HZ, Block, Piece
from gaithub_protocol.recording import CsvDecoder, RecordingError, Samples, site_of
from gaithub_protocol.sites import SITES, Site
from gaithub_protocol.units import longest_step_s

CHUNK_BYTES = 2**18
# A sensor that shakes this much also turns faster than this, if its rates are in deg/s.
_SHAKING_M_S2, _LEAST_TURNING_DEG_S = 1.5, 12.0


class RecordingSource:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.warnings: list[str] = []
        try:
            self.files = self._find_files(folder)
            self.size_bytes = sum(path.stat().st_size for path in self.files.values())
        except OSError as error:
            raise _unreadable(folder, error) from None
        self.sampled_s = dict.fromkeys(self.files, 0.0)
        self.start_t, self.end_t = math.inf, -math.inf

    def pieces(self, on_bytes: Callable[[int], object] = lambda count: None) -> Iterator[list[Piece]]:
        """Always reads on in the file that is furthest behind, which keeps the analyses' memory bounded."""
        readers = {site: self._samples(path, on_bytes) for site, path in self.files.items()}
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

    def _find_files(self, folder: Path) -> dict[Site, Path]:
        names = ", ".join(f"{site}.csv" for site in SITES)
        if not folder.is_dir():
            problem = "is a file" if folder.exists() else "does not exist"
            raise GaithubError(f"{folder} {problem}; give a folder that holds one or more of {names}")
        found: dict[Site, Path] = {}
        for path in sorted(folder.iterdir()):
            if site := site_of(path.name):
                if found.setdefault(site, path) != path:
                    raise GaithubError(f"{found[site]} and {path} are both for the {site}; remove one")
            elif path.suffix.lower() == ".csv" and not path.name.startswith("."):
                self.warnings.append(f"{path}: not read, because it is not named after a site ({names})")
        if not found:
            raise GaithubError(f"{folder} is not a recording; it needs one or more of {names}")
        return {site: found[site] for site in SITES if site in found}

    def _samples(self, path: Path, on_bytes: Callable[[int], object]) -> Iterator[Samples]:
        def chunks() -> Iterator[bytes]:
            with path.open("rb") as file:
                while chunk := file.read(CHUNK_BYTES):
                    on_bytes(len(chunk))
                    yield chunk

        decoder, oddities = CsvDecoder(), _Oddities()
        try:
            for samples in decoder.decode(chunks()):
                oddities.add(samples)
                yield samples
        except RecordingError as error:
            raise GaithubError(f"{path}: {error}") from None
        except OSError as error:
            raise _unreadable(path, error) from None
        self.warnings += [f"{path}: {warning}" for warning in (*decoder.warnings, *oddities.warnings())]


def _unreadable(path: Path, error: OSError) -> GaithubError:
    return GaithubError(f"cannot read {error.filename or path}: {error.strerror}; check the path and its permissions")


class _Oddities:
    """What shows only over a whole file, and would otherwise cost strides without a word."""

    def __init__(self) -> None:
        self._last_t = math.nan
        self._gaps, self._gaps_s = 0, 0.0
        self._shaking_m_s2 = self._turning_deg_s = 0.0

    def add(self, samples: Samples) -> None:
        steps = np.diff(samples.times, prepend=self._last_t)
        gaps = steps[steps > longest_step_s(samples.rate_hz)]
        self._last_t, self._gaps, self._gaps_s = samples.times[-1], self._gaps + len(gaps), self._gaps_s + gaps.sum()
        if samples.values.shape[1] > 3:
            self._shaking_m_s2 = max(self._shaking_m_s2, np.linalg.norm(samples.values[:, :3], axis=1).std())
            self._turning_deg_s = max(self._turning_deg_s, np.abs(samples.values[:, 3:]).max())

    def warnings(self) -> Iterator[str]:
        if self._gaps:
            count = f"{self._gaps} {'gap' if self._gaps == 1 else 'gaps'}"
            yield f"{count}, {self._gaps_s:.1f} s in all; no stride is measured across a gap"
        if self._shaking_m_s2 > _SHAKING_M_S2 and self._turning_deg_s < _LEAST_TURNING_DEG_S:
            yield (
                f"the gyro never exceeds {self._turning_deg_s:.1f}; if that is rad/s, convert it to deg/s, "
                "and if the node has no gyroscope, remove the columns"
            )
