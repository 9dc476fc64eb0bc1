"""Make an MQTT client for the configured broker, with its login and TLS. Each user of one reconnects in its own way."""

import asyncio
import contextlib
import secrets
import socket
import ssl
from types import TracebackType
from typing import Any, NoReturn, Self

import aiomqtt

from gaithub._util.errors import GaithubError
from gaithub.config.model import MqttConfig, parse_broker

CALL_TIMEOUT_S = 10.0
MAX_WAITING_BYTES = 2**24


class _Client(aiomqtt.Client):
    """Cuts its connection after a failure. aiomqtt would send DISCONNECT, at which a broker discards the will."""

    async def __aenter__(self) -> Self:
        try:
            return await super().__aenter__()
        except aiomqtt.MqttError:
            # aiomqtt leaves the socket open if the broker does not answer.
            self._cut()
            raise

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if isinstance(error, Exception):
            self._cut()
        with contextlib.suppress(aiomqtt.MqttError):
            await super().__aexit__(kind, error, traceback)

    def _cut(self) -> None:
        if isinstance(connection := self._client.socket(), socket.socket):
            with contextlib.suppress(OSError):
                # Beneath TLS, whose own `shutdown` would pass on what is still unread as if it were decrypted.
                socket.socket.shutdown(connection, socket.SHUT_RDWR)


class _Inbox(asyncio.Queue[aiomqtt.Message]):
    """The queue of received messages. It is bounded in bytes too, since one message can hold megabytes."""

    _bytes = 0

    def full(self) -> bool:
        return self._bytes >= MAX_WAITING_BYTES or super().full()

    def put_nowait(self, item: aiomqtt.Message) -> None:
        super().put_nowait(item)
        self._bytes += len(item.payload)

    def get_nowait(self) -> aiomqtt.Message:
        message = super().get_nowait()
        self._bytes -= len(message.payload)
        return message


def secret_identifier(prefix: str = "gaithub") -> str:
    """A client id that nobody can guess. A broker gives an id to whoever asks last, and throws its holder off."""
    return f"{prefix}-{secrets.token_hex(7)}"


def client_for(config: MqttConfig, tls: ssl.SSLContext | None = None, **options: Any) -> aiomqtt.Client:
    """A client that connects in `async with`. Without `tls` it reads the certificates, and may raise `GaithubError`."""
    password = config.password.get_secret_value() if config.password else None
    host, port = parse_broker(config.broker)
    options |= {"username": config.username, "password": password, "tls_context": tls or tls_context(config)}
    options.setdefault("identifier", secret_identifier())
    return _Client(host, port, timeout=CALL_TIMEOUT_S, queue_type=_Inbox, **options)


def tls_context(config: MqttConfig) -> ssl.SSLContext | None:
    """Read the certificates, or raise `GaithubError`. The broker's certificate and name are always verified."""
    if not config.uses_tls:
        return None
    try:
        context = ssl.create_default_context(cafile=config.ca_file)
    except (OSError, ValueError) as error:
        raise _unusable(f"mqtt.ca_file {config.ca_file}", error, "a certificate in PEM form") from None
    try:
        if config.cert_file:
            context.load_cert_chain(config.cert_file, config.key_file, _refuse_passphrase)
    except (OSError, ValueError) as error:
        files = f"mqtt.cert_file {config.cert_file} with mqtt.key_file {config.key_file or '(not set)'}"
        raise _unusable(files, error, "a certificate and its own key, in PEM form") from None
    return context


def queue_unconfirmed(client: aiomqtt.Client, topic: str, payload: str, retain: bool) -> None:
    """Have a message sent with QoS 0, along with the next request. aiomqtt would wait until it is written."""
    if (status := client._client.publish(topic, payload, 0, retain).rc) != 0:
        raise aiomqtt.MqttCodeError(status, "Could not publish message")


def resume_cancellation() -> None:
    """Raise a cancellation that aiomqtt has lost, as it does on Python 3.11 if the broker answers just then."""
    task = asyncio.current_task()
    if task and task.cancelling():
        raise asyncio.CancelledError


def _unusable(files: str, error: Exception, wanted: str) -> GaithubError:
    if isinstance(error, OSError) and not isinstance(error, ssl.SSLError):
        return GaithubError(f"cannot read {files}: {error.strerror}; check the path and its permissions")
    return GaithubError(f"cannot use {files}; give {wanted}")


def _refuse_passphrase() -> NoReturn:
    # OpenSSL would wait for it at a terminal that a service does not have.
    raise GaithubError("mqtt.key_file needs a passphrase; remove it with: openssl pkey -in KEY -out NEW_KEY")
