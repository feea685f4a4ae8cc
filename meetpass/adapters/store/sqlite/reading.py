"""Open a store's file to read it, and check what only a file can suffer from."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from meetpass.adapters.store.reading import Reader
from meetpass.adapters.store.schema import APPLICATION_ID, pragma
from meetpass.adapters.store.sqlite.watermark import StoreLevel, Watermark
from meetpass.errors import InputError


class FileReader(Reader):
    """Reads a store in a SQLite file."""

    _WHEN_DAMAGED = "Move it away with its -wal and -mark files. Restore a copy, or start afresh"

    def __init__(self, path: Path, edition: str = "") -> None:
        super().__init__(path, edition)
        self._path = path

    def open_file(self, db: sqlite3.Connection) -> None:
        """Begin to read through a connection, or raise `InputError` if the file is no store."""
        if pragma(db, "application_id") != APPLICATION_ID:
            raise InputError(f"{self._path}: is not a meetpass store; set store.path to another file")
        self.open(db, pragma(db, "user_version"))

    def level(self) -> StoreLevel:
        """Return how far the journal and the plans have come."""
        return StoreLevel(self.created_s, *self.last_number_and_seq())

    def _check_structure(self) -> None:
        mark, level = Watermark(self._path).read(), self.level()
        if (
            mark
            and mark.created_s == level.created_s
            and (mark.number > level.number or mark.seq > level.seq)
        ):
            raise self.damaged(f"it had {mark.number} messages and {mark.seq} plans, and has lost some")
        (verdict,) = self.db.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != "ok":
            raise self.damaged(" ".join(verdict.split()))


@contextmanager
def connected(path: Path) -> Iterator[sqlite3.Connection]:
    """Connect to a file so that nothing can be written. SQLite's errors become `InputError`."""
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as db:
            yield db
    except sqlite3.Error as error:
        raise unreadable(path, error) from None


@contextmanager
def reading_file(path: Path, edition: str = "") -> Iterator[FileReader]:
    """Open a store's file to read it, also while its daemon is running."""
    with connected(path) as db:
        (reader := FileReader(path, edition)).open_file(db)
        yield reader


def is_database(path: Path) -> bool:
    """Say whether a file begins as a SQLite database does."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(16) == b"SQLite format 3\0"
    return False


def unreadable(path: Path, error: Exception) -> InputError:
    """Return the error for a store that cannot be read. A full disk or a missing right is no damage."""
    name = getattr(error, "sqlite_errorname", "SQLITE_ERROR")
    if isinstance(error, sqlite3.Error) and name.startswith(
        ("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")
    ):
        return FileReader(path).damaged(str(error)[:100])
    return InputError(f"{path}: cannot be opened as a store ({error}); it was left as it is")
