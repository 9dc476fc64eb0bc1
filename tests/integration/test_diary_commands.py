"""`enroll`, `report`, and the fall and state options of `analyze` and `demo`, as processes."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

import gaithub as library
from gaithub.store.diary.file import Diary
from gaithub.store.learned_files import IntensityFile
from gaithub_nodes import Recording, Stand, Walker
from gaithub_protocol import Activity
from harness.command import gaithub

STORED = Path(__file__).parents[1] / "stored" / "format_1"


@pytest.mark.slow
def test_half_a_minute_of_walking_enrols_and_analyze_changes_nothing(walk_folder, tmp_path):
    done = gaithub("enroll", walk_folder, "--state", tmp_path / "new")
    assert (done.returncode, done.stderr) == (0, "")
    assert "waist: learned moderate from 0:" in done.stdout
    stored = {path: path.read_bytes() for path in (tmp_path / "new").iterdir()}
    assert gaithub("analyze", walk_folder, "--state", tmp_path / "new").returncode == 0
    assert {path: path.read_bytes() for path in (tmp_path / "new").iterdir()} == stored


def test_analyze_uses_the_wearer_s_model(walk_folder, tmp_path):
    file = IntensityFile(shutil.copytree(STORED, tmp_path / "state"))
    personal = file.load()
    for model in personal.fitted.values():
        model.log_priors[:] = np.array([-1e6, -1e6, 0])
    file.save(personal)
    (tmp_path / "waist").mkdir()
    shutil.copy(walk_folder / "waist.csv", tmp_path / "waist")
    outputs = [
        gaithub("analyze", tmp_path / "waist", "--method", "paper", *state).stdout
        for state in ([], ["--state", file.path.parent])
    ]
    assert ["ambulation, vigorous" in output for output in outputs] == [False, True]
    file.path.write_text("damaged")
    with pytest.raises(library.GaithubError, match="is damaged"):
        list(library.analyze(walk_folder, state=file.path.parent))


def test_enroll_stores_nothing_if_there_is_no_walking_or_a_recording_is_bad(walk_folder, tmp_path):
    Walker().perform(Stand(40)).save(tmp_path / "still")
    for paths, message in ([tmp_path / "still"], "nothing was learned"), ([walk_folder, "absent"], "does not exist"):
        done = gaithub("enroll", *paths, "--state", tmp_path / "state")
        assert (done.returncode, message in done.stderr, (tmp_path / "state").exists()) == (1, True, False)


def test_analyze_tells_of_falls_and_of_nodes_that_cannot_see_them(long_lie, tmp_path):
    for site in "waist", "shank_left":
        Recording({site: long_lie.motions[site]}).save(tmp_path / site)
    output = gaithub("analyze", tmp_path / "waist", tmp_path / "shank_left", "--long-lie", 20).stdout
    for expected in "fall, 0:13: DETECTED at the waist, impact", "fall, 0:33: long lie", "needs a waist, pocket or":
        assert expected in output
    assert "from 10 to" in gaithub("analyze", tmp_path / "waist", "--long-lie", "nan").stderr


@pytest.mark.slow
def test_the_demo_keeps_a_diary_that_report_prints_and_exports(fall_and_recovery, mosquitto, tmp_path):
    Recording({"waist": fall_and_recovery.motions["waist"]}).save(tmp_path / "take")
    state = tmp_path / "=1+1 #?"
    demo = gaithub("demo", "--recording", tmp_path / "take", "--broker", mosquitto.url, "--speed", 20, "--state", state)
    assert (demo.returncode, demo.stderr) == (0, "")
    assert "longest sedentary" in gaithub("report", "--state", state).stdout
    gaithub("report", "--state", state, "--csv", tmp_path / "diary.csv")
    text = (tmp_path / "diary.csv").read_text()
    assert text == gaithub("report", "--state", state, "--csv").stdout
    rows = list(csv.DictReader(text.splitlines()))
    totals = {name: sum(float(row[name]) for row in rows) for name in ("ambulation_min", "bouts", "falls")}
    assert (rows[0]["wearer"], totals) == (
        "'=1+1 #?",
        pytest.approx({"ambulation_min": 0.45, "bouts": 2, "falls": 1}, abs=0.06),
    )


@pytest.mark.slow
def test_report_follows_the_configuration_and_invents_no_day(tmp_path):
    span = {"id": "", "wearer": "one", "activity": "cycling", "intensity": "moderate", "confidence": 1, "steps": 0}
    starts = 1_800_000_000, 1_800_000_000 + 2 * 86400
    Diary(tmp_path / "one").add(Activity(t=t, end_t=t + 600, worn=True, **span) for t in starts)
    nodes = "".join(
        f'[wearers.{w}.nodes.waist]\naddress = "C0:FF:EE:00:00:0{n}"\n' for n, w in enumerate(("one", "two"))
    )
    (tmp_path / "gaithub.toml").write_text(f'[hub]\nstate_dir = "{tmp_path}"\ntime_zone = "Pacific/Honolulu"\n{nodes}')
    lines = gaithub("report", cwd=tmp_path).stdout.splitlines()
    assert [line.split()[:2] for line in lines[2:5]] == [
        ["2027-01-14", "10.0"],
        ["2027-01-15", "nothing"],
        ["2027-01-16", "10.0"],
    ]
    assert lines[-1] == "two: nothing has been recorded yet"
    latest = gaithub("report", "--wearer", "one", "--days", 1, "--time-zone", "UTC", "--csv", cwd=tmp_path).stdout
    assert [line[:20] for line in latest.splitlines()[1:]] == ["one,2027-01-17,10.00"]
    for arguments, message in (
        (["--wearer", "three"], "use one, two"),
        (["--wearer", "two"], "run the hub first"),
        (["--days", "0"], "from 1 to"),
        (["--time-zone", "Mars"], "is no time zone"),
        (["--state", "nowhere"], "there is no nowhere/diary.sqlite3"),
        (["--csv", "one/diary.sqlite3"], "will not write"),
        (["--csv", "nowhere/diary.csv"], "check the path"),
    ):
        done = gaithub("report", *arguments, cwd=tmp_path)
        assert (done.returncode, message in done.stderr) == (1, True), done.stderr
