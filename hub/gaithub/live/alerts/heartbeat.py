"""Have someone else notice when the hub is dead, since it cannot say so itself."""

import hashlib
from collections.abc import Callable
from typing import NoReturn

from gaithub._util.clock import Clock
from gaithub.config.model import Config
from gaithub.net.http_client import UnreachableError, request
from gaithub.outputs.alerts.channels import Channel
from gaithub.outputs.alerts.delivery import Delivery
from gaithub.outputs.alerts.saved_state import SavedState
from gaithub.reports.words import duration

EVERY_S = 60.0
_FAILURES_OF_A_PROBLEM = 3
# Renewed this far into its time, a scheduled message leaves a hub more than half of that time to restart.
_RENEWAL_SHARE = 0.4
# ntfy schedules nothing sooner.
_SHORTEST_DELAY_S = 10.0


class Heartbeat:
    """Requests a Healthchecks or Uptime Kuma URL every minute, while `is_well`."""

    def __init__(self, url: str, clock: Clock, is_well: Callable[[], bool]) -> None:
        self.problem: str | None = None
        self._url, self._clock, self._is_well = url, clock, is_well

    async def run(self) -> NoReturn:
        failures = 0
        while True:
            if not self._is_well():
                await self._clock.sleep(1)
                continue
            try:
                async with request("GET", self._url):
                    failures, self.problem = 0, None
            except UnreachableError as error:
                if (failures := failures + 1) >= _FAILURES_OF_A_PROBLEM:
                    self.problem = f"alerts.heartbeat_url cannot be reached: {error}; check it, and the internet"
            await self._clock.sleep(EVERY_S)


class DeadHubMessage:
    """Keeps a message scheduled at ntfy, and puts it off for as long as the hub `is_running`."""

    def __init__(
        self,
        channel: Channel,
        config: Config,
        saved: SavedState,
        delivery: Delivery,
        clock: Clock,
        is_running: Callable[[], bool],
    ) -> None:
        assert channel.ntfy
        self.problem: str | None = None
        self._channel, self._topic, self._saved, self._delivery = channel, channel.ntfy, saved, delivery
        self._clock, self._is_running = clock, is_running
        self._delay_s, self._has_heartbeat = 60 * config.alerts.dead_hub_min, bool(config.alerts.heartbeat_url)
        # A sequence id has ASCII only, and each hub needs its own.
        self._hub, self._id = config.hub.name, f"hub-{hashlib.sha256(config.hub.name.encode()).hexdigest()[:12]}"

    async def run(self) -> NoReturn:
        failures = 0
        while True:
            pause_s = EVERY_S
            try:
                if not (self._delay_s and self._delivery.has_room(self._channel, "notice")):
                    await self._withdraw()
                elif self._is_running():
                    pause_s = await self._put_off()
                else:
                    pause_s = 1
                failures = 0
            except UnreachableError as error:
                if (failures := failures + 1) >= _FAILURES_OF_A_PROBLEM:
                    self.problem = (
                        f"{self._channel.contact}'s ntfy server cannot be reached: {error}; check the internet"
                    )
            await self._clock.sleep(pause_s)

    async def _put_off(self) -> float:
        """Schedule the message afresh, and return how long that will do."""
        delay_s, state = max(_SHORTEST_DELAY_S, self._clock.real_s(self._delay_s)), self._saved.state
        body = (
            f'The hub "{self._hub}" has not been heard from for up to {duration(self._delay_s)}, so a fall would not '
            "be reported. Its power or its internet may be off. Please check on the house."
        )
        if (due_t := await self._topic.schedule(self._id, "The fall alarm is not working", body, delay_s)) is None:
            remedy = "upgrade it to 2.16, or set alerts.heartbeat_url, or set alerts.dead_hub_min = 0"
            self.problem = None if self._has_heartbeat else f"this ntfy server cannot tell of a dead hub; {remedy}"
            return 86_400.0
        if state.dead_hub_t is not None and state.dead_hub_t < due_t - delay_s:
            text = "The fall alarm is working again", f'The hub "{self._hub}" is back.'
            self._delivery.add(self._channel, None, "hub", "notice", text)
        state.dead_hub_t, self.problem = due_t, None
        self._delivery.count(self._channel)
        return _RENEWAL_SHARE * self._delay_s

    async def _withdraw(self) -> None:
        """A message that is no longer put off would say that a living hub is dead."""
        if self._saved.state.dead_hub_t is not None:
            await self._topic.cancel(self._id)
            self._saved.state.dead_hub_t = None
            self._delivery.count(self._channel)
        full = "so many messages have gone out today that a dead hub would not be told of; this mends itself"
        self.problem = full if self._delay_s else None
