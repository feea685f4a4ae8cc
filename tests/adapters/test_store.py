import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from harness.desk import Desk, railway_area
from harness.stores import leading, restored_in_postgres
from meetpass import InputError
from meetpass.adapters.files.area import area_of
from meetpass.adapters.store import FORMAT_VERSION, SqliteStore
from meetpass.adapters.store.copying import copy_store
from meetpass.adapters.store.schema import TABLES
from meetpass.daemon.intake.recovery import recovered
from meetpass.daemon.messages.decoding import decode
from meetpass.daemon.messages.fields import digest_of
from meetpass.daemon.ports import Checkpoint, Compaction, Edition, JournalEntry, StoreError

ONE, TWO = (
    JournalEntry("position", "1", digest_of("1"), 2),
    JournalEntry("disturbance", "2", digest_of("2"), 1),
)


def numbered(first, last):
    return [JournalEntry("position", str(n), digest_of(str(n)), n) for n in range(first, last + 1)]


async def test_entries_and_the_checkpoint_are_there_after_reopening(location):
    async with leading(location) as store:
        assert await store.append([TWO, ONE, TWO]) == [1, 2, 0]
        await store.save(Checkpoint(7, {"": "{}"}, ["R1"]))
    async with leading(location) as store:
        assert await store.append([ONE]) == [0]
        assert (list(store.entries()), store.checkpoint()) == ([TWO, ONE], (7, {"": "{}"}, ["R1"]))
        assert await store.append(numbered(1, 600)) == [0, 0, *range(3, 601)]
        assert list(store.numbered(range(3, 900, 2))) == numbered(3, 600)[::2]


async def test_a_plan_in_groups_is_read_back_as_it_was_saved_last(location):
    many = {"": "{}"} | {f"group {number}": f"[{number}]" for number in range(600)}
    plans = [many, {"": "[]", "group 1": "[1]", "group 2": "[]", "Ås ' ? %s": "[3]"}, {"": "{}"}, many]
    for these in (plans[:2], plans[2:], plans[1:2]):
        async with leading(location) as store:
            for plan in these:
                await store.save(Checkpoint(7, plan, []))
                assert store.checkpoint().operating_plan == plan


async def test_a_snapshot_that_was_begun_under_other_files_does_not_replace_the_newer_one(location):
    async with leading(location, "old") as store:
        await store.append(numbered(1, 2))
        await store.put_in_force(Edition("new", b"zip"), 2, "new state")
        await store.compact(Compaction(2, 0, "old state", [], "old"), 0)
        assert (store.snapshot(), store.files("new")) == ("new state", ("new", b"zip"))


async def test_files_are_kept_for_as_long_as_the_messages_that_came_under_them(location):
    async with leading(location) as store:
        for number, name in enumerate("abc"):
            await store.put_in_force(Edition(name, b"zip"), 1000 * number, "{}")
            await store.append(numbered(1000 * number + 1, 1000 * number + 1000))
        await store.compact(Compaction(2500, 0, "{}", [7], "c"), 0)
        assert [entry.number for entry in store.entries()] == [7, *range(1501, 3001)]
        assert store.editions() == [(1000, "b"), (2000, "c")]


def test_both_databases_have_the_same_columns(tmp_path):
    with closing(SqliteStore(tmp_path / "a.db", "a")) as store:
        query = "SELECT own.name, info.name FROM sqlite_schema AS own, pragma_table_info(own.name) AS info"
        assert sorted(store.db.execute(query)) == sorted((t, c) for t, own in TABLES.items() for c in own)


def execute(path, script):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(script)


def fixture_store(folder, version):
    execute(folder / "old.db", (Path(__file__).parent / f"store_format_{version}.sql").read_text())
    return folder / "old.db"


def overwrite(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: execute(path, f"PRAGMA user_version = {FORMAT_VERSION + 1}"), "upgrade meetpass"),
        (lambda path: execute(path, "PRAGMA application_id = 0"), "is not a meetpass store"),
        (lambda path: execute(path, "UPDATE area SET name = 'b'"), "is the store of the area 'b'"),
        (lambda path: path.write_text("a letter, " * 100), "is damaged .* Restore a copy"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "is damaged"),
        (lambda path: overwrite(path, 3 * 4096, b"\xff" * 4096), "is damaged"),
        (lambda path: execute(path, "DELETE FROM area"), "it names no area"),
        (lambda path: execute(path, "DROP TABLE journal"), "is damaged"),
        (lambda path: execute(path, "UPDATE journal SET payload = payload || ' '"), "message 8 is not as it"),
        (
            lambda path: execute(path, "UPDATE snapshot SET state = replace(state, '1', '2')"),
            "the snapshot is not",
        ),
        (lambda path: execute(path, "UPDATE checkpoint SET seq = 1"), "the last plan is not"),
        (lambda path: execute(path, "UPDATE plan_groups SET plan = plan || ' '"), "the last plan is not"),
        (lambda path: execute(path, "DELETE FROM plan_groups"), "the last plan is not"),
    ],
)
def test_a_file_that_is_not_this_areas_whole_store_is_refused_and_left_as_it_is(tmp_path, spoil, message):
    spoil(path := fixture_store(tmp_path, FORMAT_VERSION))
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        SqliteStore(path, "line", "fixture")
    assert path.read_bytes() == before


