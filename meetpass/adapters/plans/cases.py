"""Read a planner's file. Some of its parts may come from the area that it names."""

from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

from meetpass.adapters.files.area import AreaFiles, read_area
from meetpass.adapters.files.document import as_model, read_json
from meetpass.daemon.areas import RailwayArea, require_railway
from meetpass.daemon.messages.json_text import Json
from meetpass.errors import InputError, quote
from meetpass.model.calendar import as_date
from meetpass.planning.entries import Case

LIMIT_MIB = 64

_Case = TypeVar("_Case", bound=Case)

Borrow = Callable[[RailwayArea, Json], Json]
"""From an area and a file's own fields to all its fields."""


def read_case(
    path: Path, model: type[_Case], borrow: Borrow | None = None, prepare: Callable[[Json], Json] = dict
) -> _Case:
    """Read a planner's file.

    If it names an area, `borrow` gives the fields that come from there. Then `prepare` reads any other files.
    """
    document, files = read_document(path, takes_area=bool(borrow))
    if borrow and files:
        try:
            document = borrow(require_railway(files.area), document)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return as_model(path, prepare(document) if isinstance(document, dict) else document, model)


def read_document(path: Path, *, takes_area: bool) -> tuple[Any, AreaFiles | None]:
    """Read a planner's file as it is, and the area that it names, if it may and does."""
    document = read_json(path, LIMIT_MIB, has_unique_keys=True)
    if takes_area and isinstance(document, dict) and "area" in document:
        return document, read_railway_area(named_path(path, "area", document.pop("area"), "an area.toml"))
    return document, None


def read_railway_area(path: Path) -> AreaFiles:
    """Read an area, which must have a railway."""
    if not (files := read_area(path, {})).area.as_railway:
        raise InputError(f"{path}: is a DISPLIB problem; expected an area with a railway")
    return files


def named_path(path: Path, key: str, name: object, what: str) -> Path:
    """Return the file that a case names under a key, from the case's own folder."""
    if not isinstance(name, str) or "\0" in name:
        raise InputError(f"{path}: {key}: expected the path of {what}, found {quote(name)}")
    return path.parent / name


def popped_date(own: Json, key: str) -> date | None:
    """Take a date out of a file's fields, if it is there."""
    try:
        return as_date(own.pop(key)) if key in own else None
    except ValueError as error:
        raise InputError(f"{key}: {error}") from None


def with_borrowed(own: Json, borrowed: Json) -> Json:
    """Join a file's fields with those from its area. Raise `InputError` if a key is in both."""
    for key in own.keys() & borrowed.keys():
        raise InputError(f"{key}: comes from the area or the feed; leave out one or the other")
    return borrowed | own
