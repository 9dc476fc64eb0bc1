"""Put the hub through faults, each timed to meet a fall, and count what is lost. `share` scales the repeats."""

import contextlib
import multiprocessing
import random
import resource
import tempfile
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from harness.broker import wait_for
from harness.command import gaithub
from research.benchmarks.unattended import clients, services
from research.benchmarks.unattended.rig import HEALTH, ONE, PATIENCE_S, SITES, STATUS, Rig
from research.tables import print_table


def broker_down_at_start(rig, share):
    rig.relay.is_open = False
    rig.begin(broker=False)
    rig.wait_for_impact(8)
    rig.broker.start()
    rig.watcher, rig.relay.is_open = rig.broker.subscribe(), True
    tally = rig.tally(1)
    kinds = [event["type"] for event in rig.heard()]
    assert kinds.index("fall") < kinds.index("stride"), "the alarm did not go first"
    assert rig.heard()[kinds.index("stride")]["late"]
    return tally


def broker_killed_mid_stream(rig, share):
    rig.begin()
    # A broker keeps these for nobody, so they are counted by subscribers that are there.
    frequent = "stride", "activity"
    for _ in range(kills := max(1, round(4 * share))):
        rig.wait_for_impact(-2)
        rig.broker.kill()
        time.sleep(7)
        rig.relay.is_open, connects = False, len(rig.logged("broker connected"))
        rig.broker.start(remembers=True)
        present = [rig.broker.subscribe(topic=f"{ONE}/{kind}") for kind in frequent]
        rig.relay.is_open = True
        # The subscriber to all else is back later than the hub, as a home server often is.
        wait_for(lambda connects=connects: len(rig.logged("broker connected")) > connects)
        time.sleep(2)
        rig.watcher = rig.broker.subscribe(session="watcher")
        time.sleep(0.5)
        for subscriber in present:
            subscriber.close()
    return rig.tally(kills, apart=frequent)


def broker_restarted_with_nothing_retained(rig, share):
    rig.begin()
    rig.wait_for_impact(4)
    rig.relay.is_open = False
    rig.broker.kill()
    rig.broker.start()
    rig.watcher, rig.relay.is_open = rig.broker.subscribe(), True
    topics = ["status", "health", "one/state", "one/alarm", "one/fall_risk", *(f"one/node/{site}" for site in SITES)]
    wait_for(lambda: all(rig.watcher.texts(f"gaithub/home/{topic}") for topic in topics))
    assert rig.watcher.json(f"{ONE}/alarm")[0]["fall"]
    return rig.tally(1)


def half_open_connection(rig, share):
    rig.begin()
    rig.wait_for_impact()
    rig.relay.go_dead()
    began = time.monotonic()
    wait_for(lambda: rig.watcher.json(f"{ONE}/fall"))
    tally = rig.tally(1, f"alarm {time.monotonic() - began:.0f} s after the impact")
    assert rig.watcher.texts(STATUS)[-2:] == ["online", "offline"]
    return tally


def answers_of_the_broker_lost(rig, share):
    rig.begin()
    rig.wait_for_impact(-1)
    rig.relay.is_open, began = False, time.monotonic()
    rig.relay.lose_answers()
    wait_for(lambda: rig.watcher.texts(STATUS) == ["online", "offline"])
    said_s, rig.relay.is_open = time.monotonic() - began, True
    return rig.tally(1, f"`offline` after {said_s:.0f} s")


def power_cut_of_hub_and_broker(rig, share):
    """Only the broker comes back at first, with what it had saved. The wearer falls meanwhile."""
    rig.begin()
    wait_for(lambda: rig.watcher.latest(f"{ONE}/monitoring").get("ok"), PATIENCE_S)
    rig.wait_for_impact(-3)
    rig.relay.go_dead()
    rig.kill_hub()
    began = time.time()
    rig.broker.kill()
    rig.broker.start(remembers=True)
    rig.watcher = rig.broker.subscribe(session="watcher")
    expires_t = wait_for(lambda: rig.watcher.latest(HEALTH))["expires_t"]
    wait_for(lambda: time.time() > expires_t, PATIENCE_S)
    status = gaithub("status", "--broker", rig.broker.url)
    assert set(rig.watcher.texts(STATUS)) == {"online"}, "the broker did not restore the status"
    assert (status.returncode, "OFFLINE" in status.stdout, "one: UNKNOWN" in status.stdout) == (3, True, True), status
    rig.start_hub()
    return rig.tally(1, f"stale after {expires_t - began:.0f} s")


