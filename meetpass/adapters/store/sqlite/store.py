"""The daemon's own store in a file. A lock on that file keeps other daemons out."""

import asyncio
import sqlite3
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TypeVar

from meetpass.adapters.store.sqlite.opening import OpenStore
from meetpass.adapters.store.sqlite.reading import FileReader, unreadable
from meetpass.adapters.store.writing import Writer, in_parts
from meetpass.daemon.ports import Checkpoint, JournalEntry, StoreError
from meetpass.errors import InputError

_APPEND = "INSERT OR IGNORE INTO journal (received_s, channel, payload, digest) VALUES "

_Result = TypeVar("_Result")


class SqliteStore(FileReader, Writer):
    """The daemon's journal, snapshot and last plan, in a SQLite file."""

    _LISTED_NUMBERS = "SELECT value FROM json_each(?)"

    def __init__(self, path: Path, area_name: str, edition: str = "") -> None:
        super().__init__(path, edition)
        try:
            with ExitStack() as stack:
                self._files = stack.enter_context(closing(OpenStore(path, area_name, edition)))
                self.open_file(self._files.db)
                self._begin_writing(self._files.inode, is_shared=False)
                self._level = self.level()
                stack.pop_all()
        except BlockingIOError:
            raise InputError(f"{path}: is in use by another meetpass; run one daemon for an area") from None
        except (sqlite3.Error, OSError) as error:
            raise unreadable(path, error) from None
        self._files.mark.write(self._level)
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

    async def confirm(self) -> None:
        """The lock on the file cannot be lost."""

    async def append(self, entries: Sequence[JournalEntry]) -> list[int]:
        """Add entries to the journal, and raise the mark."""
        numbers = await super().append(entries)
        self._raise_mark(number=max((self._level.number, *numbers)))
        return numbers

    async def save(self, checkpoint: Checkpoint) -> None:
        """Replace the last plan, and raise the mark."""
        await super().save(checkpoint)
        self._raise_mark(seq=checkpoint.seq)

    def _raise_mark(self, **reached: int) -> None:
        self._level = self._level._replace(**reached)
        self._files.mark.write(self._level)

    def _insert(self, entries: Sequence[JournalEntry]) -> list[int]:
        return [number for part in in_parts(entries) for number in self._insert_part(part)]

    def _insert_part(self, entries: Sequence[JournalEntry]) -> list[int]:
        """In one statement, as after each this thread must wait for its turn at the interpreter."""
        db, values = self._files.db, [time.time(), *(value for entry in entries for value in entry[:3])]
        cursor = db.execute(_APPEND + ",".join(["(?1, ?, ?, ?)"] * len(entries)), values)
        first = (cursor.lastrowid or 0) - cursor.rowcount + 1
        if cursor.rowcount in (0, len(entries)):
            return list(range(first, first + cursor.rowcount)) or [0] * len(entries)
        numbers = dict(db.execute("SELECT digest, number FROM journal WHERE number >= ?", (first,)))
        return [numbers.pop(entry.digest, 0) for entry in entries]

    async def _write(self, statements: Callable[[], _Result]) -> _Result:
        loop = asyncio.get_running_loop()

        def transact() -> _Result:
            if self._files.is_deleted():
                self._files.write_back()
                self._files = OpenStore(self._path, self.area_name, self.edition)
                self.db = self._files.db
                text = f"the store {self._path} was deleted while it was open, and has been written again"
                loop.call_soon_threadsafe(self._on_loss, text)
            with self._files.db:
                return statements()

        try:
            return await loop.run_in_executor(self._writer, transact)
        except (sqlite3.Error, OSError, InputError) as error:
            raise StoreError(f"the store cannot be written: {error}") from error
