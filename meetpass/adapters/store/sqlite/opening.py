"""Open a store for its one daemon: lock it, check it, upgrade it, and notice if an earlier one was lost."""

import fcntl
import os
import sqlite3
import time
from contextlib import ExitStack, closing
from pathlib import Path

from meetpass.adapters.store.schema import pragma, upgrade
from meetpass.adapters.store.sqlite.reading import FileReader, reading_file
from meetpass.adapters.store.sqlite.watermark import Watermark

_WAL_LIMIT_BYTES = 8 * 2**20
_SETTINGS = ("journal_mode = WAL", "synchronous = FULL", f"journal_size_limit = {_WAL_LIMIT_BYTES}")


class OpenStore:
    """A store's files, open for writing. Another daemon's lock raises `BlockingIOError`."""

    def __init__(self, path: Path, area_name: str, edition: str) -> None:
        self._path, self.mark = path, Watermark(path)
        with ExitStack() as stack:
            path.parent.mkdir(parents=True, exist_ok=True)
            existed = path.exists()
            # SQLite's own locks are of another kind, so readers are not kept out by this one.
            fcntl.flock(lock := stack.enter_context(path.open("ab")), fcntl.LOCK_EX | fcntl.LOCK_NB)
            self.inode = os.fstat(lock.fileno()).st_ino
            self.loss = self._check(area_name, edition) if existed else self._set_remains_aside()
            """In words, what shows that the store had content which is gone."""
            self.mark.remove()
            stack.callback(self.mark.remove)
            self.db = stack.enter_context(closing(sqlite3.connect(path, check_same_thread=False)))
            upgrade(self.db, area_name)
            for setting in _SETTINGS:
                self.db.execute(f"PRAGMA {setting}")
            self._resources, self._is_closed = stack.pop_all(), False

    def close(self) -> None:
        """Close the database, and release the lock."""
        self._is_closed = True
        self._resources.close()

    def is_deleted(self) -> bool:
        """Say whether the store's file has lost its name, which SQLite ignores.

        Raise if another file has it.
        """
        try:
            status = self._path.stat()
        except FileNotFoundError:
            return True
        if status.st_ino != self.inode or not status.st_size:
            raise OSError("its file was emptied or replaced while it was open; restart the daemon")
        return False

    def write_back(self) -> None:
        """Close a deleted store, and put what it held under its name again."""
        draft = self._beside("-draft")
        if not self._is_closed:  # or else an earlier call got this far, and the draft is the only copy
            self._path.parent.mkdir(parents=True, exist_ok=True)
            draft.unlink(missing_ok=True)
            with closing(sqlite3.connect(draft)) as copy:
                self.db.backup(copy)
            self.close()
        for suffix in ("-wal", "-shm"):
            self._beside(suffix).unlink(missing_ok=True)
        draft.replace(self._path)

    def _beside(self, suffix: str) -> Path:
        return Path(f"{self._path}{suffix}")

    def _check(self, area_name: str, edition: str) -> str | None:
        """Refuse what is not this area's whole store, before anything is written to it."""
        if is_unfinished := self._beside("-journal").exists():  # only a writer can roll that back
            with closing(sqlite3.connect(self._path)) as db:
                pragma(db, "user_version")
        if self._path.stat().st_size:
            with reading_file(self._path, edition) as reader:
                reader.verify(area_name)
            return None
        if self._beside("-wal").exists():
            raise FileReader(self._path).damaged("it is empty, but has a -wal file")
        return None if is_unfinished else f"the store {self._path} was an empty file"

    def _set_remains_aside(self) -> str | None:
        """SQLite would delete a log that has no store, but its owner may only have moved the store."""
        text = f"the store {self._path} was deleted or moved"
        if self._beside("-wal").exists():
            kept = self._beside("-wal").rename(self._beside(f"-wal.{int(time.time())}"))
            self._beside("-shm").unlink(missing_ok=True)
            return f"{text} without its -wal file, which is kept as {kept.name}"
        return text if self.mark.read() else None
