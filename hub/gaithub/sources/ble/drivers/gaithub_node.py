"""The driver for nodes that speak gaithub's own protocol."""

import asyncio
import contextlib
import itertools
import math
import random
from typing import NoReturn

import numpy as np

from gaithub._util.clock import Clock
from gaithub._util.tasks import race, wait_at_most
from gaithub.sources.ble.connection import Connection, Notification, WrongServicesError
from gaithub.sources.ble.drivers.base import BATTERY_INTERVAL_S, Driver
from gaithub.sources.sink import (
    KEEP_EVERY_S,
    REST_DELAY_S,
    Backlog,
    Batch,
    Button,
    DeviceInfo,
    LinkError,
    NodeSink,
    Press,
)
from gaithub_protocol import gatt

# Every packet wakes the hub, which costs more than what is in it. Any longer, and stumbles would be late.
MAX_DELAY_MS = 200
# The check of the signal keeps a sample back, which at such rates is too long on top of that.
SLOW_HZ, SLOW_DELAY_MS = 25, 160
# Sync exchanges: some before the first sample, then many while the drift is unknown, then a steady trickle.
FIRST_SYNCS, FIRST_SYNCS_S = 12, 1.0
SETTLING_S, SETTLING_INTERVAL_S, SYNC_INTERVAL_S = 100.0, 0.02, 3.0
# A replay begins after a sync, so even a known clock gets quick ones at first.
RESUMING_S = 2.0
# Behind Wi-Fi few exchanges are quick, so it takes more of them.
LOOSE_S, LOOSE_INTERVAL_S = 0.003, 0.15
# Waits are random over at least a connection interval, so that some packets just catch a connection event.
JITTER_MS = 60
SLOWEST_PERIOD_US, FASTEST_PERIOD_US = 56_000, 4_500
REPLAY_POLL_S, REPLAY_SILENCE_S, BACKLOG_LOOK_S = 0.25, 5.0, 0.9
# The buzzer outlasts a reconnect, but not a hub that has gone.
STAGE_EVERY_S, STAGE_HOLDS_S = 10.0, 30
_PRESSES: dict[int, Press] = {gatt.PressKind.SOS: "sos", gatt.PressKind.IM_OK: "im_ok"}


