"""Run the `gaithub` command, and on exit print its slowest callbacks and when each event's last sample came."""

import asyncio
import json
import sys
import time

from gaithub.alignment.feed import NodeFeed
from gaithub.cli import main
from gaithub.outputs.mqtt.publisher import Publisher

needed_t, slow_s, trigger, finished = {}, [0.0], [], []
release, send, run = NodeFeed._release, Publisher.send, asyncio.Handle._run


def timed_release(feed):
    # The sample that completes an event is somewhere in the batch. Taking its first errs on the slow side.
    trigger[:] = [times[0] + feed._clock._origin for times, _ in feed._held[:1]]
    release(feed)
    trigger.clear()


def timed_send(publisher, event):
    if getattr(event, "reason", None) == "hub_stopped":
        finished.append(event)
    needed_t.update((event.id, t) for t in trigger)
    send(publisher, event)


def timed_run(handle):
    began = time.perf_counter()
    run(handle)
    # The start and the end read and write files, while no node streams.
    if (taken_s := time.perf_counter() - began) > 0.01 and needed_t and not finished:
        slow_s.append(taken_s)


if __name__ == "__main__":
    NodeFeed._release, Publisher.send, asyncio.Handle._run = timed_release, timed_send, timed_run
    status = main()
    json.dump({"needed_t": needed_t, "slow_s": slow_s}, sys.stdout)
    sys.exit(status)
