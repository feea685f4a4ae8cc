"""One connection to PostgreSQL, in the schema of one area."""

import hashlib
import os
import socket
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict
from psycopg.sql import SQL, Identifier

from meetpass.adapters.store.reading import Reader, Rows, UnreachableError
from meetpass.adapters.store.schema import APPLICATION_ID, FORMAT_VERSION, create_in_postgres
from meetpass.config.addresses import DatabaseUrl
from meetpass.errors import InputError, quote

_PREFIX, _LONGEST_NAME_BYTES = "meetpass_", 63
_DEFAULTS = {
    "application_name": "meetpass",
    "connect_timeout": 3,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 3,
    "tcp_user_timeout": 10_000,
}
"""The URL may set these otherwise."""

_SCHEMAS = """SELECT nspname, space.oid::int4 FROM pg_namespace AS space
    JOIN pg_class ON relnamespace = space.oid
    WHERE relname = 'format' AND starts_with(nspname, ?) ORDER BY 1"""
_COMMIT_DURABLY = """SELECT set_config('synchronous_commit', 'on', false)
    WHERE current_setting('synchronous_commit') = 'off'"""


class Session:
    """A connection on which each statement commits by itself, unless it is in a transaction."""

    def __init__(self, url: DatabaseUrl) -> None:
        options: dict[str, Any] = _DEFAULTS | _options_of(url) | {"client_encoding": "UTF8"}
        if url.needs_primary:
            options["target_session_attrs"] = "read-write"
        self.connection, self._url = psycopg.connect(autocommit=True, **options), url
        self._socket = socket.socket(fileno=os.dup(self.connection.fileno()))
        self.schema, self.schema_id = "", 0

    def execute(self, statement: str, values: Sequence[Any] = (), /) -> Rows:
        """Run a statement, with a value for each question mark."""
        return self.connection.execute(statement.replace("?", "%s"), values or None)

    def use_schema(self) -> bool:
        """Turn to the area's store, or with no area named to the only one. Say whether there is such."""
        found, area = dict(self.execute(_SCHEMAS, (_PREFIX,)).fetchall()), self._url.area
        if area is None and len(found) > 1:
            names = ", ".join(quote(name.removeprefix(_PREFIX)) for name in found)
            raise InputError(f"{self._url}: has the stores of {names}; choose one with --area")
        self.schema = next(iter(found), "") if area is None else _schema_of(area)
        if self.schema:
            self.connection.execute(SQL("SET search_path TO {}").format(Identifier(self.schema)))
        self.schema_id = found.get(self.schema, 0)
        return self.schema in found

    def create_schema(self) -> bool:
        """Within a transaction, make the area's empty store unless it has one. Say whether it was made."""
        if (encoding := self.connection.info.parameter_status("server_encoding")) not in (
            "UTF8",
            "SQL_ASCII",
        ):
            raise InputError(f"{self._url}: has the encoding {encoding}; expected a database in UTF8")
        self.execute(_COMMIT_DURABLY)
        self.execute("SELECT pg_advisory_xact_lock(?, 0)", (APPLICATION_ID,))  # two may start at once
        if self.use_schema():
            return False
        if not self.execute("SELECT 1 FROM pg_namespace WHERE nspname = ?", (self.schema,)).fetchone():
            self.connection.execute(SQL("CREATE SCHEMA {}").format(Identifier(self.schema)))
        for statement in create_in_postgres():
            self.execute(statement)
        self.execute("INSERT INTO format VALUES (?)", (FORMAT_VERSION,))
        return self.use_schema()

    def version(self) -> int:
        """Return the store's format."""
        return int(self.execute("SELECT coalesce(max(version), 0) FROM format").fetchone()[0])

    def abort(self) -> None:
        """End the connection from any thread, and with it every wait for the server."""
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        """Close the connection, which releases its locks."""
        self.connection.close()
        self._socket.close()


@contextmanager
def connected(url: DatabaseUrl) -> Iterator[Session]:
    """Stay connected while the block runs. The database's errors become `InputError`."""
    try:
        with closing(Session(url)) as session:
            yield session
    except psycopg.Error as error:
        kind = UnreachableError if isinstance(error, psycopg.OperationalError) else InputError
        raise kind(f"{url}: {in_words(error)}") from None


@contextmanager
def reading_schema(url: DatabaseUrl, edition: str = "") -> Iterator[Reader]:
    """Open an area's store to read it, also while its daemons are running."""
    with connected(url) as session:
        if not session.use_schema():
            raise InputError(f"{url}: has no store" + f" for the area {quote(url.area)}" * bool(url.area))
        (reader := Reader(url, edition)).open(session, session.version())
        yield reader


def in_words(error: psycopg.Error) -> str:
    """Return the first line of an error. The others quote the statement, or give hints."""
    return " ".join(str(error).partition("\n")[0].split()) or type(error).__name__


def check_url(url: DatabaseUrl) -> None:
    """Raise `InputError` if libpq cannot read the URL."""
    _options_of(url)


def _options_of(url: DatabaseUrl) -> dict[str, Any]:
    """The library's own message would quote the URL, and a stray @ puts part of a password in the host."""
    options: dict[str, Any] | None = None
    with suppress(psycopg.Error, ValueError):
        options = dict(conninfo_to_dict(url.text))
    if options is None or any("@" in str(options.get(key)) for key in ("host", "port", "dbname")):
        raise InputError(
            "the store's URL: expected libpq's form, with @ / # ? % & in a password percent-encoded"
        )
    return options | ({"password": url.password} if url.password else {})


def _schema_of(area_name: str) -> str:
    name = (_PREFIX + area_name).encode()
    if len(name) > _LONGEST_NAME_BYTES:
        digest = hashlib.blake2b(name, digest_size=8).hexdigest().encode()
        name = name[: _LONGEST_NAME_BYTES - len(digest)] + digest
    return name.decode(errors="ignore")
