"""Keep the discovery messages on the broker in step with the configuration, and with who may need help.

This has a connection of its own: some brokers close one that publishes where it may not, and alarms must not share that
fate. What was announced earlier is read back from the broker, so nothing is stored.
"""

import asyncio
import json
from typing import NoReturn

import aiomqtt
import structlog

from gaithub._util.contained_errors import ContainedErrors
from gaithub._util.tasks import Backoff, race, wait_at_most
from gaithub.config.model import Config
from gaithub.net.mqtt_client import client_for, resume_cancellation
from gaithub.outputs.home_assistant.devices import DeviceConfig, devices_of
from gaithub.outputs.home_assistant.topics import DiscoveryTopics
from gaithub.outputs.mqtt.connection import QOS, STABLE_S, BrokerConnection, publish
from gaithub_protocol.events import Alarm, Alerts, Event
from gaithub_protocol.topics import ONLINE

FIRST_RETRY_S, LONGEST_RETRY_S = 2.0, 300.0
ECHO_TIMEOUT_S = 10.0
# Time for Home Assistant to act on one message before the next.
SETTLING_S = 2.0

log = structlog.get_logger()


class DiscoveryPublisher:
    """Announces the devices on each connect and when Home Assistant starts, and removes those that are gone."""

    def __init__(self, config: Config, connection: BrokerConnection, errors: ContainedErrors) -> None:
        self._config, self._connection, self._errors = config, connection, errors
        self._topics, self._down, self._calling = DiscoveryTopics.of(config), set[str](), set[str]()
        self._devices = self._current_devices()
        self._has_warned = self._has_connected = False
        self._wanted, self._tried = asyncio.Event(), asyncio.Event()
        connection.before_online = self._before_online

    def on_event(self, published: Event) -> None:
        """Follow falls and calls for help, since their sensors are announced differently until they end."""
        if isinstance(published, Alarm):
            self._follow(self._down, published.wearer, published.unresolved)
        elif isinstance(published, Alerts):
            self._follow(self._calling, published.wearer, published.sos_t is not None)

    async def run(self) -> NoReturn:
        backoff = Backoff(FIRST_RETRY_S, LONGEST_RETRY_S)
        await self._wanted.wait()
        while True:
            self._wanted.clear()
            try:
                async with client_for(self._config.mqtt, self._connection.tls) as client:
                    # The first subscription brings what the broker retains, before any of it is overwritten.
                    for topic in self._topics.devices, self._topics.birth:
                        await client.subscribe(topic, QOS)
                        resume_cancellation()
                    await race(self._announce_on_each_connect(client), self._listen(client, backoff))
            except aiomqtt.MqttError as error:
                resume_cancellation()
                log.debug("discovery was interrupted", problem=str(error))
            except Exception as error:
                self._errors.note("home_assistant", error)
            self._tried.set()
            await wait_at_most(backoff.next_s(), self._wanted.wait())

    def _follow(self, wearers: set[str], wearer: str, belongs: bool) -> None:
        if belongs and wearer not in wearers:
            wearers.add(wearer)
            self._update()
        elif not belongs and wearer in wearers:
            wearers.remove(wearer)
            # The change makes the sensors unavailable for a moment, which must not come between "on" and "off".
            asyncio.get_running_loop().call_later(SETTLING_S, self._update)

    def _current_devices(self) -> dict[str, DeviceConfig]:
        """The devices to announce. With discovery off there are none, and earlier ones are removed."""
        return devices_of(self._config, self._down, self._calling) if self._config.home_assistant.discovery else {}

    def _update(self) -> None:
        self._devices = self._current_devices()
        if self._has_connected:
            self._wanted.set()

    async def _before_online(self) -> None:
        self._has_connected = True
        self._tried.clear()
        self._wanted.set()
        await self._tried.wait()

    async def _announce_on_each_connect(self, client: aiomqtt.Client) -> NoReturn:
        while True:
            await self._announce(client)
            self._tried.set()
            await self._wanted.wait()
            self._wanted.clear()

    async def _listen(self, client: aiomqtt.Client, backoff: Backoff) -> NoReturn:
        loop = asyncio.get_running_loop()
        no_echo, stable = loop.call_later(ECHO_TIMEOUT_S, self._warn), loop.call_later(STABLE_S, backoff.reset)
        try:
            while True:
                message = await anext(client.messages)
                if message.topic.value != self._topics.birth:
                    no_echo.cancel()
                    if message.retain and message.payload:
                        await self._remove_outdated(client, message.topic.value, message.payload)
                elif message.payload == ONLINE.encode() and self._devices and not message.retain:
                    await self._announce(client)
                    self._connection.repeat()
        finally:
            no_echo.cancel()
            stable.cancel()

    async def _announce(self, client: aiomqtt.Client) -> None:
        for topic in self._devices:
            await publish(client, topic, json.dumps(self._devices[topic]), retain=True)
        if self._devices:
            # Heartbeats are not retained, so one that came before Home Assistant had subscribed is lost on it.
            asyncio.get_running_loop().call_later(SETTLING_S, self._connection.repeat, "heartbeat")

    async def _remove_outdated(self, client: aiomqtt.Client, topic: str, earlier: bytes) -> None:
        """Remove what a retained message announces that is no longer configured: a device, or some entities."""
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


def _removals(earlier: bytes, device: DeviceConfig) -> dict[str, dict[str, str]]:
    """The entries that remove the entities which a device has lost: each is named with its platform alone."""
    try:
        components = json.loads(earlier)["components"].items()
        return {key: {"platform": old["platform"]} for key, old in components if key not in device["components"]}
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        return {}
