"""Keep the broker's discovery messages equal to the configuration.

This has a connection of its own: some brokers close one that publishes where it may not, and alarms must not share
that fate. What was announced earlier is read back from the broker, so nothing is stored.
"""

import asyncio
import json
from typing import NoReturn

import aiomqtt
import structlog

from gaithub.broker import client_for, resume_cancellation
from gaithub.config import Config
from gaithub.faults import Faults
from gaithub.outputs.home_assistant.devices import Device, devices_of
from gaithub.outputs.home_assistant.topics import DiscoveryTopics
from gaithub.outputs.mqtt import QOS, MqttPublisher, publish
from gaithub.tasks import Backoff
from gaithub_protocol.topics import ONLINE

FIRST_RETRY_S, LONGEST_RETRY_S = 2.0, 300.0
ECHO_TIMEOUT_S = 10.0

log = structlog.get_logger()


class Announcer:
    def __init__(self, config: Config, publisher: MqttPublisher, faults: Faults) -> None:
        self._mqtt, self._topics, self._publisher, self._faults = (
            config.mqtt,
            DiscoveryTopics.of(config),
            publisher,
            faults,
        )
        # With discovery off, all that is left to do is to take back what was announced.
        self._devices = devices_of(config) if config.home_assistant.discovery else {}
        self._has_warned = False

    async def run(self, announced: asyncio.Event) -> NoReturn:
        backoff = Backoff(FIRST_RETRY_S, LONGEST_RETRY_S)
        while True:
            try:
                async with client_for(self._mqtt, self._publisher.tls) as client:
                    await self._serve(client, announced)
            except aiomqtt.MqttError as error:
                resume_cancellation()
                log.debug("discovery was interrupted", problem=str(error))
            except Exception as error:
                self._faults.note("home_assistant", error)
            announced.set()
            await asyncio.sleep(backoff.next_s())

    async def _serve(self, client: aiomqtt.Client, announced: asyncio.Event) -> NoReturn:
        # The first subscription brings what the broker retains, before any of it is overwritten.
        for topic in self._topics.devices, self._topics.birth:
            await client.subscribe(topic, QOS)
            resume_cancellation()
        await self._announce(client)
        announced.set()
        unheard = asyncio.get_running_loop().call_later(ECHO_TIMEOUT_S, self._warn)
        try:
            while True:
                message = await anext(client.messages)
                if message.topic.value != self._topics.birth:
                    unheard.cancel()
                    if message.retain and message.payload:
                        await self._take_back(client, message.topic.value, message.payload)
                elif message.payload == ONLINE.encode() and self._devices and not message.retain:
                    await self._announce(client)
                    self._publisher.repeat()
        finally:
            unheard.cancel()

    async def _announce(self, client: aiomqtt.Client) -> None:
        for topic, device in self._devices.items():
            await publish(client, topic, json.dumps(device), retain=True)

    async def _take_back(self, client: aiomqtt.Client, topic: str, earlier: bytes) -> None:
        if not (device := self._devices.get(topic)):
            await publish(client, topic, "", retain=True)
        elif gone := _removals(earlier, device):
            for payload in device | {"components": device["components"] | gone}, device:
                await publish(client, topic, json.dumps(payload), retain=True)

    def _warn(self) -> None:
        if self._devices and not self._has_warned:
            self._has_warned = True
            remedy = f"let this login read and write {self._topics.devices}, or set home_assistant.discovery = false"
            log.warning("the broker drops Home Assistant's discovery messages", remedy=remedy)


def _removals(earlier: bytes, device: Device) -> dict[str, dict[str, str]]:
    """An entity is removed by naming it with its platform alone."""
    try:
        components = json.loads(earlier)["components"].items()
        return {key: {"platform": old["platform"]} for key, old in components if key not in device["components"]}
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        return {}
