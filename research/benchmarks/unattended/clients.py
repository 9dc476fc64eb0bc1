"""Bring about the faults that other clients of the hub, or of its broker, can cause."""

import contextlib
import http.client
import resource
import time
from pathlib import Path

import numpy as np

from gaithub_nodes import EmulatedPhone, Fall, Walk, Walker
from gaithub_protocol.devices.sensor_logger import Push
from gaithub_protocol.topics import FREQUENT_TYPES
from harness.broker import HOST, free_port, wait_for
from harness.flood import flood, limit_descriptors
from harness.phone import TOKEN, post
from research.benchmarks.unattended.rig import HEALTH, ONE, PATIENCE_S, STATUS

MEMORY_CAP_BYTES = 2**31
QUEUE = 60


def add_phone(rig):
    """A second wearer's. Gives the port and the URL that it pushes to."""
    port = free_port()
    phone = f'{{ driver = "sensor_logger", platform = "android", token = "{TOKEN}" }}'
    rig.configure(f'push.listen = "{HOST}:{port}"\nwearers.two.nodes.pocket = {phone}')
    return port, f"http://{HOST}:{port}/push/{TOKEN}"


def both_ports_flooded(rig, share):
    """Meanwhile the hub has to connect to the broker afresh, and a phone's wearer falls too."""
    port, _ = add_phone(rig)
    phone = http.client.HTTPConnection(HOST, port, timeout=60)

    def push(data):
        phone.request("POST", f"/push/{TOKEN}", data)
        assert phone.getresponse().read() == b"ok"

    messages = list(EmulatedPhone(Walker().perform(Walk(8), Fall(12)).motions["pocket"]).messages())
    rig.begin()
    limit_descriptors(rig.hub)
    with flood(port), flood(rig.page_port), contextlib.closing(phone):
        rig.relay.go_dead()
        asked = time.monotonic()
        push(b'{"payload": [{"name": "test"}]}')
        began = time.monotonic()
        for t, data in messages:
            time.sleep(max(0, began + t - time.monotonic()))
            push(data)
        wait_for(lambda: rig.watcher.json("gaithub/home/two/fall"))
        wait_for(lambda: {"push", "web"} <= rig.watcher.latest(HEALTH)["problems"].keys())
        descriptors = len(list(Path(f"/proc/{rig.hub.pid}/fd").iterdir()))
    assert len(rig.logged("broker connected")) > 1
    return rig.tally(1, f"a phone got in after {began - asked:.0f} s, and its fall too; {descriptors} descriptors")


def samples_a_microsecond_apart(rig, share):
    _, url = add_phone(rig)
    rows = np.column_stack([1.7e9 + np.arange(100) / 1e6, np.tile([0, 0, 9.8], (100, 1))])
    rig.begin()
    resource.prlimit(rig.hub.pid, resource.RLIMIT_AS, (MEMORY_CAP_BYTES, MEMORY_CAP_BYTES))
    rig.wait_for_impact(-2)
    for number in range(pushes := 20):
        post(url, Push(0, f"recording {number}", {"totalacceleration": rows, "gyroscope": rows}).encode())
        time.sleep(0.2)
    wait_for(lambda: "set the frequency" in (rig.watcher.latest("gaithub/home/two/node/pocket")["problem"] or ""))
    return rig.tally(pushes, f"{rig.peak_mb():.0f} MB at the peak")


def client_takes_the_hubs_name(rig, share):
    rig.begin()
    rig.wait_for_impact(-2)
    for _ in range(tries := 20):
        rig.broker.subscribe(session="gaithub-home", topic="none")
        time.sleep(0.3)
    assert rig.watcher.texts(STATUS) == ["online"]
    return rig.tally(tries, "the hub stayed connected")


def subscriber_away_with_a_short_queue(rig, share):
    def frequent():
        return sum(not {*m.topic.split("/")}.isdisjoint(FREQUENT_TYPES) for m in list(rig.watcher.messages))

    rig.begin(lines=[f"max_queued_messages {QUEUE}"])
    rig.broker.subscribe(session="away").close()
    before = frequent()
    wait_for(lambda: frequent() > before + QUEUE, PATIENCE_S)
    known = len(rig.watcher.json(f"{ONE}/fall"))
    falls = wait_for(lambda: rig.watcher.json(f"{ONE}/fall")[known:], PATIENCE_S)
    tally = rig.tally(1, "it had the fall on its return")
    back = rig.broker.subscribe(session="away")
    wait_for(lambda: falls[0] in back.json(f"{ONE}/fall"))
    return tally
