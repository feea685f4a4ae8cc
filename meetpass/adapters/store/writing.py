"""The daemon's own store. Writes run on one thread, so that the event loop never waits for the disk."""

import asyncio
import fcntl
import json
import sqlite3
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TypeVar

from meetpass.adapters.store.reading import Reader, damaged, reading, unreadable
from meetpass.adapters.store.schema import pragma, upgrade
from meetpass.adapters.store.watermark import Watermark
from meetpass.daemon.messages import digest_of
from meetpass.daemon.ports import Checkpoint, Compaction, Entry, StoreError
from meetpass.errors import InputError

LEAST_KEPT = 1000
"""So many of the last messages stay in any case. The broker may not have their acknowledgements."""

_MOST_DROPPED = 100_000  # at once, as messages wait meanwhile
_AT_ONCE = 250
_WAL_LIMIT_BYTES = 8 * 2**20

_APPEND = "INSERT OR IGNORE INTO journal (received_s, channel, payload, digest) VALUES "
_DROP = """DELETE FROM journal WHERE number IN (SELECT number FROM journal
    WHERE number <= ? AND number NOT IN (SELECT value FROM json_each(?)) LIMIT ?)"""

_Result = TypeVar("_Result")


class SqliteStore(Reader):
    def __init__(self, path: Path, area_name: str, edition: str = "") -> None:
        try:
            with ExitStack() as stack:
                path.parent.mkdir(parents=True, exist_ok=True)
                is_new = not path.exists()
                # SQLite's own locks are of another kind, so readers are not kept out by this one.
                fcntl.flock(stack.enter_context(path.open("ab")), fcntl.LOCK_EX | fcntl.LOCK_NB)
                self._mark = Watermark(path)
                if not is_new:
                    _check(path, area_name, edition)
                self._mark.remove()
                stack.callback(self._mark.remove)
                db = stack.enter_context(closing(sqlite3.connect(path, check_same_thread=False)))
                upgrade(db, area_name)
                for setting in (
                    "journal_mode = WAL",
                    "synchronous = FULL",
                    f"journal_size_limit = {_WAL_LIMIT_BYTES}",
                ):
                    db.execute(f"PRAGMA {setting}")
                super().__init__(path, db, edition)
                self.forgotten_s: int = db.execute("SELECT forgotten_s FROM area").fetchone()[0]
                self.id = f"{self.created_s}-{path.stat().st_ino}"
                self._level = self.level()
                self._mark.write(self._level)
                self._writer = stack.enter_context(ThreadPoolExecutor(1, "store"))
                self._resources = stack.pop_all()
        except BlockingIOError:
            raise InputError(f"{path}: is in use by another meetpass; run one daemon for an area") from None
        except (sqlite3.Error, OSError) as error:
            raise unreadable(path, error) from None

    def close(self) -> None:
        self._resources.close()

    def size_bytes(self) -> int:
        size = 0
        for suffix in ("", "-wal"):
            with suppress(OSError):
                size += Path(f"{self._path}{suffix}").stat().st_size
        return size

    async def append(self, entries: Sequence[Entry]) -> list[int]:
        parts = [entries[first : first + _AT_ONCE] for first in range(0, len(entries), _AT_ONCE)]
        numbers = await self._write(lambda: [number for part in parts for number in self._insert(part)])
        self._raise_mark(number=max((self._level.number, *numbers)))
        return numbers

    def _raise_mark(self, **reached: int) -> None:
        self._level = self._level._replace(**reached)
        self._mark.write(self._level)

    def _insert(self, entries: Sequence[Entry]) -> list[int]:
        """In one statement, as after each this thread must wait for its turn at the interpreter."""
        values = [time.time(), *(value for entry in entries for value in entry[:3])]
        cursor = self._db.execute(_APPEND + ",".join(["(?1, ?, ?, ?)"] * len(entries)), values)
        first = (cursor.lastrowid or 0) - cursor.rowcount + 1
        if cursor.rowcount in (0, len(entries)):
            return list(range(first, first + cursor.rowcount)) or [0] * len(entries)
        numbers = dict(self._db.execute("SELECT digest, number FROM journal WHERE number >= ?", (first,)))
        return [numbers.pop(entry.digest, 0) for entry in entries]

    async def save(self, checkpoint: Checkpoint) -> None:
        def replace() -> None:
            seq, memory, retained = checkpoint
            row = (seq, memory, json.dumps(retained), digest_of(f"{seq} {memory}"))
            self._db.execute("REPLACE INTO checkpoint VALUES (1, ?, ?, ?, ?)", row)

        await self._write(replace)
        self._raise_mark(seq=checkpoint.seq)

    async def compact(self, compaction: Compaction, before_s: int) -> None:
        self.forgotten_s = await self._write(lambda: self._compact(compaction, before_s))

    def _compact(self, compaction: Compaction, before_s: int) -> int:
        db, (number, latest_s, text, needed) = self._db, compaction
        db.execute(
            "REPLACE INTO snapshot VALUES (1, ?, ?, ?, ?)", (number, self._edition, text, digest_of(text))
        )
        db.execute("REPLACE INTO marks VALUES (?, ?)", (number, latest_s))
        query = "SELECT * FROM marks WHERE latest_s <= ? ORDER BY number DESC"
        if not (mark := db.execute(query, (before_s,)).fetchone()):
            return self.forgotten_s
        last = min(mark[0], number - LEAST_KEPT)
        old = json.dumps([each for each in needed if each <= last])
        db.execute("DELETE FROM marks WHERE number < ?", (mark[0],))
        if not db.execute(_DROP, (last, old, _MOST_DROPPED)).rowcount:
            return self.forgotten_s
        db.execute("UPDATE area SET forgotten_s = ?", (mark[1],))
        return int(mark[1])

    async def _write(self, statements: Callable[[], _Result]) -> _Result:
        def transact() -> _Result:
            with self._db:
                return statements()

        try:
            return await asyncio.get_running_loop().run_in_executor(self._writer, transact)
        except sqlite3.Error as error:
            raise StoreError(f"the store cannot be written: {error}") from error


def _check(path: Path, area_name: str, edition: str) -> None:
    """Refuse what is not this area's whole store, before anything is written to it."""
    if Path(f"{path}-journal").exists():  # a crash while it was being made; only a writer can roll that back
        with closing(sqlite3.connect(path)) as db:
            pragma(db, "user_version")
    if not path.stat().st_size:
        if Path(f"{path}-wal").exists():
            raise damaged(path, "it is empty, but has a -wal file")
        return
    with reading(path, edition) as reader:
        reader.verify(area_name)
