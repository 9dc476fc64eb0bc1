"""Publish to the broker, hear its commands, and keep the connection up."""

import asyncio
import contextlib
import socket
from collections.abc import Awaitable, Callable, Iterable
from typing import NoReturn

import aiomqtt
import structlog

from gaithub.broker import client_for, resume_cancellation, tls_context
from gaithub.config import MqttConfig
from gaithub.errors import GaithubError
from gaithub.outputs.outbox import Outbox
from gaithub.store.outbox_file import Letter
from gaithub.tasks import Backoff, race
from gaithub_protocol.sites import SITES
from gaithub_protocol.topics import OFFLINE, ONLINE, RETAINED_TYPES, Topics

QOS = 1
# The broker sends the will after one and a half times this.
KEEPALIVE_S = 15
# A connection that is dead at the other end shows only by its silence.
ACK_TIMEOUT_S, GOODBYE_TIMEOUT_S = 5.0, 2.0
FIRST_RETRY_S, LONGEST_RETRY_S = 0.5, 5.0
STABLE_S = 10.0
INTRODUCTION_TIMEOUT_S = 1.0
MAX_WAITING_COMMANDS = 1000
_CUTS_OF_A_CLASH = 3

log = structlog.get_logger()


class MqttPublisher:
    def __init__(self, config: MqttConfig, topics: Topics, outbox: Outbox) -> None:
        """Raises `GaithubError` if a certificate cannot be read."""
        self.outbox, outbox.on_ready = outbox, self._wake
        self.connected = asyncio.Event()
        self.problem: str | None = None
        self.on_command: Callable[[str, bytes], None] = lambda topic, payload: None
        self.introduce: Callable[[], Awaitable[None]] | None = None
        """Is given a moment on each connect, before the hub says that it is online."""
        self._config, self._topics = config, topics
        self._retained: dict[str, str] = {}
        self._unsent: dict[str, str] = {}
        self._work, self._idle = asyncio.Event(), asyncio.Event()
        self._urgent: set[str] = set()
        self.tls = tls_context(config)
        self._early_cuts, self._connected_t = 0, 0.0

    @property
    def clash(self) -> str | None:
        """Two hubs of one name take turns at throwing each other out."""
        is_stable = asyncio.get_running_loop().time() - self._connected_t > 2 * STABLE_S
        if is_stable or self._early_cuts < _CUTS_OF_A_CLASH:
            return None
        return f"the broker keeps closing the connection; if another hub is named {self._topics.hub}, change hub.name"

    def retain(self, topic: str, payload: str, urgent: bool = False) -> None:
        """Only a topic's latest state is sent, and it is sent again on every connect: brokers do lose them."""
        self._retained[topic] = self._unsent[topic] = payload
        if urgent:
            self._urgent.add(topic)
        self._wake()

    def repeat(self) -> None:
        """Send the status again, and then all that is retained."""
        if self.connected.is_set():
            self._unsent = {self._topics.status: ONLINE, **self._retained}
            self._urgent.add(self._topics.status)
            self._wake()

    async def flush(self, timeout_s: float) -> None:
        """Wait until all is acknowledged, or until nothing has been for `timeout_s`."""
        waiting = len(self.outbox) + 1
        self._wake()
        while not self._idle.is_set() and len(self.outbox) < waiting:
            waiting = len(self.outbox)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(timeout_s):
                    await self._idle.wait()

    async def run(self) -> NoReturn:
        backoff, loop = Backoff(FIRST_RETRY_S, LONGEST_RETRY_S), asyncio.get_running_loop()
        while True:
            try:
                async with self._client() as client:
                    await self._serve(client)
            except aiomqtt.MqttError as error:
                resume_cancellation()
                problem = str(error)
                if self.connected.is_set():
                    self._early_cuts = 0 if loop.time() - self._connected_t > STABLE_S else self._early_cuts + 1
                    problem = self.clash or "the connection was lost"
                    if not self._early_cuts:
                        backoff.reset()
                report = log.debug if problem == self.problem else log.warning
                report("no broker; retrying", broker=self._config.broker, problem=problem)
                self.problem = problem
            finally:
                self.connected.clear()
            await asyncio.sleep(backoff.next_s())

    def _client(self) -> aiomqtt.Client:
        return client_for(
            self._config,
            self.tls,
            # A fixed id makes the broker drop a half-dead earlier connection before its will can overwrite `online`.
            identifier=f"gaithub-{self._topics.hub}",
            will=aiomqtt.Will(self._topics.status, OFFLINE, QOS, retain=True),
            keepalive=KEEPALIVE_S,
            max_queued_incoming_messages=MAX_WAITING_COMMANDS,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    async def _serve(self, client: aiomqtt.Client) -> NoReturn:
        try:
            await client.subscribe(self._topics.commands, QOS)
            resume_cancellation()
            if self.introduce:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(0 if self.outbox.next_alarm() else INTRODUCTION_TIMEOUT_S):
                        await self.introduce()
            await publish(client, self._topics.status, ONLINE, retain=True)
            self._unsent, self.problem = dict(self._retained), None
            self._wake()
            self.connected.set()
            self._connected_t = asyncio.get_running_loop().time()
            log.info("broker connected", broker=self._config.broker)
            await race(self._deliver(client), self._watch(client))
        except asyncio.CancelledError:
            # A clean disconnect sends no will.
            with contextlib.suppress(aiomqtt.MqttError):
                await client.publish(self._topics.status, OFFLINE, QOS, retain=True, timeout=GOODBYE_TIMEOUT_S)
            raise

    async def _deliver(self, client: aiomqtt.Client) -> NoReturn:
        while True:
            await self._work.wait()
            self._work.clear()
            while await self._send_next(client):
                pass
            if not (self.outbox or self._unsent):
                self._idle.set()

    async def _send_next(self, client: aiomqtt.Client) -> bool:
        if alarm := self.outbox.next_alarm():
            await self._send(client, alarm)
            return True
        # The retained alarm must not tell of a fall that a crash could still undo.
        if self.outbox.is_storing_an_alarm:
            return False
        if topic := min(self._unsent, key=lambda topic: topic not in self._urgent, default=None):
            await publish(client, topic, self._unsent.pop(topic), retain=True)
            if topic in self._urgent:
                return True
        # Turn by turn, so that neither a backlog nor busy state starves the other.
        if letter := self.outbox.next_other():
            await self._send(client, letter)
        return bool(topic or letter)

    async def _send(self, client: aiomqtt.Client, letter: Letter) -> None:
        await publish(client, letter.topic, letter.payload, retain=False)
        self.outbox.acknowledge(letter)

    async def _watch(self, client: aiomqtt.Client) -> NoReturn:
        """Waiting for a message is also the only way aiomqtt offers to hear of a lost connection."""
        while True:
            message = await anext(client.messages)
            if message.retain:
                # It would acknowledge whichever alarm is on at each reconnect.
                log.warning("ignored a retained command", topic=repr(message.topic.value))
            else:
                self.on_command(message.topic.value, message.payload)

    def _wake(self) -> None:
        self._idle.clear()
        self._work.set()


async def clear_retained(config: MqttConfig, topics: Topics, wearer: str, also: Iterable[str]) -> None:
    """Raises `GaithubError`."""
    retained = [topics.event(wearer, kind) for kind in RETAINED_TYPES]
    try:
        async with client_for(config) as client:
            for topic in (*retained, *(topics.node(wearer, site) for site in SITES), *also):
                await publish(client, topic, "", retain=True)
    except aiomqtt.MqttError as error:
        problem = f"cannot clear what the broker at {config.broker} retains: {error}"
        raise GaithubError(f"{problem}; start it, or erase the files alone with --state") from None


async def publish(client: aiomqtt.Client, topic: str, payload: str, retain: bool) -> None:
    await client.publish(topic, payload, QOS, retain, timeout=ACK_TIMEOUT_S)
    resume_cancellation()
