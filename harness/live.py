"""The real hub on in-process nodes, in virtual time, with a listener in place of the broker."""

import asyncio
import json
import time

import structlog

from gaithub._util.clock import Clock
from gaithub.config.model import Config
from gaithub.live.hub import Hub
from gaithub.sources.ble.radio import Backends
from gaithub_nodes import EmulatedNode, InProcess
from harness.analysis import LEGS
from harness.brands import table_of
from harness.virtual_time import run_virtually

EPOCH = 1_800_000_000.0


class PlantedError(Exception):
    pass


class LiveRun:
    """Times are seconds since the start, which are also the motions' times."""

    def __init__(self):
        self.heard = []
        self.wall_step_s = 0.0
        self.synchronised = None
        self.tables = {}

    def make_hub(self, wearers, emulation, rate_hz, settings):
        loop = asyncio.get_running_loop()
        tables = {
            name: {"nodes": {site: table_of(node) | {"rate_hz": rate_hz} for site, node in nodes.items()}}
            for name, nodes in wearers.items()
        }
        config = {"hub": {"time_zone": "UTC"}, "wearers": {name: table | settings for name, table in tables.items()}}
        config |= {"web": {"enabled": False}, **self.tables}
        self.hub = Hub(
            Config.model_validate(config),
            Clock(wall=lambda: EPOCH + loop.time() + self.wall_step_s, synchronised=lambda: self.synchronised),
            Backends(emulation.scanner_backend, emulation.client_backend),
            lambda event: self.heard.append((loop.time(), event)),
        )
        self.hub.connection.run = asyncio.Event().wait
        return self.hub

    def events(self, kind, wearer="one", **fields):
        chosen = (event for _, event in self.heard if event.type == kind and event.wearer == wearer)
        return [event for event in chosen if all(getattr(event, name) == value for name, value in fields.items())]

    def heard_at(self, event):
        return next(t for t, heard in self.heard if heard is event)

    def command(self, name, payload=b"", wearer="one"):
        self.hub.connection.on_command(f"gaithub/home/{wearer}/command/{name}", payload)

    async def ask(self, name, wearer="one", **payload):
        """Send a command, and give the error in its response. Other threads do not keep virtual time."""
        before = len(self.events("response", wearer))
        self.command(name, json.dumps(payload).encode(), wearer)
        while len(self.events("response", wearer)) == before:
            time.sleep(0.05)  # noqa: ASYNC251
            await asyncio.sleep(0.1)
        return self.events("response", wearer)[before].error

    def link_history(self, site):
        """(time, state, problem) at each change."""
        history = []
        for status in self.events("node", site=site):
            if not history or history[-1][1:] != (status.link, status.problem):
                history.append((status.t - EPOCH, status.link, status.problem))
        return history

    def last_streaming(self, site):
        return self.events("node", site=site, link="streaming")[-1]


def wearing(take, sites=LEGS, **options):
    return {site: EmulatedNode(take.motions[site], seed=seed, **options) for seed, site in enumerate(sites)}


def at(seconds, action, then_s):
    async def script(run):
        await asyncio.sleep(seconds)
        action(run)
        await asyncio.sleep(then_s)

    return script


def run_live(
    wearers, script, rate_hz=50, adapt=lambda emulation: None, start_s=0.0, synchronised=None, tables=None, **settings
):
    """`script` is the seconds to run for, or an async function of the run that returns when the hub should stop.

    `start_s` moves the wall clock on, `tables` are further tables of the configuration, and `settings` are every
    wearer's.
    """
    run = LiveRun()
    run.wall_step_s, run.synchronised, run.tables = start_s, synchronised, tables or {}

    async def main():
        emulation = InProcess(node for nodes in wearers.values() for node in nodes.values())
        emulation.nodes[0].timeline.now()
        adapt(emulation)
        hub = run.make_hub(wearers, emulation, rate_hz, settings)
        await hub.run(lambda: script(run) if callable(script) else asyncio.sleep(script))
        assert asyncio.all_tasks() == {asyncio.current_task()}

    with structlog.testing.capture_logs() as run.log:
        run_virtually(main())
    raise_contained(run.log)
    return run


def raise_contained(log):
    """The hub contains errors, which must not hide them from the tests."""
    errors = [entry["exc_info"] for entry in log if "exc_info" in entry]
    if unplanned := [error for error in errors if not isinstance(error, PlantedError)]:
        raise unplanned[0]
