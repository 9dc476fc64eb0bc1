"""Make a secret ntfy topic, and show how a phone subscribes to it."""

import io
import secrets
import sys
from typing import NamedTuple
from urllib.parse import urlsplit

import segno

from gaithub.outputs.alerts.channels import Channel

PUBLIC_SERVER = "https://ntfy.sh"
# An iPhone's owner types the topic, so no two characters look alike. Twenty of them are 99 bits.
_CHARACTERS, _LENGTH = "abcdefghjkmnpqrstuvwxyz23456789", 20
_WHITE_ON_BLACK, _RESET = "\x1b[97;40m", "\x1b[0m"


class Subscription(NamedTuple):
    """What a phone subscribes to. `server` is such as https://ntfy.sh."""

    server: str
    topic: str

    @property
    def link(self) -> str:
        """The link that opens ntfy's Android app, and subscribes."""
        scheme, host = self.server.split("://")
        return f"ntfy://{host}/{self.topic}{'?secure=false' * (scheme == 'http')}"


def parse_server(text: str) -> str:
    """Read a server's address. The `ValueError` for a bad one does not quote it, since it may hold a password."""
    usage = "should look like https://HOST or http://HOST:PORT, with nothing after it"
    try:
        parts = urlsplit(text.strip() if "://" in text else f"https://{text.strip()}")
        is_valid = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        raise ValueError(usage) from None
    if parts.username is not None:
        raise ValueError("should hold no login; for a server that needs one, give the whole Apprise URL in its place")
    if not is_valid or parts.path.strip("/") or parts.query or parts.fragment or " " in parts.netloc:
        raise ValueError(usage)
    return f"{parts.scheme}://{parts.netloc.lower()}"


def new_url(server: str) -> str:
    """The Apprise URL of a new secret topic."""
    topic = "gaithub-" + "".join(secrets.choice(_CHARACTERS) for _ in range(_LENGTH))
    # Without the mode, Apprise takes a host name that it cannot read for a topic on the public server.
    mode = "" if server == PUBLIC_SERVER else "?mode=private"
    return f"{server.replace('http', 'ntfy', 1)}/{topic}{mode}"


def subscription_of(url: str) -> Subscription | None:
    """Where the hub sends for that URL. None if it is another service's, or of no use."""
    try:
        found = Channel("", url).ntfy
    except ValueError:
        return None
    return Subscription(found.server, found.topic) if found else None


def print_steps(contact: str, subscription: Subscription) -> None:
    server, topic = subscription
    print(f"\nOn the phone of {contact}:\n")
    print('1. Install the app "ntfy" from Google Play, F-Droid or the App Store, and allow its notifications.')
    print("2. On Android, scan this code with the camera, and open it in ntfy.\n")
    print(_qr_code(subscription.link))
    print("\n   On an iPhone, or if the code does not open: press + in ntfy, and type")
    print(f"     Topic:  {topic}")
    if server != PUBLIC_SERVER:
        print(f'     Server: {server} (under "Use another server")')
    print("   Keep the topic secret: whoever knows it can read the messages and answer a call for help.")
    print("3. Let it sound through Do Not Disturb.")
    print("   Android: hold ntfy's icon, open its notifications, choose the highest priority, and let that override")
    print("   Do Not Disturb. In ntfy, switch on instant delivery, or a call can come hours late.")
    print("   iPhone: in Settings, under Focus, add ntfy to the allowed apps of Do Not Disturb and of Sleep.")
    print("   An iPhone in silent mode may still make no sound.")
    if server != PUBLIC_SERVER:
        print("   The phone must reach the server away from home too. For an iPhone, set its upstream-base-url.")
    print("4. With the hub running and the phone locked and silenced, try it: `gaithub test-alarm`.\n")


def _qr_code(link: str) -> str:
    is_unicode = (sys.stdout.encoding or "").lower().startswith("utf")
    segno.make_qr(link).terminal(out := io.StringIO(), compact=is_unicode)
    # The blocks are the code's light parts, so a terminal with dark text would show its negative.
    before, after = (_WHITE_ON_BLACK, _RESET) if is_unicode and sys.stdout.isatty() else ("", "")
    return "\n".join(f"   {before}{line}{after}" for line in out.getvalue().splitlines())
