"""Run all of the hub's alerts: each wearer's, their delivery, the answers that come back, and the heartbeats.

None of it needs the broker. With no contact and no heartbeat URL, nothing leaves the house.
"""

import asyncio
import contextlib
import functools
from collections.abc import Callable, Coroutine, Sequence
from typing import Any, NoReturn

from gaithub._util.clock import Clock
from gaithub._util.contained_errors import ContainedErrors
from gaithub._util.tasks import Backoff, race
from gaithub.config.model import Config
from gaithub.live.alerts.heartbeat import DeadHubMessage, Heartbeat
from gaithub.live.alerts.notices import UNHELD
from gaithub.live.alerts.radio_notices import RadioNotices
from gaithub.live.alerts.wearer_alerts import WearerAlerts
from gaithub.live.wearer import LiveWearer
from gaithub.net.http_client import UnreachableError
from gaithub.outputs.alerts.channels import Channel
from gaithub.outputs.alerts.delivery import Delivery
from gaithub.outputs.alerts.saved_state import SavedState
from gaithub.sources.ble.radios import Radios
from gaithub.store.alerts_file import Message
from gaithub_protocol.events import Event

FLUSH_TIMEOUT_S = 10.0
_FIRST_RETRY_S, _LONGEST_RETRY_S, _FAILURES_OF_A_PROBLEM = 1.0, 15.0, 3
_POLL_S, _RESTART_S = 0.5, 5.0

_Part = Callable[[], Coroutine[Any, Any, NoReturn]]


