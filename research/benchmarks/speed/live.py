"""Measure the running hub, through bleak and the emulated BlueZ to Mosquitto, on wearers who walk on and on."""

import contextlib
import itertools
import json
import os
import subprocess
import sys
import time
import urllib.request
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gaithub_nodes import EmulatedNode, Motion, Stand, Walk, Walker
from harness.bluez import bluez_in_thread
from harness.broker import HOST, Mosquitto, free_port, wait_for
from harness.services.mail import MailServer
from harness.services.ntfy import Ntfy
from harness.services.web import Receiver
from research.benchmarks.unattended.soak import reading
from research.tables import print_table

SITES = ("waist", "shank_left", "shank_right", "wrist")
# Clocks are synchronised far more often in a link's first 100 s.
SETTLING_S = 105


class Measured(NamedTuple):
    cpu_pct: float
    resident_mb: float
    latencies_ms: list
    longest_stall_ms: float
    relinks: int
    strides_per_min: float


def cpu_s(pid):
    return sum(map(int, Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13])) / os.sysconf(
        "SC_CLK_TCK"
    )


@contextlib.contextmanager
def contacts():
    """Gives the settings of two contacts and a heartbeat, and checks afterwards that every service was called."""
    with contextlib.ExitStack() as stack:
        ntfy, webhook, mail = (stack.enter_context(contextlib.closing(each())) for each in (Ntfy, Receiver, MailServer))
        yield (
            f'contacts.daughter.urls = "{ntfy.url("daughter")}"\ncontacts.son.urls = "{webhook.url} {mail.url}"\n'
            f'alerts = {{ next_contact_min = 0, heartbeat_url = "{webhook.ping_url}" }}\n'
        )
        assert all([ntfy.messages("daughter", priority=5), webhook.messages("failure"), mail.mails])


def measure(folder, wearers, sites, seconds, calling=False):
    # The rests make it several walks, which enrolment needs.
    motions = Walker().perform(Walk(110), Stand(15)).motions
    nodes = {}
    for wearer, site in itertools.product(range(wearers), SITES[:sites]):
        # Out of step with each other.
        values = np.roll(motions[site].values, 413 * wearer, axis=0)
        nodes[f"w{wearer}", site] = EmulatedNode(Motion(motions[site].times, values), repeat=True, seed=wearer)
    with (
        contextlib.closing(Mosquitto(folder)) as broker,
        bluez_in_thread(nodes.values()) as (bluez, _),
        contacts() if calling else contextlib.nullcontext("") as called,
    ):
        broker.start()
        page = f"{HOST}:{free_port()}"
        watcher = broker.subscribe()
        tables = "".join(f'wearers.{w}.nodes.{site}.address = "{node.address}"\n' for (w, site), node in nodes.items())
        settings = f'hub.state_dir = "{folder}/state"\nmqtt.broker = "{broker.url}"\nlog.level = "warning"\n'
        (folder / "gaithub.toml").write_text(settings + f'web.listen = "{page}"\n' + tables + called)
        command = [sys.executable, Path(__file__).with_name("timed_hub.py")]
        environment = os.environ | {"DBUS_SYSTEM_BUS_ADDRESS": bluez.bus_address}
        with subprocess.Popen([*command, "run"], cwd=folder, env=environment, stdout=subprocess.PIPE) as hub:
            try:
                wait_for(lambda: all(node.streaming for node in nodes.values()), 600)
                time.sleep(SETTLING_S)
                if calling:
                    watcher.publish("gaithub/home/w0/command/sos", "{}")
                    for path in "", "people/w0/trends", "people/w0/report.html":
                        with urllib.request.urlopen(f"http://{page}/{path}", timeout=120) as response:
                            response.read()
                began_t, began_s = time.monotonic(), cpu_s(hub.pid)
                time.sleep(seconds)
                cpu_pct = 100 * (cpu_s(hub.pid) - began_s) / (time.monotonic() - began_t)
                resident_mb = reading(f"/proc/{hub.pid}/status", "VmHWM") * 1024 / 1e6
            finally:
                hub.terminate()
            timings = json.loads(hub.stdout.read())
    latest, latencies_ms, strides = {}, [], 0
    for message in (
        message for message in watcher.messages if message.topic.count("/") > 2 and "/command/" not in message.topic
    ):
        event = latest[message.topic] = json.loads(message.payload)
        if began_t < message.timestamp < began_t + seconds:
            strides += event["type"] == "stride"
            if event["id"] in timings["needed_t"]:
                latencies_ms.append(1000 * (message.timestamp - timings["needed_t"][event["id"]]))
    relinks = sum(event.get("connects", 1) - 1 for event in latest.values())
    stall_ms = 1000 * max(timings["slow_s"])
    return Measured(cpu_pct, resident_mb, latencies_ms, stall_ms, relinks, 60 * strides / seconds / wearers)


def print_live(folder, wearers, sites, seconds, calling):
    found = measure(folder, wearers, sites, seconds, calling)
    median_ms, p99_ms = np.percentile(found.latencies_ms, [50, 99])
    rows = [
        ["CPU, % of one core", f"{found.cpu_pct:.1f}"],
        ["Peak resident, MB", f"{found.resident_mb:.0f}"],
        [f"Sample to subscriber, median and p99 of {len(found.latencies_ms)}, ms", f"{median_ms:.0f}, {p99_ms:.0f}"],
        ["Longest hold-up of the event loop, ms", f"{found.longest_stall_ms:.0f}" if found.longest_stall_ms else "<10"],
        ["Links lost", found.relinks],
        ["Strides a minute for each wearer, of about 48 a leg", f"{found.strides_per_min:.0f}"],
    ]
    print_table(f"Live for {seconds} s: {wearers} walking, with {sites} nodes each at 50 Hz", ["", ""], rows)
