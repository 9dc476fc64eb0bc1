"""What to type into a browser to reach a server of the hub."""

import ipaddress
import socket

from gaithub.config.model import Endpoint, WebConfig, parse_listen


def own_name() -> str:
    return socket.gethostname().partition(".")[0].lower()


def url_of(listening: Endpoint) -> str:
    host, port = listening
    if (address := ipaddress.ip_address(host)).is_unspecified:
        host = f"{own_name()}.local"
    elif address.version == 6:
        host = f"[{host}]"
    return f"http://{host}:{port}"


def page_url(config: WebConfig) -> str:
    return url_of(parse_listen(config.listen))
