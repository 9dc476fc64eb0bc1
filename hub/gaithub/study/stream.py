"""Analyse samples as the caller comes by them."""

import math
import uuid
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from gaithub._util.errors import GaithubError
from gaithub.alignment.calibration.sensor import Sensor
from gaithub.alignment.calibration.stage import FILE_WAIT_S, LIVE_WAIT_S, Calibrator
from gaithub.alignment.check import CheckedResampler
from gaithub.alignment.streams import FOREVER_S, GRID_HZ, Block, Piece
from gaithub.api import options_for, warn
from gaithub.sources.arrays import GRAVITY_REMEDY, RATE_REMEDY, RowReader, blamed_on_rows, checked_sites, in_rows
from gaithub.sources.exports.hints import Hints
from gaithub_protocol.events import Event
from gaithub_protocol.plausibility import checked, gyro_unit_shown
from gaithub_protocol.rates import RateFollower, Run
from gaithub_protocol.series import PROBE_ROWS, Samples, samples_of
from gaithub_protocol.sites import Site
from gaithub_protocol.tables import Damage, RecordingError, Table
from gaithub_protocol.units import Floats, longest_step_s

# The gyro's unit is judged on so many rows at a time, until they show it.
_GYRO_ROWS = 3000


class Stream:
    """Takes one wearer's samples in pieces of any size, in bounded memory, and gives the events that `analyze` would.

    `options` are the keywords of `analyze`. The events' ids derive from `name`. A sensor's first 5 minutes wait for its
    calibration; with `live` they do not, and measures may differ a little from those of `analyze`.
    After a `GaithubError` about the samples, the stream takes no more.
    """

    def __init__(self, sites: Iterable[Site], *, name: str = "stream", live: bool = False, **options: Any) -> None:
        chosen = options_for("Stream", options)
        own = tuple(checked_sites([sites] if isinstance(sites, str) else list(sites)))
        self._analysis = chosen.analysis(own, uuid.uuid5(uuid.NAMESPACE_OID, str(name)), name)
        self._warnings: list[str] = []
        wait_s = LIVE_WAIT_S if live else FILE_WAIT_S
        self._nodes = {site: _Node(site, chosen.hints(), wait_s, self._warnings) for site in own}
        self._is_over = False

    def feed(self, site: Site, samples: object) -> list[Event]:
        """Take a site's next samples, as an array or a data frame, and give the events that they settle."""
        node = self._begin(site)
        with blamed_on_rows(site):
            events = self._events(node.push(samples))
        self._is_over = False
        warn(self._warnings)
        return events

    def skip(self, site: Site, until_t: float) -> list[Event]:
        """Say that a site has no more samples before a time in seconds, so that nothing waits for them."""
        if not (isinstance(until_t, Real) and abs(until_t) < FOREVER_S):
            raise GaithubError("give the time in seconds, on the clock of the samples")
        node = self._begin(site)
        with blamed_on_rows(site):
            events = self._events(node.skip_to(until_t))
        self._is_over = False
        warn(self._warnings)
        return events

    def finish(self) -> list[Event]:
        """End the stream, and give its remaining events. The last is the fall-risk rating."""
        self._begin(next(iter(self._nodes)))
        events: list[Event] = []
        for site, node in self._nodes.items():
            with blamed_on_rows(site):
                events += self._events(node.finish())
        if (end_t := max(node.end_t for node in self._nodes.values())) == -math.inf:
            raise GaithubError("the stream had no usable samples; feed it some before finishing")
        events += self._analysis.finish(end_t, self._warnings)
        warn(self._warnings)
        return events

    def _begin(self, site: Site) -> "_Node":
        if self._is_over:
            raise GaithubError("this stream has finished or failed; make a new one")
        if site not in self._nodes:
            raise GaithubError(f"this stream has no site {site!r:.40}; it was made for {', '.join(self._nodes)}")
        # Until the step succeeds: half of one would leave the analyses out of step.
        self._is_over = True
        return self._nodes[site]

    def _events(self, pieces: list[Piece]) -> list[Event]:
        start_t = min(node.start_t for node in self._nodes.values())
        return list(self._analysis.feed(pieces, start_t)) if pieces else []


