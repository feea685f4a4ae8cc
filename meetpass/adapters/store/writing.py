"""What a daemon writes to its store, in the SQL that SQLite and PostgreSQL have in common."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, TypeVar

from meetpass.adapters.store.reading import AT_ONCE, Reader, checkpoint_digest
from meetpass.daemon.delta import delta
from meetpass.daemon.messages.fields import digest_of
from meetpass.daemon.ports import Checkpoint, Compaction, Edition, JournalEntry, StoreHistory
from meetpass.daemon.solver_messages import WHOLE, StoredPlan

LEAST_KEPT = 1000
"""So many of the last messages stay in any case. The broker may not have their acknowledgements."""

_MOST_DROPPED = 100_000  # at once, as messages wait meanwhile

_KEYS_AND_COLUMNS = {
    "checkpoint": ('"only"', "seq", "memory", "retained", "digest"),
    "plan_groups": ("name", "plan", "digest"),
    "snapshot": ('"only"', "number", "edition", "state", "digest"),
    "marks": ("number", "latest_s"),
    "editions": ("number", "edition", "files"),
}
_DROP_EDITIONS = "DELETE FROM editions WHERE number < (SELECT max(number) FROM editions WHERE number <= ?)"

_Result = TypeVar("_Result")
_Row = TypeVar("_Row")


class Writer(Reader, ABC):
    """A daemon's own store. Writes run on one thread, so that the event loop never waits for them."""

    _LISTED_NUMBERS: ClassVar[str]
    """A query for the numbers of a list in JSON."""

    history = StoreHistory()
    forgotten_s = -1
    last_edition: str | None = None  # the id of the last files that the store has
    _saved: StoredPlan | None = None  # the plan that the store has, if that is known

    @abstractmethod
    def close(self) -> None:
        """Finish the writes, and let another daemon have the store."""

    @abstractmethod
    def size_bytes(self) -> int:
        """Return how much room the store takes."""

    @abstractmethod
    async def confirm(self) -> None:
        """Raise `StoreError` unless this daemon is still the one that may write."""

    @abstractmethod
    async def _write(self, statements: Callable[[], _Result]) -> _Result:
        """Run statements as one durable transaction, or raise `StoreError`."""

    @abstractmethod
    def _insert(self, entries: Sequence[JournalEntry]) -> list[int]:
        """Add the new entries under the next numbers. Return each one's number, or 0 for a duplicate."""

    def _begin_writing(self, place_id: int, *, is_shared: bool) -> None:
        """Read what the writes go on from. `place_id` tells a store from its copies."""
        (self.forgotten_s,) = self.db.execute("SELECT forgotten_s FROM area").fetchone()
        self.last_edition = next((edition for _, edition in reversed(self.editions())), None)
        is_used, self._saved = any(self.last_number_and_seq()), None
        self.history = StoreHistory(f"{self.created_s}-{place_id}", is_used, is_shared)

    async def append(self, entries: Sequence[JournalEntry]) -> list[int]:
        """Add entries to the journal, and return once they are on the disk."""
        return await self._write(lambda: self._insert(entries))

    async def save(self, checkpoint: Checkpoint) -> None:
        """Replace the last plan, and return once it is on the disk. Only its changed groups are written."""
        (seq, plan, retained), saved, self._saved = checkpoint, self._saved, None

        def replace() -> None:
            changed, removed = delta(saved or {}, plan)
            if saved is None:
                self.db.execute("DELETE FROM plan_groups")
            for part in in_parts(list(removed)):
                self.db.execute(f"DELETE FROM plan_groups WHERE name IN ({','.join('?' * len(part))})", part)
            groups = [(name, text, digest_of(text)) for name, text in changed.items() if name != WHOLE]
            self._replace("plan_groups", groups)
            digest = checkpoint_digest(seq, plan[WHOLE], len(plan) - 1)
            self._replace("checkpoint", [(1, seq, plan[WHOLE], json.dumps(retained), digest)])

        await self._write(replace)
        self._saved = plan

    async def put_in_force(self, edition: Edition, number: int, snapshot: str) -> None:
        """Keep the files that hold after the message of this number, with the state that they give."""

        def add() -> None:
            self._replace("editions", [(number, *edition)])
            self._replace("snapshot", [(1, number, edition.id, snapshot, digest_of(snapshot))])

        await self._write(add)
        self.edition = self.last_edition = edition.id

    async def compact(self, compaction: Compaction, before_s: int) -> None:
        """Save a snapshot, and forget the entries from before `before_s` that nothing needs any more."""
        self.forgotten_s = await self._write(lambda: self._compact(compaction, before_s))

    def _compact(self, compaction: Compaction, before_s: int) -> int:
        db, (number, latest_s, text, needed, edition) = self.db, compaction
        if any(since >= number and other != edition for since, other in self.editions()):
            return self.forgotten_s  # other files have come into force since the snapshot was begun
        self._replace("snapshot", [(1, number, edition, text, digest_of(text))])
        self._replace("marks", [(number, latest_s)])
        query = "SELECT number, latest_s FROM marks WHERE latest_s <= ? ORDER BY number DESC LIMIT 1"
        if not (mark := db.execute(query, (before_s,)).fetchone()):
            return self.forgotten_s
        last = min(mark[0], number - LEAST_KEPT)
        old = json.dumps([each for each in needed if each <= last])
        db.execute("DELETE FROM marks WHERE number < ?", (mark[0],))
        db.execute(_DROP_EDITIONS, (last,))
        needless = f"SELECT number FROM journal WHERE number <= ? AND number NOT IN ({self._LISTED_NUMBERS})"
        dropping = f"DELETE FROM journal WHERE number IN ({needless} LIMIT ?)"
        if not db.execute(dropping, (last, old, _MOST_DROPPED)).rowcount:
            return self.forgotten_s
        db.execute("UPDATE area SET forgotten_s = ?", (mark[1],))
        return int(mark[1])

    def _replace(self, table: str, rows: Sequence[Sequence[object]]) -> None:
        key, *columns = _KEYS_AND_COLUMNS[table]
        updates = ", ".join(f"{column} = excluded.{column}" for column in columns)
        for part in in_parts(rows):
            places = ",".join([f"(?{', ?' * len(columns)})"] * len(part))
            self.db.execute(
                f"INSERT INTO {table} VALUES {places} ON CONFLICT ({key}) DO UPDATE SET {updates}",
                [value for row in part for value in row],
            )


def in_parts(rows: Sequence[_Row]) -> list[Sequence[_Row]]:
    """Return the rows in parts that each fit one statement."""
    return [rows[first : first + AT_ONCE] for first in range(0, len(rows), AT_ONCE)]
