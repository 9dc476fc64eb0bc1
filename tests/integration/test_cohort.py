"""`analyze --csv` on a cohort: the tables, the manifest, workers, and going on after a stop."""

import csv
import json
import os
import runpy
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest

from gaithub import GaithubError
from gaithub._util.locks import locked
from gaithub.api import Options
from gaithub.cli import main
from gaithub.study import folder
from gaithub.study.manifest import read_manifest
from gaithub_nodes import Stand, Walk, Walker
from harness.broker import wait_for
from harness.command import GAITHUB, gaithub

EXAMPLES = Path(__file__).parents[2] / "examples"
HEADER = "recording,site,height_cm,age,sex,time_zone\n"
RUN = ["analyze", "--manifest", "cohort.csv", "--csv", "out"]
# Ten seconds before midnight in Tokyo, on 1 July 2025.
START_T = 1_751_381_990
LOOPBACK_ONLY = """
import sys

def refuse(event, arguments):
    address = arguments[1] if event in ("socket.bind", "socket.connect") else None
    if isinstance(address, tuple) and address[0] not in ("127.0.0.1", "::1"):
        print("not loopback", event, address, file=sys.stderr)
        raise OSError

sys.addaudithook(refuse)
"""


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    made = tmp_path_factory.mktemp("made")
    Walker().perform(Stand(2), Walk(16), Stand(2)).save(made)
    frame = pd.read_csv(made / "waist.csv")
    return frame.assign(time_s=frame["time_s"] + START_T).to_csv(index=False)


