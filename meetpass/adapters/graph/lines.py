"""The lines that a graph can show: the ways that trains take, but for those that are part of a longer one."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from meetpass.daemon.areas import RailwayArea


class Line(NamedTuple):
    """A named sequence of stations that a graph can show."""

    name: str
    stations: tuple[str, ...]


def lines_of(area: RailwayArea) -> list[Line]:
    """Return an area's lines, the longest first.

    Each runs the way in which the railway lists its stations.
    """
    order = {station.id: number for number, station in enumerate(area.railway.stations)}
    routes = {tuple(call.station for call in service.calls) for service in area.timetable.values()}
    ways = {way if order[way[0]] < order[way[-1]] else way[::-1] for route in routes for way in _legs(route)}
    kept: list[tuple[tuple[str, ...], set[frozenset[str]]]] = []
    for way in sorted(ways, key=lambda way: (-len(way), [order[station] for station in way])):
        sections = set(map(frozenset, pairwise(way)))
        if not any(sections <= others for _, others in kept):
            kept.append((way, sections))
    seen: Counter[str] = Counter()
    lines = []
    for way, _ in kept:
        seen[name := f"{way[0]} - {way[-1]}"] += 1
        lines.append(Line(name if seen[name] == 1 else f"{name} ({seen[name]})", way))
    return lines


def _legs(route: tuple[str, ...]) -> list[tuple[str, ...]]:
    """A route that turns or closes a ring is cut where it would visit a station again."""
    legs = [[route[0]]]
    for station in route[1:]:
        if station in legs[-1]:
            legs.append([legs[-1][-1]])
        legs[-1].append(station)
    return [tuple(leg) for leg in legs]
