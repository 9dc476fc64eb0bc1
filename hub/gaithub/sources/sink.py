"""What a live source tells the hub about one node, whatever its protocol."""

from dataclasses import dataclass
from typing import Protocol

from gaithub_protocol.events import LinkState
from gaithub_protocol.units import Floats


class LinkError(Exception):
    """The link to a node failed, and should be made afresh. The message is shown to the user."""


@dataclass(frozen=True)
class Device:
    clock_wrap_s: float
    boot_id: int | None
    """While this stays the same, the node's clock keeps running from one connection to the next."""
    firmware: str | None


@dataclass(frozen=True, eq=False)
class Batch:
    first_s: float
    """The node's clock at the first sample."""
    period_s: float
    values: Floats
    """m/s², then deg/s if there is a gyroscope."""
    lost_before: int
    """Samples known to be missing between the last batch and this one."""
    arrived_t: float


class NodeSink(Protocol):
    @property
    def silent_s(self) -> float:
        """Since the last usable sample arrived."""

    def link_changed(self, state: LinkState, problem: str | None = None) -> None: ...

    def identified(self, device: Device) -> None:
        """Comes first on every connection."""

    def synced(self, sent_t: float, received_s: float, replied_s: float, arrived_t: float) -> None: ...

    def sampled(self, batch: Batch) -> None: ...

    def battery(self, percent: int) -> None: ...

    def bad_packet(self) -> None: ...
