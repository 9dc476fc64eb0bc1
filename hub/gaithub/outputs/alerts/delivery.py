"""Deliver messages to the contacts: stored before they are sent, retried until taken, and each URL on its own.

Services allow only so many messages a day. Notices may use half of that and repeats most of the rest, ever more slowly,
so that the first call about a fall, and its ending, always have room.
"""

import asyncio
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NoReturn, get_args

import structlog

from gaithub._util.clock import Clock
from gaithub._util.contained_errors import ContainedErrors
from gaithub._util.tasks import Backoff, wait_at_most
from gaithub.config.alerts import AlertsConfig
from gaithub.outputs.alerts.channels import URGENT, Channel
from gaithub.outputs.alerts.saved_state import SavedState
from gaithub.store.alerts_file import Message, MessageKind

DAY_S = 86_400.0
FIRST_RETRY_S, LONGEST_URGENT_RETRY_S, LONGEST_RETRY_S = 3.0, 30.0, 600.0
# One failure may be a hiccup.
FAILURES_OF_A_PROBLEM = 2
LATE_S = 60.0
LATE = "This message is late: it could not be sent at first."
_EARLIER = "About an earlier alarm: "
# A call is kept for as long as it stands.
_KEPT_S: dict[MessageKind, float] = {"test": 60.0, "notice": DAY_S, "quiet": DAY_S, "update": DAY_S}
# The shares of the daily limit up to which each kind is sent. Beyond theirs, repeats go on slowly for a while.
_SHARES: dict[MessageKind, float] = {"notice": 0.5, "quiet": 0.6, "test": 0.6, "repeat": 0.6}
_SLOW_REPEAT_SHARE, _SLOW_REPEAT_S = 0.85, 1200.0
_RECHECK_S = 10.0

log = structlog.get_logger()


