"""A `dbus-daemon` of one's own, which stands in for the system bus."""

import asyncio
import contextlib
import os
import shutil
import tempfile
from collections.abc import AsyncIterator
from pathlib import Path

_ADDRESS_VARIABLE = "DBUS_SYSTEM_BUS_ADDRESS"
_START_TIMEOUT_S = 10
_CONFIGURATION = """<busconfig>
  <type>session</type>
  <listen>unix:path={folder}/socket</listen>
  <auth>EXTERNAL</auth>
  <policy context="default">
    <allow send_destination="*"/>
    <allow receive_sender="*"/>
    <allow own="*"/>
  </policy>
</busconfig>
"""


class BusUnavailableError(RuntimeError):
    """This machine cannot run a private D-Bus."""


@contextlib.asynccontextmanager
async def private_system_bus() -> AsyncIterator[str]:
    """Yield the bus's address. Meanwhile this process and its children take it for the system bus."""
    if not (program := shutil.which("dbus-daemon")):
        raise BusUnavailableError("the emulated BlueZ needs Linux and dbus-daemon; install it: apt install dbus-daemon")
    with tempfile.TemporaryDirectory(prefix="gaithub-bus-") as folder:
        configuration = Path(folder) / "bus.conf"
        configuration.write_text(_CONFIGURATION.format(folder=folder))
        # In a session of its own, so that Ctrl-C does not take the bus away before its clients have closed.
        daemon = await asyncio.create_subprocess_exec(
            *(program, "--nofork", "--print-address", f"--config-file={configuration}"),
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.PIPE,
            start_new_session=True,
        )
        previous = os.environ.get(_ADDRESS_VARIABLE)
        try:
            assert daemon.stdout is not None
            assert daemon.stderr is not None
            address = (await asyncio.wait_for(daemon.stdout.readline(), _START_TIMEOUT_S)).decode().strip()
            if not address:
                raise BusUnavailableError(f"dbus-daemon did not start: {(await daemon.stderr.read()).decode().strip()}")
            os.environ[_ADDRESS_VARIABLE] = address
            yield address
        finally:
            os.environ.pop(_ADDRESS_VARIABLE, None)
            if previous is not None:
                os.environ[_ADDRESS_VARIABLE] = previous
            with contextlib.suppress(ProcessLookupError):
                daemon.terminate()
            await daemon.communicate()
