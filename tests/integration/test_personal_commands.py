"""`enroll` and `analyze` with a template, and `pin`, `export` and `erase`, as processes."""

import json
import shutil
import signal
import zipfile
from pathlib import Path

import pytest

from gaithub import analyze
from gaithub.store.diary.file import Diary
from gaithub.store.learned_files import TemplateFile
from gaithub.store.pin import PinFile
from gaithub_nodes import Fall, Recording, Walk
from harness.broker import wait_for
from harness.command import analyze_json, gaithub, running
from harness.people import OWNER, STRANGER, in_turn, stroll

STORED = Path(__file__).parents[1] / "stored" / "format_3"
PIN = "8341\n"


@pytest.fixture(scope="module")
def walks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("walks")
    takes = {"first": stroll(OWNER, seed=0), "owner": stroll(OWNER, 50), "stranger": stroll(STRANGER, 50)}
    for name, take in (takes | {"both": in_turn(takes["owner"], takes["stranger"])}).items():
        Recording({"waist": take.motions["waist"]}).save(folder / name)
    return folder


@pytest.fixture
def folder(state_home):
    return shutil.copytree(STORED, state_home / "one")


def configured(tmp_path, broker="mqtt://127.0.0.1:1"):
    node = '[wearers.{}.nodes.waist]\naddress = "C0:FF:EE:00:00:0{}"\n'
    (path := tmp_path / "hub.toml").write_text(
        f'[mqtt]\nbroker = "{broker}"\n{node.format("one", 1)}{node.format("two", 2)}'
    )
    return path


def last(kind, *arguments):
    return [event for event in analyze_json(*arguments) if event["type"] == kind][-1]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_half_a_minute_enrols_and_a_stranger_s_walk_is_marked_and_not_rated(walks, tmp_path):
    state = "--state", tmp_path / "state"
    assert "waist: the gait template holds" in gaithub("enroll", walks / "first", *state).stdout
    stored = contents(tmp_path / "state")
    text = gaithub("analyze", walks / "both", *state).stdout
    assert 0 < text.index("genuine, score") < text.index("SOMEONE ELSE, score")
    assert text.count("seems to be someone else's") == 1
    mixed, own = (last("fall_risk", walks / name, *state)["factors"] for name in ("both", "owner"))
    assert {factor["strides"] for factor in mixed} == {factor["strides"] for factor in own} != {None}
    assert last("fall_risk", walks / "stranger", *state)["level"] == "unknown"
    assert last("fall_risk", walks / "stranger", *state, "--authentication", "off")["level"] == "low"
    assert list(analyze(walks / "stranger", state=state[1], authentication="off"))[-1].level == "low"
    assert contents(tmp_path / "state") == stored


@pytest.mark.slow
def test_cola_is_enrolled_by_name_and_c_moves_its_threshold(walks, tmp_path):
    options = "--state", tmp_path, "--authentication", "cola"
    assert gaithub("enroll", walks / "first", *options).returncode == 0
    found = [last("authentication", walks / "owner", *options, "--cola-c", c)["decision"] for c in (0, 3)]
    assert found == ["impostor", "genuine"]
    assert "from 0 to 10" in gaithub("analyze", walks / "owner", "--cola-c", "nan").stderr


def test_what_format_3_stored_still_opens(folder, walks):
    PinFile(folder).check(PIN.strip(), 0)
    found = [last("authentication", walks / name, "--state", folder)["decision"] for name in ("owner", "stranger")]
    assert found == ["genuine", "impostor"]
    assert [(doubt.walks > 0, doubt.falls) for doubt in Diary(folder).wearings_in_doubt()] == [(True, 1)]


def test_analyze_lists_and_rates_a_fall_in_doubt_but_not_the_walk_before_it(folder, tmp_path):
    Recording({"waist": STRANGER.perform(Walk(50), Fall(20), Walk(15)).motions["waist"]}).save(tmp_path / "fell")
    text, page = (gaithub("analyze", tmp_path / "fell", "--state", folder, *more).stdout for more in ([], ["--html"]))
    assert ("DETECTED" in text, "in doubt, as someone else" in text, "1 (1 in doubt)" in page) == (True, True, True)
    factors = last("fall_risk", tmp_path / "fell", "--state", folder)["factors"]
    assert [(factor["name"], factor["value"]) for factor in factors] == [("falls", 1)]
    assert "Someone else seemed to wear the sensors" in factors[0]["explanation"]


