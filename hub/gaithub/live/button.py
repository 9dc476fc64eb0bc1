"""The hub's side of one node's button: which presses count, and what the node is told of the call."""

import asyncio
import math
from collections.abc import Callable

import numpy as np

from gaithub._util.clock import Clock
from gaithub.sources.sink import CallState, Press
from gaithub_protocol.units import GRAVITY_M_S2, Floats

# A node waits 5 s for a second press, and then sends "I'm OK" for 2 s.
IM_OK_STALE_S = 10.0
# A finger does not shake a node this hard. A body that lands on it does.
IMPACT_M_S2, IMPACT_BEFORE_S = 2 * GRAVITY_M_S2, 2.0


class NodeButton:
    """The hub's `Button`. `on_press` is given each press that counts, and returns whether the hub has acted on it."""

    def __init__(self, clock: Clock, on_press: Callable[[Press], bool]) -> None:
        self.call = CallState(None, takes_im_ok=False)
        self.changed = asyncio.Event()
        self._clock, self._on_press = clock, on_press
        self._asked_t, self._impact_t = math.inf, -math.inf
        self._taken_number: int | None = None

    def set_call(self, call: CallState) -> None:
        if call != self.call:
            self._asked_t = min(self._asked_t, self._clock.now()) if call.takes_im_ok else math.inf
            self.call = call
            self.changed.set()

    def felt(self, times: Floats, values: Floats) -> None:
        if self.call.takes_im_ok and np.linalg.norm(values[:, :3], axis=1).max() > IMPACT_M_S2:
            self._impact_t = float(times[-1])

    def pressed(self, press: Press, number: int, pressed_t: float | None) -> bool:
        if number != self._taken_number and (press == "sos" or self._is_answer(pressed_t)) and self._on_press(press):
            self._taken_number = number
        return number == self._taken_number

    def _is_answer(self, pressed_t: float | None) -> bool:
        """Whether a short press is fresh, came after the question, and had no impact with it or since."""
        if pressed_t is None or self._clock.now() - pressed_t > self._clock.patience_s(IM_OK_STALE_S):
            return False
        return pressed_t >= max(self._asked_t, self._impact_t + IMPACT_BEFORE_S)
