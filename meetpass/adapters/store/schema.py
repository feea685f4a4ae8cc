"""The store's tables, format by format. A new file is made by the same steps that upgrade an old one.

PostgreSQL has the same tables, from format 8 on.
"""

import sqlite3
import time
from collections.abc import Iterator

APPLICATION_ID = int.from_bytes(b"meet")

_STEPS = (
    (
        "CREATE TABLE area (name TEXT NOT NULL, created_s INTEGER NOT NULL)",
        """CREATE TABLE journal (
            number INTEGER PRIMARY KEY, received_s REAL NOT NULL,
            channel TEXT NOT NULL, payload TEXT NOT NULL, digest BLOB NOT NULL UNIQUE)""",
        """CREATE TABLE checkpoint (
            only INTEGER PRIMARY KEY CHECK (only = 1),
            seq INTEGER NOT NULL, memory TEXT NOT NULL, retained TEXT NOT NULL)""",
    ),
    (
        """CREATE TABLE snapshot (
            only INTEGER PRIMARY KEY CHECK (only = 1),
            number INTEGER NOT NULL, edition TEXT NOT NULL, state TEXT NOT NULL, digest BLOB NOT NULL)""",
        # How far the messages' clock had come at each snapshot.
        "CREATE TABLE marks (number INTEGER PRIMARY KEY, latest_s INTEGER NOT NULL)",
        "ALTER TABLE area ADD COLUMN forgotten_s INTEGER NOT NULL DEFAULT -1",
        "ALTER TABLE checkpoint ADD COLUMN digest BLOB",
    ),
    (),  # The journal and the snapshot may hold extra trains, which an older release would drop.
    (),  # They may hold turns and diversions. Reports are kept by place, and the last plan has itineraries.
    (),  # They may hold a dispatcher's tracks, meets, holds and priorities, and the last plan has advice.
    # A large area's last plan is in groups. The checkpoint has the one that holds its time.
    ("CREATE TABLE plan_groups (name TEXT PRIMARY KEY, plan TEXT NOT NULL, digest BLOB NOT NULL)",),
    (),  # The journal and the snapshot may hold alerts, and extra trains that a feed has added.
    # The area's files, each time that they changed, with the number of the last message before that.
    ("CREATE TABLE editions (number INTEGER PRIMARY KEY, edition TEXT NOT NULL, files BLOB NOT NULL)",),
)

FORMAT_VERSION = len(_STEPS)

_NUMBER, _TEXT, _BYTES = "bigint NOT NULL", "text NOT NULL", "bytea NOT NULL"
_KEY, _ONLY = "bigint PRIMARY KEY", 'integer PRIMARY KEY CHECK ("only" = 1)'

TABLES = {
    "area": {"name": _TEXT, "created_s": _NUMBER, "forgotten_s": f"{_NUMBER} DEFAULT -1"},
    "journal": {
        "number": _KEY,
        "received_s": "double precision NOT NULL",
        "channel": _TEXT,
        "payload": _TEXT,
        "digest": f"{_BYTES} UNIQUE",
    },
    "checkpoint": {"only": _ONLY, "seq": _NUMBER, "memory": _TEXT, "retained": _TEXT, "digest": "bytea"},
    "plan_groups": {"name": "text PRIMARY KEY", "plan": _TEXT, "digest": _BYTES},
    "snapshot": {"only": _ONLY, "number": _NUMBER, "edition": _TEXT, "state": _TEXT, "digest": _BYTES},
    "marks": {"number": _KEY, "latest_s": _NUMBER},
    "editions": {"number": _KEY, "edition": _TEXT, "files": _BYTES},
}
"""The columns of the newest format, with their types in PostgreSQL."""


def create_in_postgres() -> Iterator[str]:
    """Yield the statements that make the tables in PostgreSQL, and one more for the format's number."""
    for table, columns in (TABLES | {"format": {"version": _NUMBER}}).items():
        listed = ", ".join(f'"{name}" {kind}' for name, kind in columns.items())
        yield f"CREATE TABLE {table} ({listed})"


def pragma(db: sqlite3.Connection, name: str) -> int:
    """Read a whole number from one of SQLite's pragmas."""
    return int(db.execute(f"PRAGMA {name}").fetchone()[0])


def upgrade(db: sqlite3.Connection, area_name: str) -> None:
    """Bring a store to the newest format, in one transaction, so that a crash leaves the old format whole."""
    if (version := pragma(db, "user_version")) < FORMAT_VERSION:
        with db:
            db.execute("BEGIN")
            for statement in (statement for step in _STEPS[version:] for statement in step):
                db.execute(statement)
            if not version:
                db.execute("INSERT INTO area (name, created_s) VALUES (?, ?)", (area_name, int(time.time())))
            db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
