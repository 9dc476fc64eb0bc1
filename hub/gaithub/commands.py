"""Carry out the commands that come over MQTT, and answer them."""

import uuid
from collections.abc import Mapping

import structlog

from gaithub.clock import Clock
from gaithub.monitor import WearerMonitor
from gaithub.outputs.reporter import Reporter
from gaithub_protocol.commands import (
    Acknowledge,
    CancelTest,
    Command,
    DismissFall,
    RelearnGait,
    StartTest,
    parse_command,
)
from gaithub_protocol.events import Response

_LONGEST_NAME = 64

log = structlog.get_logger()


class Commands:
    def __init__(self, monitors: Mapping[str, WearerMonitor], clock: Clock, reporter: Reporter) -> None:
        self._monitors, self._clock, self._reporter = monitors, clock, reporter

    def receive(self, topic: str, payload: bytes) -> None:
        *_, wearer, _, command = topic.split("/")
        if wearer not in self._monitors:
            log.warning("ignored a command for an unknown wearer", wearer=repr(wearer[:_LONGEST_NAME]))
            return
        transaction, error = None, None
        try:
            request = parse_command(command, payload)
            transaction = request.transaction
            error = _carry_out(request, self._monitors[wearer])
        except ValueError as problem:
            error = str(problem)
        response = Response(
            id=str(uuid.uuid4()),
            wearer=wearer,
            t=self._clock.now(),
            command=command[:_LONGEST_NAME],
            transaction=transaction,
            error=error,
        )
        self._reporter.event(response)


def _carry_out(command: Command, monitor: WearerMonitor) -> str | None:
    """Returns why it could not be done."""
    match command:
        case Acknowledge() if not monitor.acknowledge(command.fall_id):
            return "no alarm is on" if command.fall_id is None else "no fall with that fall_id is open"
        case DismissFall() if not monitor.rater.dismiss_fall(command.fall_id):
            return f"no fall {'' if command.fall_id is None else 'with that fall_id '}counts towards the rating"
        case RelearnGait():
            return monitor.relearn_gait()
        case StartTest():
            return monitor.start_test(command.test)
        case CancelTest() if not monitor.cancel_test():
            return "no test is under way"
    return None
