"""An event loop that jumps to its next timer, so that an hour of asyncio code takes seconds and repeats exactly."""

import asyncio
import random
import selectors


class _Jumping(selectors.DefaultSelector):
    now = 0.0

    def select(self, timeout=None):
        assert timeout is not None, "every task waits, and no timer is set"
        self.now += float(timeout)
        return []


class _VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self._jumping = _Jumping()
        super().__init__(self._jumping)

    def time(self):
        return self._jumping.now


def virtual_runner():
    random.seed(0)
    return asyncio.Runner(loop_factory=_VirtualLoop)


def run_virtually(main):
    with virtual_runner() as runner:
        return runner.run(main)
