"""Attach emulated nodes through D-Bus, so that bleak's own Linux backend runs unmodified."""

import asyncio
import contextlib
from typing import NoReturn, Self

from gaithub_nodes.emulation import Emulation
from gaithub_nodes.private_bus import private_system_bus


class EmulatedBlueZ(Emulation):
    """Nodes behind an emulated bluetoothd.

    Use with `async with`. Inside, this process and its children find the nodes on adapter `hci0`.
    """

    bus_address: str
    """The value of `DBUS_SYSTEM_BUS_ADDRESS` for another process that should see the nodes."""

    def restart(self, away_s: float = 1.0) -> None:
        """Kill bluetoothd, with no word to its clients. It comes back knowing no device."""
        self._loop.call_soon_threadsafe(self._restarts.put_nowait, away_s)

    def power_off(self) -> None:
        """Switch the adapter off, until a client sets its `Powered`."""
        self._loop.call_soon_threadsafe(lambda: self._service.set_power(False))

    def go_deaf(self) -> None:
        """Scans find nothing, until the adapter is power-cycled or bluetoothd restarted."""
        self._loop.call_soon_threadsafe(lambda: setattr(self._service, "is_deaf", True))

    def hang(self) -> None:
        """No call is answered and no signal sent, until bluetoothd is restarted."""
        self._loop.call_soon_threadsafe(lambda: setattr(self._service, "is_hung", True))

    async def __aenter__(self) -> Self:
        self._loop, self._restarts = asyncio.get_running_loop(), asyncio.Queue[float]()
        async with contextlib.AsyncExitStack() as stack:
            self.bus_address = await stack.enter_async_context(private_system_bus())
            running = await stack.enter_async_context(contextlib.AsyncExitStack())
            await self._start(running)
            restarting = asyncio.create_task(self._restart_on_request(running))
            stack.push_async_callback(asyncio.wait, [restarting])
            stack.callback(restarting.cancel)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self._stack.aclose()

    async def _start(self, running: contextlib.AsyncExitStack) -> None:
        # dbus-fast is installed on Linux only.
        from gaithub_nodes.bluez_service import BlueZService

        self._service = BlueZService(self.nodes, self._timeline, self.restart)
        await running.enter_async_context(self._service.serving(self.bus_address))

    async def _restart_on_request(self, running: contextlib.AsyncExitStack) -> NoReturn:
        while True:
            away_s = await self._restarts.get()
            await running.aclose()
            await self._timeline.sleep(away_s)
            await self._start(running)
