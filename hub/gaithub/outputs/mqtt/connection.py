"""Publish to the broker, receive its commands, and keep the connection up."""

import asyncio
import contextlib
import math
import socket
from collections import deque
from collections.abc import Awaitable, Callable, Iterable
from typing import NamedTuple, NoReturn

import aiomqtt
import structlog

from gaithub._util.errors import GaithubError
from gaithub._util.tasks import Backoff, for_ever, race, wait_at_most
from gaithub.config.model import MqttConfig
from gaithub.net.mqtt_client import client_for, queue_unconfirmed, resume_cancellation, secret_identifier, tls_context
from gaithub.outputs.mqtt.outbox import Outbox
from gaithub.store.outbox_file import QueuedEvent
from gaithub_protocol.sites import SITES
from gaithub_protocol.topics import FREQUENT_TYPES, FRESH_S, OFFLINE, ONLINE, RETAINED_TYPES, Topics

QOS = 1
# The broker sends the will after one and a half times this.
KEEPALIVE_S = 15
# A connection that is dead at the other end shows only by its silence.
ACK_TIMEOUT_S, GOODBYE_TIMEOUT_S = 5.0, 2.0
FIRST_RETRY_S, LONGEST_RETRY_S = 0.5, 5.0
STABLE_S = 10.0
BEFORE_ONLINE_TIMEOUT_S = 1.0
MAX_WAITING_COMMANDS = 1000
_CUTS_OF_A_CLASH, _OWN_REPORTS_KNOWN = 3, 16
_URGENT_TYPES = ("status", "alarm", "alerts", "overview", "heartbeat")

log = structlog.get_logger()


class _State(NamedTuple):
    kind: str
    payload: str


