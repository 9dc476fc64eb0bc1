"""Run days of a hub's life in minutes, and measure its memory and what it writes."""

import asyncio
import contextlib
import os
import selectors
import subprocess
import tempfile
import time
from collections import Counter
from pathlib import Path

from gaithub._util.clock import Clock
from gaithub.config.model import Config
from gaithub.live.hub import Hub
from gaithub.sources.ble.radio import Backends
from gaithub_nodes import EmulatedNode, Fall, InProcess, Sit, Stand, Walk, Walker
from gaithub_protocol.topics import RETAINED_TYPES
from harness.broker import HOST, Mosquitto, free_port, program, wait_for
from research.tables import print_table

HOUR_S = 3600
# Hours of the day: the node is out of range, and is switched off for the night.
GARDEN_H, NIGHT_H = 3, 14


class _Skipping(selectors.DefaultSelector):
    """Skips every wait, unless the hub waits for the disk or the broker."""

    now, hub = 0.0, None

    def select(self, timeout=None):
        if self.hub and not self.hub.outbox and self.hub.connection._idle.is_set():
            self.now += 0 if (ready := super().select(0)) else timeout
            return ready
        began = time.monotonic()
        ready = super().select(timeout)
        self.now += time.monotonic() - began
        return ready


class _SkippingLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self.skipping = _Skipping()
        super().__init__(self.skipping)

    def time(self):
        return self.skipping.now


def an_hour():
    """Eight minutes of walking, and a fall."""
    errand = Stand(20), Walk(120), Stand(10), Sit(350, fidget=True), Sit(385)
    return Walker().perform(*errand, Walk(10), Fall(30), Walk(20), *errand * 3).motions["waist"]


def reading(file, name):
    return int(next(line for line in Path(file).read_text().splitlines() if line.startswith(name)).split()[1])


def print_soak(days):
    with tempfile.TemporaryDirectory(dir="/var/tmp") as name, contextlib.ExitStack() as stack:
        broker = stack.enter_context(contextlib.closing(Mosquitto(folder := Path(name))))
        broker.start()
        received = stack.enter_context((folder / "received").open("w"))
        topics = [word for kind in ("stride", "fall") for word in ("-t", f"gaithub/home/one/{kind}")]
        command = [program("mosquitto_sub"), "-h", HOST, "-p", str(broker.port), "-q", "1", "-F", "%t", *topics]
        stack.callback(subprocess.Popen(command, stdout=received).kill)
        with asyncio.Runner(loop_factory=_SkippingLoop) as runner:
            rows, counts = runner.run(live(days, folder / "state", broker.url))
        expected = counts["stride"] + counts["fall"]
        wait_for(lambda: len((folder / "received").read_text().splitlines()) >= expected)
    columns = ["Day", "Resident, MB", "Descriptors", "Tasks", "Events", "Falls", "Written, MB", "Stored, MB"]
    print_table(f"A soak of {days} days; all {expected} strides and fall events arrived", columns, rows)


async def live(days, state, broker):
    node, loop = EmulatedNode(an_hour(), repeat=True, drift_ppm=40), asyncio.get_running_loop()
    emulation, counts, rows = InProcess([node]), Counter(), []
    nodes = {"waist": {"address": node.address}}
    config = {"hub": {"state_dir": str(state)}, "mqtt": {"broker": broker}, "wearers": {"one": {"nodes": nodes}}}
    config["web"] = {"listen": f"127.0.0.1:{free_port()}"}
    offset_s = time.time() - loop.time()
    clock = Clock(wall=lambda: loop.time() + offset_s)

    def count(event):
        counts[event.type] += 1
        counts["detected"] += getattr(event, "state", None) == "detected"

    hub = loop.skipping.hub = Hub(
        Config.model_validate(config), clock, Backends(emulation.scanner_backend, emulation.client_backend), count
    )

    async def until_hour(hour):
        await clock.sleep(hour * HOUR_S - clock.now())

    async def go_through_the_days():
        for day in range(days):
            before, written = counts.copy(), reading("/proc/self/io", "wchar")
            await until_hour(24 * day + GARDEN_H + 0.2)
            node.disconnect(away_s=480)
            await until_hour(24 * day + NIGHT_H - 0.1)
            tasks, descriptors = len(asyncio.all_tasks()), len(os.listdir("/proc/self/fd"))  # noqa: PTH208
            node.reboot(away_s=(24.1 - NIGHT_H) * HOUR_S)
            await until_hour(24 * day + 24)
            today = counts - before
            events = sum(n for kind, n in today.items() if kind not in (*RETAINED_TYPES, "node", "detected"))
            sizes = reading("/proc/self/io", "wchar") - written, sum(f.stat().st_size for f in state.glob("*/*"))
            resident = f"{reading('/proc/self/status', 'VmRSS') * 1024 / 1e6:.1f}"
            rows.append(
                [day + 1, resident, descriptors, tasks, events, today["detected"], *(f"{s / 1e6:.1f}" for s in sizes)]
            )
            print(*rows[-1], sep="\t", flush=True)

    assert await hub.run(go_through_the_days) == 0
    return rows, counts
