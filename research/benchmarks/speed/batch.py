"""Time `gaithub analyze` beside mobgap, as whole processes."""

import os
import statistics
import subprocess
import time
from pathlib import Path

import numpy as np

from gaithub_nodes import Walk, Walker
from gaithub_protocol.recording import header, lines
from harness.command import GAITHUB
from harness.corpus import recordings
from research.tables import print_table

SITES, RATE_HZ, ROUNDS = ("waist", "shank_left", "shank_right"), 100, 5


def walking(corpus):
    """By site, at 100 Hz, with the waist's x up and z backward."""
    if not corpus:
        motions = Walker().perform(Walk(300)).motions
        waist = motions["waist"].values
        up = waist[:, :3].mean(axis=0) / np.linalg.norm(waist[:, :3].mean(axis=0))
        side = np.cross([0, 0, 1], up) / np.linalg.norm(np.cross([0, 0, 1], up))
        axes = np.kron(np.eye(2), np.array([up, side, np.cross(up, side)]).T)
        return {site: motions[site].values for site in SITES} | {"waist": waist @ axes}
    # The quickest walk has the most strides to measure.
    walk = min(
        recordings(corpus, "stroke_treadmill"), key=lambda walk: np.median(np.diff(walk.events("foot_strike", "left")))
    )
    assert {walk.rate_hz(site) for site in SITES} == {RATE_HZ}
    return {site: walk.samples(site) for site in SITES}


def write_hours(samples, hours, folder):
    folder.mkdir()
    length = min(map(len, samples.values()))
    for site, values in samples.items():
        with (folder / f"{site}.csv").open("w") as file:
            file.write(header(True))
            for start in range(0, hours * 3600 * RATE_HZ, 60 * RATE_HZ):
                rows = np.arange(start, start + 60 * RATE_HZ)
                file.write(lines(rows / RATE_HZ, values[rows % length], True))
    return folder


def cost(*command):
    """CPU seconds, peak resident MB and seconds in all. `time` is asked, since a child of ours inherits our peak."""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
    # As after an installation, the code is compiled only once.
    unset = dict.fromkeys(("PYTHONDONTWRITEBYTECODE", "PYTHONUNBUFFERED"), "")
    began = time.perf_counter()
    done = subprocess.run(
        ["/usr/bin/time", "-f", "%U %S %M", *command],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | threads | unset,
    )
    assert done.returncode == 0, done.stderr
    user_s, system_s, kilobytes = map(float, done.stderr.splitlines()[-1].split())
    return user_s + system_s, kilobytes * 1024 / 1e6, time.perf_counter() - began


def print_batch(folder, corpus, mobgap):
    samples = walking(corpus)
    hour = write_hours(samples, 1, folder / "hour")
    commands = {"gaithub, 1 h, three nodes": [GAITHUB, "analyze", hour, "--json"]}
    if mobgap:
        commands["mobgap, 1 h, the waist"] = [mobgap, Path(__file__).with_name("mobgap_hour.py"), hour / "waist.csv"]
    # By turns, so that a busy spell hits both. The first round fills the caches.
    rounds = [{name: cost(*command) for name, command in commands.items()} for _ in range(1 + ROUNDS)][1:]
    costs = {name: np.median([each[name] for each in rounds], axis=0) for name in commands}
    costs["gaithub, 10 h, three nodes"] = cost(GAITHUB, "analyze", write_hours(samples, 10, folder / "ten"), "--json")
    rows = [[name, f"{cpu_s:.1f}", f"{megabytes:.0f}"] for name, (cpu_s, megabytes, _) in costs.items()]
    print_table(f"Analysing {'real' if corpus else 'synthetic'} walking", ["", "CPU, s", "Peak, MB"], rows)
    if mobgap:
        ratios = [ours[0] / theirs[0] for ours, theirs in (each.values() for each in rounds)]
        print(f"gaithub / mobgap: {statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})")
    print(f"gaithub --help: {statistics.median(cost(GAITHUB, '--help')[2] for _ in range(ROUNDS)):.2f} s")
