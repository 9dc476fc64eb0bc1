"""`gaithub doctor`"""

import argparse
import asyncio
import json
import sys
from collections.abc import AsyncIterator
from pathlib import Path

from gaithub.checks.broker import check_broker
from gaithub.checks.finding import Finding
from gaithub.checks.hub import check_clock, check_files, check_nodes
from gaithub.config import Config, HubConfig, MqttConfig
from gaithub.config_file import existing_config, load_config
from gaithub.errors import GaithubError
from gaithub.logs import configure_logging
from gaithub.sources.ble.discovery import Found, discover
from gaithub_protocol.topics import Topics


def main(arguments: argparse.Namespace) -> int:
    configure_logging("error")

    async def examine() -> int:
        faults = 0
        async for finding in _findings(arguments.config or existing_config()):
            faults += finding.verdict == "fault"
            print(json.dumps(finding._asdict()) if arguments.json else describe(finding), flush=True)
        return int(faults > 0)

    return asyncio.run(examine())


def describe(finding: Finding) -> str:
    remedy = f"\n{'':9}To do: {finding.remedy}" if finding.remedy else ""
    return f"{finding.verdict:8} {finding.subject}: {finding.text}{remedy}"


async def _findings(path: Path | None) -> AsyncIterator[Finding]:
    config, verdict = _configuration(path)
    yield verdict
    radio, found = await _radio(config)
    for finding in radio:
        yield finding
    # With a configuration that cannot be read, the broker to try is unknown.
    if config or not path:
        mqtt, hub = (config.mqtt, config.hub) if config else (MqttConfig(), HubConfig())
        yield await check_broker(mqtt, Topics(hub.name))
    yield check_clock()
    if config and path:
        for finding in (*check_files(config, path), *check_nodes(config, found)):
            yield finding


def _configuration(path: Path | None) -> tuple[Config | None, Finding]:
    if not path:
        return None, Finding("configuration", "warning", "there is none yet", "gaithub setup")
    try:
        return load_config(path), Finding("configuration", "ok", str(path))
    except GaithubError as error:
        return None, Finding("configuration", "fault", str(error), "correct it, and run this again")


async def _radio(config: Config | None) -> tuple[list[Finding], list[Found] | None]:
    if config and all(node.is_phone for wearer in config.wearers.values() for node in wearer.nodes.values()):
        return [Finding("adapter", "ok", "phones need none")], None
    adapter, findings = config.bluetooth.adapter if config else None, []
    if sys.platform == "linux":
        from gaithub.checks.bluetooth import check_bluetooth

        findings = await check_bluetooth(adapter)
    if any(finding.verdict == "fault" for finding in findings):
        return findings, None
    try:
        found = await discover(adapter)
    except GaithubError as error:
        remedy = "stop other Bluetooth programs, and: sudo systemctl restart bluetooth"
        return [*findings, Finding("scan", "fault", str(error.__cause__), remedy)], None
    supported = sum(bool(each.driver) for each in found)
    return [*findings, Finding("scan", "ok", f"{len(found)} in range, {supported} of them supported")], found