def hub_killed_at_random_moments(rig, share):
    rig.begin()
    chance, kills = random.Random(0), max(3, round(40 * share))
    for kill in range(kills):
        if kill % 4:
            time.sleep(chance.uniform(0.2, 8))
        else:
            # While the fall is being judged, stored or sent; every other time, with events waiting.
            if not kill % 8:
                rig.relay.is_open = False
                rig.relay.go_dead()
            rig.wait_for_impact(chance.uniform(0, 3))
        rig.kill_hub()
        rig.relay.is_open = chance.random() < 0.5
        rig.start_hub()
    rig.relay.is_open = True
    connects = len(rig.logged("broker connected"))
    wait_for(lambda: len(rig.logged("broker connected")) > connects, PATIENCE_S)
    return rig.tally(kills)


def silence(rig, fault, reason):
    """It lasts long enough to be reported, and hides a fall."""
    rig.begin()
    wait_for(lambda: rig.watcher.latest(f"{ONE}/monitoring").get("ok"), PATIENCE_S)
    rig.wait_for_impact(-3)
    began = time.monotonic()
    fault()
    wait_for(lambda: not rig.watcher.latest(f"{ONE}/monitoring")["ok"], 30)
    said_s = time.monotonic() - began
    assert rig.watcher.latest(f"{ONE}/monitoring")["reason"] == reason
    wait_for(lambda: rig.watcher.latest(f"{ONE}/monitoring")["ok"], PATIENCE_S)
    return rig.tally(1, f"`{reason}` after {said_s:.0f} s")


def bluez_vanishes(rig, share):
    return silence(rig, lambda: rig.bluez.restart(away_s=25), "adapter_fault")


def wearer_out_of_range(rig, share):
    return silence(rig, lambda: [node.disconnect(away_s=25) for node in rig.nodes.values()], "no_signal")


def recovery(rig, fault):
    rig.begin()
    rig.wait_for_impact(-2)
    began = time.monotonic()
    fault()
    wait_for(lambda: rig.watcher.latest(f"{ONE}/node/waist")["link"] != "streaming")
    rig.wait_until_streaming()
    return rig.tally(1, f"streaming again after {time.monotonic() - began:.0f} s")


def bluez_hangs(rig, share):
    return recovery(rig, lambda: rig.bluez.hang())


def adapter_powered_off(rig, share):
    return recovery(rig, lambda: rig.bluez.power_off())


def links_go_stale(rig, share):
    return recovery(rig, lambda: [node.stall(12) for node in rig.nodes.values()])


def node_drops(rig, share):
    def drop_all():
        before = len(rig.logged("node connected"))
        for node in rig.nodes.values():
            node.disconnect()
        wait_for(lambda: len(rig.logged("node connected")) == before + len(SITES), PATIENCE_S)
        rig.wait_until_streaming()

    rig.begin(probed=True)
    rig.wait_until_streaming()
    before, rounds = rig.count(), round(200 * share / len(SITES))
    for _ in range(rounds):
        drop_all()
    after = rig.count()
    assert all(after[name] <= before[name] for name in before), f"{before} became {after}"
    return rig.tally(rounds * len(SITES), ", ".join(f"{name} {before[name]} → {after[name]}" for name in before))


def wall_clock_steps(rig, share):
    rig.begin(probed=True)
    rig.wait_for_impact(-3)
    for step_s in (steps := (3600, -3 * 86_400, 400 * 86_400, -397 * 86_400 - 3600)):
        print("step", step_s, file=rig.hub.stdin)
        time.sleep(4)
    tally = rig.tally(len(steps))
    assert all(0.5 < event["end_t"] - event["t"] < 3 for event in rig.heard() if event["type"] == "stride")
    assert not any(event.get("state") == "long_lie" for event in rig.heard())
    return tally


