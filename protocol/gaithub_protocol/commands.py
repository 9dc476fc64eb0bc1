"""The JSON payloads of the commands that the hub takes."""

from typing import Annotated, ClassVar

from pydantic import BaseModel, ConfigDict, Field, SecretStr, ValidationError, field_serializer

from gaithub_protocol.events import TestName

MAX_BYTES = 4096


class Command(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, use_attribute_docstrings=True)
    usage: ClassVar[str] = "{} or a JSON object with only"

    transaction: Annotated[str, Field(max_length=128)] | int | None = None
    """Comes back in the response."""


class Acknowledge(Command):
    """Someone has seen the fall alarm and is on their way. The hub goes on following the fall."""

    usage = '{} or a JSON object with only "fall_id" (text) and'

    fall_id: str | None = None
    """Acknowledge this fall and those before it, so that a later one is not silenced unseen. Default: all."""


class Helped(Command):
    """Someone is with the wearer and has helped them, which ends the fall."""

    usage = Acknowledge.usage

    fall_id: str | None = None
    """End this fall and those before it. Default: all."""


class DismissFall(Command):
    """An alarm was no fall. That ends it, and it shall not count towards fall risk."""

    usage = Acknowledge.usage

    fall_id: str | None = None
    """Default: the latest that is unresolved, or else the latest that counts."""


class RelearnGait(Command):
    """Forget the wearer's normal gait, and learn it from the next walks."""


class StartTest(Command):
    """The wearer sits still, ready for a guided test."""

    usage = 'a JSON object with "test" ("timed_up_and_go" or "chair_stand") and at most'

    test: TestName


class CancelTest(Command):
    """End the guided test without a result."""


class PinCommand(Command):
    usage = 'a JSON object with "pin" (text, in quotes) and at most'

    pin: SecretStr | None

    @field_serializer("pin", when_used="json")
    def _in_clear(self, pin: SecretStr | None) -> str | None:
        """JSON is what a client sends. A log shows the `repr`, which hides it."""
        return None if pin is None else pin.get_secret_value()


class Confirm(PinCommand):
    """The walks that were doubted were this person's own."""

    usage = 'a JSON object with "pin" (text, in quotes), if one is set, and at most "wearing_id" (text) and'

    pin: SecretStr | None = None
    """Needed only if the person has one."""
    wearing_id: Annotated[str, Field(min_length=1)] | None = None
    """Default: the latest wearing with a walk in it."""


class Reenroll(PinCommand):
    """Forget this person's gait template, and learn it from the next walks."""

    pin: SecretStr


COMMANDS: dict[str, type[Command]] = {
    "acknowledge": Acknowledge,
    "helped": Helped,
    "dismiss_fall": DismissFall,
    "relearn_gait": RelearnGait,
    "start_test": StartTest,
    "cancel_test": CancelTest,
    "confirm": Confirm,
    "reenroll": Reenroll,
}


def parse_command(name: str, payload: bytes) -> Command:
    """Read a command's payload. An empty payload counts as `{}`. Raises `ValueError`, without quoting the payload."""
    if name not in COMMANDS:
        raise ValueError(f"there is no such command; use {', '.join(COMMANDS)}")
    if len(payload) > MAX_BYTES:
        raise ValueError(f"the payload is over {MAX_BYTES} bytes; send less")
    try:
        return COMMANDS[name].model_validate_json(payload.strip() or b"{}")
    except ValidationError:
        raise ValueError(f'send {COMMANDS[name].usage} "transaction" (short text or a whole number)') from None
