"""Carry out the commands that come over MQTT or from the page, and answer them."""

import uuid
from collections.abc import Generator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import structlog

from gaithub._util.clock import Clock
from gaithub._util.contained_errors import ContainedErrors
from gaithub._util.errors import GaithubError
from gaithub.live.wearer import LiveWearer
from gaithub.outputs.mqtt.publisher import Publisher
from gaithub_protocol.commands import (
    Acknowledge,
    CancelTest,
    Command,
    Confirm,
    DismissFall,
    Helped,
    PinCommand,
    RelearnGait,
    StartTest,
    parse_command,
)
from gaithub_protocol.events import Response

_LONGEST_NAME = 64

# A command that waits for other threads. It yields each job, and is resumed once that is done.
Errand = Generator[Future[Any], None, None]

log = structlog.get_logger()


class Commands:
    def __init__(
        self, monitors: Mapping[str, LiveWearer], clock: Clock, publisher: Publisher, errors: ContainedErrors
    ) -> None:
        """`monitors` has, for each person, that of the nodes they wear."""
        self._monitors, self._clock, self._publisher = monitors, clock, publisher
        self._pin_thread = ThreadPoolExecutor(1, "pin")
        self._errors = errors
        self._errands: dict[str, tuple[Errand, Future[Any]]] = {}

    @property
    def is_idle(self) -> bool:
        return not self._errands

    def receive(self, topic: str, payload: bytes) -> None:
        *_, wearer, _, name = topic.split("/")
        if wearer not in self._monitors:
            log.warning("ignored a command for an unknown wearer", wearer=repr(wearer[:_LONGEST_NAME]))
            return
        try:
            command = parse_command(name, payload)
        except ValueError as problem:
            self._answer(wearer, name, None, str(problem))
            return
        if not isinstance(command, PinCommand):
            try:
                error = _carry_out(command, wearer, self._monitors[wearer], self._clock.now())
            except Exception as unexpected:
                error = self._errors.note(name, unexpected)
            self._answer(wearer, name, command.transaction, error)
        elif wearer in self._errands:
            self._answer(wearer, name, command.transaction, "another PIN is being checked; wait for its response")
        else:
            self._resume(wearer, self._with_pin(wearer, name, command))

    def tick(self) -> None:
        for wearer in [wearer for wearer, (_, job) in self._errands.items() if job.done()]:
            self._resume(wearer, self._errands.pop(wearer)[0])

    def close(self) -> None:
        self._pin_thread.shutdown()

    def _resume(self, wearer: str, errand: Errand) -> None:
        if job := next(errand, None):
            self._errands[wearer] = errand, job

    def _with_pin(self, wearer: str, name: str, command: PinCommand) -> Errand:
        monitor, error = self._monitors[wearer], None
        pin, now_t = monitor.records[wearer].pin, self._clock.unix_now()
        try:
            given = None if command.pin is None else command.pin.get_secret_value()
            yield (checked := self._pin_thread.submit(pin.check, given, now_t))
            checked.result()
            if isinstance(command, Confirm):
                is_known, given_back = monitor.confirm(wearer, command.wearing_id)
                yield given_back
                if not (given_back.result() or is_known):
                    error = "nothing is in doubt under that wearing_id; `gaithub report` lists what is"
            else:
                monitor.reenroll(wearer)
        except GaithubError as problem:
            error = str(problem)
        except Exception as unexpected:
            error = self._errors.note(name, unexpected)
        log.info("command with a PIN", wearer=wearer, command=name, error=error)
        self._answer(wearer, name, command.transaction, error)

    def _answer(self, wearer: str, name: str, transaction: str | int | None, error: str | None) -> None:
        response = Response(
            id=str(uuid.uuid4()),
            wearer=wearer,
            t=self._clock.now(),
            command=name[:_LONGEST_NAME],
            transaction=transaction,
            error=error,
        )
        self._publisher.event(response)


def _carry_out(command: Command, wearer: str, monitor: LiveWearer, now: float) -> str | None:
    """Returns why it could not be done."""
    match command:
        case Acknowledge() if not monitor.falls.acknowledge(now, command.fall_id):
            return "no alarm is on" if command.fall_id is None else "no fall with that fall_id is open"
        case Helped() if not monitor.falls.helped(now, command.fall_id):
            return f"no fall {'' if command.fall_id is None else 'with that fall_id '}is unresolved"
        case DismissFall() if monitor.falls.dismiss(now, command.fall_id):
            return None
        case DismissFall() if not monitor.records[wearer].rater.dismiss_fall(command.fall_id):
            return f"no fall {'' if command.fall_id is None else 'with that fall_id '}counts towards the rating"
        case RelearnGait() | StartTest() | CancelTest() if wearer != monitor.name:
            return f"only {monitor.name}, whose nodes these are, has this command"
        case RelearnGait():
            return monitor.relearn_gait()
        case StartTest():
            return monitor.start_test(command.test)
        case CancelTest() if not monitor.cancel_test():
            return "no test is under way"
    return None
