"""Keep one node streaming: find it, connect, watch for silence, and start over when anything fails."""

import asyncio
import contextlib
from typing import NoReturn

import structlog

from gaithub._util.clock import Clock
from gaithub._util.contained_errors import ContainedErrors
from gaithub._util.tasks import Backoff, race
from gaithub.config.model import NodeConfig
from gaithub.sources.ble.drivers import DRIVERS
from gaithub.sources.ble.radio import NotFoundError, Radio
from gaithub.sources.sink import LinkError, NodeSink

# A link can die with no callback at all, for one when bluetoothd is killed.
WATCHDOG_S, _POLL_S = 6.0, 2.0
FIRST_RETRY_S, LONGEST_RETRY_S = 0.5, 20.0


async def keep_streaming(node: NodeConfig, sink: NodeSink, radio: Radio, clock: Clock) -> NoReturn:
    log = structlog.get_logger().bind(address=node.address)
    backoff, last_problem = Backoff(FIRST_RETRY_S, LONGEST_RETRY_S), ""
    errors = ContainedErrors(clock, address=node.address)
    while True:
        linked_t = None
        try:
            sink.link_changed("searching")
            device = await radio.find(node.address)
            sink.link_changed("connecting")
            async with radio.connect(device) as connection:
                linked_t, last_problem = clock.now(), ""
                log.info("node connected")
                driver = DRIVERS[node.driver](connection, sink, clock)
                try:
                    await race(driver.stream(node.rate_hz), _watchdog(sink, clock))
                except LinkError as error:
                    # Said before disconnecting, which can take seconds on a dead link.
                    sink.link_changed("lost", str(error))
                    raise
                except asyncio.CancelledError:
                    with contextlib.suppress(LinkError):
                        await driver.stop()
                    raise
        except LinkError as error:
            (log.debug if str(error) == last_problem else log.warning)("node not streaming", problem=str(error))
            last_problem = str(error)
            if isinstance(error, NotFoundError):
                # The search was wait enough, and the node may be back at any moment.
                sink.link_changed("searching", last_problem)
                continue
            sink.link_changed("lost", last_problem)
        except Exception as error:
            sink.link_changed("lost", errors.note("link", error))
        # At the edge of the range links are short, and each one that brings samples is worth having at once.
        if linked_t is not None and sink.silent_s < clock.now() - linked_t:
            backoff.reset()
        await clock.sleep(backoff.next_s())


async def _watchdog(sink: NodeSink, clock: Clock) -> NoReturn:
    """Raise `LinkError` once the node has been silent for too long.

    It counts its own sleeps, not the clock: when the hub itself was held up, the samples are still waiting to be read.
    """
    quiet_s = 0.0
    while quiet_s < clock.patience_s(WATCHDOG_S):
        await clock.sleep(sleep_s := min(_POLL_S, clock.patience_s(WATCHDOG_S) - quiet_s + 0.01))
        quiet_s = min(quiet_s + sleep_s, sink.silent_s)
    raise LinkError(f"no samples for {WATCHDOG_S:g} s")