@pytest.fixture
def study(samples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a").mkdir()
    for name in "a/waist.csv", "b.csv":
        (tmp_path / name).write_text(samples)
    (tmp_path / "cohort.csv").write_text(f"{HEADER}a,,150,71,female,Asia/Tokyo\nb.csv,waist,195,,,Europe/Rome\n")
    return tmp_path


def rows(table, out="out"):
    with Path(out, f"{table}.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def files(out="out"):
    return {path.name: path.read_bytes() for path in Path(out).iterdir() if path.is_file()}


def test_each_recording_is_analysed_as_its_row_says(study):
    assert main(RUN) == 0
    short, tall = rows("walks")
    assert float(tall["speed_m_s"]) > 1.1 * float(short["speed_m_s"])
    assert short["time"].startswith("2025-07-01T23:59:5")
    days = [(day["recording"], day["date"], day["wb_all__count"]) for day in rows("days")]
    assert days == [("a", "2025-07-01", "1"), ("a", "2025-07-02", "0"), ("b.csv", "2025-07-01", "1")]
    assert {stride["steady"] for stride in rows("strides")} == {"true", "false"}
    versions = json.loads(Path("out/versions.json").read_text())
    assert versions["gaithub"]
    assert "falls_waist" in versions["models_sha256"]

    entries = rows("dictionary")
    assert [entry for entry in entries if not entry["description"]] == []
    for table in {path.stem for path in Path("out").glob("*.csv")} - {"dictionary"}:
        own = {entry["column"]: entry for entry in entries if entry["table"] == table}
        assert Path("out", f"{table}.csv").read_text().splitlines()[0].split(",") == list(own)
        for column, cell in (item for row in rows(table) for item in row.items() if item[1]):
            {"number": float, "integer": int, "boolean": ["true", "false"].index, "text": str}[own[column]["type"]](
                cell
            )
            assert cell in own[column]["values"].split() or not own[column]["values"]


def test_json_and_tables_agree_and_names_stay_text(study, capsys):
    Path("a").rename(name := '=SUM(1,"é")\n')
    assert main(["analyze", name, name, "--csv", "out", "--json"]) == 0
    (walk,) = (e for e in map(json.loads, capsys.readouterr().out.splitlines()) if e["type"] == "gait")
    (row,) = rows("walks")
    assert (walk.pop("recording"), row["recording"]) == (name, f"'{name}")
    assert float(row["harmonic_ratio_vt"]) == walk["harmonic_ratio"]["vt"]
    assert all(row[key] == str(value) for key, value in walk.items() if type(value) in (str, int, float))


def test_a_bad_file_or_row_is_reported_and_the_rest_go_on(study, capsys):
    Path("empty.csv").touch()
    Path("cohort.csv").write_text(f"{HEADER}absent\nempty.csv,waist\nb.csv,waist,1.7\na\n")
    assert main(RUN) == 1
    assert [row["status"] for row in rows("recordings")] == ["failed"] * 3 + ["done"]
    assert "line 4: give the height in centimetres" in rows("recordings")[2]["error"]
    assert [walk["recording"] for walk in rows("walks")] == ["a"]
    assert "absent does not exist" in capsys.readouterr().err
    before = files()
    assert main(["analyze", "mistyped", "--csv", "out"]) == 1
    assert files() == before


def test_a_second_run_does_only_what_has_changed(study, capsys, monkeypatch):
    def analysed():
        assert main(RUN) == 0
        return [line.split()[1][:-1] for line in capsys.readouterr().err.splitlines() if line.endswith(": done")]

    assert analysed() == ["a", "b.csv"]
    first = files()
    assert analysed() == []
    for part in sorted(Path("out/.parts").glob("*/strides.csv"))[:1]:
        part.write_text(part.read_text()[:100])
    assert len(analysed()) == 1
    assert files() == first
    Path("b.csv").write_text(Path("b.csv").read_text().replace("1,", "2,", 1))
    assert analysed() == ["b.csv"]
    Path("cohort.csv").write_text(f"{HEADER}a,,151,71,female,Asia/Tokyo\n")
    assert analysed() == ["a"]
    assert [walk["height_cm"] for walk in rows("walks")] == ["151.0"]
    Path("b.csv").unlink()
    assert analysed() == []
    assert len(list(Path("out/.parts").iterdir())) == 1
    monkeypatch.setitem(folder.versions(), "gaithub", "99")
    assert analysed() == ["a"]


def test_two_spellings_are_one_recording_and_a_removed_one_is_told(study, capsys):
    assert main(["analyze", "a", "./a/", "--csv", "out"]) == 0
    assert len(rows("recordings")) == len(rows("walks")) == 1
    assert "removed" not in capsys.readouterr().err
    assert main(["analyze", "b.csv", "--site", "waist", "--csv", "out"]) == 0
    assert "removed the rows of 1 earlier recording;" in capsys.readouterr().err
    Path("cohort.csv").write_text(f"{HEADER}a\n./a/\n")
    assert main(RUN) == 1
    assert "lists ./a/ again" in capsys.readouterr().err


def test_trying_one_recording_again_does_not_cost_the_others(study, capsys):
    assert main(RUN) == 0
    whole = files()
    for is_told in True, False:
        assert main(["analyze", "b.csv", "--site", "waist", "--csv", "out"]) == 0
        assert ("removed the rows of 1 earlier" in capsys.readouterr().err) == is_told
    assert main(RUN) == 0
    assert "a: unchanged" in capsys.readouterr().err
    assert files() == whole


def test_a_recording_that_is_given_again_through_a_link_counts_once(study, capsys):
    Path("latest").symlink_to("a")
    Path("loop").symlink_to("loop")
    Path("view").mkdir()
    Path("view/waist.csv").symlink_to("../a/waist.csv")
    assert main(["analyze", "a", "latest", "view", str(study / "a"), "--csv", "out"]) == 0
    assert [walk["recording"] for walk in rows("walks")] == ["a"]
    assert "latest is the same recording as a" in capsys.readouterr().err
    Path("cohort.csv").write_text(f"{HEADER}a\nlatest\na/waist.csv,waist\nloop\nb.csv,waist\n")
    assert main(RUN) == 1
    assert [walk["recording"] for walk in rows("walks")] == ["a", "b.csv"]
    assert ["same recording as a" in row["error"] for row in rows("recordings")] == [False, True, True, False, False]


def test_convert_does_not_take_one_sites_file_for_anothers(study, capsys):
    pd.read_csv("b.csv").iloc[:, :4].to_csv("a/pocket.csv", index=False)
    assert main(["convert", "a", "--site", "pocket", "--out", "out"]) == 0
    assert pd.read_csv("out/pocket.csv").shape == pd.read_csv("a/pocket.csv").shape
    assert main(["convert", "a", "--site", "wrist", "--out", "out"]) == 1
    assert "several sites" in capsys.readouterr().err


def test_a_manifest_is_not_replaced_by_a_table(study, capsys):
    assert main(RUN) == 0
    Path("out/recordings.csv").write_text(edited := f"{HEADER}../a,,160,,,Asia/Tokyo\n")
    assert main(["analyze", "--manifest", "out/recordings.csv", "--csv", "out"]) == 1
    assert "would replace" in capsys.readouterr().err
    assert Path("out/recordings.csv").read_text() == edited


@pytest.mark.slow
def test_ctrl_c_while_the_workers_start_gives_no_traceback(study):
    def workers():
        return [child for child in psutil.Process(run.pid).children() if "spawn_main" in str(child.cmdline())]

    def catches_interrupts(worker):
        caught = Path(f"/proc/{worker.pid}/status").read_text().partition("SigCgt:")[2].split()[0]
        return int(caught, 16) >> (signal.SIGINT - 1) & 1

    # A shell's background job ignores interrupts, and hands that down.
    command = ["env", "--default-signal=INT", GAITHUB, *RUN, "--jobs", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        wait_for(lambda: any(map(catches_interrupts, workers())))
        # The run itself is spared, or it might end its workers before they could say anything.
        for worker in workers():
            worker.send_signal(signal.SIGINT)
        said = run.stderr.read()
    assert "Traceback" not in said
    assert run.returncode == 0


def test_a_folder_that_is_not_ours_or_in_use_is_left_alone(study, capsys):
    Path("out").mkdir()
    Path("out/walks.csv").write_text("mine")
    assert main(RUN) == 1
    assert files() == {"walks.csv": b"mine"}
    Path("out/walks.csv").unlink()
    with locked(Path("out"), alone=True):
        assert main(RUN) == 1
    assert "another run" in capsys.readouterr().err


def test_tables_of_format_1_are_taken_up_and_those_of_a_later_one_are_not(study, capsys):
    shutil.copytree(Path(__file__).parents[1] / "stored" / "tables_1", "out")
    released = {path.name: path.read_text().split()[0].split(",") for path in Path("out").glob("*.csv")}
    assert main(["analyze", "a", "--csv", "out"]) == 0
    assert all(
        set(names) <= set(Path("out", name).read_text().split()[0].split(",")) for name, names in released.items()
    )
    Path("out/versions.json").write_text(json.dumps(folder.versions() | {"format": 2}))
    assert main(RUN) == 1
    assert "from a later gaithub" in capsys.readouterr().err


@pytest.mark.parametrize(
    "data",
    [
        "recording,site,height_cm,age,sex,time_zone\né,shank_left,170.5,71,female,Europe/Rome\n".encode(),
        b"Study 1\r\n\r\nPath;Site;Height (cm);Age;Sex;Time zone\r\n;;(cm);years\r\n"
        + "é;Shank left;170,5;71;F;europe/rome\r\n;;\r\n".encode("cp1252"),
        "age\tfile\tsex\tsite\theight\ttz\tstate\n71.0\té \tFemale\tshank_left\t170.5 cm\tEurope/Rome\tNA".encode(
            "utf-16"
        ),
    ],
)
def test_a_manifest_is_read_as_spreadsheets_save_it(tmp_path, data):
    (tmp_path / "m.csv").write_bytes(data)
    (job,) = read_manifest(tmp_path / "m.csv", Options(), warnings := [])
    assert (job.name, job.paths, warnings) == ("é", (str(tmp_path / "é"),), [])
    assert job.options == Options(site="shank_left", height_cm=170.5, age=71, sex="female", time_zone="Europe/Rome")


@pytest.mark.parametrize(
    ("text", "message"),
    [("a,waist\n", "no column"), (HEADER, "no recordings"), (f"{HEADER}a\na\n", "again"), ("path,age,Age\n", "twice")],
)
def test_a_manifest_that_cannot_be_followed_is_refused(tmp_path, text, message):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(GaithubError, match=message):
        read_manifest(tmp_path / "m.csv", Options(), [])


@pytest.mark.slow
@pytest.mark.parametrize("victim", ["run", "worker"])
def test_a_killed_run_goes_on_to_the_same_tables_whatever_the_jobs(study, victim):
    names = [f"p{number}" for number in range(10)]
    for name in names:
        shutil.copytree("a", name)
    assert main(["analyze", *names, "--csv", "whole"]) == 0
    command = [GAITHUB, "analyze", *names, "--csv", "out", "--jobs", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        assert run.stderr.readline().startswith("[1/10]")
        workers = [child for child in psutil.Process(run.pid).children() if "spawn_main" in str(child.cmdline())]
        (run if victim == "run" else workers[0]).send_signal(signal.SIGKILL)
        said = run.stderr.read()
    wait_for(lambda: not any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in workers))
    assert "Traceback" not in said
    if victim == "run":
        assert files() == {}
    else:
        assert (run.returncode, said.count("its process died"), len(rows("walks"))) == (1, 1, 9)
    again = gaithub(*command[1:-2])
    assert again.returncode == 0
    assert "unchanged" in again.stderr
    assert files() == files("whole")


@pytest.mark.slow
def test_the_dask_example_gives_the_tables_of_the_command(study):
    with Path("cohort.csv").open("a") as manifest:
        manifest.write("absent\nc,,tall\n")
    Path("cohort.csv").write_text(Path("cohort.csv").read_text().replace("female", "F"))
    command = [sys.executable, EXAMPLES / "dask_cohort.py", "cohort.csv", "spread"]
    (study / "sitecustomize.py").write_text(LOOPBACK_ONLY)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(study), os.environ.get("PYTHONPATH", "")])}
    done = subprocess.run(command, capture_output=True, text=True, timeout=150, env=environment)
    assert "not loopback" not in done.stderr, done.stderr
    assert done.returncode == main(RUN) == 1
    assert "absent does not exist" in done.stderr
    for table in "strides", "walks", "days":
        spread = pd.DataFrame(map(json.loads, Path(f"spread/{table}.jsonl").read_text().splitlines()))
        written = pd.read_csv(f"out/{table}.csv")
        pd.testing.assert_frame_equal(
            spread.dropna(axis=1, how="all"), written.dropna(axis=1, how="all"), check_dtype=False, rtol=0, atol=1e-5
        )


@pytest.mark.slow
@pytest.mark.parametrize("recording", [None, "a"])
def test_the_worked_example(study, recording, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    cvs = runpy.run_path(str(EXAMPLES / "study.py"))["main"]("study.png", recording)
    assert len(cvs) == (1 if recording else 3)
    assert cvs["steady strides"].tolist() == pytest.approx(cvs["reported"].tolist(), abs=0.01)
    assert Path("study.png").read_bytes().startswith(b"\x89PNG")
