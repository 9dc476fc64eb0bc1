"""Score how much a shank's motion looks like freezing: it trembles at 3 to 8 Hz and no longer swings."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gaithub.alignment.streams import GRID_HZ, Block, Piece
from gaithub.analyses.classifiers import BoostedTrees
from gaithub.analyses.model_files import load_model
from gaithub_protocol.sites import Site
from gaithub_protocol.units import Floats

HOP, WINDOW, WINDOWS = 20, 64, 3
HOP_S = HOP / GRID_HZ
# The windows before those show how this wearer walks.
_EARLIER = 17
_WINDOW_ROWS, _SPAN_ROWS = np.arange(WINDOW), np.arange(1 - _EARLIER - WINDOWS, 1)
_TAPER = np.hanning(WINDOW) / np.hanning(WINDOW).sum()
_BINS = int(8 * WINDOW / GRID_HZ) + 1
# Removes the mean, tapers, and gives the real and imaginary part of each bin up to 8 Hz.
_FOURIER = np.fft.rfft((np.eye(WINDOW) - 1 / WINDOW) * _TAPER)[:, :_BINS].copy().view(float)
_HZ = np.fft.rfftfreq(WINDOW, 1 / GRID_HZ)[:_BINS].repeat(2)
# The locomotion and freeze bands of Moore et al. 2008.
_BANDS = np.column_stack([(_HZ >= 0.5) & (_HZ < 3), (_HZ >= 3) & (_HZ <= 8)]).astype(float)
_WITH_RATIO = np.array([[1.0, 0, -1], [0, 1, 1]])
_NOISE = 1e-4


@dataclass(frozen=True, eq=False)
class Threshold:
    """The logit above which a hop is frozen. `research/fit/freezing.py` sets it on people whom the trees never saw."""

    logit: Floats


def band_powers(acc: Floats) -> Floats:
    """Give the log power in each band and their log ratio, for a window every `HOP` samples, under any mounting."""
    windows = acc.T.take(np.arange(0, len(acc) - WINDOW + 1, HOP)[:, None] + _WINDOW_ROWS, axis=1)
    waves = windows @ _FOURIER
    powers: Floats = np.log((waves * waves).sum(axis=0) @ _BANDS + _NOISE) @ _WITH_RATIO
    return powers


def trembling_features(powers: Floats, first_row: int = 0) -> Floats:
    """Describe each hop from `first_row` on by its latest windows, as they are and against the seconds before."""
    rows = np.arange(first_row, len(powers))[:, None] + _SPAN_ROWS
    spans = powers.take(rows, axis=0, mode="clip").transpose(0, 2, 1)
    latest, earlier = spans[:, :, _EARLIER:], np.sort(spans[:, :, :_EARLIER])[:, :, _EARLIER // 2, None]
    return np.concatenate([latest, latest - earlier], axis=2).reshape(len(spans), -1)


class Trembling:
    """Scores one shank's samples as they come. Hop n is scored on the samples before sample n * HOP."""

    def __init__(self, site: Site, models: Path) -> None:
        self._trees = load_model(BoostedTrees, models, "freezing", site, "trees")
        self._threshold = float(load_model(Threshold, models, "freezing", site, "threshold").logit)
        self._acc: Floats = np.zeros((0, 3))
        self._powers: Floats = np.zeros((0, 3))

    def feed(self, piece: Piece | None) -> dict[int, float]:
        """Give the logit of freezing above its threshold, for each hop that this piece completes."""
        if not isinstance(piece, Block):
            self._acc, self._powers = self._acc[:0], self._powers[:0]
            return {}
        acc = np.concatenate([self._acc, piece.acc])
        self._acc, start = acc[1 - WINDOW :], piece.end - len(acc)
        first_hop = -(-(start + WINDOW) // HOP)
        if len(acc := acc[first_hop * HOP - WINDOW - start :]) < WINDOW:
            return {}
        powers = np.concatenate([self._powers, band_powers(acc)])
        logits = self._trees.logit(trembling_features(powers, len(self._powers)))
        self._powers = powers[1 - _EARLIER - WINDOWS :]
        return dict(enumerate((logits - self._threshold).tolist(), first_hop))
