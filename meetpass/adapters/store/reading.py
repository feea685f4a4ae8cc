"""Read a store of any format in either database, and find out whether it is whole. Nothing here writes."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Protocol

from meetpass.adapters.store.schema import FORMAT_VERSION
from meetpass.daemon.messages.fields import digest_of
from meetpass.daemon.ports import Checkpoint, Edition, JournalEntry
from meetpass.daemon.solver_messages import WHOLE
from meetpass.errors import InputError

AT_ONCE = 250
"""The most rows that one statement lists."""

_BATCH = 10_000
_ENTRIES = "SELECT channel, payload, digest, number FROM journal WHERE "


class UnreachableError(InputError):
    """Raised when a store's server does not answer or does not let us in. That may pass."""


class Rows(Protocol):
    """The result of a statement."""

    @property
    def rowcount(self) -> int:
        """Return how many rows it has changed."""

    def fetchone(self) -> Any:  # noqa: ANN401
        """Return its next row, or None."""

    def fetchall(self) -> list[Any]:
        """Return its rows."""


class Database(Protocol):
    """A connection that takes the SQL which SQLite and PostgreSQL have in common."""

    def execute(self, statement: str, values: Sequence[Any] = (), /) -> Rows:
        """Run a statement, with a value for each question mark."""


class Reader:
    """Reads an open store. `edition` is the id of the area's files, to which a snapshot must belong."""

    _WHEN_DAMAGED = "Restore a copy, or start afresh"

    def __init__(self, place: object, edition: str) -> None:
        self._place, self.edition = place, edition
        self.area_name, self.created_s = "", 0

    def open(self, db: Database, version: int) -> None:
        """Begin to read through a connection, or raise `InputError` if the format is too new."""
        self.db, self.version = db, version
        if version > FORMAT_VERSION:
            text = f"has format {version}, and this meetpass reads up to {FORMAT_VERSION}; upgrade meetpass"
            raise InputError(f"{self._place}: {text}")
        if not (version and (row := db.execute("SELECT name, created_s FROM area").fetchone())):
            raise self.damaged("it names no area")
        self.area_name, self.created_s = row

    def snapshot(self) -> str | None:
        """Return the saved state, if there is one for these files."""
        query = "SELECT state FROM snapshot WHERE edition = ?"
        row = self.db.execute(query, (self.edition,)).fetchone() if self.version > 1 else None
        return row[0] if row else None

    def entries(self, after: int = 0) -> Iterator[JournalEntry]:
        """Yield the journal's entries after a number.

        No read stays open for long, as the daemon's log would grow.
        """
        (last,) = self.db.execute("SELECT coalesce(max(number), 0) FROM journal").fetchone()
        while after < last and (batch := self.next_entries(after, _BATCH)):
            yield from batch
            after = batch[-1].number

    def next_entries(self, after: int, most: int) -> list[JournalEntry]:
        """Return up to so many of the entries after a number."""
        rows = self.db.execute(_ENTRIES + "number > ? ORDER BY number LIMIT ?", (after, most)).fetchall()
        return list(map(JournalEntry._make, rows))

    def numbered(self, numbers: Iterable[int]) -> Iterator[JournalEntry]:
        """Yield those of these entries that the journal has, in order."""
        wanted = sorted(set(numbers))
        for first in range(0, len(wanted), AT_ONCE):
            part = wanted[first : first + AT_ONCE]
            query = f"{_ENTRIES} number IN ({','.join('?' * len(part))}) ORDER BY number"
            yield from map(JournalEntry._make, self.db.execute(query, part).fetchall())

    def editions(self) -> list[tuple[int, str]]:
        """Return the id of each edition in turn, with the number of the last message before it."""
        query = "SELECT number, edition FROM editions ORDER BY number"
        return self.db.execute(query).fetchall() if self.version > 7 else []

    def files(self, edition: str) -> Edition | None:
        """Return the files of one of those editions, unless they have been dropped since."""
        row = self.db.execute("SELECT files FROM editions WHERE edition = ? LIMIT 1", (edition,)).fetchone()
        return Edition(edition, row[0]) if row else None

    def checkpoint(self) -> Checkpoint | None:
        """Return the last plan as it was saved, if there is one."""
        if not (rows := self._plan_rows()):
            return None
        (_, _, _, seq, retained), *_ = rows
        return Checkpoint(seq, {name: text for name, text, *_ in rows}, json.loads(retained))

    def _plan_rows(self) -> list[Any]:
        """The checkpoint and then its groups. One statement reads them, as the daemon may be writing."""
        digest = "digest" if self.version > 1 else "NULL"
        query = f"SELECT ?, memory, {digest}, seq, retained FROM checkpoint"
        groups = " UNION ALL SELECT name, plan, digest, NULL, NULL FROM plan_groups ORDER BY 1"
        return self.db.execute(query + groups * (self.version > 5), (WHOLE,)).fetchall()

    def last_number_and_seq(self) -> tuple[int, int]:
        """Return how far the journal and the plans have come."""
        query = "SELECT (SELECT max(number) FROM journal), (SELECT seq FROM checkpoint)"
        number, seq = self.db.execute(query).fetchone()
        return number or 0, seq or 0

    def verify(self, area_name: str) -> None:
        """Raise `InputError` if the store is another area's, or if what a restart reads has been altered."""
        if self.area_name != area_name:
            text = f"is the store of the area {self.area_name!r}; give this area a store of its own"
            raise InputError(f"{self._place}: {text}")
        self._check_structure()
        if part := next(self._altered_parts(), None):
            raise self.damaged(f"{part} is not as it was written")

    def damaged(self, how: str) -> InputError:
        """Return the error for a damaged store, with advice on what to do."""
        text = f"cannot be opened as a store, as it is damaged ({how}); it was left as it is"
        return InputError(f"{self._place}: {text}. {self._WHEN_DAMAGED}")

    def _check_structure(self) -> None:
        """A database with a server does that itself."""

    def _altered_parts(self) -> Iterator[str]:
        covered = 0
        for name, text, digest, seq, retained in (rows := self._plan_rows()):
            written = checkpoint_digest(seq, text, len(rows) - 1) if name == WHOLE else digest_of(str(text))
            is_readable = name != WHOLE or (_is_json(text) and _is_json(retained))
            if digest not in (None, written) or rows[0][0] != WHOLE or not is_readable:
                yield "the last plan"
        if self.version > 1:
            for number, edition, state, digest in self.db.execute(
                "SELECT number, edition, state, digest FROM snapshot"
            ).fetchall():
                covered = number if edition == self.edition else 0
                if digest != digest_of(str(state)):
                    yield "the snapshot"
        for entry in self.entries(after=covered):
            if entry.digest != digest_of(str(entry.payload)):
                yield f"message {entry.number}"


def checkpoint_digest(seq: int, text: str, groups: int) -> bytes:
    """Return the digest of a checkpoint. It counts the plan's other groups, so that a lost one shows."""
    return digest_of(f"{seq} {text}" + f" {groups}" * bool(groups))


def _is_json(text: str) -> bool:
    try:
        json.loads(text)
    except (ValueError, TypeError):
        return False
    return True
