"""One driver for each protocol that nodes speak. To add a device, add its module to `DRIVERS`."""

from collections.abc import Callable
from typing import NoReturn, Protocol

from gaithub.clock import Clock
from gaithub.sources.ble.drivers.gaithub_node import GaithubDriver
from gaithub.sources.ble.radio import Connection
from gaithub.sources.sink import NodeSink


class Driver(Protocol):
    """Lives for one connection."""

    async def stream(self, rate_hz: int) -> NoReturn:
        """Start the node near this rate, and report to the sink until the link raises `LinkError`."""


DRIVERS: dict[str, Callable[[Connection, NodeSink, Clock], Driver]] = {"gaithub": GaithubDriver}
