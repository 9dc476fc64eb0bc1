"""The outcome of one check."""

from typing import Literal, NamedTuple


class CheckResult(NamedTuple):
    """What one check found, and what to do about it."""

    subject: str
    verdict: Literal["ok", "warning", "fault"]
    text: str
    remedy: str | None = None
