"""Send a test alarm the way that a real one goes, and gather who was reached and who answered."""

import secrets
import uuid
from collections.abc import Callable
from typing import Literal

from gaithub._util.clock import Clock
from gaithub._util.errors import GaithubError
from gaithub.live.alerts.escalation import Escalation
from gaithub.live.alerts.wording import RECEIVED
from gaithub.outputs.alerts.delivery import Delivery
from gaithub.store.alerts_file import Message
from gaithub_protocol.events import TestAlarm, TestResult

ANSWERS_AWAITED_S = 300.0
# Whatever has not been taken by then counts as not reached.
_SENDING_S = 60.0
_TEST = "test"


class AlarmTest:
    """One wearer's test alarms. `latest` is the last event that was published, with the results as they now stand."""

    def __init__(
        self,
        wearer: str,
        escalation: Escalation,
        delivery: Delivery,
        clock: Clock,
        publish: Callable[[TestAlarm], TestAlarm],
    ) -> None:
        self.latest: TestAlarm | None = None
        self._wearer, self._escalation, self._delivery = wearer, escalation, delivery
        self._clock, self._publish = clock, publish
        self._results: dict[str, TestResult] = {}
        self._tokens: dict[str, str] = {}
        self._started_s = 0.0
        delivery.on_result.append(self._note_delivery)

    @property
    def awaits_answers(self) -> bool:
        return bool(self._tokens)

    def start(self) -> None:
        """Send it to all of the wearer's contacts at once. Raises `GaithubError`."""
        if not (channels := self._delivery.channels_of(self._escalation.contacts)):
            raise GaithubError("nobody would be called; add a contact with `gaithub setup`")
        if self._escalation.call:
            raise GaithubError("a real alarm is under way; deal with that first")
        if self.latest and self.latest.state == "started":
            raise GaithubError("a test is being sent; wait for its result")
        self._results, self._tokens, self._started_s = {}, {}, self._clock.now()
        for channel in channels:
            buttons = {RECEIVED: secrets.token_hex(16)} if channel.ntfy else {}
            self._tokens |= dict.fromkeys(buttons.values(), channel.key)
            about = {"contact": channel.contact, "service": channel.service}
            self._results[channel.key] = TestResult(**about, reached=None, answered=False if buttons else None)
            self._delivery.add(
                channel, self._wearer, _TEST, "test", self._escalation.wording.test(bool(buttons)), buttons
            )
        self._announce("started", str(uuid.uuid4()))

    def hear(self, token: str) -> None:
        if key := self._tokens.pop(token, None):
            self._note(key, reached=True, answered=True)

    def tick(self) -> None:
        if not (test := self.latest) or test.state == "finished":
            return
        age_s = self._clock.now() - self._started_s
        unknown = [key for key, result in self._results.items() if result.reached is None]
        may_answer = any(self._results[key].reached for key in self._tokens.values())
        if test.state == "started" and (not unknown or age_s > self._clock.patience_s(_SENDING_S)):
            self._delivery.withdraw(self._wearer, _TEST)
            for key in unknown:
                self._note(key, reached=False)
            self._announce("sent", test.test_id)
        elif test.state == "sent" and (age_s > ANSWERS_AWAITED_S or not may_answer):
            self._tokens = {}
            self._announce("finished", test.test_id)

    def _note_delivery(self, message: Message, is_taken: bool) -> None:
        if (message.wearer, message.about) == (self._wearer, _TEST) and message.channel in self._results:
            self._note(message.channel, reached=is_taken)

    def _note(self, key: str, **fields: bool) -> None:
        self._results[key] = self._results[key].model_copy(update=fields)
        if self.latest:
            self.latest = self.latest.model_copy(update={"results": list(self._results.values())})

    def _announce(self, state: Literal["started", "sent", "finished"], test_id: str) -> None:
        about = {"id": str(uuid.uuid4()), "wearer": self._wearer, "test_id": test_id}
        event = TestAlarm.model_validate(
            about | {"t": self._clock.now(), "state": state, "results": [*self._results.values()]}
        )
        self.latest = self._publish(event)
