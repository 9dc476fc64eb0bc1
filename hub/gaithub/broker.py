"""A connection to the configured broker."""

import asyncio
from typing import Any

import aiomqtt

from gaithub.config import MqttConfig, parse_broker

CALL_TIMEOUT_S = 10.0


def client_for(config: MqttConfig, **options: Any) -> aiomqtt.Client:
    password = config.password.get_secret_value() if config.password else None
    host, port = parse_broker(config.broker)
    return aiomqtt.Client(host, port, username=config.username, password=password, timeout=CALL_TIMEOUT_S, **options)


def resume_cancellation() -> None:
    """On Python 3.11, aiomqtt loses a cancellation that coincides with the broker's answer."""
    task = asyncio.current_task()
    if task and task.cancelling():
        raise asyncio.CancelledError
