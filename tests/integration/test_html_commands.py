"""What --html takes and refuses. tests/browser looks at the pages."""

import shutil
from pathlib import Path

import pytest

from gaithub_nodes import Motion, Recording, Stand, Walker
from harness.command import gaithub

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.slow
@pytest.mark.parametrize("sample", ["format_1", "format_2", "format_3", "household_3/one", "household_4/one"])
def test_every_stored_diary_gives_a_report_and_is_left_as_it_was(sample, tmp_path):
    diary = shutil.copytree(STORED / sample, tmp_path / "one") / "diary.sqlite3"
    stored = diary.read_bytes()
    done = gaithub("report", "--state", diary.parent, "--html", "--days", 400)
    assert (done.returncode, "Days worn" in done.stdout, diary.read_bytes()) == (0, True, stored)


def test_a_report_is_about_one_person(tmp_path):
    nodes = (f'wearers.{name}.nodes.waist.address = "C0:FF:EE:00:00:0{n}"\n' for n, name in enumerate("ab"))
    (tmp_path / "gaithub.toml").write_text("".join(nodes))
    assert "say whom with --wearer" in gaithub("report", "--html", cwd=tmp_path).stderr


def test_several_recordings_share_a_page_and_what_cannot_be_measured_is_no_zero(walk, tmp_path):
    Recording({"wrist": walk.motions["wrist"]}).save(tmp_path / "wrist")
    still = Walker().perform(Stand(1)).motions["shank_left"]
    Recording({"shank": Motion(still.times + 1.8e9, still.values[:, :3])}).save(tmp_path / "brief")
    done = gaithub("analyze", "wrist", "absent", "brief", "--html", "both.html", cwd=tmp_path)
    assert (done.returncode, "absent does not exist" in done.stderr) == (1, True)
    _, wrist, brief = (tmp_path / "both.html").read_text().split("<article>")
    assert ("Not measured" in wrist, "Not watched" in wrist) == (True, False)
    assert ("Not measured" in brief, "Not watched" in brief, "No rating yet" in brief) == (False, True, True)


@pytest.mark.parametrize(("target", "message"), [("waist.csv", "ends in .html"), ("nowhere/a.html", "no folder")])
def test_the_page_goes_nowhere_it_should_not(walk_folder, target, message):
    before = (walk_folder / "waist.csv").read_bytes()
    done = gaithub("analyze", ".", "--html", target, cwd=walk_folder)
    assert (done.returncode, message in done.stderr, (walk_folder / "waist.csv").read_bytes()) == (1, True, before)
