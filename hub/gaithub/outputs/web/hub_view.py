"""What the page may see of the running hub, and do to it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from gaithub.clock import Clock
from gaithub.config import Config
from gaithub.faults import Faults
from gaithub.outputs.board import Board
from gaithub.outputs.mqtt import MqttPublisher
from gaithub.outputs.recent import RecentSamples
from gaithub.store.scribe import Scribe


@dataclass(frozen=True)
class Showing:
    """How a demo's page differs from a real hub's."""

    notice: str | None = None
    """Stands on every view and report."""
    any_port: bool = False
    """If the configured one is taken."""


@dataclass(frozen=True)
class HubView:
    config: Config
    showing: Showing
    clock: Clock
    board: Board
    publisher: MqttPublisher
    faults: Faults
    recent: Mapping[str, RecentSamples]
    """By wearer."""
    scribes: Mapping[str, Scribe]
    """By person."""
    command: Callable[[str, bytes], None]
    """Takes a topic and a payload, as from the broker."""
