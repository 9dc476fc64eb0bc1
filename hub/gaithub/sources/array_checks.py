"""What can be wrong with a caller's arrays that the checks of a file do not show."""

import math

import numpy as np

from gaithub_protocol.plausibility import SURELY_DEG_S
from gaithub_protocol.series import PROBE_ROWS
from gaithub_protocol.units import Floats

# An impact may pass any limit for a sample or two.
_TOO_FAST_ROWS = 10
_SLACK_S = 0.5
# Times that are this far from the rate are in a unit that was not named.
_OTHER_UNIT = 500


class GyroCheck:
    """Tells whether a sensor's gyro columns hold anything, since a table of several nodes has them for all."""

    def __init__(self, patience_rows: float) -> None:
        """Columns that are empty for `patience_rows` from the first acceleration on count as absent."""
        self.is_absent: bool | None = None
        self._patience_rows = patience_rows
        self._held: list[Floats] = []
        self._waited = self._lacking = self._too_fast = 0

    def push(self, rows: Floats, to_deg_s: float) -> list[Floats]:
        """Take rows of a time and six channels as they were given. They come back once `is_absent` is known."""
        is_finite = np.isfinite(rows)
        has_acc, has_gyro = is_finite[:, 1:4].all(axis=1), is_finite[:, 4:].all(axis=1)
        self._lacking += int((has_acc & ~has_gyro).sum())
        if to_deg_s > 1:
            self._too_fast += int((np.abs(rows[:, 4:]) > SURELY_DEG_S).any(axis=1).sum())
        if self.is_absent is not None or not (self._held or has_acc.any()):
            return [rows]
        waited = self._waited + np.arange(len(rows)) - (0 if self._held else has_acc.argmax())
        self._waited = int(waited[-1]) + 1
        self._held.append(rows)
        if (has_acc & has_gyro & (waited < self._patience_rows)).any():
            self.is_absent = False
        return self.release() if self.is_absent is False or self._waited >= self._patience_rows else []

    def release(self) -> list[Floats]:
        """Wait no longer for the gyro, and give the rows that were held."""
        held, self._held = self._held, []
        if held and self.is_absent is None:
            self.is_absent = True
        return held

    def notes(self) -> list[str]:
        if self.is_absent:
            where = f" in the first {self._patience_rows} rows" * (self._waited >= self._patience_rows)
            return [f"its gyro columns have no complete value{where}, so it was analysed without a gyroscope"]
        notes = []
        if self._lacking >= PROBE_ROWS:
            notes.append(f"{self._lacking} rows lack only the gyro; to have them analysed, leave out its columns")
        if self._too_fast >= _TOO_FAST_ROWS:
            notes.append("the gyro turns too fast for rad/s, so the results may be wrong; it seems to be in deg/s")
        return notes


class RateCheck:
    """Holds `rate_hz` against what the rows say of their own times. Timing them by their number would hide a gap."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._rows, self._has_holes = rate_hz, 0, False
        self._first: tuple[int, float] | None = None
        self._counted_s = self._own_s = 0.0

    def add(self, count: int, times_s: Floats | None, index: object) -> None:
        """Take the next rows: their times if they have any, and a data frame's index."""
        if times_s is not None and len(known := np.flatnonzero(np.isfinite(times_s))):
            self._first = self._first or (self._rows + known[0], times_s[known[0]])
            self._counted_s = (self._rows + known[-1] - self._first[0]) / self._rate_hz
            self._own_s = times_s[known[-1]] - self._first[1]
        elif getattr(getattr(index, "dtype", None), "kind", "") in ("i", "u") and count > 2:
            steps = np.diff(np.asarray(index, float))
            self._has_holes |= bool(0 < steps.min() < steps.max())
        self._rows += count

    def notes(self) -> list[str]:
        own_s, counted_s = self._own_s, self._counted_s
        is_in_seconds = counted_s / _OTHER_UNIT < own_s < counted_s * _OTHER_UNIT
        if is_in_seconds and not math.isclose(own_s, counted_s, abs_tol=_SLACK_S):
            return [
                f"its times span {own_s:.1f} s, but rate_hz makes that {counted_s:.1f} s and hides any gap; "
                "if the times are right, leave out rate_hz"
            ]
        return ["its index skips rows, and rate_hz hides the gaps; keep such rows, as NaN"] * self._has_holes
