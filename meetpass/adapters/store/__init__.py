"""The store: the journal of messages, a snapshot of the state, the last plan and the area's files.

It is one SQLite file, or a schema in PostgreSQL. Only the second needs psycopg, so that is imported on use.
"""

from meetpass.adapters.store.location import StoreLocation, location_of, reading
from meetpass.adapters.store.schema import FORMAT_VERSION
from meetpass.adapters.store.sqlite.reading import is_database
from meetpass.adapters.store.sqlite.store import SqliteStore

__all__ = ["FORMAT_VERSION", "SqliteStore", "StoreLocation", "is_database", "location_of", "reading"]
