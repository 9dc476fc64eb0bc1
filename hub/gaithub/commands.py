"""Carry out the commands that come over MQTT, and answer them."""

import uuid
from collections.abc import Mapping

import structlog

from gaithub.clock import Clock
from gaithub.monitor import WearerMonitor
from gaithub.outputs.reporter import Reporter
from gaithub_protocol.commands import parse_acknowledge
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
            if command != "acknowledge":
                raise ValueError("there is no such command; use acknowledge")
            request = parse_acknowledge(payload)
            transaction = request.transaction
            if not self._monitors[wearer].acknowledge(request.fall_id):
                error = "no alarm is on" if request.fall_id is None else "no fall with that fall_id is open"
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
