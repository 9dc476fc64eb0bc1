"""The JSON payloads of the commands that the hub takes."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, ValidationError

MAX_BYTES = 4096


class Acknowledge(BaseModel):
    """Someone has seen the fall alarm and takes care of it."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, use_attribute_docstrings=True)

    fall_id: str | None = None
    """Acknowledge this fall and those before it, so that a later one is not silenced unseen. Default: all."""
    transaction: Annotated[str, Field(max_length=128)] | int | None = None
    """Comes back in the response."""


def parse_acknowledge(payload: bytes) -> Acknowledge:
    """An empty payload counts as `{}`. Raises `ValueError`, without quoting the payload."""
    if len(payload) > MAX_BYTES:
        raise ValueError(f"the payload is over {MAX_BYTES} bytes; send less")
    try:
        return Acknowledge.model_validate_json(payload.strip() or b"{}")
    except ValidationError:
        raise ValueError(
            'send {} or a JSON object with only "fall_id" (text) and "transaction" (short text or a whole number)'
        ) from None
