"""The real hub on in-process nodes, in virtual time, with a listener in place of the broker."""

import asyncio

from gaithub.clock import Clock
from gaithub.config import Config
from gaithub.daemon import Hub
from gaithub.sources.ble.radio import Backends
from gaithub_nodes import InProcess
from tests.support.virtual_time import run_virtually

EPOCH = 1_800_000_000.0


class LiveRun:
    """Times are seconds since the start, which are also the motions' times."""

    def __init__(self):
        self.heard = []
        self.wall_step_s = 0.0

    def events(self, kind, wearer="one", **fields):
        chosen = (event for _, event in self.heard if event.type == kind and event.wearer == wearer)
        return [event for event in chosen if all(getattr(event, name) == value for name, value in fields.items())]

    def link_history(self, site):
        """(time, state, problem) at each change."""
        history = []
        for status in self.events("node", site=site):
            if not history or history[-1][1:] != (status.link, status.problem):
                history.append((status.t - EPOCH, status.link, status.problem))
        return history

    def last_streaming(self, site):
        return self.events("node", site=site, link="streaming")[-1]


def run_live(wearers, script, rate_hz=50, adapt=lambda emulation: None):
    """`script` is the seconds to run for, or an async function of the run that returns when the hub should stop."""
    run = LiveRun()

    async def main():
        loop = asyncio.get_running_loop()
        emulation = InProcess(node for nodes in wearers.values() for node in nodes.values())
        emulation.nodes[0].timeline.now()
        adapt(emulation)
        tables = {
            name: {"nodes": {site: {"address": node.address, "rate_hz": rate_hz} for site, node in nodes.items()}}
            for name, nodes in wearers.items()
        }
        hub = Hub(
            Config.model_validate({"wearers": tables}),
            Clock(wall=lambda: EPOCH + loop.time() + run.wall_step_s),
            Backends(emulation.scanner_backend, emulation.client_backend),
            lambda event: run.heard.append((loop.time(), event)),
        )
        hub.publisher.run = asyncio.Event().wait
        await hub.run(lambda: script(run) if callable(script) else asyncio.sleep(script))
        assert asyncio.all_tasks() == {asyncio.current_task()}

    run_virtually(main())
    return run
