"""Ways to push a phone's messages: in virtual time, and to a hub that runs as a process."""

import asyncio
import urllib.error
import urllib.request

import numpy as np

from gaithub._util.clock import Clock
from gaithub._util.tasks import race
from gaithub.alignment.feed import NodeFeed
from gaithub.alignment.streams import Block
from gaithub.config.model import NodeConfig
from gaithub.sources.phone.link import PhoneLink
from harness.broker import HOST
from harness.virtual_time import run_virtually

TOKEN = "a-token-for-the-tests"


def deliver(messages, platform="android", then_s=3):
    """Gives the feed, the link, and the samples on the grid as rows of time and values."""
    blocks = []

    async def main():
        clock = Clock()
        feed = NodeFeed("pocket", clock, blocks.extend, lambda: None)
        link = PhoneLink(NodeConfig(driver="sensor_logger", platform=platform, token=TOKEN), feed, clock)

        async def send():
            for t, message in sorted(messages):
                await asyncio.sleep(t + 0.004 - clock.now())
                link.receive(message)
            await asyncio.sleep(then_s)

        async def tick():
            while True:
                feed.tick()
                await asyncio.sleep(0.2)

        await race(send(), tick(), link.run())
        return feed, link

    feed, link = run_virtually(main())
    whole = [block for block in blocks if isinstance(block, Block) and block.gyro is not None]
    rows = [np.column_stack([np.arange(b.start, b.end) / 50, b.acc, b.gyro]) for b in whole]
    return feed, link, np.vstack([np.empty((0, 7)), *rows])


def post(url, data, headers=None):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(urllib.request.Request(url, data, headers or {}), timeout=10) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def configuration(folder, broker, port):
    (folder / "gaithub.toml").write_text(
        f'[mqtt]\nbroker = "{broker.url}"\n[push]\nlisten = "{HOST}:{port}"\n'
        f'[wearers.one.nodes]\npocket = {{ driver = "sensor_logger", platform = "android", token = "{TOKEN}" }}\n'
        '[wearers.two.nodes]\npocket = { driver = "sensor_logger", platform = "ios", topic = "sensor-logger" }\n'
    )
    return folder / "gaithub.toml"