class HubAlerts:
    """`wearers` has each wearer's alerts, by name. Making this reads the alerts' file, and so blocks."""

    def __init__(
        self,
        config: Config,
        channels: Sequence[Channel],
        wearers: Sequence[LiveWearer],
        clock: Clock,
        errors: ContainedErrors,
        has_broker: Callable[[], bool],
        radios: Radios,
    ) -> None:
        self._config, self._clock, self._errors, self._has_broker = config, clock, errors, has_broker
        saved = self._saved = SavedState(config.hub.own_folder, clock)
        delivery = self._delivery = Delivery(channels, config.alerts, saved, clock, errors)
        self.wearers = {each.name: WearerAlerts(each, config, saved, delivery, clock) for each in wearers}
        self._radio_notices = RadioNotices(radios, config, saved, delivery, clock)
        delivery.must_wait = self._must_wait
        self._unheard: dict[Channel, str] = {}
        self._heartbeats: list[Heartbeat | DeadHubMessage] = []
        if url := config.alerts.heartbeat_url:
            self._heartbeats.append(Heartbeat(url.get_secret_value(), clock, self._could_report_falls))
        for channel in [each for each in channels if each.ntfy and config.contacts[each.contact].notices][:1]:
            self._heartbeats.append(DeadHubMessage(channel, config, saved, delivery, clock, self._looks_for_falls))

    @property
    def problem(self) -> str | None:
        """What keeps an alert, or an answer, from getting through."""
        remedy = "check the hub's internet and that URL, and then send a test alarm"
        failing = [f"{_route(channel)} cannot be reached" for channel in self._delivery.failing]
        problems = [*failing, *[remedy] * bool(failing), *self._unheard.values(), self._saved.problem]
        return "; ".join(filter(None, [*problems, *(each.problem for each in self._heartbeats)])) or None

    def on_event(self, published: Event) -> None:
        if alerts := self.wearers.get(published.wearer):
            with self._errors.contained("calls"):
                alerts.follow(published)

    def tick(self) -> None:
        for alerts in self.wearers.values():
            with self._errors.contained("calls"):
                alerts.tick()
        with self._errors.contained("calls"):
            self._saved.follow_clock()
            self._report_failing()
            self._radio_notices.check(self.wearers.values())

    async def run(self) -> NoReturn:
        listening = (functools.partial(self._listen, channel) for channel in self._delivery.channels if channel.ntfy)
        parts: list[_Part] = [self._saved.run, self._delivery.run, *listening, *(each.run for each in self._heartbeats)]
        await race(*map(self._keep_running, parts))
        raise AssertionError("no part ever ends")

    async def flush(self) -> None:
        """Give what waits one try before the hub stops."""
        for alerts in self.wearers.values():
            alerts.escalation.end_grace()
        self.tick()
        await self._delivery.flush(FLUSH_TIMEOUT_S)

    def close(self) -> None:
        """Write what is left. Blocks."""
        self._saved.close()

    async def _keep_running(self, part: _Part) -> NoReturn:
        while True:
            with self._errors.contained("calls"):
                await part()
            await asyncio.sleep(_RESTART_S)

    def _looks_for_falls(self) -> bool:
        return all(each.wearer.is_advancing and not each.wearer.falls_problem for each in self.wearers.values())

    def _could_report_falls(self) -> bool:
        """Whether each wearer who is at home is monitored, and a fall of theirs has a way out of the hub."""
        for alerts in (alerts for alerts in self.wearers.values() if not alerts.is_away):
            state, channels = alerts.wearer.status.state, self._delivery.channels_of(alerts.escalation.contacts)
            has_way_out = bool(set(channels) - set(self._delivery.failing)) if channels else self._has_broker()
            if not (has_way_out and state and state.monitoring and state.monitoring.ok):
                return False
        return bool(self.wearers) and self._looks_for_falls()

    def _served_by(self, channel: Channel) -> list[WearerAlerts]:
        return [alerts for alerts in self.wearers.values() if channel.contact in alerts.escalation.contacts]

    def _report_failing(self) -> None:
        """Say once, through the other channels, that one has failed. At night only if a call is stuck in it."""
        failing, reported = self._delivery.failing, self._saved.state.reported_channels
        for channel in self._delivery.channels:
            if channel.key in reported and channel.key in self._delivery.working:
                reported.remove(channel.key)
                unaware = self._delivery.withdraw(None, channel.key)
                for other in (other for other in self._others_than(channel) if other.key not in unaware):
                    text = f"The hub reaches {_route(channel)} again", "Nothing more is needed."
                    self._delivery.add(other, None, channel.key, "quiet", text)
                self._saved.changed()
            elif channel in failing and channel.key not in reported:
                is_night = all(alerts.notices.is_night for alerts in self._served_by(channel))
                if not is_night or self._delivery.is_stuck(channel):
                    reported.append(channel.key)
                    body = "A fall alarm would not get through that way. Please check it, and then send a test alarm."
                    for other in self._others_than(channel):
                        text = f"The hub cannot reach {_route(channel)}", body
                        self._delivery.add(other, None, channel.key, "notice", text)
                    self._saved.changed()

    def _others_than(self, channel: Channel) -> list[Channel]:
        """The channels that are told how that one fares."""
        contacts = dict.fromkeys(name for alerts in self._served_by(channel) for name in alerts.escalation.contacts)
        listening = (name for name in contacts if self._config.contacts[name].notices or name == channel.contact)
        return [other for other in self._delivery.channels_of(listening) if other is not channel]

    def _must_wait(self, message: Message) -> bool:
        alerts = self.wearers.get(message.wearer or "")
        return bool(alerts and message.kind == "notice" and message.about not in UNHELD and alerts.notices.is_night)

    async def _listen(self, channel: Channel) -> NoReturn:
        """Follow a channel's buttons for as long as any of them would do something."""
        wearers = self._served_by(channel)

        async def until(awaited: bool) -> None:
            while any(alerts.awaits_answers for alerts in wearers) != awaited:
                await self._clock.sleep(self._clock.until_beat_s(_POLL_S))

        while True:
            await until(awaited=True)
            await race(self._follow_answers(channel, wearers), until(awaited=False))

    async def _follow_answers(self, channel: Channel, wearers: list[WearerAlerts]) -> None:
        assert channel.ntfy
        backoff, failures = Backoff(_FIRST_RETRY_S, _LONGEST_RETRY_S), 0

        def on_open() -> None:
            nonlocal failures
            failures = 0
            self._unheard.pop(channel, None)

        while True:
            try:
                async with contextlib.aclosing(channel.ntfy.answers(on_open)) as tokens:
                    async for token in tokens:
                        for alerts in wearers:
                            alerts.hear(token)
            except UnreachableError as error:
                if (failures := failures + 1) >= _FAILURES_OF_A_PROBLEM:
                    remedy = "answer on the page, and then send a test alarm"
                    self._unheard[channel] = f"the buttons of {_route(channel)} cannot be heard, as {error}; {remedy}"
            await asyncio.sleep(backoff.next_s())


def _route(channel: Channel) -> str:
    return f"{channel.contact} by {channel.service}"
