"""The daemon's own store. Writes run on one thread, so that the event loop never waits for the disk."""

import asyncio
import json
import sqlite3
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TypeVar

from meetpass.adapters.store.opening import OpenStore
from meetpass.adapters.store.reading import Reader, checkpoint_digest, unreadable
from meetpass.daemon.delta import delta
from meetpass.daemon.messages.fields import digest_of
from meetpass.daemon.ports import Checkpoint, Compaction, JournalEntry, StoreError, StoreHistory
from meetpass.daemon.solver_messages import WHOLE, StoredPlan
from meetpass.errors import InputError

LEAST_KEPT = 1000
"""So many of the last messages stay in any case. The broker may not have their acknowledgements."""

_MOST_DROPPED = 100_000  # at once, as messages wait meanwhile
_AT_ONCE = 250

_APPEND = "INSERT OR IGNORE INTO journal (received_s, channel, payload, digest) VALUES "
_DROP = """DELETE FROM journal WHERE number IN (SELECT number FROM journal
    WHERE number <= ? AND number NOT IN (SELECT value FROM json_each(?)) LIMIT ?)"""
_DROP_GROUPS = "DELETE FROM plan_groups WHERE name IN (SELECT value FROM json_each(?))"

_Result = TypeVar("_Result")
_Row = TypeVar("_Row")


class SqliteStore(Reader):
    """The daemon's journal, snapshot and last plan, in a SQLite file."""

    def __init__(self, path: Path, area_name: str, edition: str = "") -> None:
        try:
            with ExitStack() as stack:
                self._files = stack.enter_context(closing(OpenStore(path, area_name, edition)))
                super().__init__(path, self._files.db, edition)
                self.forgotten_s: int = self._db.execute("SELECT forgotten_s FROM area").fetchone()[0]
                self._level = self.level()
                stack.pop_all()
        except BlockingIOError:
            raise InputError(f"{path}: is in use by another meetpass; run one daemon for an area") from None
        except (sqlite3.Error, OSError) as error:
            raise unreadable(path, error) from None
        is_used = bool(self._level.number or self._level.seq)
        self.history = StoreHistory(f"{self.created_s}-{self._files.inode}", is_used)
        self._files.mark.write(self._level)
        self._saved: StoredPlan | None = None  # what the store has, if that is known
        self._writer = ThreadPoolExecutor(1, "store")
        self._on_loss: Callable[[str], None] = lambda _: None

    def report_losses(self, on_loss: Callable[[str], None]) -> None:
        """Have `on_loss` told if an earlier store was lost, and whenever this one is deleted."""
        self._on_loss = on_loss
        if loss := self._files.loss:
            on_loss(f"{loss}, so the daemon starts afresh; send the live disturbances again")

    def close(self) -> None:
        """Finish the writes, put a deleted store back, and close the file."""
        self._writer.shutdown()
        with suppress(sqlite3.Error, OSError):
            if self._files.is_deleted():
                self._files.write_back()
        self._files.close()

    def size_bytes(self) -> int:
        """Return the size of the store with its write-ahead log."""
        size = 0
        for suffix in ("", "-wal"):
            with suppress(OSError):
                size += Path(f"{self._path}{suffix}").stat().st_size
        return size

    async def append(self, entries: Sequence[JournalEntry]) -> list[int]:
        """Add entries to the journal, and return once they are on the disk."""
        parts = _in_parts(entries)
        numbers = await self._write(lambda: [number for part in parts for number in self._insert(part)])
        self._raise_mark(number=max((self._level.number, *numbers)))
        return numbers

    def _raise_mark(self, **reached: int) -> None:
        self._level = self._level._replace(**reached)
        self._files.mark.write(self._level)

    def _insert(self, entries: Sequence[JournalEntry]) -> list[int]:
        """In one statement, as after each this thread must wait for its turn at the interpreter."""
        values = [time.time(), *(value for entry in entries for value in entry[:3])]
        cursor = self._db.execute(_APPEND + ",".join(["(?1, ?, ?, ?)"] * len(entries)), values)
        first = (cursor.lastrowid or 0) - cursor.rowcount + 1
        if cursor.rowcount in (0, len(entries)):
            return list(range(first, first + cursor.rowcount)) or [0] * len(entries)
        numbers = dict(self._db.execute("SELECT digest, number FROM journal WHERE number >= ?", (first,)))
        return [numbers.pop(entry.digest, 0) for entry in entries]

    async def save(self, checkpoint: Checkpoint) -> None:
        """Replace the last plan, and return once it is on the disk. Only its changed groups are written."""
        (seq, plan, retained), saved, self._saved = checkpoint, self._saved, None

        def replace() -> None:
            changed, removed = delta(saved or {}, plan)
            if saved is None:
                self._db.execute("DELETE FROM plan_groups")
            elif removed:
                self._db.execute(_DROP_GROUPS, (json.dumps(removed),))
            rows = [(name, text, digest_of(text)) for name, text in changed.items() if name != WHOLE]
            for part in _in_parts(rows):
                values = [value for row in part for value in row]
                self._db.execute(
                    "REPLACE INTO plan_groups VALUES " + ",".join(["(?, ?, ?)"] * len(part)), values
                )
            digest = checkpoint_digest(seq, plan[WHOLE], len(plan) - 1)
            self._db.execute(
                "REPLACE INTO checkpoint VALUES (1, ?, ?, ?, ?)",
                (seq, plan[WHOLE], json.dumps(retained), digest),
            )

        await self._write(replace)
        self._saved = plan
        self._raise_mark(seq=checkpoint.seq)

    async def compact(self, compaction: Compaction, before_s: int) -> None:
        """Save a snapshot, and forget the entries from before `before_s` that nothing needs any more."""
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
        loop = asyncio.get_running_loop()

        def transact() -> _Result:
            if self._files.is_deleted():
                self._files.write_back()
                self._files = OpenStore(self._path, self.area_name, self._edition)
                self._db = self._files.db
                text = f"the store {self._path} was deleted while it was open, and has been written again"
                loop.call_soon_threadsafe(self._on_loss, text)
            with self._db:
                return statements()

        try:
            return await loop.run_in_executor(self._writer, transact)
        except (sqlite3.Error, OSError, InputError) as error:
            raise StoreError(f"the store cannot be written: {error}") from error


def _in_parts(rows: Sequence[_Row]) -> list[Sequence[_Row]]:
    return [rows[first : first + _AT_ONCE] for first in range(0, len(rows), _AT_ONCE)]
