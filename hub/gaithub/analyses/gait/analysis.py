"""Turn the samples of the shanks, the waist and the pocket into `stride` and `gait` events.

The method follows Mannini and Sabatini (2015): a hidden Markov model of the gait cycle finds strides at the shank, and
those strides cut the waist's signal for the measures of the trunk. Departures:

- A small convolutional network scores the phases, in place of Gaussians, which see one sample at a time and need the
  sign of the sagittal axis.
- The axes are found from the signal, so any mounting works.
- The waist, the pocket and a shank without a gyroscope have models of their own, so each gives strides by itself.
- The network also estimates the distance to each event, which places it between samples.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from gaithub._util.interpolation import reach
from gaithub.alignment.streams import GRID_HZ, Block, Piece
from gaithub.analyses.activity.seconds import SiteSecond
from gaithub.analyses.activity.timeline import Timeline
from gaithub.analyses.context import Context
from gaithub.analyses.gait.bouts import BoutGrouper
from gaithub.analyses.gait.pocket_standby import PocketStandby
from gaithub.analyses.gait.source_choice import SourceChoice
from gaithub.analyses.gait.speed import Speedometer, StrideLength, why_no_speed
from gaithub.analyses.gait.steadiness import MeasuredStride, measure_yaw
from gaithub.analyses.gait.strides import MAX_STRIDE_S, FoundStride, Models, StrideFinder
from gaithub.analyses.gait.summary import summarise
from gaithub.analyses.gait.trunk import measure_trunk
from gaithub.analyses.history import History
from gaithub_protocol.events import Event, Stride
from gaithub_protocol.events.gait import CalibrationState
from gaithub_protocol.sites import STRIDE_SITES, Site
from gaithub_protocol.units import Floats

# A waist node that moves up and down less than this during a stride is not being worn.
STILL_TRUNK_M_S2 = 0.1
_MARGIN_S = reach() / GRID_HZ
# Strides are measured in batches of this long. It takes longer to know that a walk has ended.
_GATHERED_S = 7.0

T = TypeVar("T")


class GaitAnalysis:
    """Finds each site's strides, and publishes those of walking along with their bouts.

    Finding and publishing are two steps, because the timeline that tells walking from running and cycling draws on the
    strides that are found.
    """

    def __init__(self, context: Context, timeline: Timeline, models: Models, speedometer: Speedometer) -> None:
        self._context, self._timeline, self._speedometer = context, timeline, speedometer
        sites = [site for site in context.sites if site in STRIDE_SITES]
        self._finders: dict[Site, StrideFinder] = {s: StrideFinder(s, models) for s in sites if s != "pocket"}
        self._histories = {site: History() for site in sites}
        self._pocket = PocketStandby(self._histories, models) if "pocket" in sites else None
        self._choice = SourceChoice(self._finders, self._histories)
        self._held: list[FoundStride] = []
        self._unmeasured: list[FoundStride] = []
        self._lengths: dict[FoundStride, StrideLength | None] = {}
        self._bouts = BoutGrouper()
        # When the state of the waist's calibration changed, which it seldom does.
        self._calibrations = deque[tuple[float, CalibrationState | None]]([(-math.inf, None)], maxlen=64)

    @property
    def found_until_t(self) -> float:
        """No stride still to be found ends earlier than this."""
        pocket_t = self._pocket.settled_t if self._pocket else math.inf
        return min([pocket_t, *(finder.settled_t for finder in self._finders.values())])

    def find(self, site: Site, piece: Piece | None, seconds: Sequence[SiteSecond]) -> tuple[list[FoundStride], float]:
        """The site's new strides, and the time before which no more will end. None ends its stream."""
        if site not in self._histories:
            return [], math.inf
        if site == "waist" and isinstance(piece, Block) and piece.calibration != self._calibrations[-1][1]:
            self._calibrations.append((piece.start / GRID_HZ, piece.calibration))
        if piece:
            self._histories[site].add(piece)
        else:
            self._histories[site].known_t = math.inf
        if self._pocket:
            self._pocket.note(seconds)
            self._pocket.advance(is_last=site == "pocket" and piece is None)
            if site == "pocket":
                return self._pocket.take(), self._pocket.settled_t
        return self._finders[site].feed(piece), self._finders[site].settled_t

    def publish(self, found: list[FoundStride]) -> list[Event]:
        if not (found or self._held or self._choice.undecided):
            return self._publish_bouts()
        verdicts = [(stride, self._timeline.may_publish(stride)) for stride in self._held + self._choice.accept(found)]
        self._held = [stride for stride, verdict in verdicts if verdict is None]
        accepted = [stride for stride, verdict in verdicts if verdict]
        self._unmeasured += accepted
        # Only a stride's own node is sure to have got this far, and its event must not wait for another.
        for site in {stride.site for stride in accepted}:
            self._lengths |= self._measured(site, [s for s in accepted if s.site == site], self._speedometer.lengths)
        return [*map(self._event, accepted), *self._publish_bouts()]

    def _publish_bouts(self) -> list[Event]:
        """Give the bouts that are over. They draw on all sites, so they advance with the slowest."""
        if self._unmeasured and self.found_until_t < self._unmeasured[0].end_t + _GATHERED_S:
            return []
        unclassified = [stride for stride in self._unmeasured if self._timeline.is_walking(stride) is None]
        settled_t = min([self.found_until_t, *(s.end_t for s in self._choice.undecided + self._held + unclassified)])
        due_t = settled_t - _MARGIN_S
        due = sorted((s for s in self._unmeasured if s.end_t < due_t), key=lambda s: (s.end_t, s.site))
        self._unmeasured = [stride for stride in self._unmeasured if stride.end_t >= due_t]
        walking = [stride for stride in due if self._timeline.is_walking(stride)]
        bouts = [bout for stride in (self._measure(walking) if walking else ()) for bout in self._bouts.add(stride)]
        bouts += self._bouts.advance(due_t)
        for spent in due:
            self._lengths.pop(spent, None)
        self._choice.forget_before(due_t)
        self._timeline.forget_before(due_t)
        for history in self._histories.values():
            history.forget_before(due_t - MAX_STRIDE_S - 2 * _MARGIN_S)
        return [summarise(bout, self._context, self._speedometer, self._calibration_at(bout.end_t)) for bout in bouts]

    def _calibration_at(self, t: float) -> CalibrationState | None:
        return next((state for since_t, state in reversed(self._calibrations) if since_t <= t), None)

    def _measure(self, strides: list[FoundStride]) -> list[MeasuredStride]:
        """Measure the trunk and the yaw of all these strides at once, which costs a fraction of one by one."""
        trunks = self._measured("waist", strides, measure_trunk)
        trunks = {stride: trunk for stride, trunk in trunks.items() if trunk.vertical_variance >= STILL_TRUNK_M_S2**2}
        yaws = self._measured("waist", list(trunks), measure_yaw)
        for site in self._histories:
            yaws |= self._measured(site, [s for s in strides if s.site == site and not yaws.get(s)], measure_yaw)
        stairs = self._timeline.stairs.probabilities(strides)
        lengths = self._best_lengths(strides, worn=list(trunks))
        return [MeasuredStride(s, trunks.get(s), yaws.get(s), stairs.get(s), lengths[s]) for s in strides]

    def _best_lengths(
        self, strides: list[FoundStride], worn: list[FoundStride]
    ) -> dict[FoundStride, StrideLength | None]:
        """The waist, where it was `worn`, tells a stride's length better than a shank without a gyroscope."""
        lengths = {stride: self._lengths.get(stride) for stride in strides}
        weak = [s for s in worn if s.source == "shank" and (not (own := lengths[s]) or own.method == "shank")]
        better = self._measured("waist", weak, self._speedometer.lengths)
        return lengths | {stride: length for stride, length in better.items() if length}

    def _measured(
        self, site: Site, strides: list[FoundStride], measure: Callable[[Block, Floats], list[T]]
    ) -> dict[FoundStride, T]:
        """Apply `measure` to the site's samples, for those strides during which it has no gap."""
        found: dict[FoundStride, T] = {}
        if strides and site in self._histories:
            span_t = min(s.t for s in strides) - _MARGIN_S, max(s.end_t for s in strides) + _MARGIN_S
            for block in self._histories[site].between(*span_t):
                first, last = block.start, block.end - 1
                if covered := [s for s in strides if first <= s.t * GRID_HZ and s.end_t * GRID_HZ <= last]:
                    found.update(zip(covered, measure(block, np.array([(s.t, s.end_t) for s in covered])), strict=True))
        return found

    def _event(self, stride: FoundStride) -> Stride:
        at_shank, missing = stride.source == "shank", {}
        if stride.toe_off_t is None:
            missing["toe_off_t"] = "the start of the swing was not seen" if at_shank else "needs a shank node"
        if stride.side is None:
            unseen = f"the {stride.source} signal does not show it"
            missing["side"] = "the node's site names no side" if at_shank else unseen
        if not (speed := self._speedometer.of_stride(self._lengths.get(stride))):
            missing |= why_no_speed()
        t = round(stride.t, 4)
        return Stride(
            id=self._context.event_id("stride", t, stride.site),
            wearer=self._context.wearer,
            t=t,
            end_t=round(stride.end_t, 4),
            toe_off_t=None if stride.toe_off_t is None else round(stride.toe_off_t, 4),
            side=stride.side,
            source=stride.source,
            missing=missing,
            **speed,
        )
