"""The installed `gaithub` command, as a process."""

import contextlib
import json
import os
import subprocess
import sys
from pathlib import Path

GAITHUB = Path(sys.executable).with_name("gaithub")


def _environment():
    # No test may reach the machine's real Bluetooth.
    return {"DBUS_SYSTEM_BUS_ADDRESS": "unix:path=/nonexistent", **os.environ}


def gaithub(*arguments, **options):
    """Options in capitals go to its environment."""
    environment = _environment() | {name: options.pop(name) for name in list(options) if name.isupper()}
    done = subprocess.run(
        [GAITHUB, *map(str, arguments)], capture_output=True, text=True, timeout=150, env=environment, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


def analyze_json(*paths):
    done = gaithub("analyze", *paths, "--json")
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


@contextlib.contextmanager
def running(log, *arguments):
    """Both outputs go to the file `log`."""
    with log.open("w") as file:
        process = subprocess.Popen([GAITHUB, *map(str, arguments)], stdout=file, stderr=file, env=_environment())
    try:
        yield process
    finally:
        process.kill()
        process.wait()
    assert "Traceback" not in log.read_text(), log.read_text()