class BrokerConnection:
    """Delivers the outbox's events and each topic's latest state, alarms first, and passes commands on."""

    def __init__(self, config: MqttConfig, topics: Topics, outbox: Outbox) -> None:
        """Reads the certificates, and raises `GaithubError` if one cannot be used."""
        self.outbox, outbox.on_ready = outbox, self._wake
        self.connected = asyncio.Event()
        self.problem: str | None = None
        self.says_offline = True
        """False when the next hub follows at once. Should it not, the retained messages still expire."""
        self.is_expected = config.enabled
        """Whether the home counts on the broker. Until it does, a broker that is absent is no `problem`."""
        self.on_command: Callable[[str, bytes], None] = lambda topic, payload: None
        self.before_online: Callable[[], Awaitable[None]] | None = None
        """Is awaited for a moment on each connect, before the hub says that it is online."""
        self._config, self._topics = config, topics
        self._states: dict[str, _State] = {}
        self._unsent: dict[str, _State] = {}
        self._work, self._idle = asyncio.Event(), asyncio.Event()
        self.tls = tls_context(config) if config.enabled else None
        self._early_cuts, self._connected_t = 0, 0.0
        # Kept from one connection to the next, so that the broker drops a half-dead one before the hub says `online`.
        self._identifier = secret_identifier(f"gaithub-{topics.hub}")
        self._own_reports: deque[bytes] = deque(maxlen=_OWN_REPORTS_KNOWN)
        # When the last two reports of health came that were not this hub's. One alone may be from before a restart.
        self._foreign_reports_t = deque([-math.inf], maxlen=2)

    @property
    def clash(self) -> str | None:
        """The problem, if another hub or the broker's rules keep this hub from having its topics to itself."""
        now = asyncio.get_running_loop().time()
        if now - self._foreign_reports_t[0] < FRESH_S:
            return f"another hub is named {self._topics.hub}, and overwrites this one's messages; change hub.name"
        if now - self._connected_t > 2 * STABLE_S or self._early_cuts < _CUTS_OF_A_CLASH:
            return None
        return (
            f"the broker keeps closing the connection; see its log, and let this login use gaithub/{self._topics.hub}/#"
        )

    @property
    def retained(self) -> dict[str, str]:
        """By topic, what a broker retains of this hub, or would."""
        states = {topic: state.payload for topic, state in self._states.items() if state.kind != "heartbeat"}
        return {self._topics.status: ONLINE, **states}

    def set_state(self, kind: str, topic: str, payload: str) -> None:
        """Set a topic's state. Only the latest is sent, and again on every connect, since brokers do lose them."""
        self._states[topic] = self._unsent[topic] = _State(kind, payload)
        self._wake()

    def repeat(self, *kinds: str) -> None:
        """Send the states of these kinds again. By default that is the status, and then all the others."""
        if self.connected.is_set():
            states = {self._topics.status: _State("status", ONLINE), **self._states}
            self._unsent = {
                topic: state
                for topic, state in states.items()
                if not kinds or state.kind in kinds or topic in self._unsent
            }
            self._wake()

    async def flush(self, timeout_s: float) -> None:
        """Wait until all is acknowledged, or until nothing has been for `timeout_s`."""
        waiting = len(self.outbox) + 1
        self._wake()
        while self.is_expected and not self._idle.is_set() and len(self.outbox) < waiting:
            waiting = len(self.outbox)
            await wait_at_most(timeout_s, self._idle.wait())

    async def run(self) -> NoReturn:
        if not self._config.enabled:
            await for_ever()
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
                    elif self._early_cuts >= _CUTS_OF_A_CLASH:
                        # In case someone has learned it.
                        self._identifier = secret_identifier(f"gaithub-{self._topics.hub}")
                if self.is_expected:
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
            identifier=self._identifier,
            will=aiomqtt.Will(self._topics.status, OFFLINE, QOS, retain=True),
            keepalive=KEEPALIVE_S,
            max_queued_incoming_messages=MAX_WAITING_COMMANDS,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    async def _serve(self, client: aiomqtt.Client) -> NoReturn:
        try:
            await client.subscribe([(self._topics.commands, QOS), (self._topics.status, QOS), (self._topics.health, 0)])
            resume_cancellation()
            if self.before_online:
                await wait_at_most(0 if self.outbox.next_alarm() else BEFORE_ONLINE_TIMEOUT_S, self.before_online())
            await publish(client, self._topics.status, ONLINE, retain=True)
            self._unsent, self.problem = dict(self._states), None
            self._wake()
            self.connected.set()
            self.is_expected = True
            self._connected_t = asyncio.get_running_loop().time()
            log.info("broker connected", broker=self._config.broker)
            await race(self._deliver(client), self._watch(client))
        except asyncio.CancelledError:
            # A clean disconnect sends no will.
            if self.says_offline:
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
        if topic := min(self._unsent, key=lambda topic: self._unsent[topic].kind not in _URGENT_TYPES, default=None):
            kind, payload = self._unsent.pop(topic)
            if kind == "health":
                self._own_reports.append(payload.encode())
            await self._publish(client, kind, topic, payload, retain=kind != "heartbeat")
            if kind in _URGENT_TYPES:
                return True
        # Turn by turn, so that neither a backlog nor busy state starves the other.
        if queued := self.outbox.next_other():
            await self._send(client, queued)
        return bool(topic or queued)

    async def _send(self, client: aiomqtt.Client, queued: QueuedEvent) -> None:
        await self._publish(client, queued.topic.rpartition("/")[2], queued.topic, queued.payload, retain=False)
        self.outbox.acknowledge(queued)

    async def _publish(self, client: aiomqtt.Client, kind: str, topic: str, payload: str, retain: bool) -> None:
        """Publish one message, and return once the broker has it."""
        if kind not in FREQUENT_TYPES or self._config.queue_frequent:
            await publish(client, topic, payload, retain)
            return
        queue_unconfirmed(client, topic, payload, retain)
        # QoS 0 has no acknowledgement. A broker reads in order, so its answer to a request that does nothing is one.
        await client.unsubscribe(self._topics.probe, timeout=ACK_TIMEOUT_S)
        resume_cancellation()

    async def _watch(self, client: aiomqtt.Client) -> NoReturn:
        """Receive messages. Waiting for one is also the only way aiomqtt offers to learn of a lost connection."""
        while True:
            message = await anext(client.messages)
            if message.topic.value in (self._topics.status, self._topics.health):
                if not message.retain:
                    self._on_own_topic(message.topic.value, message.payload)
            elif message.retain:
                # It would acknowledge whichever alarm is on at each reconnect.
                log.warning("ignored a retained command", topic=repr(message.topic.value))
            else:
                self.on_command(message.topic.value, message.payload)

    def _on_own_topic(self, topic: str, payload: bytes) -> None:
        if topic == self._topics.health:
            if payload and payload not in self._own_reports:
                self._foreign_reports_t.append(asyncio.get_running_loop().time())
        elif payload == OFFLINE.encode():
            # The will of a connection from before a restart, which the broker has only now given up on.
            self.repeat("status", "heartbeat")

    def _wake(self) -> None:
        self._idle.clear()
        self._work.set()


async def clear_retained(config: MqttConfig, topics: Topics, wearer: str, also: Iterable[str]) -> None:
    """Remove what the broker retains about one person, and at the topics in `also`. Raises `GaithubError`."""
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
