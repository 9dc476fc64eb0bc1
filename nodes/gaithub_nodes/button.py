"""A node's button and buzzer, with no I/O: what a press means, what to tell the hub, and when to sound.

The firmware runs this same file, so it keeps to what MicroPython has. Times are whole microseconds on the node's clock.
"""

import struct

SET_STAGE, CONFIRM_PRESS = 6, 7
_PRESSED, _SOS, _IM_OK = 0xC0, 1, 2
_STAGES = {1: "waiting", 2: "calling", 3: "answered"}
# Milliseconds on, off, on and so forth, repeated.
_PATTERNS_MS = {
    "waiting": (200, 150, 200, 1450),
    "calling": (1000, 3000),
    "answered": (100, 100, 100, 100, 100, 9500),
    "unheard": (50, 450),
}

_BOUNCE_US, _HOLD_US, _SOS_PRESSES = 30_000, 2_000_000, 5
# A trembling finger lets go for this long without meaning to.
_SLIP_US = 300_000
# Anything shorter is a knock, and anything longer a hold that was given up.
_SHORTEST_US, _LONGEST_US = 80_000, 1_000_000
# Presses closer than this are one series. Only a series of one is "I'm OK", so that is known only afterwards.
_QUIET_US = 5_000_000
# A press that comes sooner than this after the question is no answer to it.
_REACTION_US = 1_000_000
_REPEAT_US, _IM_OK_SENT_FOR_US, _UNHEARD_SOUNDS_US = 500_000, 2_000_000, 300_000_000


class Button:
    """Call `step` every few milliseconds, and send the hub what `take` gives."""

    def __init__(self, number: int, has_sos: bool, now_us: int) -> None:
        """`number` is random, unless the node `has_sos` from before a reset: then it is that press's."""
        self.number = number
        self._kind = _SOS if has_sos else 0
        self._pressed_us = self._due_us = now_us
        self._hub_listens = False
        self._stage: str | None = None
        self._stage_until_us = now_us
        self._asked_us: int | None = None
        self._is_down = self._was_held = self._may_be_ok = False
        self._steady_us = self._down_us = self._hold_us = self._up_us = now_us - _QUIET_US
        self._presses = 0
        self._pattern = "unheard" if has_sos else None
        self._pattern_us = now_us

    @property
    def has_sos(self) -> bool:
        """Whether the hub has yet to confirm an SOS."""
        return self._kind == _SOS

    @property
    def pattern(self) -> str | None:
        """What the buzzer plays: a stage of the call, or `unheard`."""
        return self._pattern

    @property
    def is_idle(self) -> bool:
        """Whether nothing will change until a press or a command."""
        return not (self._presses or self._stage or self._pattern or (self._kind and self._hub_listens))

    def step(self, is_down: bool, now_us: int) -> bool:
        """Take the state of the contact. Returns whether the buzzer is on."""
        if now_us >= self._stage_until_us:
            self._stage = None
            self._stop_asking()
        if is_down == self._is_down:
            self._steady_us = now_us
        elif now_us - self._steady_us >= _BOUNCE_US:
            self._is_down, self._steady_us = is_down, now_us
            (self._on_down if is_down else self._on_up)(now_us)
        self._follow_series(now_us)
        return self._sound(now_us)

    def obey(self, command: bytes, now_us: int) -> bytes:
        """Carry out Set stage or Confirm press, and return the reply."""
        if len(command) < (4 if command[0] == SET_STAGE else 5):
            return bytes((0xFF, command[0], 2))
        if command[0] == SET_STAGE:
            self._hub_listens, self._stage = True, _STAGES.get(command[1])
            self._stage_until_us = now_us + 1_000_000 * command[3]
            if not (self._stage and command[2]):
                self._stop_asking()
            elif self._asked_us is None:
                self._asked_us = now_us
        elif struct.unpack("<I", command[1:5])[0] == self.number:
            self._kind = 0
        return bytes((0x80 | command[0],))

    def take(self, now_us: int) -> bytes:
        """A press to notify on Reply, if one is due. It comes again until the hub confirms it."""
        if not (self._kind and self._hub_listens) or now_us < self._due_us:
            return b""
        self._due_us = now_us + _REPEAT_US
        return struct.pack("<BBII", _PRESSED, self._kind, self.number, self._pressed_us & 0xFFFFFFFF)

    def disconnected(self) -> None:
        """An SOS waits for the next link. "I'm OK" does not."""
        self._hub_listens = False
        self._stop_asking()

    def _stop_asking(self) -> None:
        self._asked_us, self._may_be_ok = None, False
        if self._kind == _IM_OK:
            self._kind = 0

    def _on_down(self, now_us: int) -> None:
        if now_us - self._up_us > _SLIP_US:
            self._hold_us, self._was_held = now_us, False
        self._down_us, self._presses, self._may_be_ok = now_us, self._presses + 1, False
        if self._kind == _IM_OK:
            self._kind = 0
        if self._presses == _SOS_PRESSES:
            self._report(_SOS, now_us)

    def _on_up(self, now_us: int) -> None:
        self._up_us = now_us
        is_answer = self._asked_us is not None and self._down_us - self._asked_us >= _REACTION_US
        is_short = _SHORTEST_US <= now_us - self._down_us <= _LONGEST_US
        self._may_be_ok = is_answer and is_short and self._presses == 1 and not self.has_sos

    def _follow_series(self, now_us: int) -> None:
        if self._is_down and not self._was_held and now_us - self._hold_us >= _HOLD_US:
            self._was_held = True
            self._report(_SOS, now_us)
        elif self._presses and not self._is_down and now_us - self._up_us >= _QUIET_US:
            if self._may_be_ok:
                self._report(_IM_OK, self._down_us)
            self._presses, self._may_be_ok = 0, False
        if self._kind == _IM_OK and now_us - self._up_us >= _QUIET_US + _IM_OK_SENT_FOR_US:
            self._kind = 0

    def _report(self, kind: int, pressed_us: int) -> None:
        # Always a new number: the hub may have dealt with the last press, though its confirmation never came.
        self.number = (self.number + 1) & 0xFFFFFFFF
        self._kind, self._pressed_us, self._due_us = kind, pressed_us, pressed_us

    def _sound(self, now_us: int) -> bool:
        pattern = self._stage
        if self.has_sos:
            pattern = "unheard" if now_us - self._pressed_us < _UNHEARD_SOUNDS_US else None
        elif self._may_be_ok or self._kind == _IM_OK:
            # If it went on asking, the wearer would press again, and two presses are no answer.
            pattern = None
        if pattern != self._pattern:
            self._pattern, self._pattern_us = pattern, now_us
        if not pattern:
            return False
        spans_ms = _PATTERNS_MS[pattern]
        left_ms, span = (now_us - self._pattern_us) // 1000 % sum(spans_ms), 0
        while left_ms >= spans_ms[span]:
            left_ms, span = left_ms - spans_ms[span], span + 1
        return span % 2 == 0
