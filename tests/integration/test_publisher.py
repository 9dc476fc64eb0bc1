"""The publisher against a Mosquitto that comes and goes."""

import asyncio

import pytest

from gaithub.config import MqttConfig
from gaithub.outputs.mqtt import MqttPublisher
from gaithub.tasks import race
from gaithub_protocol import Topics
from tests.support.broker import wait_for


@pytest.mark.parametrize("down_at_start", [True, False])
async def test_events_wait_for_the_broker_and_state_is_sent_again(mosquitto, down_at_start):
    publisher = MqttPublisher(MqttConfig(broker=mosquitto.url), Topics("home"))
    publisher.retain("gaithub/home/one/state", "old")
    publisher.retain("gaithub/home/one/state", "new")
    if down_at_start:
        mosquitto.kill()

    async def outage():
        if not down_at_start:
            await publisher.flush(10)
            mosquitto.kill()
        await asyncio.to_thread(wait_for, lambda: publisher.problem)
        for number in range(300):
            publisher.send("gaithub/home/one/stride", str(number), routine=number % 7 > 0)
        # These block the loop, so the publisher cannot reconnect before the subscriber is there.
        mosquitto.start()
        subscriber = mosquitto.subscribe()
        await publisher.flush(20)
        return subscriber

    subscriber = await race(outage(), publisher.run())
    wait_for(lambda: subscriber.texts("gaithub/home/status") == ["online", "offline"])
    assert subscriber.json("gaithub/home/one/stride") == list(range(300))
    assert subscriber.texts("gaithub/home/one/state") == ["new"]
