"""One row that makes no sense costs that row, and nothing else."""

import json
import shutil
import zipfile
from datetime import UTC, date
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gaithub._util.dates import local_date
from gaithub.analyses.risk.assessor import Assessor
from gaithub.live.person.risk_history import load_assessor
from gaithub.reports.diary_csv import as_csv
from gaithub.reports.pages import diary_page, trends_fragment
from gaithub.reports.period import Period
from gaithub.store.diary.exported_rows import exported_rows
from gaithub.store.diary.file import Diary
from gaithub_nodes import Stand, Walk, Walker
from harness.analysis import context_for
from harness.command import gaithub
from harness.diaries import DAY_S, sql
from harness.live import EPOCH, run_live, wearing

STORED = Path(__file__).parents[1] / "stored"
NONSENSE = ("'text'", "''", "'{}'", "'[1'", "x'ff00'", "CAST(x'7bff' AS TEXT)", "9e999", "-9e999", "1e18", "-1", "0")
DAMAGE = (
    "UPDATE spans SET t = 'text' WHERE rowid = 2",
    "UPDATE events SET event = CAST(x'7bff' AS TEXT) WHERE rowid = (SELECT min(rowid) FROM events WHERE type = 'gait')",
    "UPDATE events SET event = '{' WHERE rowid = (SELECT max(rowid) FROM events WHERE type = 'fall_risk')",
    "UPDATE falls SET event = '{' WHERE rowid = (SELECT min(rowid) FROM falls)",
)


@pytest.fixture(params=["household_3", "household_4"])
def folder(request, state_home):
    folder = shutil.copytree(STORED / request.param / "one", state_home / "one")
    for statement in DAMAGE:
        sql(folder, statement)
    return folder


def test_the_hub_keeps_the_diary_and_the_rows_and_says_how_many(folder):
    run = run_live({"one": wearing(Walker().perform(Stand(20)), ["waist"])}, 15, start_s=DAY_S + 1000)
    assert "4 damaged rows" in run.events("state")[-1].storage_problem
    assert {factor.name: factor.value for factor in run.events("fall_risk")[-1].factors}["falls"] == 2
    assert (list(folder.glob("*.damaged-*")), Diary(folder).count_unreadable()) == ([], 4)
    assert Diary(folder).latest_t() > EPOCH + DAY_S + 1000


@pytest.mark.slow
def test_report_export_backup_and_restore_go_on_and_give_the_count(folder, tmp_path):
    (config := tmp_path / "hub.toml").write_text('wearers.one.nodes.waist.address = "C0:FF:EE:00:00:01"')
    for command in (
        ["report"],
        ["report", "--html"],
        ["report", "--csv"],
        ["export", "--out", tmp_path / "export.zip"],
        ["backup", "--out", tmp_path / "backup.zip"],
        ["restore", tmp_path / "backup.zip", "--force"],
    ):
        done = gaithub(*command, "--config", config)
        assert (done.returncode, "4 damaged rows" in done.stdout + done.stderr) == (0, True), command
    assert "They were seen up. The rest of its record is damaged." in gaithub("report", "--config", config).stdout
    rows = list(map(json.loads, zipfile.Path(tmp_path / "export.zip", "diary.jsonl").read_text().splitlines()))
    assert [row["of_table"] for row in rows if row["table"] == "unreadable"] == ["spans", "falls", "events", "events"]
    assert sum(row["table"] == "falls" for row in rows) == 3


def test_a_set_aside_row_that_cannot_be_read_stays_through_the_upgrade(tmp_path):
    diary = Diary(shutil.copytree(STORED / "household_3" / "one", tmp_path / "one"))
    sql(tmp_path / "one", "UPDATE set_aside SET event = '{' WHERE rowid = (SELECT max(rowid) FROM set_aside)")
    diary.add([])
    assert (sql(tmp_path / "one", "SELECT event FROM set_aside"), diary.count_unreadable()) == ([(b"{",)], 1)


@pytest.mark.parametrize(
    "damage", ["event = '{'", "event = '', state = 'x', uprights = '['", "stage = 'x', fell_t = ''"]
)
def test_an_alarm_comes_back_from_what_is_left_of_its_row(long_lie, state_home, damage):
    (detected,) = run_live({"one": wearing(long_lie, ["waist"])}, 30).events("fall")
    shutil.rmtree(state_home / "_hub-home")
    sql(state_home / "one", f"UPDATE falls SET {damage}")
    alarm = run_live({"one": wearing(Walker().perform(Stand(20)), ["waist"])}, 5, start_s=40).events("alarm")[-1]
    assert (alarm.on, alarm.fall.fall_id, alarm.fall.fell_t) == (True, detected.fall_id, detected.fell_t)


def test_such_an_alarm_ends_when_the_wearer_is_seen_up(long_lie, state_home):
    run_live({"one": wearing(long_lie, ["waist"])}, 30)
    sql(state_home / "one", "UPDATE falls SET event = '{'")
    run = run_live({"one": wearing(Walker().perform(Walk(30)), ["waist"])}, 28, start_s=40)
    assert (run.events("alarm")[0].on, run.events("alarm")[-1].outcome) == (True, "recovered")


@pytest.mark.slow
@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(["household_3", "household_4"]), st.data())
def test_no_reader_fails_on_any_one_damaged_cell(tmp_path, sample, data):
    diary = Diary(folder := shutil.copytree(STORED / sample / "one", tmp_path / "one", dirs_exist_ok=True))
    tables = sorted({table for table, *_ in diary.rows()})
    table = data.draw(st.sampled_from(tables))
    column = data.draw(st.sampled_from([row[1].decode() for row in sql(folder, f"PRAGMA table_info({table})")]))
    (rowid,) = data.draw(st.sampled_from(sql(folder, f"SELECT rowid FROM {table}")))
    sql(folder, f"UPDATE {table} SET {column} = {data.draw(st.sampled_from(NONSENSE))} WHERE rowid = {rowid}")
    period = Period.read(diary, UTC, date(2027, 1, 16), 28)
    assert diary_page("one", period, None) + trends_fragment(period) + as_csv([("one", diary, period.days)])
    assert sum(day.recorded_s for day in period.days) < 1000
    json.dumps(list(exported_rows(diary, "one")), allow_nan=False)
    assessor = load_assessor(Assessor(context_for(["waist"]), lambda t: local_date(t, UTC)), diary, UTC)
    diary.add([*assessor.close_days(EPOCH + 2 * DAY_S), assessor.rate(EPOCH + DAY_S, True)])
    diary.keep_only(7)
    assert (len(diary.latest_falls()), diary.count_unreadable() <= 1) == (3, True)
