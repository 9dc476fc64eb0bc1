"""The outbox on a real SQLite file."""

import asyncio
import contextlib
import json
import shutil
import sqlite3
import threading
from pathlib import Path

import pytest

from gaithub.outputs.mqtt import outbox as outbox_module
from gaithub.outputs.mqtt.outbox import Outbox
from gaithub.store import outbox_writer
from gaithub.store.outbox_file import OutboxFile, Rank

STORED = Path(__file__).parents[1] / "stored" / "outbox_1" / "outbox.sqlite3"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "hub" / "outbox.sqlite3"


@contextlib.asynccontextmanager
async def opened(path, capacity=1000):
    outbox = Outbox(path, capacity)
    task = asyncio.create_task(outbox.run())
    try:
        yield outbox
    finally:
        task.cancel()
        outbox.lost = outbox.close()


async def until(condition):
    async with asyncio.timeout(20):
        while not (result := condition()):  # noqa: ASYNC110
            await asyncio.sleep(0.002)
    return result


async def add(outbox, rank, numbers, stored=True):
    for number in numbers:
        outbox.add(rank, "one", "topic", json.dumps({"n": number}))
    if stored:
        await until(lambda: not outbox._unstored)


async def drain(outbox):
    sent = []
    while outbox:
        if queued := outbox.next_alarm() or outbox.next_other():
            sent.append(json.loads(queued.payload))
            outbox.acknowledge(queued)
        else:
            await until(lambda: outbox.next_alarm() or outbox.next_other() or not outbox)
    return sent


def numbers(sent):
    return [event["n"] for event in sent]


def on_disk(path):
    with contextlib.closing(sqlite3.connect(path)) as database:
        return [json.loads(payload)["n"] for (payload,) in database.execute("SELECT payload FROM letters")]


async def test_an_event_is_on_disk_before_it_is_offered_and_until_it_is_acknowledged(path):
    async with opened(path) as outbox:
        await add(outbox, Rank.ROUTINE, [1, 2], stored=False)
        await add(outbox, Rank.MONITORING, [3], stored=False)
        assert (outbox.next_other(), outbox.next_alarm()) == (None, None)
        queued = await until(outbox.next_other)
        assert on_disk(path) == [1, 2, 3]
        outbox.acknowledge(queued)
        assert {file.stat().st_mode & 0o077 for file in (path.parent, *path.parent.iterdir())} == {0}
        assert path.with_name("outbox.sqlite3-wal").exists()
    assert on_disk(path) == [2, 3]


async def test_alarms_go_first_and_the_rest_in_order_from_more_than_memory_holds(path):
    async with opened(path) as outbox:
        await add(outbox, Rank.ROUTINE, range(450))
        await add(outbox, Rank.MONITORING, [-1])
        await add(outbox, Rank.NOTABLE, range(450, 700))
        assert (len(outbox), len(outbox._loaded)) == (701, outbox_module.READ_AHEAD)
        assert await drain(outbox) == [{"n": number} for number in range(-1, 700)]


async def test_what_waited_or_outlived_a_restart_is_marked_late(path, monkeypatch):
    async with opened(path) as outbox:
        await add(outbox, Rank.ROUTINE, [1], stored=False)
    monkeypatch.setattr(outbox_module, "LATE_S", 0.5)
    async with opened(path) as outbox:
        await add(outbox, Rank.ROUTINE, [2])
        await asyncio.sleep(0.6)
        assert await drain(outbox) == [{"n": 1, "late": True}, {"n": 2, "late": True}]


async def test_a_full_outbox_gives_up_routine_events_first_and_never_an_alarm(path):
    async with opened(path, capacity=300) as outbox:
        await add(outbox, Rank.NOTABLE, range(250))
        await add(outbox, Rank.MONITORING, [-1])
        await add(outbox, Rank.ROUTINE, range(250, 600))
        sent = numbers(await drain(outbox))
    assert sent == [*range(-1, 250), *range(554, 600)]
    assert outbox.dropped == 601 - len(sent)


