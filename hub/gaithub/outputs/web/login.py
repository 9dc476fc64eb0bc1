"""The page's password, and the cookie that stands for it.

Nothing is stored: a cookie is signed with a key made from the password. So a screen on the wall stays signed in
through a restart, and a new password signs everyone out.
"""

import hashlib
import hmac
import secrets
import time
import unicodedata
from collections import deque

from aiohttp import web

# The longest that browsers keep a cookie. Each visit renews it.
COOKIE_S = 400 * 86_400
ATTEMPTS, ATTEMPTS_WINDOW_S = 5, 60.0
_FAILURES_REMEMBERED = 1000


class Login:
    """Checks the page's password, limits wrong attempts, and gives and checks the cookie."""

    def __init__(self, password: str, hub: str) -> None:
        self._digest = _digest(password)
        # Slow on purpose, so that a stolen cookie does not give the password away.
        self._key = hashlib.scrypt(self._digest, salt=f"gaithub page {hub}".encode(), n=2**14, r=8, p=1)
        # Browsers share cookies between the ports of a host.
        self._cookie = f"gaithub-{hashlib.sha256(hub.encode()).hexdigest()[:8]}"
        self._failures: deque[tuple[str | None, float]] = deque(maxlen=_FAILURES_REMEMBERED)

    def admits(self, request: web.Request) -> bool:
        nonce, _, signature = request.cookies.get(self._cookie, "").partition(".")
        return nonce.isascii() and signature.isascii() and hmac.compare_digest(signature, self._signed(nonce))

    def must_wait(self, request: web.Request) -> bool:
        since_t = time.monotonic() - ATTEMPTS_WINDOW_S
        return sum(who == request.remote and t > since_t for who, t in self._failures) >= ATTEMPTS

    def accepts(self, request: web.Request, password: str) -> bool:
        if not (is_right := hmac.compare_digest(_digest(password), self._digest)):
            self._failures.append((request.remote, time.monotonic()))
        return is_right

    def remember(self, response: web.StreamResponse) -> None:
        nonce = secrets.token_hex(16)
        # Strict would ask for the password at every link from Home Assistant.
        response.set_cookie(
            self._cookie, f"{nonce}.{self._signed(nonce)}", max_age=COOKIE_S, httponly=True, samesite="Lax"
        )

    def forget(self, response: web.StreamResponse) -> None:
        response.del_cookie(self._cookie)

    def _signed(self, nonce: str) -> str:
        return hmac.new(self._key, nonce.encode(), "sha256").hexdigest()


def _digest(password: str) -> bytes:
    """Hash a password, in one Unicode form since keyboards differ in how they spell an accent."""
    return hashlib.sha256(unicodedata.normalize("NFC", password).encode(errors="replace")).digest()
