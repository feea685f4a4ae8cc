"""Read a store of any format, and find out whether it is whole. Nothing here writes to it."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from meetpass.adapters.store.schema import APPLICATION_ID, FORMAT_VERSION, pragma
from meetpass.adapters.store.watermark import StoreLevel, Watermark
from meetpass.daemon.messages.fields import digest_of
from meetpass.daemon.ports import Checkpoint, JournalEntry
from meetpass.daemon.solver_messages import WHOLE
from meetpass.errors import InputError

_BATCH = 10_000
_ENTRIES = """SELECT channel, payload, digest, number FROM journal
    WHERE number > ? AND number <= ? ORDER BY number LIMIT ?"""


class Reader:
    """Reads an open store. `edition` identifies the area's files, to which a snapshot must belong."""

    def __init__(self, path: Path, db: sqlite3.Connection, edition: str) -> None:
        self._path, self._db, self._edition = path, db, edition
        if pragma(db, "application_id") != APPLICATION_ID:
            raise InputError(f"{path}: is not a meetpass store; set store.path to another file")
        self._version = version = pragma(db, "user_version")
        if version > FORMAT_VERSION:
            text = f"has format {version}, and this meetpass reads up to {FORMAT_VERSION}; upgrade meetpass"
            raise InputError(f"{path}: {text}")
        if not (version and (row := db.execute("SELECT name, created_s FROM area").fetchone())):
            raise damaged(path, "it names no area")
        self.area_name: str = row[0]
        self.created_s: int = row[1]

    def snapshot(self) -> str | None:
        """Return the saved state, if there is one for these files."""
        query = "SELECT state FROM snapshot WHERE edition = ?"
        row = self._db.execute(query, (self._edition,)).fetchone() if self._version > 1 else None
        return row[0] if row else None

    def entries(self, after: int = 0) -> Iterator[JournalEntry]:
        """Yield the journal's entries after a number.

        No read stays open for long, as the daemon's log would grow.
        """
        (last,) = self._db.execute("SELECT max(number) FROM journal").fetchone()
        while batch := self._db.execute(_ENTRIES, (after, last, _BATCH)).fetchall():
            yield from map(JournalEntry._make, batch)
            after = batch[-1][-1]

    def checkpoint(self) -> Checkpoint | None:
        """Return the last plan as it was saved, if there is one."""
        if not (rows := self._plan_rows()):
            return None
        (_, _, _, seq, retained), *_ = rows
        return Checkpoint(seq, {name: text for name, text, *_ in rows}, json.loads(retained))

    def _plan_rows(self) -> list[Any]:
        """The checkpoint and then its groups. One statement reads them, as the daemon may be writing."""
        digest = "digest" if self._version > 1 else "NULL"
        query = f"SELECT ?, memory, {digest}, seq, retained FROM checkpoint"
        groups = " UNION ALL SELECT name, plan, digest, NULL, NULL FROM plan_groups ORDER BY 1"
        return self._db.execute(query + groups * (self._version > 5), (WHOLE,)).fetchall()

    def level(self) -> StoreLevel:
        """Return how far the journal and the plans have come."""
        query = "SELECT (SELECT max(number) FROM journal), (SELECT seq FROM checkpoint)"
        return StoreLevel(self.created_s, *(value or 0 for value in self._db.execute(query).fetchone()))

    def verify(self, area_name: str) -> None:
        """Raise if the store is damaged.

        SQLite checks its structure, and digests check what a restart reads.
        """
        if self.area_name != area_name:
            text = f"is the store of the area {self.area_name!r}; set store.path to another file"
            raise InputError(f"{self._path}: {text}")
        mark, level = Watermark(self._path).read(), self.level()
        if (
            mark
            and mark.created_s == level.created_s
            and (mark.number > level.number or mark.seq > level.seq)
        ):
            raise damaged(
                self._path, f"it had {mark.number} messages and {mark.seq} plans, and has lost some"
            )
        (verdict,) = self._db.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != "ok":
            raise damaged(self._path, " ".join(verdict.split()))
        if part := next(self._altered_parts(), None):
            raise damaged(self._path, f"{part} is not as it was written")

    def _altered_parts(self) -> Iterator[str]:
        db, covered = self._db, 0
        if db.execute(
            "SELECT 1 FROM checkpoint WHERE NOT json_valid(memory) OR NOT json_valid(retained)"
        ).fetchone():
            yield "the last plan"
        for name, text, digest, seq, _ in (rows := self._plan_rows()):
            written = checkpoint_digest(seq, text, len(rows) - 1) if name == WHOLE else digest_of(str(text))
            if digest not in (None, written) or rows[0][0] != WHOLE:
                yield "the last plan"
        if self._version > 1:
            for number, edition, state, digest in db.execute(
                "SELECT number, edition, state, digest FROM snapshot"
            ).fetchall():
                covered = number if edition == self._edition else 0
                if digest != digest_of(str(state)):
                    yield "the snapshot"
        for entry in self.entries(after=covered):
            if entry.digest != digest_of(str(entry.payload)):
                yield f"message {entry.number}"


def checkpoint_digest(seq: int, text: str, groups: int) -> bytes:
    """Return the digest of a checkpoint. It counts the plan's other groups, so that a lost one shows."""
    return digest_of(f"{seq} {text}" + f" {groups}" * bool(groups))


@contextmanager
def reading(path: Path, edition: str = "") -> Iterator[Reader]:
    """Open a store to read it, also while its daemon is running."""
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as db:
            yield Reader(path, db, edition)
    except sqlite3.Error as error:
        raise unreadable(path, error) from None


def is_database(path: Path) -> bool:
    """Say whether a file begins as a SQLite database does."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(16) == b"SQLite format 3\0"
    return False


def damaged(path: Path, how: str) -> InputError:
    """Return the error for a damaged store, with advice on what to do."""
    advice = "Move it away with its -wal and -mark files. Restore a copy, or start afresh"
    return InputError(
        f"{path}: cannot be opened as a store, as it is damaged ({how}); it was left as it is. {advice}"
    )


def unreadable(path: Path, error: Exception) -> InputError:
    """Return the error for a store that cannot be read. A full disk or a missing right is no damage."""
    name = getattr(error, "sqlite_errorname", "SQLITE_ERROR")
    if isinstance(error, sqlite3.Error) and name.startswith(
        ("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")
    ):
        return damaged(path, str(error)[:100])
    return InputError(f"{path}: cannot be opened as a store ({error}); it was left as it is")
