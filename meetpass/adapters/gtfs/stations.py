"""A feed's stops as stations. Platforms join their parent, or else a namesake close by."""

import math
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection
from typing import NamedTuple, TypeVar

from meetpass.adapters.files.table import TableRow
from meetpass.adapters.gtfs.archive import Archive
from meetpass.errors import quote
from meetpass.model.geography import Point
from meetpass.model.names import MAX_NAME

_SAME_STATION_M = 300

_Key = TypeVar("_Key")


class FeedStation(NamedTuple):
    """A station's name and its position on the ground."""

    name: str
    point: Point | None


def read_stops(archive: Archive, used: Collection[str]) -> dict[str, TableRow]:
    """Read the rows of stops.txt, by id."""
    stops: dict[str, TableRow] = {}
    for row in archive.rows("stops.txt", "stop_id", "stop_name"):
        stop = row.cells.get("stop_id", "")
        if (first := stops.setdefault(stop, row)).cells != row.cells and stop in used:
            raise row.mistake("stop_id", f"line {first.line} has the same id")
    stops.pop("", None)
    return stops


def places_of(stops: dict[str, TableRow], used: Collection[str]) -> dict[str, FeedStation]:
    """Return the station of each stop that is used. No two stations have one name."""
    top = {stop: _topmost(stop, stops) for stop in used}
    namesakes: dict[str, dict[str, FeedStation]] = defaultdict(dict)  # each by the first stop of its station
    first: dict[str, str] = {}
    for stop in sorted(top, key=lambda stop: (stops[top[stop]].line, stop)):
        row = stops[top[stop]]
        name = tidy(row.cells.get("stop_name", "")) or tidy(top[stop])
        point, known = _point(row) or _point(stops[stop]), namesakes[name.casefold()]
        near = (
            other
            for other, (_, there) in known.items()
            if other == top[stop] or (point and there and point.distance_m(there) <= _SAME_STATION_M)
        )
        first[stop] = next(near, top[stop])
        known.setdefault(first[stop], FeedStation(name, point))
    places = {
        stop: place if len(known) == 1 else place._replace(name=f"{place.name} ({stop})")
        for known in namesakes.values()
        for stop, place in known.items()
    }
    names = unique_names({stop: place.name for stop, place in places.items()})
    return {stop: FeedStation(names[own], places[own].point) for stop, own in first.items()}


def tidy(text: str) -> str:
    """Return a feed's text on one line, with nothing that a name cannot hold."""
    if not text.isprintable():
        text = "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Cn") else c for c in text)
    return " ".join(unicodedata.normalize("NFC", text).split())


def unique_names(wanted_names: dict[_Key, str]) -> dict[_Key, str]:
    """Return the wanted names, cut and numbered only where they must be."""
    names: dict[_Key, str] = {}
    taken: set[str] = set()
    tries: Counter[str] = Counter()
    for key, wanted in wanted_names.items():
        name = base = tidy(tidy(wanted)[:MAX_NAME]) or "unnamed"
        while name in taken:
            tries[base] += 1
            name = f"{base[: MAX_NAME - 10].rstrip()} ({tries[base] + 1})"
        taken.add(names.setdefault(key, name))
    return names


def _topmost(stop: str, stops: dict[str, TableRow]) -> str:
    """A boarding area's parent is a platform, and that one's is the station."""
    for _ in range(2):
        parent = stops[stop].cells.get("parent_station")
        stop = parent if parent and parent in stops else stop
    return stop


def _point(row: TableRow) -> Point | None:
    if "stop_lat" not in row.cells or "stop_lon" not in row.cells:
        return None
    point = Point(_degrees(row, "stop_lat", 90), _degrees(row, "stop_lon", 180))
    return point if any(point) else None  # 0, 0 stands for unknown


def _degrees(row: TableRow, column: str, most: int) -> float:
    try:
        degrees = float(row.cells[column].replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        degrees = math.nan
    if not abs(degrees) <= most:
        raise row.mistake(
            column, f"expected degrees from -{most} to {most}, found {quote(row.cells[column])}"
        )
    return degrees
