"""The emulated BlueZ in a thread, for hubs that run as processes."""

import asyncio
import contextlib
import threading

from gaithub_nodes import EmulatedBlueZ


@contextlib.contextmanager
def bluez_in_thread(nodes, **options):
    """Gives the emulation, and a function that starts a coroutine beside it."""
    bluez = EmulatedBlueZ(nodes, **options)
    with contextlib.closing(asyncio.new_event_loop()) as loop:

        def start(coroutine):
            return asyncio.run_coroutine_threadsafe(coroutine, loop)

        (thread := threading.Thread(target=loop.run_forever, daemon=True)).start()
        try:
            start(bluez.__aenter__()).result(60)
            try:
                yield bluez, start
            finally:
                start(bluez.__aexit__()).result(60)
        finally:
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
