"""Refuse what another site makes a browser ask for."""

import ipaddress
import socket
from urllib.parse import urlsplit

from aiohttp import web

from gaithub.config.model import WebConfig
from gaithub.outputs.web.address import own_name

SECURITY_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class OriginCheck:
    """Refuses a request that names a host which is not the hub, or that comes from another site's page."""

    def __init__(self, config: WebConfig) -> None:
        self._names = {"localhost", *config.hosts}
        if not config.is_local:
            self._names |= {socket.gethostname().lower(), own_name(), f"{own_name()}.local"}

    def check(self, request: web.Request) -> None:
        host, origin = request.headers.get("Host", "").lower(), request.headers.get("Origin")
        if not self._is_ours(host):
            text = "gaithub does not answer to this name; use the hub's IP address, or add the name to web.hosts"
            raise web.HTTPMisdirectedRequest(text=text)
        is_foreign = origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")
        if request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site"):
            # A link to the page is welcome.
            is_foreign |= request.method != "GET" or request.path != "/"
        if is_foreign:
            raise web.HTTPForbidden(text="gaithub refuses requests from other sites; open the hub's own page")

    def _is_ours(self, host: str) -> bool:
        """Whether the host is one of our names, or an address. DNS rebinding works only with a foreign name."""
        try:
            name = (urlsplit(f"//{host}").hostname or "").removesuffix(".")
            return name in self._names or ipaddress.ip_address(name) is not None
        except ValueError:
            return False
