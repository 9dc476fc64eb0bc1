"""Read the files of several sites side by side, a little at a time, onto the grid that the analyses take."""

import math
from collections.abc import Iterator

import numpy as np

from gaithub._util.errors import GaithubError
from gaithub.alignment.calibration.sensor import Sensor
from gaithub.alignment.calibration.stage import FILE_WAIT_S, Calibrator
from gaithub.alignment.check import CheckedResampler
from gaithub.alignment.streams import FOREVER_S, GRID_HZ, Block, Piece
from gaithub.sources.file_source import FileSource, OnBytes
from gaithub_protocol.series import Samples

# Each block costs the analyses some milliseconds however short it is, and memory by its length. All sites share this.
BLOCK_S, MOST_ROWS = 720, 40_000
_REUSED_BYTES = 30 * 2**20


class AlignedRecording:
    """A recording as blocks and gaps. `start_t`, `end_t` and `sampled_s` cover what `pieces` has given so far."""

    def __init__(self, source: FileSource) -> None:
        self.path, self._readers, self.size_bytes, self.warnings, self.has_local_clock = source
        self.sites = tuple(source.readers)
        self.sampled_s = dict.fromkeys(self.sites, 0.0)
        self.start_t, self.end_t = math.inf, -math.inf

    def pieces(self, on_bytes: OnBytes = lambda count: None) -> Iterator[list[Piece]]:
        """Give all the blocks and gaps, with each accelerometer calibrated from its own samples."""
        calibrators = {site: Calibrator(Sensor(), FILE_WAIT_S) for site in self.sites}
        for pieces in self.uncalibrated(on_bytes):
            yield calibrators[pieces[0].site].push(pieces) if pieces else []
        for site, calibrator in calibrators.items():
            yield calibrator.finish()
            self.warnings += [f"{self.path}: {site}: {warning}" for warning in calibrator.warnings.values()]

    def uncalibrated(self, on_bytes: OnBytes = lambda count: None) -> Iterator[list[Piece]]:
        """Give all the blocks and gaps. Reading on in the file that is furthest behind keeps memory bounded."""
        # Once it has freed so large an array, glibc keeps smaller ones for reuse, and no longer has each cleared anew.
        np.empty(_REUSED_BYTES, np.uint8)
        readers = {site: _gathered(read(on_bytes), BLOCK_S / len(self.sites)) for site, read in self._readers.items()}
        resamplers = {site: CheckedResampler(site) for site in readers}
        reached = dict.fromkeys(readers, -math.inf)
        while reached:
            site = min(reached, key=reached.__getitem__)
            if samples := next(readers[site], None):
                reached[site] = samples.times[-1]
                pieces = resamplers[site].push(samples.times, samples.values, samples.rate_hz)
            else:
                del reached[site]
                pieces = resamplers[site].skip_to(FOREVER_S)
                self.warnings += resamplers[site].findings.warnings(f"{self.path}: the {site} signal")
            self._count(pieces)
            yield pieces

    def _count(self, pieces: list[Piece]) -> None:
        for block in pieces:
            if isinstance(block, Block):
                self.sampled_s[block.site] += len(block.acc) / GRID_HZ
                self.start_t = min(self.start_t, block.start / GRID_HZ)
                self.end_t = max(self.end_t, block.end / GRID_HZ)


def _gathered(parts: Iterator[Samples], seconds: float) -> Iterator[Samples]:
    """Join parts of one rate and width until they last so long."""
    held: list[Samples] = []

    def release() -> Iterator[Samples]:
        if held:
            times, values = np.concatenate([p.times for p in held]), np.concatenate([p.values for p in held])
            joined = Samples(times, values, held[0].rate_hz)
            held.clear()
            yield joined

    try:
        for part in parts:
            if held:
                is_alike = (part.rate_hz, part.values.shape[1]) == (held[0].rate_hz, held[0].values.shape[1])
                if not (is_alike and part.times[0] > held[-1].times[-1]):
                    yield from release()
            held.append(part)
            if part.times[-1] - held[0].times[0] >= seconds or sum(len(p.times) for p in held) >= MOST_ROWS:
                yield from release()
    except GaithubError:
        # What came before the damage is still analysed.
        yield from release()
        raise
    yield from release()
