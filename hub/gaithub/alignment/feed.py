"""Turn one live node's batches into blocks and gaps on the grid, and keep track of the node's health."""

import asyncio
import math
from collections import deque
from collections.abc import Callable

import numpy as np

from gaithub._util.clock import Clock
from gaithub.alignment.check import CheckedResampler
from gaithub.alignment.node_clock import JUMP_S, WINDOW_S, ClockJumpError, NodeClock
from gaithub.alignment.streams import Piece
from gaithub.sources.sink import (
    REST_DELAY_S,
    Backlog,
    Batch,
    Button,
    DeviceInfo,
    LinkError,
    Press,
    TimingError,
    check_period,
)
from gaithub_protocol.events import LinkState
from gaithub_protocol.movement import MovementWatch
from gaithub_protocol.sites import Site
from gaithub_protocol.units import Floats, longest_step_s

# A node may be this late and lose nothing. After that its stream is a gap, and no longer holds up cross-site measures.
PATIENCE_S = 3.0
# The gap trails the present by this, so that the first packet after it is not already too old.
GRACE_S = 0.25
# A driver leaves packets unread for less than this. Any that are older are the last of a link that has gone silent.
UNREAD_S = 1.5
# At the smallest MTU a packet holds one sample; analysing each alone would cost several times as much.
MIN_BLOCK_S = 0.145
# After a hole this long there may be a backlog to fetch, or a fall to infer.
HOLE_S = 0.5
LOSS_WINDOW_S = 60
# Samples from the future would make all that follow seem to go back in time.
AHEAD_S = 5.0
# A stream that stays this far behind for this long would soon pass for an analysis that has stalled.
BEHIND_S, BEHIND_FOR_S = 12.0, 10.0


