import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from meetpass import InputError
from meetpass.adapters.store import FORMAT_VERSION, SqliteStore
from meetpass.daemon.messages import decode
from meetpass.daemon.ports import Checkpoint, Entry
from tests.desk import Desk, railway_area


async def test_entries_and_the_checkpoint_are_there_after_reopening(tmp_path):
    one, two = Entry("position", "{}", b"1"), Entry("disturbance", "{}", b"2")
    with closing(SqliteStore(tmp_path / "new" / "a.db", "a")) as store:
        assert await store.append([two, one, two]) == [True, True, False]
        await store.save(Checkpoint(7, "{}", ["R1"]))
    with closing(SqliteStore(tmp_path / "new" / "a.db", "a")) as store:
        assert await store.append([one]) == [False]
        assert (list(store.entries()), store.checkpoint()) == ([two, one], (7, "{}", ["R1"]))


def execute(path, script):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(script)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: execute(path, f"PRAGMA user_version = {FORMAT_VERSION + 1}"), "upgrade meetpass"),
        (lambda path: execute(path, "PRAGMA application_id = 0"), "is not a meetpass store"),
        (lambda path: execute(path, "UPDATE area SET name = 'b'"), "is the store of the area 'b'"),
        (lambda path: path.write_text("a letter, " * 100), "cannot be opened as a store"),
    ],
)
def test_a_file_that_is_not_this_areas_store_is_refused_and_left_as_it_is(tmp_path, spoil, message):
    SqliteStore(path := tmp_path / "a.db", "a").close()
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        SqliteStore(path, "a")
    assert path.read_bytes() == before


def test_a_store_of_format_1_resumes_with_the_same_plan(tmp_path):
    execute(tmp_path / "old.db", (Path(__file__).parent / "store_format_1.sql").read_text())
    desk = Desk(railway_area(tmp_path))
    with closing(SqliteStore(tmp_path / "old.db", "line")) as store:
        for entry in store.entries():
            message = decode(entry.channel, entry.payload.encode())
            assert message.digest() == entry.digest
            desk.state.apply(message)
        desk.memory = store.checkpoint().memory
    stored = json.loads(desk.memory)["routes"]
    desk.replan("08:22")
    assert (desk.plan["applied"], desk.plan["cost"], desk.changes) == (2, 1320, [])
    assert json.loads(desk.memory)["routes"] == stored


def test_a_store_has_one_daemon_at_a_time(tmp_path):
    with closing(SqliteStore(tmp_path / "a.db", "a")), pytest.raises(InputError, match="is in use"):
        SqliteStore(tmp_path / "a.db", "a")
