"""Rebuilds the state from the store at a start, and makes the snapshots that keep that quick."""

import asyncio
import json
from collections.abc import Iterable
from typing import NamedTuple

import structlog

from meetpass.daemon.areas import Area
from meetpass.daemon.messages.decoding import decode
from meetpass.daemon.messages.incoming import EXTRA_TRAIN, RefusalError
from meetpass.daemon.ports import Compaction, JournalEntry, ReadableStore, Store, StoreError
from meetpass.daemon.state.state import State
from meetpass.daemon.state.tables import StateTables

EVERY_MESSAGES = 20_000
EVERY_S = 3600

log = structlog.get_logger()


class UnfitEntry(NamedTuple):
    """A message in the journal that the area's files have no place for, and why."""

    entry: JournalEntry
    reason: str


def applied_to(state: State, entries: Iterable[JournalEntry]) -> list[UnfitEntry]:
    """Apply entries of the journal to a state, and return those that no longer fit."""
    unfit = []
    for entry in entries:
        try:
            state.apply(decode(entry.channel, entry.payload.encode(), is_own=True), entry.number)
        except RefusalError as error:
            state.tables.applied = entry.number
            unfit.append(UnfitEntry(entry, str(error)))
    return unfit


def recovered(area: Area, records: ReadableStore, unknown_train_s: int | None = None) -> State:
    """Return the state where the journal ends, from the last snapshot and the messages after it."""
    snapshot = records.snapshot()
    state = State(area, StateTables.from_text(snapshot, area) if snapshot else None, unknown_train_s)
    unfit = applied_to(state, records.entries(after=state.applied))
    for entry, reason in unfit:
        if EXTRA_TRAIN in (entry.channel, (fields := json.loads(entry.payload)).get("kind")):
            log.error("an extra train is dropped", train=fields["train"], reason=reason)
    if unfit:
        log.warning("the journal has messages that the area's files no longer fit", skipped=len(unfit))
    return state


def carried_over(
    old: StateTables, entries: Iterable[JournalEntry], area: Area, unknown_train_s: int | None
) -> tuple[State, list[UnfitEntry]]:
    """Return the state under other files, from the entries that the old one rests on, and those left out.

    Extra trains come first, as one's last version can be younger than the messages about it.
    """
    state, extras = State(area, None, unknown_train_s), {number for number, _ in old.extras.values()}
    unfit = applied_to(state, sorted(entries, key=lambda entry: (entry.number not in extras, entry.number)))
    tables = state.tables
    tables.applied, tables.last_id, tables.latest_s = old.applied, old.last_id, old.latest_s
    return state, unfit


class Compactor:
    """Makes snapshots of the state, and has the store drop the messages that they make needless.

    Its hours are those of the messages, so a simulated week is treated like a real one.
    """

    def __init__(self, state: State, store: Store, retention_s: int) -> None:
        self._state, self._store, self._retention_s = state, store, retention_s
        self._applied, self._latest_s = 0, 0
        self._task: asyncio.Task[None] | None = None

    def note(self) -> None:
        """Begin a snapshot if one is due."""
        applied, latest_s = self._state.applied, self._state.latest_s or 0
        is_due = applied >= self._applied + EVERY_MESSAGES or latest_s >= self._latest_s + EVERY_S
        if is_due and (self._task is None or self._task.done()):
            self._applied, self._latest_s = applied, latest_s
            tables = self._state.tables.copy()
            self._task = asyncio.create_task(self._compact(tables, latest_s, self._store.edition))

    async def finish(self) -> None:
        """Wait for a snapshot that is being made."""
        if self._task:
            await self._task

    async def _compact(self, tables: StateTables, latest_s: int, edition: str) -> None:
        text, needed = await asyncio.to_thread(lambda: (tables.to_text(), tables.needed()))
        try:
            await self._store.compact(
                Compaction(tables.applied, latest_s, text, needed, edition), latest_s - self._retention_s
            )
        except StoreError as error:
            log.error("no snapshot", reason=str(error))
