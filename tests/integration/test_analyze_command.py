import fcntl
import os
import pty
import shutil
import struct
import sys
import termios

import numpy as np
import pytest

import gaithub as library
from gaithub import cli
from gaithub.cli.common import progress
from gaithub_nodes import Motion, Recording
from harness.analysis import without
from harness.command import analyze_json, gaithub


def test_the_summary_is_readable(walk_folder):
    done = gaithub("analyze", walk_folder)
    assert (done.returncode, done.stderr) == (0, "")
    for expected in "0:34 of waist, shank_left", "strides from the shank", "108 steps/min", "in all: 1 walk":
        assert expected in done.stdout


def test_json_has_the_events_of_the_python_interface_and_the_path_as_given(walk_folder):
    given = f"{walk_folder}/./"
    lines = analyze_json(given)
    assert {line.pop("recording") for line in lines} == {given}
    assert lines == [event.model_dump(mode="json") for event in library.analyze(walk_folder)]
    assert not any("time" in line for line in lines)


def test_recordings_are_analysed_apart_on_their_own_clocks(walk, walk_folder, tmp_path):
    Recording({site: Motion(m.times + 1.8e9, m.values) for site, m in walk.motions.items()}).save(tmp_path)
    events = analyze_json(walk_folder, tmp_path)
    first, second = (event for event in events if event["type"] == "gait")
    assert (second["t"] - first["t"], second["strides"]) == (pytest.approx(1.8e9, abs=1e-3), first["strides"])
    assert len({event["id"] for event in events}) == len(events)


def test_a_bad_recording_is_named_and_the_rest_are_still_analysed(walk_folder, tmp_path):
    (tmp_path / "bad").mkdir()
    (tmp_path / "bad" / "waist.csv").write_bytes(np.random.default_rng(0).bytes(5000))
    (tmp_path / "empty").mkdir()
    (tmp_path / "dangling").mkdir()
    (tmp_path / "dangling" / "waist.csv").symlink_to("gone")
    done = gaithub("analyze", "dangling", "bad", "empty", "absent", "bad/waist.csv", walk_folder, cwd=tmp_path)
    assert done.returncode == 1
    for expected in "bad/waist.csv: it has no header", "empty is not a recording", "absent does not", "csv is a file":
        assert expected in done.stderr
    assert "cannot read dangling/waist.csv" in done.stderr
    assert "in all: 1 walk" in done.stdout


def test_what_is_passed_over_is_said(walk, walk_folder, tmp_path):
    shank = walk.motions["shank_left"]
    waist = without(walk.motions["waist"], 10, 12)
    radians = shank.values * np.repeat([1, np.pi / 180], 3)
    Recording({"shank": Motion(shank.times[:2000], radians[:2000]), "waist": waist}).save(tmp_path)
    shutil.copy(walk_folder / "wrist.csv", tmp_path / "ankle.csv")
    done = gaithub("analyze", tmp_path)
    assert "ankle.csv: not read" in done.stderr
    assert "waist.csv: 1 gap, 2.0 s in all" in done.stderr
    assert "rad/s" in done.stderr
    assert "shank has no samples for 14.0 s" in done.stdout
    with pytest.warns(UserWarning, match=r"ankle\.csv|rad/s|gap"):
        list(library.analyze(tmp_path))


def test_a_terminal_gets_a_progress_bar(walk_folder, monkeypatch, capsys):
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 200, 0, 0))
    with os.fdopen(terminal, "w") as stderr, os.fdopen(screen, "rb", buffering=0) as shown:
        monkeypatch.setattr(sys, "stderr", stderr)
        monkeypatch.setattr(progress, "SHOW_AFTER_S", 0)
        assert cli.main(["analyze", str(walk_folder)]) == 0
        assert b"%|" in shown.read(4096)
    assert "%|" not in capsys.readouterr().out
