"""Run a long-lived command until the user or the system asks it to stop."""

import asyncio
import signal
from collections.abc import Callable, Coroutine
from typing import Any

from gaithub.demo.paced_loop import PacedLoop


def run_until_signalled(main: Callable[[asyncio.Event], Coroutine[Any, Any, int]], speed: float = 1.0) -> int:
    """Run `main` with an event that the first SIGINT or SIGTERM sets. A second one ends the process at once."""

    async def guarded() -> int:
        stop, loop = asyncio.Event(), asyncio.get_running_loop()

        def on_signal(number: int, _: object) -> None:
            signal.signal(number, signal.SIG_DFL)
            loop.call_soon_threadsafe(stop.set)

        previous = {number: signal.signal(number, on_signal) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            return await main(stop)
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)

    # aiomqtt cannot use Windows' default loop.
    with asyncio.Runner(loop_factory=lambda: PacedLoop(speed) if speed > 1 else asyncio.SelectorEventLoop()) as runner:
        return runner.run(guarded())
