"""`gaithub status`"""

import argparse
import asyncio
import contextlib
import dataclasses
import getpass
import json
import os
import sys
import time

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from pydantic import ValidationError

from gaithub.broker import client_for
from gaithub.cli.status_report import HubReport, reports_from
from gaithub.config import MqttConfig
from gaithub.config_file import existing_config, parse_section, read_config
from gaithub.config_secrets import PASSWORD_VARIABLE
from gaithub.errors import GaithubError
from gaithub.logs import configure_logging

NEEDS_ATTENTION = 3
# MQTT does not say when the retained messages are through.
QUIET_S = 1.0
_FILTERS = ("status", "health", "+/state", "+/alarm", "+/node/+")


def main(arguments: argparse.Namespace) -> int:
    configure_logging("error")
    config = _broker(arguments)
    if not (hubs := reports_from(asyncio.run(_retained(config)), time.time())):
        raise GaithubError(f"no hub is known to {config.broker}; start one, or give --username a login that may read")
    for hub in hubs:
        print(json.dumps(dataclasses.asdict(hub) | {"ok": hub.ok}) if arguments.json else _describe(hub))
    return 0 if all(hub.ok for hub in hubs) else NEEDS_ATTENTION


def _broker(arguments: argparse.Namespace) -> MqttConfig:
    # The configured login is not shown to any other broker.
    path = arguments.config or (None if arguments.broker else existing_config())
    keys = dict(parse_section(read_config(path), path, "mqtt", MqttConfig) if path else MqttConfig())
    if arguments.username:
        password = os.environ.get(PASSWORD_VARIABLE)
        if not password and sys.stdin and sys.stdin.isatty():
            with contextlib.suppress(EOFError):
                password = getpass.getpass(f"The password of {arguments.username}: ")
        keys |= {"username": arguments.username, "password": password or None}
    flags = {"broker": arguments.broker, "ca_file": arguments.ca_file and str(arguments.ca_file)}
    try:
        return MqttConfig.model_validate(keys | {key: value for key, value in flags.items() if value})
    except ValidationError as error:
        raise GaithubError(f"--broker: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None


async def _retained(config: MqttConfig) -> dict[str, bytes]:
    messages: dict[str, bytes] = {}
    try:
        async with client_for(config) as client:
            await client.subscribe([(f"gaithub/+/{tail}", 0) for tail in _FILTERS])
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(2 * QUIET_S) as quiet:
                    async for message in client.messages:
                        messages[message.topic.value] = message.payload
                        if message.retain:
                            quiet.reschedule(asyncio.get_running_loop().time() + QUIET_S)
    except MqttConnectError as error:
        raise GaithubError(f"{config.broker} refuses the login: {error}; check --username and the password") from None
    except aiomqtt.MqttError as error:
        raise GaithubError(f"cannot reach {config.broker}: {error}; check --broker, or run `gaithub doctor`") from None
    return messages


def _describe(hub: HubReport) -> str:
    about = (
        f", version {hub.version}, up {hub.uptime_s / 3600:.1f} h" if hub.online and hub.uptime_s is not None else ""
    )
    lines = [f"{hub.hub}: {'online' if hub.online else 'OFFLINE'}{about}", *(f"  ! {text}" for text in hub.problems)]
    for wearer in hub.wearers:
        watched = {True: "monitored", False: "NOT MONITORED", None: "UNKNOWN"}[wearer.monitored]
        nodes = ", ".join(f"{site} {link}" for site, link in wearer.nodes.items())
        lines.append(f"  {wearer.wearer}: {'FALL ALARM, ' * wearer.alarm}{watched}{f' ({nodes})' if nodes else ''}")
        lines += [f"    ! {text}" for text in wearer.problems]
    # Whoever may publish chooses these words, and must not steer the terminal with them.
    return "\n".join("".join(letter if letter.isprintable() else "?" for letter in line) for line in lines)
