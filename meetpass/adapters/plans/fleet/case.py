"""Read a fleet's file. Its trips may come from a table, an area or a GTFS feed."""

from pathlib import Path

from meetpass.adapters.plans.cases import named_path, read_case
from meetpass.adapters.plans.fleet.tables import with_tables
from meetpass.adapters.plans.fleet.timetables import area_fields, feed_fields
from meetpass.config.settings import known_encoding
from meetpass.daemon.messages.json_text import Json
from meetpass.errors import InputError, quote
from meetpass.planning.fleet.fleet import Fleet


def read_fleet(path: Path) -> Fleet:
    """Read a fleet, with the files that it names."""
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".zip"):
        key = "gtfs" if path.suffix.lower() == ".zip" else "trips"
        raise InputError(f'{path}: expected a JSON file with the types of unit, and "{key}": "{path.name}"')

    def prepared(own: Json) -> Json:
        encoding = _encoding(path, own.pop("encoding", None))
        if "gtfs" in own:
            feed = named_path(path, "gtfs", own.pop("gtfs"), "a GTFS feed")
            try:
                own = feed_fields(feed, encoding, own)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
        return with_tables(path, own, encoding)

    return read_case(path, Fleet, area_fields, prepared)


def _encoding(path: Path, name: object) -> str | None:
    try:
        return None if name is None else known_encoding(str(name))
    except ValueError:
        raise InputError(f"{path}: encoding: expected one such as cp1252, found {quote(name)}") from None
