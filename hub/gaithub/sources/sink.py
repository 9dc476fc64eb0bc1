"""What a live source tells the hub about one node, whatever its protocol."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

from gaithub_protocol.events import LinkState
from gaithub_protocol.events.base import CallStage
from gaithub_protocol.sites import Site
from gaithub_protocol.units import Floats

# How often a node that keeps a backlog is told what it may forget.
KEEP_EVERY_S = 10.0
# How long a node may hold its samples back while the wearer is at rest.
REST_DELAY_S = 1.2
# The memory that resampling takes grows with the ratio of two rates. Some phones go up to 1000 Hz.
SLOWEST_HZ, FASTEST_HZ = 10, 1100

Press = Literal["sos", "im_ok"]


class LinkError(Exception):
    """The link to a node failed, and should be made afresh. The message is shown to the user."""


class TimingError(LinkError):
    """The samples do not fit the node's clock as the hub knows it, so that has to be learned afresh."""


def check_period(period_s: float) -> None:
    """Raise `LinkError` for a sample period that is too short or too long to be resampled."""
    if not 1 / FASTEST_HZ <= period_s <= 1 / SLOWEST_HZ:
        rate = f"{1 / period_s:.3g}" if period_s else "no"
        raise LinkError(f"the node samples at {rate} Hz, which the hub did not ask for; switch it off and on")


@dataclass(frozen=True)
class DeviceInfo:
    """What the hub has to know of a node to time its samples, and its firmware's version."""

    clock: Literal["synced", "stamped", "none"]
    """A `synced` clock answers sync requests. A `stamped` one only marks the samples."""
    clock_wrap_s: float | None = None
    boot_id: int | None = None
    """While this stays the same, the node's clock keeps running from one connection to the next."""
    firmware: str | None = None
    delay_s: float = 0.0
    """How old its samples may be on a sound link."""


@dataclass(frozen=True, eq=False)
class Batch:
    """Consecutive samples of one node, as they arrived."""

    times_s: Floats
    """On the node's clock, or on the hub's if it has none."""
    period_s: float
    values: Floats
    """m/s², then deg/s if there is a gyroscope."""
    lost_before: int
    """Samples known to be missing between the last batch and this one."""
    arrived_t: float
    has_waited: bool = False
    """Whether it was left unread, and so need not be passed on before the next."""


class Backlog(Protocol):
    """Takes the samples that a node kept while the hub could not."""

    @property
    def keep_s(self) -> float:
        """How many seconds back the node's samples are still needed."""

    def begin(self) -> bool:
        """Whether to replay them now. If so, `end` must follow."""

    def add(self, times: Floats, values: Floats, rate_hz: float) -> None:
        """Take replayed samples, whose times are on the hub's clock."""

    def end(self, is_complete: bool) -> None: ...


@dataclass(frozen=True)
class CallState:
    """What a node is told of the call for help."""

    stage: CallStage | None
    takes_im_ok: bool
    """Whether a short press would end the call."""


class Button(Protocol):
    """Takes the presses of a node's button, and says what its buzzer is to sound."""

    call: CallState
    changed: asyncio.Event
    """Set when there is something new to tell the node. The driver clears it."""

    def felt(self, times: Floats, values: Floats) -> None:
        """Take the node's live samples, whose times are on the hub's clock."""

    def pressed(self, press: Press, number: int, pressed_t: float | None) -> bool:
        """Take a press or a repeat of it, with its time if that is known. Returns whether the hub has acted on it."""


class NodeSink(Protocol):
    """Takes all that a driver or a phone's link has to tell of one node. `alignment.feed.NodeFeed` is the hub's."""

    site: Site
    wearer: str
    moved_t: float
    """When the node last moved, as far as the analyses have seen."""
    heard_t: float
    """When the last usable sample arrived."""
    age_s: float
    """How old it was by then, less the device's usual delay."""
    backlog: Backlog | None
    button: Button | None
    """None where nobody would act on a press, as while recording. The node then keeps its SOS."""
    is_resting: bool
    """Whether the wearer is so still that the samples may come `REST_DELAY_S` late."""
    rest_changed: asyncio.Event
    """The driver clears it."""
    fetch: Callable[[], None]
    """Set by a driver that leaves packets unread, to have them reported very soon."""

    def can_leave_unread(self) -> bool:
        """Whether a packet that has just arrived need not be reported yet. Reading several at once costs far less."""

    @property
    def silent_s(self) -> float:
        """The seconds since the last usable sample arrived, less the device's usual delay."""

    @property
    def lag_s(self) -> float:
        """How old the latest sample is now, less the device's usual delay."""

    @property
    def clock_error_s(self) -> float | None:
        """How far off a `synced` clock may be, or None while that is not known."""

    @property
    def clock_drift_ppm(self) -> float | None:
        """How much faster the node's clock runs, once that has been measured."""

    def lost_share(self, window_s: float) -> float:
        """The share of the samples of the last `window_s` that never arrived."""

    def link_changed(self, state: LinkState, problem: str | None = None) -> None: ...

    def linked_by(self, radio: str, room: str | None) -> None:
        """Say which radio has the node, and where that is."""

    def identified(self, device: DeviceInfo) -> None:
        """Say what kind of device it is. This comes first on every connection."""

    def synced(self, sent_t: float, received_s: float, replied_s: float, arrived_t: float) -> None:
        """Report one sync exchange with a `synced` clock. `_t` is on the hub's clock, and `_s` on the node's."""

    def stamped(self, node_s: float, arrived_t: float) -> None:
        """Report the arrival of something that a `stamped` clock marked. This comes before the first batch."""

    def sampled(self, batch: Batch) -> None: ...

    def replayed(self, batch: Batch) -> None: ...

    def pressed(self, press: Press, number: int, node_s: float, arrived_t: float) -> bool:
        """Report a press of the button, at `node_s` on the node's clock. Returns whether to confirm it."""

    def battery(self, percent: int) -> None: ...

    def bad_packet(self) -> None: ...