def disk_takes_no_more(rig, share):
    rig.begin()
    rig.wait_for_impact(-3)
    limits = resource.prlimit(rig.hub.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
    wait_for(lambda: rig.watcher.latest(f"{ONE}/alarm").get("on"))
    wait_for(lambda: "free space" in rig.watcher.latest(HEALTH)["problems"].get("outbox", ""))
    wait_for(lambda: rig.watcher.latest(f"{ONE}/state")["storage_problem"])
    resource.prlimit(rig.hub.pid, resource.RLIMIT_FSIZE, limits)
    wait_for(lambda: not rig.watcher.latest(HEALTH)["problems"], PATIENCE_S)
    return rig.tally(1)


def databases_damaged(rig, share):
    rig.begin()
    for name in (names := ("one/diary.sqlite3", "_hub-home/outbox.sqlite3")):
        rig.wait_for_impact(1)
        wait_for(lambda: rig.watcher.latest(f"{ONE}/alarm").get("on"))
        rig.stop_hub()
        (rig.state / name).write_bytes(b"\xa5" * 8192)
        known = len(rig.watcher.json(f"{ONE}/alarm"))
        rig.start_hub()
        assert wait_for(lambda known=known: rig.watcher.json(f"{ONE}/alarm")[known:])[0]["on"], "the alarm went off"
        assert [copy.read_bytes() for copy in rig.state.glob(f"{name}.damaged-*")] == [b"\xa5" * 8192]
    wait_for(lambda: "was damaged" in rig.watcher.latest(HEALTH)["problems"].get("outbox", ""))
    wait_for(lambda: "was damaged" in rig.watcher.latest(f"{ONE}/state")["storage_problem"])
    return rig.tally(len(names))


# The longest first.
FAULTS = (
    hub_killed_at_random_moments,
    power_cut_of_hub_and_broker,
    node_drops,
    bluez_vanishes,
    wearer_out_of_range,
    bluez_hangs,
    databases_damaged,
    broker_killed_mid_stream,
    clients.subscriber_away_with_a_short_queue,
    clients.both_ports_flooded,
    services.service_hangs,
    services.service_refuses,
    links_go_stale,
    adapter_powered_off,
    broker_down_at_start,
    broker_restarted_with_nothing_retained,
    half_open_connection,
    answers_of_the_broker_lost,
    clients.samples_a_microsecond_apart,
    clients.client_takes_the_hubs_name,
    wall_clock_steps,
    disk_takes_no_more,
)


def survive(fault, share):
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        rig = Rig(Path(folder), stack)
        try:
            tally = fault(rig, share)
            assert (tally.lost, tally.alerts_lost, tally.falls_reported) == (0, 0, tally.falls), tally
            assert min(tally.stored, tally.falls) > 0, tally
        except AssertionError as error:
            news = [line for line in rig.log if "event stored" not in line or '/fall"' in line]
            raise AssertionError(f"{fault.__name__}: {traceback.format_exc(-3)}{''.join(news[-40:])}") from error
        return tally


def run_faults(faults=FAULTS, share=1.0, at_once=7):
    """They mostly wait, so several run side by side. Gives the future of each one's tally."""
    with ProcessPoolExecutor(at_once, multiprocessing.get_context("spawn")) as pool:
        return {fault.__name__: pool.submit(survive, fault, share) for fault in faults}


def print_faults(names):
    jobs = run_faults([fault for fault in FAULTS if fault.__name__ in names])
    rows = [
        [name.replace("_", " ").capitalize(), *tally[:4], f"{tally.falls_reported} of {tally.falls}", *tally[-2:]]
        for name, job in jobs.items()
        if not job.exception() and (tally := job.result())
    ]
    columns = ["Fault", "Times", "Events", "Lost", "Sent twice", "Falls reported", "Alerts lost", ""]
    print_table("Faults survived", columns, rows)
    if failures := [f"{name} failed: {job.exception()!r}" for name, job in jobs.items() if job.exception()]:
        raise SystemExit("\n".join(failures).replace("\\n", "\n"))