@pytest.mark.slow
def test_enrolling_again_needs_the_pin_and_warns_of_another_walker(folder, walks):
    enroll, stored = ("enroll", walks / "stranger", "--state", folder), TemplateFile(folder).path.read_bytes()
    assert "no PIN was given" in gaithub(*enroll, input="").stderr
    assert "wrong PIN" in gaithub(*enroll, input="0000\n").stderr
    assert TemplateFile(folder).path.read_bytes() == stored
    assert "unlike those enrolled before" in gaithub(*enroll, input=PIN).stderr
    assert last("authentication", walks / "owner", "--state", folder)["decision"] == "genuine"
    assert gaithub(*enroll, "--afresh", input=PIN).stderr == ""
    assert last("authentication", walks / "owner", "--state", folder)["decision"] == "impostor"


def test_a_pin_is_set_and_changed_only_with_the_old_one(state_home, tmp_path):
    pin = "pin", "--config", configured(tmp_path), "--wearer", "two"
    assert "say whom with --wearer" in gaithub(*pin[:3], input=PIN).stderr
    done = gaithub(*pin, input=PIN)
    assert (done.returncode, PIN.strip() in done.stdout.replace(str(state_home), "")) == (0, False)
    assert "wrong PIN" in gaithub(*pin, input="0000\n5520\n").stderr
    assert gaithub(*pin, input=f"{PIN}5520\n").returncode == 0
    PinFile(state_home / "two").check("5520", 0)


def test_an_export_holds_everything_but_the_pin_and_is_a_state_folder_again(folder, tmp_path):
    export, before = (
        ("export", "--config", configured(tmp_path), "--wearer", "one", "--out", tmp_path / "a.zip"),
        contents(folder),
    )
    assert gaithub(*export).returncode == 0
    with zipfile.ZipFile(tmp_path / "a.zip") as archive:
        archive.extractall(out := tmp_path / "out")
    assert set(contents(out / "state")) == set(before) - {"pin.json"}
    assert contents(folder) == before
    rows = [json.loads(line) for line in (out / "diary.jsonl").read_text().splitlines()]
    assert {row["table"] for row in rows} == {"spans", "falls", "events", "set_aside"}
    about = json.loads((out / "about.json").read_text())
    assert (about["wearer"], about["has_pin"], list(about["configuration"]["nodes"])) == ("one", True, ["waist"])
    original, copy = (gaithub("report", "--state", state).stdout.splitlines()[1:] for state in (folder, out / "state"))
    assert copy[:-1] == original[:-1]
    assert ["pin" in lines[-1] for lines in (original, copy)] == [True, False]
    assert "exists" in gaithub(*export).stderr


def test_a_damaged_diary_is_still_exported_as_it_is(folder, tmp_path):
    Diary(folder).path.write_text("damaged" * 100)
    done = gaithub("export", "--state", folder, "--out", tmp_path / "a.zip")
    assert (done.returncode, "plain copy only" in done.stderr) == (1, True)
    assert zipfile.Path(tmp_path / "a.zip", "state/diary.sqlite3").read_text() == "damaged" * 100


def test_erasing_needs_consent_and_the_pin_and_leaves_other_files(folder):
    (folder / "notes.txt").write_text("not the hub's")
    (folder / ".draft-1").mkdir()
    (folder / ".draft-1" / "gait_template.npz").write_text("left by a power cut")
    assert "add --yes" in gaithub("erase", "--state", folder, input=PIN).stderr
    assert "wrong PIN" in gaithub("erase", "--state", folder, "--yes", input="0000\n").stderr
    assert Diary(folder).path.exists()
    assert gaithub("erase", "--state", folder, "--yes", input=PIN).returncode == 0
    assert list(contents(folder)) == ["notes.txt"]
    assert "nothing is stored" in gaithub("erase", "--state", folder, "--yes", input="").stderr


def test_a_running_hub_takes_the_pin_over_mqtt_and_erasing_waits_for_it_to_stop(folder, mosquitto, tmp_path):
    config, live, log = configured(tmp_path, mosquitto.url), mosquitto.subscribe(), tmp_path / "log"
    erase = "erase", "--config", config, "--wearer", "one", "--yes"
    with running(log, "run", "--config", config) as hub:
        wait_for(lambda: live.latest("gaithub/home/two/fall_risk"))
        live.publish("gaithub/home/one/command/reenroll", '{"pin": "8341", "transaction": 7}')
        response = wait_for(lambda: live.latest("gaithub/home/one/response"))
        assert (response["transaction"], response["error"]) == (7, None)
        assert "stop the hub first" in gaithub(*erase, input=PIN).stderr
        hub.send_signal(signal.SIGTERM)
        assert hub.wait(20) == 0
    assert "command with a PIN" in log.read_text()
    assert not any(f"{before}8341" in log.read_text() for before in "\"'= ")
    assert gaithub(*erase, input=PIN).returncode == 0
    assert not folder.exists()
    later = mosquitto.subscribe()
    later.publish("gaithub/end", "{}")
    wait_for(lambda: later.texts("gaithub/end"))
    assert later.texts("gaithub/home/one/#") == []
    assert later.texts("gaithub/home/two/state")
