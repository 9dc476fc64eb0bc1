"""The real hub in a thread of its own, with no broker, calling services on loopback in real time or faster."""

import asyncio
import contextlib
import json
import threading
from concurrent.futures import Future

import structlog

from gaithub._util.clock import Clock
from gaithub.config.model import Config
from gaithub.demo.paced_loop import PacedLoop
from gaithub.live.hub import Hub
from gaithub.sources.ble.radio import Backends
from gaithub.store.alerts_file import AlertsFile
from gaithub_nodes import EmulatedNode, InProcess, Stand, Walker
from harness.broker import HOST, free_port, wait_for
from harness.live import raise_contained

NOON = 1_800_014_400.0
# So long that nothing repeats, and nobody else is called, unless a test asks for it.
UNHURRIED = {"grace_s": 0, "repeat_min": 60, "next_contact_min": 60, "not_monitored_min": 1440, "dead_hub_min": 0}


class _SkippingLoop(PacedLoop):
    skipped_s = 0.0

    def time(self):
        return super().time() + self.skipped_s


class CallingHub:
    """Its one wearer is `one`. Its wall clock begins at noon, and goes on from one start to the next."""

    def __init__(self, folder):
        self.heard, self._folder, self._thread, self._wall_t = [], folder, None, NOON
        self._stack = contextlib.ExitStack()
        self.log = self._stack.enter_context(structlog.testing.capture_logs())

    def start(self, contacts, motion=None, repeats=False, speed=1.0, off_s=0.0, **alerts):
        """`contacts` has each one's URLs. With no `motion` of the waist, the node is absent."""
        self._node = EmulatedNode(motion or Walker().perform(Stand(1)).motions["waist"], repeat=repeats)
        address = self._node.address if motion else "C0:FF:EE:00:00:01"
        config = {
            "hub": {"time_zone": "UTC", "state_dir": str(self._folder)},
            "mqtt": {"broker": f"mqtt://{HOST}:{free_port()}"},
            "web": {"enabled": False},
            "wearers": {"one": {"nodes": {"waist": {"address": address}}, "still_down_min": 240, "up_by": ""}},
            "contacts": {name: {"urls": urls} for name, urls in contacts.items()},
            "alerts": UNHURRIED | alerts,
        }
        self._wall_t += off_s
        self._loop, self._ended, ready = _SkippingLoop(speed), Future(), threading.Event()
        self._thread = threading.Thread(target=self._run, args=[Config.model_validate(config), speed, ready])
        self._thread.start()
        wait_for(lambda: ready.is_set() or (self._ended.done() and self._ended.result()), 60)

    def stop(self):
        if self._thread:
            if not self._ended.done():
                self._loop.call_soon_threadsafe(self._stop.set)
            self._thread.join()
            self._thread = None
            self._ended.result()

    def close(self):
        with self._stack:
            self.stop()
        raise_contained(self.log)

    def command(self, name, **payload):
        """Fails unless the hub carries it out."""
        known, topic = len(self.events("response")), f"gaithub/home/one/command/{name}"
        self._loop.call_soon_threadsafe(self._hub.connection.on_command, topic, json.dumps(payload).encode())
        (response,) = wait_for(lambda: self.events("response")[known:])
        assert response.error is None, response.error

    def events(self, kind):
        return [event for event in list(self.heard) if event.type == kind]

    def logged(self, event):
        return [entry for entry in list(self.log) if entry["event"] == event]

    @property
    def alerts(self):
        return self.events("alerts")[-1]

    @property
    def problem(self):
        """What `health` says of the alerts."""
        return wait_for(lambda: self._hub._publisher.latest_health).problems.get("alerts", "")

    @property
    def saved(self):
        return AlertsFile(self._folder / "_hub-home").load()

    def pass_time(self, seconds):
        """Wait until the hub's clock has gone on by so much."""
        until = self._clock.now() + seconds
        wait_for(lambda: self._clock.now() > until, 120)

    def skip(self, seconds):
        """Move all of the hub's clocks on at once. A request that is under way may time out."""
        self._loop.skipped_s += self._clock.real_s(seconds)
        self._loop.call_soon_threadsafe(lambda: None)

    def step_wall_clock(self, seconds):
        self._wall_t += seconds

    def replay_motion(self):
        timeline = self._node.timeline
        self._loop.call_soon_threadsafe(lambda: setattr(timeline, "motion_offset_s", -timeline.now()))

    def _run(self, config, speed, ready):
        async def main():
            began, self._stop = self._loop.time(), asyncio.Event()
            self._clock = Clock(speed, lambda: self._wall_t + self._loop.time() - began)
            emulation = InProcess([self._node], speed=speed)
            backends = Backends(emulation.scanner_backend, emulation.client_backend)
            self._hub = Hub(config, self._clock, backends, self.heard.append)
            # Stopping would wait for a broker.
            self._hub.connection.flush = lambda timeout_s: asyncio.sleep(0)
            self._loop.call_soon(ready.set)
            await self._hub.run(self._stop.wait)
            self._wall_t = self._clock.unix_now()

        try:
            with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
                self._ended.set_result(runner.run(main()))
        except BaseException as error:
            self._ended.set_exception(error)