class NodeFeed:
    """The hub's `NodeSink`: it puts one node's samples on the hub's clock, and passes them to `on_pieces` resampled.

    Silence becomes a gap within seconds, so a node that is away never holds up the analyses of the others.
    """

    def __init__(
        self,
        site: Site,
        clock: Clock,
        on_pieces: Callable[[list[Piece]], None],
        on_link: Callable[[], None],
    ) -> None:
        self.site, self.wearer, self.moved_t = site, "", -math.inf
        self.link: LinkState = "searching"
        self.radio: str | None = None
        self.room: str | None = None
        self.problem: str | None = None
        self.device: DeviceInfo | None = None
        self.battery_pct: int | None = None
        self.rate_hz: float | None = None
        self.node_clock: NodeClock | None = None
        self.connects = self.bad_packets = 0
        self.on_samples: Callable[[Floats, Floats], None] = lambda times, values: None
        """Is given the samples at the node's own rate, on the hub's clock."""
        self.on_movement: Callable[[], None] = lambda: None
        """Is called for a new link, and for samples that show a movement or follow a hole."""
        self.stirred_t = -math.inf
        """When `on_movement` was last called for this node's samples."""
        self.walks_until_t = -math.inf
        """Until then the wearer is taken to be walking, which spares each packet the look for a movement."""
        self.may_wait: Callable[[float], bool] = lambda oldest_t: False
        """Whether to hold the samples since then back, until the next batch or `release`."""
        self.fetch: Callable[[], None] = lambda: None
        self.is_resting, self.rest_changed, self._movement = False, asyncio.Event(), MovementWatch()
        self.backlog: Backlog | None = None
        self.button: Button | None = None
        self.heard_t, self.age_s = -math.inf, 0.0
        self._clock, self._on_pieces, self._on_link = clock, on_pieces, on_link
        self._resampler = CheckedResampler(site)
        self.findings = self._resampler.findings
        self._held: list[tuple[Floats, Floats]] = []
        self._nominal_hz = 0.0
        self._last_sample_t = self._oldest_held_t = self._resume_t = -math.inf
        self._delay_s, self._is_clock_in_doubt = 0.0, False
        self._behind_since_t = math.inf
        # [second, samples received, samples lost]
        self._counts: deque[list[int]] = deque(maxlen=LOSS_WINDOW_S)

    @property
    def silent_s(self) -> float:
        return self._clock.now() - self.heard_t - self._delay_s

    @property
    def loss_pct(self) -> float | None:
        return 100 * self.lost_share(LOSS_WINDOW_S) if self._counted(LOSS_WINDOW_S)[0] else None

    @property
    def lag_s(self) -> float:
        return self._clock.now() - self._last_sample_t - self._delay_s

    @property
    def clock_error_s(self) -> float | None:
        return self.node_clock.error_s if self.node_clock else None

    @property
    def clock_drift_ppm(self) -> float | None:
        return self.node_clock.drift_ppm if self.node_clock else None

    def lost_share(self, window_s: float) -> float:
        received, lost = self._counted(window_s)
        return lost / (received + lost) if lost else 0.0

    def sampled_s(self, window_s: float) -> float:
        """How many seconds of samples have arrived within the last `window_s`."""
        since_t = self._clock.now() - window_s
        return sum(count[1] for count in self._counts if count[0] >= since_t) / self.rate_hz if self.rate_hz else 0.0

    def can_leave_unread(self) -> bool:
        """Only in a walk, since otherwise each packet is looked at for a movement."""
        oldest_t = self._oldest_held_t if self._held else self._last_sample_t
        return self.link == "streaming" and self._clock.now() < self.walks_until_t and self.may_wait(oldest_t)

    def link_changed(self, state: LinkState, problem: str | None = None) -> None:
        self.link, self.problem = state, None if state == "streaming" else problem or self.problem
        if state != "streaming":
            # A node that is away must not hold up the others.
            self._delay_s = 0.0
        self._on_link()

    def linked_by(self, radio: str, room: str | None) -> None:
        self.radio, self.room = radio, room

    def identified(self, device: DeviceInfo) -> None:
        same_boot = self.device is not None and device.boot_id is not None and device.boot_id == self.device.boot_id
        # A clock with no boot id shows by its first stamp whether it has kept running.
        self._is_clock_in_doubt = device.clock == "stamped" and device.boot_id is None and device == self.device
        if (
            self.node_clock
            and (same_boot or self._is_clock_in_doubt)
            and self._clock.now() - self._last_sample_t < WINDOW_S
        ):
            self.node_clock.interrupt()
        else:
            self.node_clock = None if device.clock == "none" else NodeClock(device.clock_wrap_s)
        self.device, self._delay_s = device, device.delay_s
        self.connects += 1
        self.on_movement()

    def synced(self, sent_t: float, received_s: float, replied_s: float, arrived_t: float) -> None:
        assert self.node_clock is not None
        try:
            self.node_clock.exchange(sent_t, received_s, replied_s, arrived_t)
        except ClockJumpError:
            raise self._jumped() from None

    def stamped(self, node_s: float, arrived_t: float) -> None:
        assert self.node_clock is not None
        assert self.device is not None
        if self._is_clock_in_doubt:
            self._is_clock_in_doubt = False
            if abs(self.node_clock.lateness_s(node_s, arrived_t)) > JUMP_S:
                self.node_clock = NodeClock(self.device.clock_wrap_s)
        try:
            self.node_clock.stamp(node_s, arrived_t)
        except ClockJumpError:
            raise self._jumped() from None

    def sampled(self, batch: Batch) -> None:
        assert self.device is not None
        check_period(batch.period_s)
        times, values, is_synced = batch.times_s, batch.values, self.device.clock == "synced"
        if is_synced:
            self.stamped(float(times[-1]), batch.arrived_t)
        if self.node_clock:
            times = self.node_clock.sample_times(times, batch.arrived_t)
        self._check_age(batch.arrived_t - float(times[-1]), batch.arrived_t)
        if times[0] <= self._last_sample_t:
            if is_synced:
                self.bad_packet()
                return
            # The estimate has stepped back. A gap keeps any stride from being measured across the step.
            self._resume_t = self._last_sample_t + 1.5 * longest_step_s(1 / batch.period_s)
        if times[0] < self._resume_t:
            times, values = times[times >= self._resume_t], values[times >= self._resume_t]
            if not len(times):
                return
        is_moving = batch.arrived_t < self.walks_until_t or self._movement.has_moved(values)
        if is_moving or times[0] - self._last_sample_t > HOLE_S:
            self.stirred_t = batch.arrived_t
            self.on_movement()
        # A packet that was left unread says nothing of the link since it arrived.
        self.heard_t, self._last_sample_t = batch.arrived_t if is_synced else self._clock.now(), float(times[-1])
        self._delay_s = self.device.delay_s
        self.age_s = batch.arrived_t - self._last_sample_t - self._delay_s
        self.rate_hz = 1 / (self.node_clock.period_s(batch.period_s) if self.node_clock else batch.period_s)
        self._count(batch)
        if self.button:
            self.button.felt(times, values)
        # A node may refine its period as it runs; only a real change of rate starts a new run of samples.
        if abs(self._nominal_hz * batch.period_s - 1) > 0.05 or self.link != "streaming":
            self.release()
            self._nominal_hz = 1 / batch.period_s
            self.link_changed("streaming")
        if self._held and self._held[0][1].shape[1] != values.shape[1]:
            self.release()
        if not self._held:
            self._oldest_held_t = float(times[0])
        self._held.append((times, values))
        held_s = self._last_sample_t - self._oldest_held_t + batch.period_s
        if held_s >= MIN_BLOCK_S and not batch.has_waited and not self.may_wait(self._oldest_held_t):
            self.release()

    def replayed(self, batch: Batch) -> None:
        check_period(batch.period_s)
        if self.backlog and self.node_clock:
            times = self.node_clock.past_times(batch.times_s, batch.arrived_t)
            if times[-1] > batch.arrived_t + JUMP_S:
                self.bad_packet()
            else:
                self.backlog.add(times, batch.values, 1 / batch.period_s)

    def pressed(self, press: Press, number: int, node_s: float, arrived_t: float) -> bool:
        pressed_t = None
        if self.node_clock and self.link == "streaming":
            pressed_t = float(self.node_clock.past_times(np.array([node_s]), arrived_t)[0])
        return self.button is not None and self.button.pressed(press, number, pressed_t)

    def battery(self, percent: int) -> None:
        self.battery_pct = percent

    def bad_packet(self) -> None:
        self.bad_packets += 1

    def tick(self) -> None:
        """Turn silence into an explicit gap."""
        if self.silent_s > UNREAD_S:
            self.fetch()
        if (
            self.link != "streaming"
            or self.silent_s > self._clock.patience_s(PATIENCE_S) + REST_DELAY_S * self.is_resting
        ):
            self.release()
            awaited_s = self._delay_s + self._clock.patience_s(GRACE_S)
            self._on_pieces(self._resampler.skip_to(self._clock.now() - awaited_s))

    def release(self) -> None:
        """Resample the batches that were held back to make a larger block, and pass them on."""
        if self._held:
            times, values = (
                self._held[0] if len(self._held) == 1 else map(np.concatenate, zip(*self._held, strict=True))
            )
            self._held = []
            self.on_samples(times, values)
            self._on_pieces(self._resampler.push(times, values, self._nominal_hz))

    def finish(self) -> None:
        self.release()
        self._on_pieces(self._resampler.finish())

    def _check_age(self, age_s: float, now: float) -> None:
        """Raise `TimingError` for samples that are dated in the future, or that keep arriving far too late."""
        is_behind = age_s > self._clock.patience_s(BEHIND_S)
        self._behind_since_t = min(self._behind_since_t, now) if is_behind else math.inf
        if age_s < -self._clock.patience_s(AHEAD_S):
            problem = "the node's samples are dated in the future; switch it off and on"
        elif now - self._behind_since_t > self._clock.patience_s(BEHIND_FOR_S):
            problem = f"the samples arrive {age_s:.0f} s late; improve the signal, or lower the rate"
        else:
            return
        self.node_clock, self._behind_since_t = None, math.inf
        raise TimingError(problem)

    def _counted(self, window_s: float) -> tuple[int, int]:
        """The samples received and lost within the last `window_s`."""
        recent = [count for count in self._counts if count[0] > self._clock.now() - window_s]
        return sum(count[1] for count in recent), sum(count[2] for count in recent)

    def _count(self, batch: Batch) -> None:
        second = int(batch.arrived_t)
        if not self._counts or self._counts[-1][0] != second:
            self._counts.append([second, 0, 0])
        self._counts[-1][1] += len(batch.values)
        self._counts[-1][2] += batch.lost_before

    def _jumped(self) -> LinkError:
        self.node_clock = None
        return TimingError("the node's clock jumped")
