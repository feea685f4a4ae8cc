"""The store of daemons that elect a leader through it.

The leader is whoever holds an advisory lock, and it writes only on the connection that holds that lock. So
the server fences each write: by the time that another daemon has the lock, that connection is gone. A standby
ends the connection of a leader that has been silent for the length of the lease.
"""

import asyncio
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import psycopg

from meetpass.adapters.processes.child import in_daemon_thread
from meetpass.adapters.store.postgres.session import Session, check_url, in_words
from meetpass.adapters.store.schema import APPLICATION_ID
from meetpass.adapters.store.writing import Writer
from meetpass.config.addresses import DatabaseUrl
from meetpass.daemon.ports import Checkpoint, JournalEntry, StoreError

LEASE_S = 4.0
PATIENCE_S = 5.0
"""A daemon gives up a connection on which an answer takes so long."""

_LEADER, _STANDBY = APPLICATION_ID, APPLICATION_ID + 1
"""The first keys of the locks. The second is the schema's id."""

_STANDBY_SILENT_S = 2.0
_MEASURED_S = 10.0

_HOLDERS = """FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE locktype = 'advisory' AND granted AND datname = current_database()
    AND classid::int4 = ? AND objid::int4 = ? AND objsubid = 2"""
_SILENT = "state_change < clock_timestamp() - make_interval(secs => ?)"
_END_SILENT_LEADER = (
    f"SELECT pg_terminate_backend(pid) {_HOLDERS} AND wait_event_type = 'Client' AND {_SILENT}"
)
_STUCK = f"CASE WHEN state = 'active' AND {_SILENT} THEN coalesce(wait_event, 'the processor') END"
_APPEND = """INSERT INTO journal (number, received_s, channel, payload, digest)
    SELECT (SELECT coalesce(max(number), 0) FROM journal) + row_number() OVER (ORDER BY place),
        ?, channel, payload, digest
    FROM unnest(?::text[], ?::text[], ?::bytea[]) WITH ORDINALITY AS new (channel, payload, digest, place)
    WHERE (SELECT true FROM journal WHERE digest = new.digest) IS NULL
    RETURNING digest, number"""
_SIZE = "SELECT sum(pg_total_relation_size(oid)) FROM pg_class WHERE relkind = 'r' AND relnamespace::int4 = ?"

_Result = TypeVar("_Result")


class StoreNews(NamedTuple):
    """What a standby finds in the store."""

    entries: list[JournalEntry]
    editions: list[tuple[int, str]]  # each one's id, after the number of the message before it
    version: int
    has_leader: bool
    leader_waits_for: str | None = None  # what the server has held up its write with, beyond the lease