def stored_moves(plan):
    routes = (route for text in plan.values() for route in json.loads(text)["routes"])
    return {train: [move[:2] for move in moves] for train, _, moves in routes}


@pytest.mark.parametrize("edition", ["fixture", "edited"])
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
async def test_a_store_of_every_format_resumes_with_the_same_plan(tmp_path, version, edition):
    await assert_resumes(tmp_path, fixture_store(tmp_path, version), version, edition)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
async def test_a_copy_of_every_format_resumes_too_and_leaves_the_original(tmp_path, location, version):
    before = (path := fixture_store(tmp_path, version)).read_bytes()
    copy_store(path, location)
    copy_store(location, tmp_path / "back.db")
    for copy in (location, tmp_path / "back.db"):
        await assert_resumes(tmp_path, copy, version, "fixture")
    assert path.read_bytes() == before


@pytest.mark.parametrize("version", range(8, FORMAT_VERSION + 1))
async def test_a_dump_of_every_format_in_postgresql_resumes(tmp_path, database, version):
    url = restored_in_postgres(database, Path(__file__).parent / f"store_format_{version}.postgresql.sql")
    await assert_resumes(tmp_path, url, version, "fixture")


async def assert_resumes(folder, location, version, edition):
    desk = Desk(railway_area(folder))
    extras = {"X": "19:00", "Y": "21:00"} if version >= 3 else {}
    extras |= {"Z": "20:00"} if version >= 7 else {}
    count = 2 + len(extras) + 2 * (version >= 4) + 2 * (version >= 5) + (version >= 7)
    async with leading(location, edition) as store:
        for _, name in store.editions():
            assert area_of(store.files(name)).timetable == desk.area.timetable
        assert len(store.editions()) == (version >= 8)
        digests = [
            (decode(e.channel, e.payload.encode(), is_own=True).digest(), e.digest) for e in store.entries()
        ]
        assert [found == stored for found, stored in digests] == [True] * count
        desk.state, (seq, desk.operating_plan, _) = recovered(desk.area, store), store.checkpoint()
    stored = stored_moves(desk.operating_plan)
    desk.replan("08:22")
    assert (seq, desk.plan["applied"], desk.plan["cost"], desk.changes) == (3, count, 1320, [])
    assert stored_moves(desk.operating_plan) == stored
    desk.replan("18:00")
    assert {train: desk.times(train, "Aas")[1] for train in desk.trains} == extras


def test_a_store_has_one_daemon_at_a_time(tmp_path):
    with closing(SqliteStore(tmp_path / "a.db", "a")), pytest.raises(InputError, match="is in use"):
        SqliteStore(tmp_path / "a.db", "a")


@pytest.mark.parametrize("blow", ["none", "damage", "moved away"])
async def test_after_a_crash_a_log_that_has_lost_commits_is_refused(tmp_path, blow):
    with closing(SqliteStore(tmp_path / "open" / "a.db", "a")) as store:
        await store.append([JournalEntry("position", "1", digest_of("1"))])
        path = shutil.copytree(tmp_path / "open", tmp_path / "crashed") / "a.db"
    if blow == "damage":
        overwrite(Path(f"{path}-wal"), 200, b"!")
        with pytest.raises(InputError, match="it had 1 messages and 0 plans, and has lost some"):
            SqliteStore(path, "a")
        assert path.with_suffix(".db-wal").read_bytes()[200:201] == b"!"
        return
    if blow == "moved away":
        path.unlink()
    with closing(SqliteStore(path, "a")) as store:
        store.report_losses((losses := []).append)
        assert (len(list(store.entries())), len(losses)) == (blow == "none", blow == "moved away")
    kept = [file.name for file in path.parent.iterdir() if file != path]
    assert [name.startswith("a.db-wal.") and name in losses[0] for name in kept] == [True] * len(losses)


@pytest.mark.parametrize("is_written_after", [True, False])
async def test_a_store_that_is_deleted_while_it_is_open_is_written_again(tmp_path, is_written_after):
    path, losses = tmp_path / "folder" / "a.db", []
    with closing(SqliteStore(path, "a")) as store:
        store.report_losses(losses.append)
        await store.append([JournalEntry("position", "1", digest_of("1"))])
        shutil.rmtree(path.parent)
        if is_written_after:
            assert await store.append([JournalEntry("position", "2", digest_of("2"))]) == [2]
            assert ["deleted while it was open" in loss for loss in losses] == [True]
    with closing(SqliteStore(path, "a")) as store:
        assert [entry.payload for entry in store.entries()] == ["1", "2"][: 1 + is_written_after]


async def test_a_store_that_is_emptied_while_it_is_open_takes_no_more(tmp_path):
    with closing(SqliteStore(tmp_path / "a.db", "a")) as store:
        (tmp_path / "a.db").write_bytes(b"")
        with pytest.raises(StoreError, match="was emptied or replaced"):
            await store.append([JournalEntry("position", "1", digest_of("1"))])
