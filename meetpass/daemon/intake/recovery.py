"""Rebuilds the state from the store at a start, and makes the snapshots that keep that quick."""

import asyncio
import json

import structlog

from meetpass.daemon.areas import Area
from meetpass.daemon.messages.decoding import decode
from meetpass.daemon.messages.incoming import EXTRA_TRAIN, RefusalError
from meetpass.daemon.ports import Compaction, ReadableStore, Store, StoreError
from meetpass.daemon.state.state import State
from meetpass.daemon.state.tables import StateTables

EVERY_MESSAGES = 20_000
EVERY_S = 3600

log = structlog.get_logger()


def recovered(area: Area, records: ReadableStore, unknown_train_s: int | None = None) -> State:
    """Return the state where the journal ends, from the last snapshot and the messages after it."""
    snapshot = records.snapshot()
    state, skipped = (
        State(area, StateTables.from_text(snapshot, area) if snapshot else None, unknown_train_s),
        0,
    )
    for entry in records.entries(after=state.applied):
        try:
            state.apply(decode(entry.channel, entry.payload.encode(), is_own=True), entry.number)
        except RefusalError as error:
            skipped += 1
            if EXTRA_TRAIN in (entry.channel, (fields := json.loads(entry.payload)).get("kind")):
                log.error("an extra train is dropped", train=fields["train"], reason=str(error))
    if skipped:
        log.warning("the journal has messages that the area's files no longer fit", skipped=skipped)
    return state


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
            self._task = asyncio.create_task(self._compact(self._state.tables.copy(), latest_s))

    async def finish(self) -> None:
        """Wait for a snapshot that is being made."""
        if self._task:
            await self._task

    async def _compact(self, tables: StateTables, latest_s: int) -> None:
        text, needed = await asyncio.to_thread(lambda: (tables.to_text(), tables.needed()))
        try:
            await self._store.compact(
                Compaction(tables.applied, latest_s, text, needed), latest_s - self._retention_s
            )
        except StoreError as error:
            log.error("no snapshot", reason=str(error))
