"""Run a hub as a process, between the emulated BlueZ and Mosquitto, on a wearer who falls every half minute.

The wearer has no grace period, so that each fall calls their contact, on the stand-in for ntfy.
"""

import contextlib
import json
import math
import os
import re
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import NamedTuple

from gaithub_nodes import EmulatedNode, Fall, Walk, Walker
from gaithub_protocol.topics import RETAINED_TYPES
from harness.bluez import bluez_in_thread
from harness.broker import HOST, Mosquitto, free_port, wait_for
from harness.command import GAITHUB
from harness.relay import Relay
from harness.services.ntfy import Ntfy
from research.benchmarks.unattended.untold import count_untold

SITES = ("waist", "shank_left", "shank_right", "wrist")
IMPACT_S = 8.8
RETAINED = (*RETAINED_TYPES, "node", "health")
ALARMS = ("fall", "still_down", "fall_helped", "fall_dismissed", "monitoring")
ONE, STATUS, HEALTH = "gaithub/home/one", "gaithub/home/status", "gaithub/home/health"
TOPIC = "daughter-Zq4Tm8"
PATIENCE_S = 120


class Tally(NamedTuple):
    faults: int
    stored: int
    lost: int
    repeated: int
    falls: int
    falls_reported: int
    alerts_lost: int
    remark: str


class Rig:
    def __init__(self, folder, stack):
        motions = Walker().perform(Walk(8), Fall(12), Walk(10)).motions
        self.nodes = {site: EmulatedNode(motions[site], repeat=True, seed=seed) for seed, site in enumerate(SITES)}
        self.bluez, self._start = stack.enter_context(bluez_in_thread(self.nodes.values(), paused=True))
        self.broker, self.state, self.log, self.hub = Mosquitto(folder), folder / "state", [], None
        stack.callback(self.broker.close)
        self.relay = stack.enter_context(contextlib.closing(Relay(self.broker.port)))
        self.ntfy = stack.enter_context(contextlib.closing(Ntfy()))
        stack.callback(self.kill_hub)
        self._cycle_s, self._config = motions["waist"].times[-1], folder / "gaithub.toml"
        self.page_port = free_port()
        self._config.write_text(
            f'hub.state_dir = "{self.state}"\nmqtt.broker = "{self.relay.url}"\n'
            f'web.listen = "{HOST}:{self.page_port}"\n'
            'alerts.grace_s = 0\nlog = { level = "debug", format = "json" }\n[wearers.one.nodes]\n'
            + "".join(f'{site}.address = "{node.address}"\n' for site, node in self.nodes.items())
        )
        self.add_contact("daughter", self.ntfy.url(TOPIC))

    def add_contact(self, name, *urls):
        self._config.write_text(f"{self._config.read_text()}[contacts.{name}]\nurls = {json.dumps(urls)}\n")

    def configure(self, settings):
        """Add dotted keys."""
        self._config.write_text(f"{settings}\n{self._config.read_text()}")

    def begin(self, broker=True, probed=False, lines=()):
        """`lines` are further settings of the broker."""
        if broker:
            self.broker.start(remembers=True, lines=lines)
            self.watcher = self.broker.subscribe(session="watcher")
        self.start_hub(probed)
        self._start(self.bluez.wait_until_streaming()).result(PATIENCE_S)
        self._start(self._play()).result()

    async def _play(self):
        timeline = self.nodes["waist"].timeline
        timeline.motion_offset_s, self._began_t = -timeline.now(), time.monotonic()

    def start_hub(self, probed=False):
        command = [sys.executable, Path(__file__).with_name("probed_hub.py")] if probed else [GAITHUB]
        environment = os.environ | {"DBUS_SYSTEM_BUS_ADDRESS": self.bluez.bus_address}
        pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "bufsize": 1}
        self.hub = subprocess.Popen([*command, "run", "--config", self._config], env=environment, **pipes)
        self._reader = threading.Thread(target=self.log.extend, args=[self.hub.stderr], daemon=True)
        self._reader.start()

    def kill_hub(self):
        if self.hub:
            self.hub.kill()
            self.hub.wait()

    def stop_hub(self):
        self.hub.terminate()
        assert self.hub.wait(PATIENCE_S) == 0
        self._reader.join(5)

    def logged(self, event):
        return [entry for line in list(self.log) if event in line and (entry := json.loads(line))["event"] == event]

    def count(self):
        """The hub's descriptors and tasks: the fewest of several looks, each while nobody is being called."""
        for _ in range(5):
            wait_for(lambda: self.watcher.latest(f"{ONE}/alerts").get("stage") is None, PATIENCE_S)
            known = len(self.logged("count"))
            print("count", file=self.hub.stdin)
            wait_for(lambda known=known: len(self.logged("count")) > known)
            time.sleep(0.3)
        return {name: min(look[name] for look in self.logged("count")[-5:]) for name in ("descriptors", "tasks")}

    def peak_mb(self):
        return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{self.hub.pid}/status").read_text())[1]) * 1024 / 1e6

    def wait_for_impact(self, plus_s=0.0):
        """Until that long after the next impact, or before it if negative."""
        time.sleep((self._began_t + IMPACT_S + plus_s - time.monotonic()) % self._cycle_s)

    def wait_until_streaming(self):
        def all_stream():
            return all(self.watcher.latest(f"gaithub/home/one/node/{s}").get("link") == "streaming" for s in SITES)

        wait_for(lambda: all(node.streaming for node in self.nodes.values()) and all_stream(), PATIENCE_S)

    def heard(self):
        """Every event that has come, in order, with its repeats."""
        messages = (json.loads(m.payload) for m in self.broker.all_messages() if not m.topic.endswith("status"))
        return [message for message in messages if message["type"] not in RETAINED]

    def tally(self, faults, remark="", apart=()):
        """Lets the hub come to rest, stops it, and counts. The types in `apart` have had subscribers of their own."""

        def reported():
            return {e["fall_id"] for e in self.heard() if (e["wearer"], e.get("state")) == ("one", "detected")}

        def impacts(ago_s):
            return math.floor((time.monotonic() - ago_s - self._began_t - IMPACT_S) / self._cycle_s) + 1

        def untold(falls):
            first_t = time.time() - time.monotonic() + self._began_t + IMPACT_S
            return count_untold([first_t + each * self._cycle_s for each in range(falls)], self.ntfy.messages(TOPIC))

        self.wait_until_streaming()
        with contextlib.suppress(AssertionError):
            wait_for(lambda: len(reported()) >= impacts(-3) == impacts(5) and not untold(impacts(0)), PATIENCE_S / 2)
        falls = impacts(0)
        self.stop_hub()
        assert not any("Traceback" in line for line in self.log), "".join(self.log[-200:])
        stored = [json.loads(entry["payload"]) for entry in self.logged("event stored")]
        ids = dict.fromkeys(event["id"] for event in stored)
        with contextlib.suppress(AssertionError):
            wait_for(lambda: ids.keys() <= {event["id"] for event in self.heard()}, 10)
        heard = [event["id"] for event in self.heard()]
        for types in ALARMS, *zip(apart), {event["type"] for event in stored} - {*ALARMS, *apart}:
            lane = dict.fromkeys(event["id"] for event in stored if event["type"] in types)
            arrived = [each for each in dict.fromkeys(heard) if each in lane]
            assert arrived == [each for each in lane if each in set(arrived)], "events came out of order"
        lost, repeated = len(ids.keys() - set(heard)), len(heard) - len(set(heard))
        return Tally(faults, len(ids), lost, repeated, falls, len(reported()), untold(falls), remark)
