"""The store: the journal of messages, a snapshot of the state and the last plan, in one SQLite file."""

from meetpass.adapters.store.reading import is_database, reading
from meetpass.adapters.store.schema import FORMAT_VERSION
from meetpass.adapters.store.writing import SqliteStore

__all__ = ["FORMAT_VERSION", "SqliteStore", "is_database", "reading"]
