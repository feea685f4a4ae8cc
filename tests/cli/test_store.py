import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from harness.postgres import PASSWORD
from meetpass.adapters.store import FORMAT_VERSION

FIXTURE = Path(__file__).parent.parent / "adapters" / f"store_format_{FORMAT_VERSION}.sql"


@pytest.fixture
def old(line_files):
    with closing(sqlite3.connect("old.db")) as db:
        db.executescript(FIXTURE.read_text())


def rows(path):
    with closing(sqlite3.connect(path)) as db:
        return sorted(line for line in db.iterdump() if line.startswith("INSERT"))


@pytest.mark.usefixtures("old")
def test_a_store_goes_to_postgresql_and_back_row_for_row(meetpass, database):
    status, out, _ = meetpass(f"store copy old.db {database}")
    assert (status, out.endswith("10 messages, and the plan with seq 3\n"), "%40" in out) == (0, True, False)
    assert meetpass(f"store copy {database} new.db")[0] == 0
    assert rows("new.db") == rows("old.db")
    for target in (database, "new.db"):
        status, _, errors = meetpass(f"store copy old.db {target}")
        assert (status, "a copy replaces nothing" in errors) == (2, True)


@pytest.mark.usefixtures("old")
def test_the_commands_that_read_a_store_read_one_in_postgresql(meetpass, database, monkeypatch):
    meetpass(f"store copy old.db {database}")
    assert "10 accepted" in meetpass(f"replay area.toml {database}")[1]
    Path("password").write_text(f"{PASSWORD}\n")
    monkeypatch.setenv("MEETPASS_STORE__URL", database.replace(":p%40ss%2Fword", ""))
    monkeypatch.setenv("MEETPASS_STORE__PASSWORD_FILE", "password")
    assert "the plan of 2026-03-12T08:22" in meetpass("plot area.toml a.svg")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("gone.db new.db", "gone.db: there is no such store"),
        ("area.toml new.db", "area.toml: cannot be opened as a store"),
        ("old.db nowhere/new.db", "nowhere/new.db: cannot be written"),
        ("old.db mysql://127.0.0.1/trains", "expected postgresql://"),
        ("old.db password=secret", "a store's URL: expected postgresql://"),
    ],
)
@pytest.mark.usefixtures("old")
def test_a_copy_that_cannot_be_made_says_why_and_leaves_nothing(meetpass, line, message):
    before = sorted(Path().iterdir())
    status, _, errors = meetpass(f"store copy {line}")
    assert (status, message in errors, sorted(Path().iterdir())) == (2, True, before)
