"""The tables `[contacts.NAME]` and `[alerts]`: whom the hub calls, and when."""

import re
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr

from gaithub.config.section import Name, Section


def check_contact_name(name: str) -> str:
    # Names appear in messages and logs, where no URL may.
    if "://" in name:
        raise ValueError("should be a name, such as daughter; the URL is given separately")
    if not (0 < len(name) <= 64 and name.isprintable() and name == name.strip()):
        raise ValueError("should be a person's name, of up to 64 characters on one line")
    return name


def split_urls(text: str) -> list[str]:
    """The URLs in a text, with white space, commas or semicolons between them."""
    # A web address after a comma is part of a URL, as in ntfy's `actions`.
    parts = re.split(r"\s+|[,;](?!https?://)(?=[A-Za-z][\w+.-]*://)", text)
    return [url for part in parts if (url := part.strip(",;"))]


def _as_list(value: object) -> object:
    """One text may hold several URLs. Left joined, they would pass for one, and reach nobody."""
    if isinstance(value, list):
        return [url for each in value for url in (split_urls(each) if isinstance(each, str) else [each])]
    return split_urls(value) if isinstance(value, str) else value


def _service_url(url: SecretStr) -> SecretStr:
    if not re.fullmatch(r"[A-Za-z][\w+.-]*://\S*", text := url.get_secret_value().strip()):
        raise ValueError("should be an Apprise URL with no space in it, such as ntfys://ntfy.sh/SECRET-TOPIC")
    return SecretStr(text)


def _web_url(url: str) -> str:
    try:
        parts = urlsplit(url := url.strip())
        is_valid = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid or re.search(r"\s", url):
        raise ValueError("should be an address that starts with https:// or http://")
    return url


def _secret_web_url(url: SecretStr) -> SecretStr:
    return SecretStr(_web_url(url.get_secret_value()))


def _off_or_long_enough(minutes: float) -> float:
    if 0 < minutes < 30:
        raise ValueError("should be 30 or more, or 0 for none; a shorter time would use up the day's messages")
    return minutes


ContactName = Annotated[str, AfterValidator(check_contact_name)]


class ContactConfig(Section):
    """`[contacts.NAME]`: someone whom the hub calls. They are called in the order in which they are written."""

    urls: Annotated[
        list[Annotated[SecretStr, AfterValidator(_service_url)]], BeforeValidator(_as_list), Field(min_length=1)
    ]
    wearers: list[Name] = []
    notices: bool = True
    weekly_summary: bool = False


class AlertsConfig(Section):
    """`[alerts]`: the timing of calls and notices, and who is told that the hub is alive."""

    grace_s: Annotated[float, Field(ge=0, le=300)] = 30
    repeat_min: Annotated[float, Field(ge=0.5, le=60)] = 2
    next_contact_min: Annotated[float, Field(ge=0, le=60)] = 5
    not_monitored_min: Annotated[float, Field(ge=1, le=1440)] = 10
    unworn_min: Annotated[float, Field(ge=10, le=1440)] = 120
    daily_limit: Annotated[int, Field(ge=20, le=100_000)] = 250
    page_url: Annotated[str, AfterValidator(_web_url)] | None = None
    heartbeat_url: Annotated[SecretStr, AfterValidator(_secret_web_url)] | None = None
    dead_hub_min: Annotated[float, Field(ge=0, le=1440), AfterValidator(_off_or_long_enough)] = 60
