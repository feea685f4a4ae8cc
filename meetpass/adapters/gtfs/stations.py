"""A feed's stops as stations and their platforms."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import combinations, islice, pairwise
from typing import NamedTuple, TypeVar

from meetpass.adapters.files import cells
from meetpass.adapters.files.table import TableRow
from meetpass.adapters.gtfs.archive import Tables
from meetpass.errors import quote
from meetpass.model.disjoint_sets import DisjointSets
from meetpass.model.geography import Point
from meetpass.model.names import MAX_NAME
from meetpass.model.railway import MAX_TRACKS

_SAME_STATION_M = 300

_Key = TypeVar("_Key")


class FeedStation(NamedTuple):
    """A station's name and its position on the ground."""

    name: str
    point: Point | None


def read_stops(archive: Tables, used: Collection[str]) -> dict[str, TableRow]:
    """Read the rows of stops.txt, by id."""
    stops: dict[str, TableRow] = {}
    for row in archive.rows("stops.txt", "stop_id", "stop_name"):
        stop = row.cells.get("stop_id", "")
        if (first := stops.setdefault(stop, row)).cells != row.cells and stop in used:
            raise row.mistake("stop_id", f"line {first.line} has the same id")
    stops.pop("", None)
    return stops


def places_of(stops: Mapping[str, TableRow], patterns: Collection[Sequence[str]]) -> dict[str, FeedStation]:
    """Return the station of each stop of the trips' patterns. No two stations have one name."""
    top = {stop: _topmost(stop, stops) for pattern in patterns for stop in pattern if stop in stops}
    own: dict[str, FeedStation] = {}
    for stop in sorted(top, key=lambda stop: (stops[top[stop]].line, stop)):
        row = stops[top[stop]]
        name = tidy(row.cells.get("stop_name", "")) or tidy(top[stop])
        own.setdefault(top[stop], FeedStation(name, _point(row) or _point(stops[stop])))
    parents = {parent for stop, parent in top.items() if parent != stop}
    lines = {tuple(top[stop] for stop in pattern if stop in top) for pattern in patterns}
    first = _first_of_station(own, parents, lines)
    count = Counter(own[stop].name.casefold() for stop in set(first.values()))
    names = unique_names(
        {
            stop: name if count[name.casefold()] == 1 else f"{name} ({stop})"
            for stop, (name, _) in own.items()
            if first[stop] == stop
        }
    )
    return {stop: FeedStation(names[first[at]], own[first[at]].point) for stop, at in top.items()}


def platforms_of(
    stops: Mapping[str, TableRow], places: Mapping[str, FeedStation], of_other_trips: Collection[str]
) -> dict[str, dict[str, str]]:
    """Return each station's platforms, as the name of a track for each stop.

    A platform that no trip calls at counts too, as a live feed may send a train there.
    """
    station_of = {_topmost(stop, stops): place.name for stop, place in places.items()}
    found: dict[str, dict[str, str | None]] = defaultdict(dict)
    for stop, row in stops.items():
        top = _topmost(stop, stops)
        is_spare = stop != top and row.cells.get("location_type", "0") == "0" and stop not in of_other_trips
        if stop in places or (is_spare and top in station_of):
            found[station_of[top]][stop] = row.cells.get("platform_code")
    return {
        station: _track_names(codes)
        for station, codes in found.items()
        if len(codes) > 1 or any(codes.values())
    }


def parents_of(stops: Mapping[str, TableRow], places: Mapping[str, FeedStation]) -> dict[str, str]:
    """Return the id of each station that the feed has as a parent station."""
    return {place.name: top for stop, place in places.items() if (top := _topmost(stop, stops)) != stop}


def _track_names(codes: Mapping[str, str | None]) -> dict[str, str]:
    """A platform is named by its code, or where that does not tell it apart, by its stop."""
    count = Counter(codes.values())
    names = ((stop, code if code and count[code] == 1 else stop) for stop, code in codes.items())
    return unique_names(dict(islice(names, MAX_TRACKS)))


def _first_of_station(
    own: Mapping[str, FeedStation], parents: Collection[str], lines: Iterable[Sequence[str]]
) -> dict[str, str]:
    """For each stop or parent station, the first of those that are one station with it.

    Namesakes close by are one if they lie on one line. Two parent stations are only if a trip calls at
    both in a row.
    """
    namesakes = defaultdict(list)
    for stop, place in own.items():
        namesakes[place.name.casefold()].append(stop)
    pairs = [
        (one, other)
        for stops in namesakes.values()
        for one, other in combinations(stops, 2)
        if (here := own[one].point) and (there := own[other].point)
        if here.distance_m(there) <= _SAME_STATION_M
    ]
    sites = DisjointSets(pairs)
    neighbours, served = defaultdict[str, set[str]](set), defaultdict[str, set[str]](set)
    for line in lines if pairs else ():
        along = {sites.root(stop) for stop in line}
        for one, other in (*pairwise(line), *pairwise(line[::-1])):
            neighbours[one].add(other)
            served[one] |= along

    def are_one(one: str, other: str) -> bool:
        if other in neighbours[one] or (one in parents and other in parents):
            return other in neighbours[one]
        return any(
            sites.root(neighbour) in served[far] - {sites.root(far)}
            for near, far in ((one, other), (other, one))
            for neighbour in neighbours[near]
        )

    stations, first = DisjointSets(pair for pair in pairs if are_one(*pair)), dict[str, str]()
    return {stop: first.setdefault(stations.root(stop), stop) for stop in own}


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


def _topmost(stop: str, stops: Mapping[str, TableRow]) -> str:
    """A boarding area's parent is a platform, and that one's is the station."""
    for _ in range(2):
        parent = stops[stop].cells.get("parent_station")
        stop = parent if parent and parent in stops else stop
    return stop


def _point(row: TableRow) -> Point | None:
    if "stop_lat" not in row.cells or "stop_lon" not in row.cells:
        return None
    point = Point(degrees(row, "stop_lat", 90), degrees(row, "stop_lon", 180))
    return point if any(point) else None  # 0, 0 stands for unknown


def degrees(row: TableRow, column: str, most: int) -> float:
    """Read a cell as a latitude or a longitude."""
    if (value := cells.decimal(row, column)) is None or abs(value) > most:
        found = quote(row.cells.get(column, ""))
        raise row.mistake(column, f"expected degrees from -{most} to {most}, found {found}")
    return value