@pytest.mark.parametrize("is_alarm", [True, False])
async def test_only_an_alarm_is_synced_at_once(path, is_alarm):
    async with opened(path) as outbox:
        await add(outbox, Rank.ROUTINE, [1])
        outbox._writer._disk._database.set_trace_callback((statements := []).append)
        await add(outbox, Rank.MONITORING if is_alarm else Rank.NOTABLE, [2])
    assert ("PRAGMA synchronous = FULL" in statements[: statements.index("COMMIT")]) == is_alarm


async def test_a_full_disk_is_reported_stops_nothing_and_is_used_again_once_it_has_room(path, monkeypatch):
    monkeypatch.setattr(outbox_writer, "RETRY_S", 0)
    async with opened(path) as outbox:
        await add(outbox, Rank.ROUTINE, range(300))
        database = outbox._writer._disk._database
        database.execute("PRAGMA max_page_count = 1")
        await add(outbox, Rank.ROUTINE, range(300, 600))
        await add(outbox, Rank.MONITORING, [-1])
        assert "full" in outbox.problem
        assert numbers(await drain(outbox)) == list(range(-1, 600))
        await add(outbox, Rank.ROUTINE, range(600, 1500))
        database.execute("PRAGMA max_page_count = 100000")
        await add(outbox, Rank.ROUTINE, [1500])
        assert outbox.problem is None
    assert (on_disk(path), outbox.lost) == (list(range(600, 1501)), 0)


async def test_an_alarm_does_not_wait_for_a_disk_that_hangs(path, monkeypatch):
    monkeypatch.setattr(outbox_module, "DISK_SILENT_S", 0.5)
    async with opened(path) as outbox:
        outbox._thread.submit((back := threading.Event()).wait)
        try:
            await add(outbox, Rank.MONITORING, [1], stored=False)
            assert numbers(await drain(outbox)) == [1]
            assert "does not answer" in outbox.problem
        finally:
            back.set()
    assert on_disk(path) == []


@pytest.mark.parametrize("from_byte", [0, 3000])
async def test_a_damaged_file_is_renamed_whole_and_reported(path, from_byte):
    async with opened(path) as outbox:
        await add(outbox, Rank.ROUTINE, range(500))
    damaged = path.read_bytes()[:from_byte].ljust(path.stat().st_size, b"\xa5")
    path.write_bytes(damaged)
    async with opened(path) as outbox:
        await add(outbox, Rank.MONITORING, [1])
        assert (on_disk(path), numbers(await drain(outbox))) == ([1], [1])
    (copy,) = path.parent.glob("*damaged*Z")
    assert (copy.read_bytes(), str(copy) in outbox.problem) == (damaged, True)


async def test_a_later_format_is_left_alone(path):
    path.parent.mkdir()
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 2")
    before = path.read_bytes()
    async with opened(path) as outbox:
        await add(outbox, Rank.ROUTINE, [1])
        assert (numbers(await drain(outbox)), "upgrade gaithub" in outbox.problem) == ([1], True)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


async def test_format_1_opens(tmp_path):
    async with opened(Path(shutil.copy(STORED, tmp_path))) as outbox:
        sent = await drain(outbox)
    assert [fall.state for fall in outbox.earlier_falls] == ["detected"]
    assert [event["type"] for event in sent[:3]] == ["monitoring", "fall", "monitoring"]
    assert {"stride", "activity"} <= {event["type"] for event in sent}


async def test_erasing_one_person_leaves_no_trace_of_them_and_all_of_the_others(path):
    async with opened(path) as outbox:
        for number in range(100):
            outbox.add(Rank.ROUTINE, "erased-one", "topic", json.dumps({"n": number}))
        await add(outbox, Rank.ROUTINE, [7])
        for _ in range(60):
            outbox.acknowledge(outbox.next_other())
    with contextlib.closing(OutboxFile(path)) as file:
        assert file.erase("erased-one") == 40
    assert (on_disk(path), any(b"erased-one" in each.read_bytes() for each in path.parent.iterdir())) == ([7], False)
