"""Receive the messages that phones publish to the broker, on a connection of their own so that no alarm waits."""

import asyncio
from collections.abc import Sequence
from typing import NoReturn

import aiomqtt

from gaithub._util.tasks import Backoff
from gaithub.config.model import MqttConfig
from gaithub.net.mqtt_client import client_for, resume_cancellation, tls_context
from gaithub.sources.phone.link import MAX_WAITING, PhoneLink

FIRST_RETRY_S, LONGEST_RETRY_S, KEEPALIVE_S = 0.5, 5.0, 15


async def subscribe_to_pushes(config: MqttConfig, phones: Sequence[PhoneLink]) -> NoReturn:
    by_topic = {phone.node.topic: phone for phone in phones if phone.node.topic}
    backoff = Backoff(FIRST_RETRY_S, LONGEST_RETRY_S)
    tls = tls_context(config)
    while True:
        try:
            async with client_for(
                config, tls, keepalive=KEEPALIVE_S, max_queued_incoming_messages=MAX_WAITING
            ) as client:
                for topic, phone in by_topic.items():
                    await client.subscribe(topic)
                    phone.route_problem = None
                resume_cancellation()
                async for message in client.messages:
                    backoff.reset()
                    # A retained batch would pass an old walk, or an old fall, for a new one.
                    if not message.retain and message.topic.value in by_topic:
                        by_topic[message.topic.value].receive(message.payload)
        except aiomqtt.MqttError:
            resume_cancellation()
            for phone in phones:
                phone.route_problem = f"there is no connection to the broker at {config.broker}; run `gaithub doctor`"
        await asyncio.sleep(backoff.next_s())
