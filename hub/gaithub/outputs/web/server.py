"""Serve the page. Nothing that goes wrong here may stop the monitoring."""

import asyncio
import hashlib
from pathlib import Path
from typing import NoReturn
from urllib.parse import parse_qs

import structlog
from aiohttp import web
from aiohttp.typedefs import Handler

from gaithub.config.model import parse_listen
from gaithub.net.http_server import Server, admit
from gaithub.outputs.web.address import url_of
from gaithub.outputs.web.hub_view import HubView
from gaithub.outputs.web.login import Login
from gaithub.outputs.web.origin_check import SECURITY_HEADERS, OriginCheck
from gaithub.outputs.web.person_routes import PersonRoutes
from gaithub.outputs.web.websocket import BrowserUpdates

RESTART_S = 30.0
MAX_BODY_BYTES = 2048
_STATIC = Path(__file__).with_name("static")
_SHARED_STYLE = Path(__file__).parents[2] / "reports" / "templates" / "figures.css"
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}

log = structlog.get_logger()


class Page:
    """The web server of the hub's page: its routes, its checks on each request, and its problems."""

    def __init__(self, hub: HubView) -> None:
        self.problem: str | None = None
        """Why there is no page."""
        self.flood: str | None = None
        self.url, self.is_listening = "", asyncio.Event()
        self._hub, self._config, self._origin_check = hub, hub.config.web, OriginCheck(hub.config.web)
        password = self._config.password
        self._login = Login(password.get_secret_value(), hub.config.hub.name) if password else None
        paths = [*sorted(_STATIC.iterdir()), _SHARED_STYLE]
        self._files = {path.name: path.read_text(encoding="utf-8") for path in paths if path.suffix in _TYPES}
        self._release = hashlib.sha256("".join(self._files.values()).encode()).hexdigest()[:12]
        self._updates, self._people = BrowserUpdates(hub, self._release), PersonRoutes(hub)

    async def run(self) -> NoReturn:
        """Serve the page, and start afresh after an unexpected error."""
        while True:
            with self._hub.errors.contained("web"):
                await self._serve()
            await asyncio.sleep(RESTART_S)

    async def _serve(self) -> NoReturn:
        application = web.Application(client_max_size=MAX_BODY_BYTES, middlewares=[self._check_and_handle])
        application.on_response_prepare.append(_add_headers)
        application.add_routes(
            [
                web.get("/", self._index),
                web.get("/static/{file}", self._static),
                web.get("/live", self._updates.serve),
                web.post("/login", self._sign_in),
                web.post("/logout", self._sign_out),
                *self._people.routes(),
            ]
        )
        server, where = Server(application, self._on_flood), parse_listen(self._config.listen)

        def on_bind(reason: str | None) -> None:
            self.problem = reason and f"cannot listen on {self._config.listen}: {reason}; change web.listen"
            if self.problem:
                log.warning("there is no page", problem=self.problem)
            else:
                self.url = url_of(where._replace(port=server.port))
                self.is_listening.set()
                log.info("page ready", url=self.url)

        await server.run(where, on_bind, self._hub.options.any_port)

    def _on_flood(self, problem: str | None) -> None:
        self.flood = problem

    @web.middleware
    async def _check_and_handle(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        self._origin_check.check(request)
        is_open = request.path == "/login" or request.match_info.route.handler == self._static
        if not self._login or self._login.admits(request):
            admit(request)
        elif not is_open:
            return self._login_page(401, "") if request.path == "/" else web.Response(status=401, text="sign in first")
        try:
            return await handler(request)
        except web.HTTPException:
            raise
        except (ConnectionError, web.RequestPayloadError):
            return web.Response(status=400, text="the request did not arrive whole; try again")
        except Exception as error:
            return web.Response(status=500, text=self._hub.errors.note("web", error))

    async def _index(self, request: web.Request) -> web.Response:
        response = web.Response(
            text=self._files["index.html"].replace("{release}", self._release), content_type="text/html"
        )
        if self._login:
            self._login.remember(response)
        return response

    async def _static(self, request: web.Request) -> web.Response:
        if (name := request.match_info["file"]) not in self._files or name.endswith(".html"):
            raise web.HTTPNotFound
        return web.Response(text=self._files[name], content_type=_TYPES[Path(name).suffix])

    async def _sign_in(self, request: web.Request) -> web.Response:
        password = parse_qs((await request.read()).decode(errors="replace")).get("password", [""])[0]
        response = _to_the_page()
        if self._login:
            if self._login.must_wait(request):
                return self._login_page(429, "Too many wrong passwords. Wait a minute, and try again.")
            if not self._login.accepts(request, password):
                log.warning("a wrong password for the page", client=request.remote)
                return self._login_page(401, "That is not the password. It is web.password in the hub's configuration.")
            self._login.remember(response)
        return response

    async def _sign_out(self, request: web.Request) -> web.Response:
        response = _to_the_page()
        if self._login:
            self._login.forget(response)
        return response

    def _login_page(self, status: int, problem: str) -> web.Response:
        page = self._files["login.html"].replace("{problem}", problem)
        return web.Response(status=status, text=page, content_type="text/html")


def _to_the_page() -> web.Response:
    return web.Response(status=303, headers={"Location": "./"})


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    for name, value in SECURITY_HEADERS.items():
        response.headers.setdefault(name, value)