class PostgresStore(Writer):
    """The journal, snapshot and last plan in PostgreSQL. Any failure ends the connection, and so the lead."""

    _LISTED_NUMBERS = "SELECT json_array_elements_text(?::json)::bigint"

    def __init__(self, url: DatabaseUrl, edition: str = "") -> None:
        check_url(url)
        super().__init__(url, edition)
        self._url, self._thread = url._replace(needs_primary=True), ThreadPoolExecutor(1, "store")
        self._session: Session | None = None
        self._is_leader = self._is_counted = False
        self._failure = "there is no connection to the store"
        self._size_bytes, self._measured = 0, 0.0

    async def connect(self) -> None:
        """Make a new connection, and the area's store if there is none. Raise `StoreError` if that fails."""
        self.disconnect()
        try:
            self._session = await in_daemon_thread(lambda: Session(self._url))
        except psycopg.Error as error:
            raise StoreError(f"the store at {self._url} cannot be reached: {in_words(error)}") from None

        def set_up(session: Session) -> None:
            with session.connection.transaction():
                if session.create_schema():
                    session.execute("INSERT INTO area VALUES (?, ?)", (self._url.area, int(time.time())))
            self.open(session, session.version())

        await self._call(set_up)

    def disconnect(self) -> None:
        """End the connection. The server then lets another daemon lead."""
        if session := self._session:
            session.abort()
            self._thread.submit(session.close)
        self._session, self._is_leader, self._is_counted = None, False, False

    def close(self) -> None:
        """End the connection and its thread."""
        self.disconnect()
        self._thread.shutdown()

    def size_bytes(self) -> int:
        """Return the size of the store's tables, as this daemon last measured it while it led."""
        return self._size_bytes

    async def news(self, after: int, most: int) -> StoreNews:
        """Return the entries after a number. The editions are read last, so they are never older."""

        def read(session: Session) -> StoreNews:
            entries, editions = self.next_entries(after, most), self.editions()
            holder = session.execute(
                f"SELECT {_STUCK} {_HOLDERS}", (LEASE_S, _LEADER, session.schema_id)
            ).fetchone()
            return StoreNews(
                entries, editions, session.version(), bool(holder), holder[0] if holder else None
            )

        return await self._call(read)

    async def last_checkpoint(self) -> Checkpoint | None:
        """Return the last plan as it was saved, if there is one."""
        return await self._call(lambda _: self.checkpoint())

    async def campaign(self, *, is_ready: bool) -> bool:
        """Try to become the leader, and say whether that worked. If not, count as a standby when ready."""
        was_counted = self._is_counted

        def try_lock(session: Session) -> bool:
            session.execute(_END_SILENT_LEADER, (_LEADER, key := session.schema_id, LEASE_S))
            (is_leader,) = session.execute("SELECT pg_try_advisory_lock(?, ?)", (_LEADER, key)).fetchone()
            if (is_counted := is_ready and not is_leader) != was_counted:
                verb = "lock" if is_counted else "unlock"
                session.execute(f"SELECT pg_advisory_{verb}_shared(?, ?)", (_STANDBY, key))
            if is_leader:
                self._begin_writing(key % 2**32, is_shared=True)
            return bool(is_leader)

        session, is_leader = self._session, await self._call(try_lock)
        if session is self._session:
            self._is_leader, self._is_counted = is_leader, is_ready and not is_leader
        return self._is_leader

    async def confirm(self) -> None:
        """Raise `StoreError` unless this daemon still leads."""
        await self.renew_lease()

    async def renew_lease(self) -> int:
        """Show that the leader is there, and return how many standbys are ready. Or raise `StoreError`."""

        def count(session: Session) -> int:
            if time.monotonic() >= self._measured + _MEASURED_S:
                self._measured = time.monotonic()
                self._size_bytes = int(session.execute(_SIZE, (session.schema_id,)).fetchone()[0] or 0)
            query = f"SELECT count(*) {_HOLDERS} AND NOT {_SILENT}"
            return int(session.execute(query, (_STANDBY, session.schema_id, _STANDBY_SILENT_S)).fetchone()[0])

        return await self._as_leader(count)

    def _insert(self, entries: Sequence[JournalEntry]) -> list[int]:
        distinct = {entry.digest: entry for entry in entries}.values()
        columns = ([entry[index] for entry in distinct] for index in range(3))
        numbers = dict(self.db.execute(_APPEND, (time.time(), *columns)).fetchall())
        return [numbers.pop(entry.digest, 0) for entry in entries]

    async def _write(self, statements: Callable[[], _Result]) -> _Result:
        def transact(session: Session) -> _Result:
            with session.connection.transaction():
                return statements()

        return await self._as_leader(transact)

    async def _as_leader(self, work: Callable[[Session], _Result]) -> _Result:
        if self._session and not self._is_leader:
            raise StoreError("the store cannot be written: this daemon does not lead")
        return await self._call(work)

    async def _call(self, work: Callable[[Session], _Result]) -> _Result:
        """Work runs in order on one thread, so none for an old connection comes after a new one's set-up."""
        if not (session := self._session):
            raise StoreError(self._failure)
        try:
            async with asyncio.timeout(PATIENCE_S):
                return await asyncio.get_running_loop().run_in_executor(self._thread, work, session)
        except (psycopg.Error, TimeoutError) as error:
            if session is self._session:
                why = (
                    in_words(error) if isinstance(error, psycopg.Error) else f"no answer in {PATIENCE_S:g} s"
                )
                self._failure = f"the store at {self._url} has failed: {why}"
                self.disconnect()
            raise StoreError(self._failure) from None
