"""Lays a railway out as the pieces of track that SUMO calls edges.

A station is as long as its longest track and two throats, and lies centred on its kilometre. Each section of
a throat and each crossover is an edge of its own, which every route over it shares. A signal stands before
the first edge of each move.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from meetpass.model.compiler.running import KMH_PER_MS
from meetpass.model.railway import Railway, Section, Station, Track, resource_name
from meetpass.model.run import Spot

NO_LIMIT_MS = 300.0

_LEAST_EDGE_M = 1.0
_LEAST_BLOCK_M = 50.0
_SPARE_M = 20.0
"""A track of unknown length is so much longer than the longest train."""


class Edge(NamedTuple):
    """A piece of track in one direction."""

    start: int
    end: int
    length_m: float
    speed_ms: float
    resource: str | None = None  # that it is a part of

    @property
    def id(self) -> str:
        """Return the edge's name in SUMO."""
        return f"{self.start}_{self.end}"


class Visit(NamedTuple):
    """A train's way through a station: the neighbours that it comes from and goes to, if any."""

    station: str
    origin: str | None
    towards: str | None


class Layout:
    """Makes the edges for each move when they are first asked for, and numbers their nodes."""

    def __init__(self, railway: Railway, longest_train_m: float) -> None:
        self._railway, self._default_m = railway, longest_train_m + _SPARE_M
        self._nodes: dict[Hashable, int] = {}

    def standing(self, visit: Visit, track: str) -> Edge:
        """Return a station's track, in the direction in which the visit uses it."""
        station = self._railway.station[visit.station]
        one, other = (self._node("track", station.id, track, end) for end in self._ends(visit))
        resource = resource_name(station.id, track)
        return Edge(one, other, self._track_m(station, track), NO_LIMIT_MS, resource)

    def arriving(self, visit: Visit, line: str, track: str) -> list[Edge]:
        """Return the edges from the home signal on a section's track to the end of a station's track."""
        standing = self.standing(visit, track)
        return [*self._throat(visit.station, visit.origin or "", line, track, standing.start), standing]

    def departing(self, visit: Visit, track: str, block: Spot) -> list[Edge]:
        """Return the edges from the exit signal of a station's track to the end of the first block."""
        inward = self._throat(
            visit.station, visit.towards or "", block.track or "", track, self.standing(visit, track).end
        )
        own = self.block(visit.station, block)
        outward = (e._replace(start=e.end, end=e.start, resource=e.resource or own.resource) for e in inward)
        return [*reversed(list(outward)), own]

    def entering(self, origin: str, before: Spot, block: Spot) -> list[Edge]:
        """Return the edges from a block signal to the end of the next block, over a crossover if need be."""
        behind, own = self.block(origin, before), self.block(origin, block)
        if behind.end == own.start:
            return [own]
        return [Edge(behind.end, own.start, _LEAST_EDGE_M, own.speed_ms, own.resource), own]

    def block(self, origin: str, block: Spot) -> Edge:
        """Return a block, less what the stations at the section's ends take of it."""
        section = self._railway.section[origin][block.towards or ""]
        index, length_m = section.block_names.index(block.place), block.length_m
        for end, station in zip((0, section.block_count - 1), section.between, strict=True):
            length_m -= self._half_m(self._railway.station[station]) if index == end else 0
        ends = [self._node("line", section.name, block.track, index + step) for step in (0, 1)]
        one, other = ends if origin == section.between[0] else ends[::-1]
        resource = section.resources[block.track or ""][index]
        return Edge(one, other, max(_LEAST_BLOCK_M, length_m), _limit_ms(section), resource)

    def _throat(self, at: str, neighbour: str, line: str, track: str, end: int) -> list[Edge]:
        """The edges from a section's track to an end of a station's track."""
        station, section = self._railway.station[at], self._railway.section[at][neighbour]
        own = _track(station, track)
        via = (station.route(own, neighbour, line) if own else None) or ()
        home = self._node("line", section.name, line, 0 if at == section.between[0] else section.block_count)
        length_m, speed_ms = self._half_m(station) - self._track_m(station, track) / 2, _limit_ms(section)
        edges, node = list[Edge](), home
        for name in via:  # routes share a section, so it has one length whichever of them takes it
            near, far = (self._node("throat", name, side) for side in (0, 1))
            section_m = max(_LEAST_EDGE_M, station.throat_m / max(len(route.via) for route in station.routes))
            edges += [
                Edge(node, near, _LEAST_EDGE_M, NO_LIMIT_MS),
                Edge(near, far, section_m, NO_LIMIT_MS, name),
            ]
            node = far
        if via:
            edges.append(Edge(node, node := self._node("route", home, end), _LEAST_EDGE_M, NO_LIMIT_MS))
        rest_m = length_m - sum(edge.length_m for edge in edges)
        return [*edges, Edge(node, end, max(_LEAST_EDGE_M, rest_m), speed_ms)]

    def _ends(self, visit: Visit) -> Sequence[int]:
        """The ends of a track at which the visit enters and leaves. End 0 faces the lower kilometres."""
        places = [visit.origin or visit.station, visit.towards or visit.station]
        before, after = ((self._railway.station[name].km, name) for name in places)
        return (0, 1) if before <= after else (1, 0)

    def _half_m(self, station: Station) -> float:
        longest_m = max(
            (self._track_m(station, track.id) for track in station.tracks), default=self._default_m
        )
        return longest_m / 2 + station.throat_m

    def _track_m(self, station: Station, track: str) -> float:
        own = _track(station, track)
        return (own and own.length_m) or self._default_m

    def _node(self, *key: Hashable) -> int:
        return self._nodes.setdefault(key, len(self._nodes))


def _track(station: Station, name: str) -> Track | None:
    return next((track for track in station.tracks if track.id == name), None)


def _limit_ms(section: Section) -> float:
    return section.speed_kmh / KMH_PER_MS if section.speed_kmh else NO_LIMIT_MS
