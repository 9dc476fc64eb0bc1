"""One walking node, served as BlueZ on the real system bus of a test root."""

import asyncio

from gaithub_nodes import EmulatedNode, InProcess, Walk, Walker, bluez_service


async def main():
    node = EmulatedNode(Walker().perform(Walk(60)).motions["waist"], address="C0:FF:EE:00:00:01", repeat=True)
    InProcess([node])
    # Here systemd is real.
    bluez_service.SYSTEMD = "org.bluez"
    service = bluez_service.BlueZService([node], node.timeline, restart=lambda: None)
    async with service.serving("unix:path=/run/dbus/system_bus_socket"):
        await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(main())
