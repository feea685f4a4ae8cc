"""Read a planner's file. Some of its parts may come from the area that it names."""

from collections.abc import Callable
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from meetpass.adapters.files.area import AreaFiles, read_area
from meetpass.adapters.files.document import as_model, read_json
from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.messages.json_text import Json
from meetpass.errors import InputError, quote
from meetpass.planning.entries import Case

LIMIT_MIB = 64

_Case = TypeVar("_Case", bound=Case)

Borrow = Callable[[RailwayArea, Json], Json]
"""From an area and a file's own fields to all its fields."""


class CaseFile(NamedTuple, Generic[_Case]):
    """A planner's case, and the area that it names, if any."""

    case: _Case
    area: AreaFiles | None = None


def read_case(path: Path, model: type[_Case], borrow: Borrow | None = None) -> CaseFile[_Case]:
    """Read a planner's file. If it names an area, `borrow` gives the fields that come from there."""
    document, files = read_json(path, LIMIT_MIB, has_unique_keys=True), None
    if borrow and isinstance(document, dict) and "area" in document:
        if not isinstance(name := document.pop("area"), str) or "\0" in name:
            raise InputError(f"{path}: area: expected the path of an area.toml, found {quote(name)}")
        files = read_area(path.parent / name, {})
        if not files.area.as_railway:
            raise InputError(f"{path}: area: is a DISPLIB problem; expected an area with a railway")
        try:
            document = borrow(files.area.as_railway, document)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return CaseFile(as_model(path, document, model), files)


def with_borrowed(own: Json, borrowed: Json) -> Json:
    """Join a file's fields with those from its area. Raise `InputError` if a key is in both."""
    for key in own.keys() & borrowed.keys():
        raise InputError(f"{key}: comes from the area; leave out one or the other")
    return borrowed | own
