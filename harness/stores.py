"""The four-station line's store in either database, open as its daemon has it."""

import asyncio
from contextlib import asynccontextmanager, closing
from pathlib import Path

import psycopg

from meetpass.adapters.store import SqliteStore
from meetpass.adapters.store.postgres.store import PostgresStore
from meetpass.config.addresses import DatabaseUrl


@asynccontextmanager
async def leading(location, edition=""):
    if isinstance(location, Path):
        with closing(SqliteStore(location, "line", edition)) as store:
            yield store
        return
    with closing(PostgresStore(location, edition)) as store:
        await store.connect()
        while not await store.campaign(is_ready=True):  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        yield store


def restored_in_postgres(url, dump):
    with psycopg.connect(url) as db:
        db.execute(dump.read_text())
    return DatabaseUrl(url, "line")
