"""The outcome of one check."""

from typing import Literal, NamedTuple


class CheckResult(NamedTuple):
    subject: str
    verdict: Literal["ok", "warning", "fault"]
    text: str
    remedy: str | None = None
