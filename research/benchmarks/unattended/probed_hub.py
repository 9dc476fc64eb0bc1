"""Run the `gaithub` command so that it also takes orders on standard input: `step SECONDS` and `count`."""

import asyncio
import gc
import json
import sys
import threading
import time
from pathlib import Path

step_s, true_time = 0.0, time.time


def obey():
    global step_s
    for order, *arguments in map(str.split, sys.stdin):
        if order == "step":
            step_s += float(arguments[0])
        else:
            tasks = sum(isinstance(each, asyncio.Task) and not each.done() for each in gc.get_objects())
            counts = {"descriptors": len(list(Path("/proc/self/fd").iterdir())), "tasks": tasks}
            sys.stderr.write(json.dumps({"event": "count", **counts}) + "\n")


if __name__ == "__main__":
    # The machine's own clock is not ours to set.
    time.time = lambda: true_time() + step_s
    time.time_ns = lambda: round(time.time() * 1e9)
    threading.Thread(target=obey, daemon=True).start()
    from gaithub.cli import main

    sys.exit(main())