class _Node:
    """One site's way from the caller's rows to calibrated pieces, with a file's checks."""

    def __init__(self, site: Site, hints: Hints, wait_s: int, warnings: list[str]) -> None:
        self.start_t, self.end_t = math.inf, -math.inf
        self._site, self._warnings, self._reader = site, warnings, RowReader(hints, PROBE_ROWS)
        self._resampler, self._calibrator = CheckedResampler(site), Calibrator(Sensor(), wait_s)
        self._first: list[Floats] = []
        self._follower: RateFollower | None = None
        self._latest_t, self._passed_t, self._gaps = -math.inf, math.nan, 0
        self._unjudged: list[Samples] = []

    def push(self, samples: object) -> list[Piece]:
        return self._calibrated(self._resampled(self._runs(self._reader.tables(samples))))

    def _runs(self, tables: Iterable[Table]) -> list[Run]:
        runs: list[Run] = []
        for table in tables:
            latest = np.maximum.accumulate(np.concatenate([[self._latest_t], table.rows[:, 0]]))
            self._latest_t, advances = latest[-1], table.rows[:, 0] > latest[:-1]
            self._reader.damage.skip("whose time does not advance", table.lines[~advances])
            if self._follower:
                runs += self._follower.push(table.rows[advances, 0], table.rows[advances, 1:])
            else:
                self._first.append(table.rows)
                runs += self._start() if sum(map(len, self._first)) >= PROBE_ROWS else []
        return runs

    def skip_to(self, t: float) -> list[Piece]:
        runs = self._runs(self._reader.held())
        runs += self._start() if sum(map(len, self._first)) > 1 else []
        runs += self._follower.finish() if self._follower else []
        self._latest_t = max(self._latest_t, np.nextafter(t, -math.inf))
        return self._calibrated(self._resampled(runs) + self._resampler.skip_to(t))

    def finish(self) -> list[Piece]:
        pieces = self.skip_to(FOREVER_S) + self._calibrator.finish()
        self._judge_gyro()
        notes = [*self._reader.warnings(), *self._calibrator.warnings.values()]
        notes += ["it had no usable samples"] * (not self._follower)
        notes += [f"it had gaps ({self._gaps}); no stride is measured across a gap"] * bool(self._gaps)
        self._warnings += [in_rows(self._site, note) for note in notes]
        self._warnings += self._resampler.findings.warnings(f"the {self._site} signal")
        return pieces

    def _start(self) -> list[Run]:
        """Judge the rate and the units by the first rows, as a file's are."""
        rows, self._first, notes = np.vstack(self._first), [], list[str]()
        probe = rows[:PROBE_ROWS]
        parts = samples_of([Table(probe, np.arange(len(probe)))], Damage())
        first = list(checked(parts, RATE_REMEDY, GRAVITY_REMEDY, notes))
        if not np.isin(np.concatenate([part.times for part in first]), probe[:, 0]).all():
            raise RecordingError("rows share their times in bursts; give each the time it was taken, or give rate_hz")
        self._warnings += [in_rows(self._site, note) for note in notes]
        self._follower = RateFollower(first[0].rate_hz)
        rows = rows[np.diff(np.maximum.accumulate(rows[:, 0]), prepend=-math.inf) > 0]
        return self._follower.push(rows[:, 0], rows[:, 1:])

    def _resampled(self, runs: list[Run]) -> list[Piece]:
        pieces: list[Piece] = []
        for run in runs:
            self._gaps += int((np.diff(run.times, prepend=self._passed_t) > longest_step_s(run.rate_hz)).sum())
            self._passed_t = run.times[-1]
            if not self._reader.knows_gyro_unit:
                self._unjudged.append(Samples(*run))
                if run.times[-1] - self._unjudged[0].times[0] >= _GYRO_ROWS / run.rate_hz:
                    self._judge_gyro()
            pieces += self._resampler.push(*run)
        return pieces

    def _judge_gyro(self) -> None:
        """A stream cannot look ahead as a file's reader does, so it takes deg/s and says if that seems wrong."""
        shown, self._unjudged = gyro_unit_shown(self._unjudged), []
        self._reader.knows_gyro_unit |= bool(shown)
        if shown == "rad/s":
            self._warnings.append(f'{self._site}: the gyro turns too little for deg/s; give gyro_unit="rad/s"')

    def _calibrated(self, pieces: list[Piece]) -> list[Piece]:
        for block in pieces:
            if isinstance(block, Block):
                self.start_t, self.end_t = min(self.start_t, block.start / GRID_HZ), block.end / GRID_HZ
        return self._calibrator.push(pieces)
