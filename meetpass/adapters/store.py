"""The store: the journal of accepted messages and the last plan, in one SQLite file."""

import asyncio
import fcntl
import json
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TypeVar

from meetpass.daemon.ports import Checkpoint, Entry, StoreError
from meetpass.errors import InputError

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"meet")

_TABLES = (
    "CREATE TABLE area (name TEXT NOT NULL, created_s INTEGER NOT NULL)",
    """CREATE TABLE journal (
        number INTEGER PRIMARY KEY, received_s REAL NOT NULL,
        channel TEXT NOT NULL, payload TEXT NOT NULL, digest BLOB NOT NULL UNIQUE)""",
    """CREATE TABLE checkpoint (
        only INTEGER PRIMARY KEY CHECK (only = 1),
        seq INTEGER NOT NULL, memory TEXT NOT NULL, retained TEXT NOT NULL)""",
)

_JOURNAL = "SELECT channel, payload, digest FROM journal ORDER BY number"
_PART = _JOURNAL.replace("ORDER", "WHERE number > ? AND number <= ? ORDER")
_BATCH = 10_000

_Result = TypeVar("_Result")


class SqliteStore:
    """Writes run on one thread of their own, so that the event loop never waits for the disk."""

    def __init__(self, path: Path, area_name: str) -> None:
        self._path = path
        try:
            with ExitStack() as stack:
                path.parent.mkdir(parents=True, exist_ok=True)
                # SQLite's own locks are of another kind, so readers are not kept out by this one.
                fcntl.flock(stack.enter_context(path.open("ab")), fcntl.LOCK_EX | fcntl.LOCK_NB)
                self._db = stack.enter_context(closing(sqlite3.connect(path, check_same_thread=False)))
                self.created_s = self._open(area_name)
                self._writer = stack.enter_context(ThreadPoolExecutor(1, "store"))
                self._resources = stack.pop_all()
        except BlockingIOError:
            raise InputError(f"{path}: is in use by another meetpass; run one daemon for an area") from None
        except (sqlite3.Error, OSError) as error:
            raise _unreadable(self._path, error) from None

    def close(self) -> None:
        self._resources.close()

    def entries(self) -> Iterator[Entry]:
        try:
            yield from map(Entry._make, self._db.execute(_JOURNAL))
        except sqlite3.Error as error:
            raise _unreadable(self._path, error) from None

    def checkpoint(self) -> Checkpoint | None:
        try:
            row = self._db.execute("SELECT seq, memory, retained FROM checkpoint").fetchone()
        except sqlite3.Error as error:
            raise _unreadable(self._path, error) from None
        return Checkpoint(row[0], row[1], json.loads(row[2])) if row else None

    async def append(self, entries: Sequence[Entry]) -> list[bool]:
        insert = "INSERT OR IGNORE INTO journal (received_s, channel, payload, digest) VALUES (?, ?, ?, ?)"
        now = time.time()
        return await self._write(
            lambda: [self._db.execute(insert, (now, *entry)).rowcount > 0 for entry in entries]
        )

    async def save(self, checkpoint: Checkpoint) -> None:
        row = (checkpoint.seq, checkpoint.memory, json.dumps(checkpoint.retained))
        await self._write(
            lambda: self._db.execute("REPLACE INTO checkpoint VALUES (1, ?, ?, ?)", row).rowcount
        )

    async def _write(self, statements: Callable[[], _Result]) -> _Result:
        def transact() -> _Result:
            with self._db:
                return statements()

        try:
            return await asyncio.get_running_loop().run_in_executor(self._writer, transact)
        except sqlite3.Error as error:
            raise StoreError(f"the store cannot be written: {error}") from error

    def _open(self, area_name: str) -> int:
        """Check that the file is this area's store before anything is written to it, or else make it."""
        db = self._db
        if not _is_store(db, self._path):
            if _pragma(db, "application_id") or db.execute("SELECT 1 FROM sqlite_master").fetchone():
                raise InputError(f"{self._path}: is not a meetpass store; set store.path to another file")
            self._create(area_name)
        name, created_s = db.execute("SELECT name, created_s FROM area").fetchone()
        if name != area_name:
            raise InputError(
                f"{self._path}: is the store of the area {name!r}; set store.path to another file"
            )
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")
        return int(created_s)

    def _create(self, area_name: str) -> None:
        with self._db as db:
            db.execute("BEGIN")
            for statement in _TABLES:
                db.execute(statement)
            db.execute("INSERT INTO area VALUES (?, ?)", (area_name, int(time.time())))
            db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def is_database(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(16) == b"SQLite format 3\0"
    return False


def read_journal(path: Path) -> Iterator[Entry]:
    """The messages that a store has now. Its daemon may be running, so no read is kept open for long."""
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as db:
            if not _is_store(db, path):
                raise InputError(f"{path}: is not a meetpass store")
            (last,) = db.execute("SELECT coalesce(max(number), 0) FROM journal").fetchone()
            for first in range(0, last, _BATCH):
                rows = db.execute(_PART, (first, min(first + _BATCH, last))).fetchall()
                yield from map(Entry._make, rows)
    except sqlite3.Error as error:
        raise _unreadable(path, error) from None


def _is_store(db: sqlite3.Connection, path: Path) -> bool:
    """Raise `InputError` for a store that is too new."""
    is_ours = _pragma(db, "application_id") == APPLICATION_ID
    if is_ours and (version := _pragma(db, "user_version")) > FORMAT_VERSION:
        text = f"has format {version}, and this meetpass reads up to {FORMAT_VERSION}; upgrade meetpass"
        raise InputError(f"{path}: {text}")
    return is_ours


def _pragma(db: sqlite3.Connection, name: str) -> int:
    return int(db.execute(f"PRAGMA {name}").fetchone()[0])


def _unreadable(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: cannot be opened as a store ({error}); it was left as it is")
