"""Keep one node streaming: find it, connect, watch for silence, and start over when anything fails."""

import asyncio
import contextlib
from typing import NoReturn

import structlog

from gaithub._util.clock import Clock
from gaithub._util.contained_errors import ContainedErrors
from gaithub._util.tasks import Backoff, race
from gaithub.config.model import NodeConfig
from gaithub.sources.ble.connection import Connection
from gaithub.sources.ble.drivers import DRIVERS
from gaithub.sources.ble.quality import LinkQuality
from gaithub.sources.ble.radios import NotFoundError, Radios
from gaithub.sources.ble.search import WEAK_DBM, Heard, Search
from gaithub.sources.ble.slots import rank_of
from gaithub.sources.sink import LinkError, NodeSink

# A link can die with no callback at all, for one when bluetoothd is killed.
WATCHDOG_S, _POLL_S = 6.0, 2.0
# Starting a sensor takes a dozen round trips, and a link may carry only three a second.
STARTING_S = 12.0
FIRST_RETRY_S, LONGEST_RETRY_S = 0.5, 20.0
# A connect that failed says little of the next: the wearer may be on the way back into range.
LONGEST_CONNECT_RETRY_S = 2.0


async def keep_streaming(node: NodeConfig, sink: NodeSink, radios: Radios, clock: Clock) -> NoReturn:
    await _NodeLink(node, sink, radios, clock).run()


class _NodeLink:
    """Makes one link after another to one node."""

    def __init__(self, node: NodeConfig, sink: NodeSink, radios: Radios, clock: Clock) -> None:
        self._node, self._sink, self._radios, self._clock = node, sink, radios, clock
        self._driver = DRIVERS[node.driver]
        self._search = Search(node.address, rank_of(sink.site), clock, sink.wearer, lambda: sink.moved_t)
        self._quality = LinkQuality(sink, clock)
        self._log = structlog.get_logger().bind(address=node.address)
        self._last_problem = ""
        self._is_promising = self._is_leaving = False

    async def run(self) -> NoReturn:
        backoff, errors = (
            Backoff(FIRST_RETRY_S, LONGEST_RETRY_S),
            ContainedErrors(self._clock, address=self._node.address),
        )
        while True:
            linked_t = None
            try:
                self._sink.link_changed("searching")
                async with self._radios.link(self._search, self._on_failure, self._on_found) as connection:
                    linked_t = self._clock.now()
                    await self._stream(connection)
            except NotFoundError as error:
                # The search was wait enough, and the node may be back at any moment.
                self._note(problem := "; ".join(filter(None, [str(error), self._driver.not_found_advice])))
                self._sink.link_changed("searching", problem)
                continue
            except LinkError as error:
                self._on_failure(str(error))
            except Exception as error:
                self._sink.link_changed("lost", errors.note("link", error))
            if linked_t is None:
                await self._clock.sleep(min(backoff.next_s(), LONGEST_CONNECT_RETRY_S))
                continue
            # At the edge of the range links are short, and each one that brings samples is worth having at once.
            if self._sink.heard_t >= linked_t:
                backoff.reset()
            if self._sink.heard_t < linked_t + FIRST_RETRY_S * 4:
                await self._clock.sleep(backoff.next_s())

    def _on_found(self, heard: Heard) -> bool:
        self._is_promising = heard.advert.rssi_dbm >= WEAK_DBM and not self._search.is_penalised(heard.radio)
        self._sink.link_changed("connecting")
        return self._driver.needs_bond(self._search.name)

    async def _stream(self, connection: Connection) -> None:
        """Stream until the link fails, which raises `LinkError`, or until the node has left for another radio."""
        radio, has_choice = self._search.radio, len(self._radios.all) > 1
        assert radio is not None
        self._last_problem, self._is_leaving = "", False
        self._log.info("node connected", **{"radio": radio.name} if has_choice else {})
        # One radio hears the whole house, and so its room says nothing.
        self._sink.linked_by(radio.name, radio.room if has_choice else None)
        driver = self._driver(connection, self._sink, self._clock)
        driver.needs_steady_packets = has_choice
        try:
            await race(driver.stream(self._node.rate_hz), self._watchdog(), self._leave_when_due(connection))
        except LinkError as error:
            if not self._is_leaving:
                # Said before disconnecting, which can take seconds on a dead link.
                self._sink.link_changed("lost", str(error))
                raise
        except asyncio.CancelledError:
            with contextlib.suppress(LinkError):
                await driver.stop()
            raise

    async def _leave_when_due(self, connection: Connection) -> None:
        """End a poor link, or one whose slot is needed. Samples go on arriving for the seconds which that takes."""

        async def until_asked() -> str:
            await self._search.must_leave.wait()
            return "another node needs the slot more"

        async def until_poor() -> str:
            await self._quality.until_poor(self._is_promising)
            assert self._search.radio is not None
            self._search.did_badly_on(self._search.radio)
            return "the link is poor"

        reason = await race(until_asked(), *[until_poor()] if len(self._radios.all) > 1 else [])
        self._log.info("node leaves its radio", reason=reason)
        self._is_leaving = True
        await connection.close()

    async def _watchdog(self) -> NoReturn:
        """Raise `LinkError` once the node has been silent for too long.

        It counts its own sleeps, not the clock: when the hub itself was held up, the samples are still waiting.
        """
        began_t, quiet_s = self._clock.now(), 0.0
        while True:
            limit_s = WATCHDOG_S if self._sink.heard_t >= began_t else STARTING_S
            if (left_s := self._clock.patience_s(limit_s) - quiet_s) <= 0:
                raise LinkError(f"no samples for {limit_s:g} s")
            await self._clock.sleep(sleep_s := min(self._clock.until_beat_s(_POLL_S), left_s + 0.01))
            quiet_s = min(quiet_s + sleep_s, self._sink.silent_s)

    def _on_failure(self, problem: str) -> None:
        self._note(problem)
        self._sink.link_changed("lost", problem)

    def _note(self, problem: str) -> None:
        (self._log.debug if problem == self._last_problem else self._log.warning)("node not streaming", problem=problem)
        self._last_problem = problem