class GaithubDriver(Driver):
    """Streams from a gaithub node, keeps its clock in sync, fetches its backlog, and serves its button and buzzer."""

    def __init__(self, connection: Connection, sink: NodeSink, clock: Clock) -> None:
        super().__init__(connection, sink, clock)
        self._random = random.Random(clock.now())
        self._tokens = itertools.cycle(range(256))
        self._sync_sent_t: dict[int, float] = {}
        self._next_sequence: int | None = None
        self._synced, self._writing = asyncio.Event(), asyncio.Lock()
        self._started, self._look_at_backlog, self._looked_t = asyncio.Event(), asyncio.Event(), -math.inf
        self._is_replaying, self._replay_heard_t = False, 0.0
        self._unconfirmed_number: int | None = None

    @staticmethod
    def recognises(name: str, service_uuids: list[str]) -> bool:
        return gatt.SERVICE_UUID in service_uuids

    async def stream(self, rate_hz: int) -> NoReturn:
        if not self._connection.has(gatt.INFO_UUID):
            raise WrongServicesError(
                "this device does not speak the gaithub node protocol; check its address and driver"
            )
        try:
            info = gatt.NodeInfo.decode(await self._connection.read(gatt.INFO_UUID))
        except gatt.PacketError as error:
            raise LinkError(f"{error}; update the hub or the node's firmware") from None
        firmware = ".".join(map(str, info.firmware))
        self._sink.identified(DeviceInfo("synced", gatt.CLOCK_MODULUS / 1e6, info.boot_id, firmware))
        if self._sink.clock_error_s is None:
            await self._read_battery()
            # On a link left by an earlier hub the node is still streaming, and samples must not come before a sync.
            await self._send(gatt.Stop())
        await self._connection.subscribe(gatt.REPLY_UUID)
        self._sink.fetch = self._connection.pass_on
        await self._connection.subscribe(gatt.SAMPLES_UUID, self._can_leave_unread)
        work = [self._receive(info), self._start_and_sync(min(max(rate_hz, info.min_rate_hz), info.max_rate_hz))]
        if self._sink.backlog and self._connection.has(gatt.BACKLOG_UUID):
            work.append(self._manage_backlog(self._sink.backlog))
        # Any other node would refuse the commands. This does not wait for samples: an SOS needs no working sensor.
        if self._sink.button and (info.has_button or info.has_buzzer):
            work.append(self._serve_button(self._sink.button))
        if info.can_rest and not self.needs_steady_packets:
            work.append(self._follow_rest())
        await race(*work)

    def _can_leave_unread(self) -> bool:
        return not self.needs_steady_packets and self._sink.can_leave_unread()

    async def _start_and_sync(self, rate_hz: int) -> NoReturn:
        began_t = self._clock.now()
        battery_t = began_t if self._sink.clock_error_s is None else -math.inf
        is_known = self._sink.clock_drift_ppm is not None
        # A clock that is known from the last link needs no wait for the first sample.
        for _ in range(FIRST_SYNCS if self._sink.clock_error_s is None else 0):
            await self._sync(after_s=0.0)
            if self._clock.now() - began_t > self._clock.patience_s(FIRST_SYNCS_S):
                break
        await self._send(gatt.Start(rate_hz, SLOW_DELAY_MS if rate_hz <= SLOW_HZ else MAX_DELAY_MS))
        self._started.set()
        while True:
            if self._clock.now() - began_t < (RESUMING_S if is_known else SETTLING_S):
                await self._sync(SETTLING_INTERVAL_S)
            elif (self._sink.clock_error_s or 0) > LOOSE_S:
                await self._sync(LOOSE_INTERVAL_S)
            else:
                await self._sync(SYNC_INTERVAL_S)
            self._synced.set()
            self._look_at_backlog.set()
            if self._clock.now() - battery_t > BATTERY_INTERVAL_S:
                battery_t = self._clock.now()
                await self._read_battery()

    async def _follow_rest(self) -> NoReturn:
        """Let the node hold its packets back while the wearer is at rest."""
        await self._started.wait()
        is_resting = False
        while True:
            self._sink.rest_changed.clear()
            if is_resting != self._sink.is_resting:
                is_resting = self._sink.is_resting
                await self._send(gatt.Rest(round(1000 * REST_DELAY_S) if is_resting else 0))
            await self._sink.rest_changed.wait()

    async def _manage_backlog(self, backlog: Backlog) -> NoReturn:
        """Tell the node what to keep, and have it replayed when due. It looks when a sync or a packet wakes the hub."""
        await self._synced.wait()
        await self._connection.subscribe(gatt.BACKLOG_UUID)
        told_t = -math.inf
        while True:
            if self._clock.now() - told_t >= KEEP_EVERY_S:
                told_t = self._clock.now()
                await self._send(gatt.Keep(math.ceil(backlog.keep_s)))
            if backlog.begin():
                await self._replay(backlog)
            self._looked_t = self._clock.now()
            self._look_at_backlog.clear()
            await self._look_at_backlog.wait()

    async def _replay(self, backlog: Backlog) -> None:
        self._is_replaying, self._replay_heard_t = True, self._clock.now()
        try:
            await self._send(gatt.Replay())
            patience_s = self._clock.patience_s(REPLAY_SILENCE_S)
            while self._is_replaying and self._clock.now() - self._replay_heard_t < patience_s:
                await self._clock.sleep(REPLAY_POLL_S)
        finally:
            is_complete, self._is_replaying = not self._is_replaying, False
            backlog.end(is_complete)

    async def _serve_button(self, button: Button) -> NoReturn:
        """Keep the node told of the call, and confirm its presses. The stage goes first, so the buzzer never pauses."""
        while True:
            button.changed.clear()
            number, self._unconfirmed_number = self._unconfirmed_number, None
            stage = gatt.Stage[(button.call.stage or "none").upper()]
            await self._send(gatt.SetStage(stage, button.call.takes_im_ok, STAGE_HOLDS_S))
            if number is not None:
                await self._send(gatt.ConfirmPress(number))
            await wait_at_most(self._clock.real_s(STAGE_EVERY_S), button.changed.wait())

    async def _sync(self, after_s: float) -> None:
        await self._clock.sleep(after_s + self._random.uniform(0, JITTER_MS / 1000))
        token = next(self._tokens)
        self._sync_sent_t[token] = self._clock.now()
        await self._send(gatt.Sync(token, hold_ms=self._random.randrange(JITTER_MS)))

    async def _send(self, command: gatt.Command) -> None:
        # BlueZ refuses a write while another is under way.
        async with self._writing:
            await self._connection.write(gatt.CONTROL_UUID, gatt.encode_control(command))

    async def _receive(self, info: gatt.NodeInfo) -> NoReturn:
        try:
            while True:
                self._on_packet(await self._connection.notification(), info)
        except asyncio.CancelledError:
            # A hub that stops in a walk would lose the last second.
            with contextlib.suppress(LinkError):
                for notification in self._connection.take_unread():
                    self._on_packet(notification, info)
            raise

    def _on_packet(self, notification: Notification, info: gatt.NodeInfo) -> None:
        try:
            if notification.uuid == gatt.SAMPLES_UUID:
                self._on_samples(gatt.SamplePacket.decode(notification.data, info), notification)
            elif notification.uuid == gatt.REPLY_UUID:
                self._on_reply(notification)
            elif self._is_replaying:
                self._replay_heard_t = notification.arrived_t
                self._sink.replayed(_batch(gatt.SamplePacket.decode(notification.data, info), 0, notification))
        except gatt.PacketError:
            self._sink.bad_packet()

    def _on_samples(self, packet: gatt.SamplePacket, notification: Notification) -> None:
        expected = packet.sequence if self._next_sequence is None else self._next_sequence
        skipped = (packet.sequence - expected) % gatt.SEQUENCE_MODULUS
        batch = _batch(packet, skipped if skipped < gatt.SEQUENCE_MODULUS // 2 else 0, notification)
        self._next_sequence = packet.sequence + len(packet.values)
        self._sink.sampled(batch)
        if notification.arrived_t > self._looked_t + BACKLOG_LOOK_S:
            self._look_at_backlog.set()

    def _on_reply(self, notification: Notification) -> None:
        match gatt.decode_control(notification.data):
            case gatt.Synced(token, received_us, sent_us) if token in self._sync_sent_t:
                sent_t = self._sync_sent_t.pop(token)
                self._sink.synced(sent_t, received_us / 1e6, sent_us / 1e6, notification.arrived_t)
            case gatt.Replayed():
                self._is_replaying = False
            case gatt.Pressed(kind, number, pressed_us) if kind in _PRESSES and self._sink.button:
                if self._sink.pressed(_PRESSES[kind], number, pressed_us / 1e6, notification.arrived_t):
                    self._unconfirmed_number = number
                    self._sink.button.changed.set()
            case gatt.Refused(opcode, status):
                reason = next((known.name for known in gatt.Status if known == status), f"status {status}")
                raise LinkError(f"the node refused command {opcode}: {reason.lower().replace('_', ' ')}")


def _batch(packet: gatt.SamplePacket, lost: int, notification: Notification) -> Batch:
    if not FASTEST_PERIOD_US <= packet.period_us <= SLOWEST_PERIOD_US:
        raise gatt.PacketError(f"a period of {packet.period_us} µs is outside the protocol's rates")
    end_us = packet.clock_us + packet.period_us * len(packet.values)
    times_s = np.arange(packet.clock_us, end_us, packet.period_us, dtype=np.float64) / 1e6
    return Batch(times_s, packet.period_us / 1e6, packet.values, lost, notification.arrived_t, notification.has_waited)