class Delivery:
    """The queue of all channels. `on_result` is told of each message that has been taken, or given up."""

    def __init__(
        self,
        channels: Sequence[Channel],
        config: AlertsConfig,
        saved: SavedState,
        clock: Clock,
        errors: ContainedErrors,
    ) -> None:
        self.channels, self._config, self._saved, self._clock, self._errors = channels, config, saved, clock, errors
        self.on_result: list[Callable[[Message, bool], None]] = []
        self.must_wait: Callable[[Message], bool] = lambda message: False
        """Keeps back a message that could not be sent in time, and would now wake someone."""
        self._state, self._failures = saved.state, dict.fromkeys(channels, 0)
        self._work = {channel.key: asyncio.Event() for channel in channels}
        self._sent_s: dict[str, float] = {}
        self._state.messages = [message for message in self._state.messages if message.channel in self._work]
        for message in self._state.messages:
            message.failures = 0

    @property
    def failing(self) -> list[Channel]:
        """The channels whose latest attempts have failed. Only a message that is taken clears one."""
        return [channel for channel, failures in self._failures.items() if failures >= FAILURES_OF_A_PROBLEM]

    @property
    def working(self) -> set[str]:
        """The keys of the channels that took their latest message in this run."""
        return {channel.key for channel in self.channels if channel.key in self._sent_s and not self._failures[channel]}

    def channels_of(self, contacts: Iterable[str]) -> list[Channel]:
        return [channel for contact in contacts for channel in self.channels if channel.contact == contact]

    def add(
        self,
        channel: Channel,
        wearer: str | None,
        about: str,
        kind: MessageKind,
        text: tuple[str, str],
        buttons: Mapping[str, str] | None = None,
    ) -> None:
        """Queue a title and a body, in place of any message about the same thing that still waits."""
        title, body = text
        message = Message(
            channel=channel.key, wearer=wearer, about=about, kind=kind, title=title, body=body, made_s=self._saved.now()
        )
        message.buttons = dict(buttons or {})
        for earlier in self._waiting(channel):
            if (earlier.wearer, earlier.about) == (wearer, about):
                self._remove(earlier)
                # A repeat of a call that never arrived is still the first that this contact hears of it.
                if (earlier.kind, kind) == ("call", "repeat"):
                    message.kind, message.made_s, message.failures = "call", earlier.made_s, earlier.failures
            elif kind == "call" and earlier.wearer == wearer and earlier.kind in ("update", "quiet"):
                # It will arrive after this call, and must not pass for its ending.
                earlier.title = _EARLIER + earlier.title.removeprefix(_EARLIER)
        self._state.messages.append(message)
        self._saved.changed()
        self._work[channel.key].set()

    def withdraw(self, wearer: str | None, about: str) -> set[str]:
        """Drop what still waits about that, since it no longer holds. Returns the keys of its channels."""
        waiting = [each for each in self._state.messages if (each.wearer, each.about) == (wearer, about)]
        for message in waiting:
            self._remove(message)
        return {message.channel for message in waiting}

    def is_stuck(self, channel: Channel) -> bool:
        """Whether a call for help keeps failing on that channel."""
        calls = (message for message in self._waiting(channel) if message.kind in ("call", "repeat"))
        return any(message.failures >= FAILURES_OF_A_PROBLEM for message in calls)

    def has_room(self, channel: Channel, kind: MessageKind) -> bool:
        """Whether the day's allowance at that channel's service has room for such a message."""
        now = self._saved.now()
        used = sum(now - sent_s < DAY_S for sent_s in self._state.sent_s.get(channel.account, ()))
        if kind not in _SHARES or (share := (used + 1) / self._config.daily_limit) <= _SHARES[kind]:
            return True
        is_rested = now - self._sent_s.get(channel.key, self._saved.started_s) >= _SLOW_REPEAT_S
        return kind == "repeat" and share <= _SLOW_REPEAT_SHARE and is_rested

    def count(self, channel: Channel) -> None:
        """Count one message against the day's allowance."""
        now, earlier = self._saved.now(), self._state.sent_s.get(channel.account, [])
        self._state.sent_s[channel.account] = [*(sent_s for sent_s in earlier if now - sent_s < DAY_S), now]
        self._saved.changed()

    async def run(self) -> NoReturn:
        async with asyncio.TaskGroup() as group:
            for channel in self.channels:
                group.create_task(self._serve(channel))
            while True:
                await asyncio.Event().wait()

    async def flush(self, timeout_s: float) -> None:
        """Wait until each message has been taken or has failed, for `timeout_s` at most."""

        async def tried() -> None:
            while any((message := self._next(channel)) and not message.failures for channel in self.channels):  # noqa: ASYNC110
                await asyncio.sleep(0.05)

        await wait_at_most(timeout_s, tried())

    def _waiting(self, channel: Channel) -> list[Message]:
        return [message for message in self._state.messages if message.channel == channel.key]

    def _next(self, channel: Channel) -> Message | None:
        waiting = (message for message in self._waiting(channel) if not self.must_wait(message))
        allowed = (message for message in waiting if self.has_room(channel, message.kind))
        return min(allowed, key=lambda message: get_args(MessageKind).index(message.kind), default=None)

    def _remove(self, message: Message) -> None:
        self._state.messages = [each for each in self._state.messages if each is not message]
        self._saved.changed()

    async def _serve(self, channel: Channel) -> NoReturn:
        backoff, work = Backoff(FIRST_RETRY_S, LONGEST_RETRY_S), self._work[channel.key]
        while True:
            work.clear()
            pause_s = _RECHECK_S
            with self._errors.contained("calls"):
                await self._saved.saved()
                self._give_up_stale(channel)
                if message := self._next(channel):
                    if await self._attempt(channel, message):
                        backoff.reset()
                        continue
                    is_pressing = message.kind in (*URGENT, "update")
                    pause_s = min(backoff.next_s(), LONGEST_URGENT_RETRY_S if is_pressing else LONGEST_RETRY_S)
            await wait_at_most(self._clock.real_s(pause_s), work.wait())

    def _give_up_stale(self, channel: Channel) -> None:
        for message in self._waiting(channel):
            kept_s = _KEPT_S.get(message.kind)
            if kept_s and self._saved.now() - message.made_s > self._clock.patience_s(kept_s):
                log.warning("a message was given up", contact=channel.contact, service=channel.service)
                self._settle(message, is_taken=False)

    async def _attempt(self, channel: Channel, message: Message) -> bool:
        # An unset clock cannot tell how long the hub was off.
        is_restored = message.made_s < self._saved.started_s and self._clock.is_unset
        is_late = is_restored or self._saved.now() - message.made_s > self._clock.patience_s(LATE_S)
        parts = [message.body, LATE] if is_late else [message.body]
        if self._config.page_url:
            parts.append(f"The hub's page: {self._config.page_url}")
        is_taken = await channel.send(message.title, "\n".join(parts), message.kind, message.buttons)
        self._failures[channel] = 0 if is_taken else self._failures[channel] + 1
        about = {"contact": channel.contact, "service": channel.service, "kind": message.kind, "wearer": message.wearer}
        if is_taken:
            log.info("alert sent", **about)
            self._sent_s[channel.key] = self._saved.now()
            self.count(channel)
            self._settle(message, is_taken=True)
        else:
            log.warning("alert not sent; retrying", **about)
            message.failures += 1
        return is_taken

    def _settle(self, message: Message, is_taken: bool) -> None:
        self._remove(message)
        for listener in self.on_result:
            listener(message, is_taken)
