"""Attach emulated nodes through D-Bus, so that bleak's own Linux backend runs unmodified."""

import contextlib
from typing import Self

from gaithub_nodes.emulation import Emulation
from gaithub_nodes.private_bus import private_system_bus


class EmulatedBlueZ(Emulation):
    """Use with `async with`. Inside, this process and its children find the nodes on adapter `hci0`."""

    bus_address: str
    """The value of `DBUS_SYSTEM_BUS_ADDRESS` for another process that should see the nodes."""

    async def __aenter__(self) -> Self:
        async with contextlib.AsyncExitStack() as stack:
            self.bus_address = await stack.enter_async_context(private_system_bus())
            # dbus-fast is installed on Linux only.
            from gaithub_nodes.bluez_service import BlueZService

            self._service = BlueZService(self.nodes, self._timeline)
            await stack.enter_async_context(self._service.serving(self.bus_address))
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self._stack.aclose()
