"""Where a store is: in a file, or at a database's URL."""

from contextlib import AbstractContextManager
from pathlib import Path

from meetpass.adapters.store.reading import Reader
from meetpass.adapters.store.sqlite.reading import reading_file
from meetpass.config.addresses import DatabaseUrl, database_at
from meetpass.errors import InputError

StoreLocation = Path | DatabaseUrl


def location_of(text: str, area_name: str | None = None) -> StoreLocation:
    """Read a path or a URL from the command line."""
    try:
        return database_at(text, area_name) if "://" in text or "password=" in text else Path(text)
    except ValueError as error:
        raise InputError(f"a store's URL: {error}") from None


def reading(location: StoreLocation, edition: str = "") -> AbstractContextManager[Reader]:
    """Open a store to read it, also while its daemon is running."""
    if isinstance(location, Path):
        return reading_file(location, edition)
    from meetpass.adapters.store.postgres.session import reading_schema

    return reading_schema(location, edition)
