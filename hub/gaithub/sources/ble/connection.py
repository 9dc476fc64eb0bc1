"""A link to one node, with a timeout on every call."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple, TypeVar

import structlog
from bleak import BleakClient
from bleak.backends.client import BaseBleakClient
from bleak.backends.device import BLEDevice
from bleak.exc import BleakBluetoothNotAvailableError

from gaithub._util.clock import Clock
from gaithub.sources.sink import LinkError

CALL_TIMEOUT_S = 5.0
CONNECT_TIMEOUT_S = 15.0
# Half a minute of the smallest packets at the highest rate, with a replay beside them.
MAX_WAITING_PACKETS = 20_000

T = TypeVar("T")
log = structlog.get_logger()


class WrongServicesError(LinkError):
    """The device lacks the driver's services: it is of another kind, or BlueZ remembers an earlier firmware's."""


class Notification(NamedTuple):
    """A packet from a node, with its characteristic and the time of its arrival on the hub's clock."""

    uuid: str
    data: bytes
    arrived_t: float
    has_waited: bool = False
    """Whether it was left unread, and comes with a later packet."""


async def ble_call(clock: Clock, what: str, call: Callable[[], Awaitable[T]], timeout_s: float = CALL_TIMEOUT_S) -> T:
    """Make a Bluetooth call with a timeout, and turn any failure into a `LinkError` that says `what` failed."""
    try:
        async with clock.timeout(timeout_s):
            return await call()
    except TimeoutError:
        raise LinkError(f"{what} took more than {timeout_s:g} s") from None
    except Exception as error:
        # bleak passes on errors of many types from the layers below it, and the answer to all is a new link.
        reason = error.args[0] if isinstance(error, BleakBluetoothNotAvailableError) else error
        raise LinkError(f"{what} failed: {str(reason) or type(error).__name__}") from error


class Connection:
    """What a driver can do with a node. Every method raises `LinkError` when the link fails."""

    def __init__(
        self, device: BLEDevice, backend: type[BaseBleakClient] | None, clock: Clock, pair: bool = False
    ) -> None:
        self._clock = clock
        self._notifications: asyncio.Queue[Notification | None] = asyncio.Queue()
        self._unread: list[Notification] = []
        self._established = self._is_overrun = False
        self._client = BleakClient(device, self._on_disconnect, backend=backend, pair=pair)

    async def open(self) -> None:
        await ble_call(self._clock, "connecting", self._client.connect, CONNECT_TIMEOUT_S)
        self._established = True

    async def close(self) -> None:
        """Disconnect. This is needed even after the node has dropped the link, or bleak leaks a descriptor."""
        try:
            await ble_call(self._clock, "disconnecting", self._client.disconnect)
        except LinkError as error:
            log.debug("disconnect failed", address=self._client.address, problem=str(error))

    async def let_go(self) -> None:
        """Stop using a link of BlueZ's, and leave it up. bleak has no public call for that."""
        backend: Any = self._client._backend

        async def release() -> None:
            backend._on_disconnected()
            await backend._release_bus()

        if self._established:
            with contextlib.suppress(LinkError):
                await ble_call(self._clock, "letting go", release)
        await self.close()

    def has(self, uuid: str) -> bool:
        if not self._client.is_connected:
            raise LinkError("the node disconnected")
        return any(found.uuid == uuid for found in self._client.services.characteristics.values())

    async def read(self, uuid: str) -> bytes:
        return bytes(await ble_call(self._clock, "reading", lambda: self._client.read_gatt_char(uuid)))

    async def write(self, uuid: str, data: bytes) -> None:
        await ble_call(self._clock, "writing", lambda: self._client.write_gatt_char(uuid, data))

    async def subscribe(self, uuid: str, may_wait: Callable[[], bool] = lambda: False) -> None:
        """While packets `may_wait`, they wake no reader. They go ahead of the next that may not, or on `pass_on`."""

        def on_value(_: object, data: bytearray) -> None:
            if not self._is_overrun:
                self._unread.append(Notification(uuid, bytes(data), self._clock.now()))
                self._is_overrun = self._notifications.qsize() + len(self._unread) > MAX_WAITING_PACKETS
                if self._is_overrun or not may_wait():
                    self.pass_on()

        await ble_call(self._clock, "subscribing", lambda: self._client.start_notify(uuid, on_value))

    def pass_on(self) -> None:
        """Let `notification` give the packets that have waited."""
        unread = self.take_unread()
        for packet in unread:
            self._notifications.put_nowait(packet if packet is unread[-1] else packet._replace(has_waited=True))

    def take_unread(self) -> list[Notification]:
        unread, self._unread = self._unread, []
        return unread

    async def notification(self) -> Notification:
        if not (notification := await self._notifications.get()):
            raise LinkError("the node disconnected")
        if self._is_overrun:
            raise LinkError("the node sends faster than the hub can read; switch it off and on")
        return notification

    def _on_disconnect(self, _: BleakClient) -> None:
        # bleak also calls this for the attempts that it retries inside `connect`.
        if self._established:
            self.pass_on()
            self._notifications.put_nowait(None)
