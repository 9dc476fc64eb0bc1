"""Make an HTTP request to an address that is a secret."""

import contextlib
from collections.abc import AsyncIterator, Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from aiohttp import ClientResponse

TIMEOUT_S = 20.0


class UnreachableError(Exception):
    """A request has failed. The text says how, and never quotes the address."""

    def __init__(self, why: str, status: int | None = None) -> None:
        super().__init__(why)
        self.status = status


@contextlib.asynccontextmanager
async def request(
    method: str,
    url: str,
    headers: Mapping[str, str] | None = None,
    verifies_tls: bool = True,
    body: str | None = None,
    silence_s: float | None = None,
) -> AsyncIterator["ClientResponse"]:
    """Give a successful response, or raise `UnreachableError`. With `silence_s`, it may stream without end."""
    # A hub that has no use for it is spared its memory.
    import aiohttp

    timeout = aiohttp.ClientTimeout(total=None if silence_s else TIMEOUT_S, connect=TIMEOUT_S, sock_read=silence_s)
    try:
        async with (
            aiohttp.ClientSession(timeout=timeout, trust_env=True) as session,
            session.request(method, url, headers=headers, data=body, ssl=verifies_tls) as response,
        ):
            if not response.ok:
                raise UnreachableError(f"it answers with status {response.status}", response.status)
            yield response
    except (aiohttp.ClientError, aiohttp.http.HttpProcessingError, OSError, ValueError):
        raise UnreachableError("it does not answer") from None
