"""Copy a store as it is at one moment, from either database to either. The copy has the newest format."""

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from meetpass.adapters.store.location import StoreLocation, reading
from meetpass.adapters.store.reading import Database, Reader
from meetpass.adapters.store.schema import TABLES, upgrade
from meetpass.adapters.store.sqlite.reading import FileReader, connected
from meetpass.adapters.store.writing import in_parts
from meetpass.config.addresses import DatabaseUrl
from meetpass.errors import InputError, quote

_BATCH = 10_000


class CopiedStore(NamedTuple):
    """What a copy holds."""

    area_name: str
    messages: int
    seq: int


def copy_store(source: StoreLocation, target: StoreLocation) -> CopiedStore:
    """Copy a store, also while its daemon runs. The target must be new, and is made whole or not at all."""
    with _moment_of_file(source) if isinstance(source, Path) else _moment_of_schema(source) as reader:
        name = reader.area_name
        with _new_file(target, name) if isinstance(target, Path) else _new_schema(target, name) as db:
            counts = {table: _copy_table(table, reader.db, db) for table in TABLES}
        return CopiedStore(name, counts["journal"], reader.last_number_and_seq()[1])


def _copy_table(table: str, source: Database, target: Database) -> int:
    """Only the journal can be long, so it alone is read in batches."""
    columns, count, after = ", ".join(f'"{name}"' for name in TABLES[table]), 0, 0
    row_places, query = f"({', '.join('?' * len(TABLES[table]))})", f"SELECT {columns} FROM {table}"
    while True:
        batch = f" WHERE number > {after} ORDER BY number LIMIT {_BATCH}" if table == "journal" else ""
        rows = source.execute(query + batch).fetchall()
        for part in in_parts(rows):
            values = [value for row in part for value in row]
            target.execute(
                f"INSERT INTO {table} ({columns}) VALUES {','.join([row_places] * len(part))}", values
            )
        count += len(rows)
        if not (batch and rows):
            return count
        after = rows[-1][0]


@contextmanager
def _moment_of_file(path: Path) -> Iterator[Reader]:
    """A temporary copy, so that the source is neither upgraded nor held open for long."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such store")
    with reading(path) as original:
        original.verify(original.area_name)
    with closing(sqlite3.connect("")) as moment:  # SQLite keeps it in a file that nobody else can see
        with connected(path) as db:
            db.backup(moment)
            upgrade(moment, original.area_name)
        (reader := FileReader(path)).open_file(moment)
        yield reader


@contextmanager
def _moment_of_schema(url: DatabaseUrl) -> Iterator[Reader]:
    with reading(url) as reader:
        reader.db.execute("BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        reader.verify(reader.area_name)
        yield reader


@contextmanager
def _new_file(path: Path, area_name: str) -> Iterator[Database]:
    for taken in (Path(f"{path}{suffix}") for suffix in ("", "-wal", "-mark")):
        if taken.exists():
            raise InputError(f"{taken}: exists, and a copy replaces nothing; give another name")
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".meetpass-") as folder:
            with closing(sqlite3.connect(draft := Path(folder, "draft.db"))) as db:
                upgrade(db, area_name)
                with db:
                    db.execute("DELETE FROM area")
                    yield db
            draft.rename(path)
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"{path}: cannot be written: {getattr(error, 'strerror', None) or error}") from None


@contextmanager
def _new_schema(url: DatabaseUrl, area_name: str) -> Iterator[Database]:
    from meetpass.adapters.store.postgres import session as postgres

    with (
        postgres.connected(url._replace(area=area_name, needs_primary=True)) as session,
        session.connection.transaction(),
    ):
        if not session.create_schema():
            text = f"has a store for the area {quote(area_name)}, and a copy replaces nothing"
            raise InputError(
                f"{url}: {text}; stop its daemons, and drop or rename the schema {session.schema}"
            )
        yield session
