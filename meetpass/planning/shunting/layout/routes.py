"""The routes between a yard's tracks, and the ways that chain them over tracks where no train may stand."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from meetpass.planning.shunting.layout.scenario import Scenario

_MOST_MOVES = 3
_MOST_ALIKE = 4
"""Routes or ways with the same ends, that differ in the tracks which they pass."""


class Route(NamedTuple):
    """The parts of one move, in which the train does not reverse."""

    parts: tuple[int, ...]
    exit: int  # the side by which it leaves the first
    entry: int  # and by which it enters the last
    time_s: int
    passed: int  # a bit for each track between on which a train could stand


class Way(NamedTuple):
    """Moves in a row. Between two the train reverses or is serviced, on a track where it may not stand."""

    routes: tuple[Route, ...]
    to: int
    entry: int
    time_s: int  # without its stops
    clear: int  # a bit for each track that must be empty
    most_cm: int
    is_turned: bool  # whether the units end up in the other order, from side a
    has_wires: bool
    services: frozenset[str]  # the kinds of task that can be done at its stops


class Ways:
    """All ways from each side of each track."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, parts = scenario, scenario.parts
        ends = {train.track for train in (*scenario.standing, *scenario.arrivals)}
        ends |= {train.track for train in scenario.departures if train.track is not None}
        self.services = defaultdict[int, frozenset[str]](frozenset)
        """The kinds of task that can be done on each track."""
        for facility in (own for own in scenario.facilities if own.capacity):
            for track in facility.tracks:
                self.services[track] |= facility.tasks
        self.tracks = [
            number
            for number, part in enumerate(parts)
            if number in ends
            or (part.length_cm and (part.may_park or part.may_reverse or self.services[number]))
        ]
        self._routes = {
            (track, side): list(self._routes_from(track, side)) for track in self.tracks for side in (0, 1)
        }
        self.from_side = {end: list(self._ways_from(*end)) for end in self._routes}
        self.passed_between = defaultdict[tuple[int, int | None], set[tuple[int, ...]]](set)
        """For two tracks, the tracks that must be empty on each way from one to the other."""
        for (track, _), ways in self.from_side.items():
            for way in ways:
                self.passed_between[track, way.to].add(
                    tuple(t for t in self.tracks if way.clear >> t & 1 and t != track)
                )

    def quickest_s(self, track: int, length_cm: int) -> int | None:
        """Return the least time of a move between this track and one that holds such a length, if any."""
        parts = self._scenario.parts
        routes = (route for side in (0, 1) for route in self._routes[track, side])
        return min(
            (own.time_s for own in routes if parts[own.parts[-1]].length_cm >= length_cm), default=None
        )

    def _routes_from(self, track: int, side: int) -> Iterator[Route]:
        """The quickest first. A slower one counts if it keeps off a track that each quicker one passes."""
        parts, tracks = self._scenario.parts, set(self.tracks)
        queue: list[tuple[int, tuple[int, ...], int, int]] = [
            (self._scenario.move_s + parts[track].time_s, (track,), side, 0)
        ]
        seen = defaultdict[tuple[int, ...], list[int]](list)
        while queue:
            time_s, route, heading, passed = heapq.heappop(queue)
            known, part = seen[route[-2:]], parts[last := route[-1]]
            if len(known) >= 2 * _MOST_ALIKE or any(not own & ~passed for own in known):
                continue
            known.append(passed)
            if len(route) > 1 and last in tracks:
                yield Route(route, side, 1 - heading, time_s, passed)
                passed |= 1 << last
            onward = part.neighbours[heading]
            if part.is_crossing and len(route) > 1:
                onward = (onward[part.neighbours[1 - heading].index(route[-2])],)
            for other in (other for other in onward if other not in route):
                further = (
                    time_s + parts[other].time_s,
                    (*route, other),
                    int(last in parts[other].neighbours[0]),
                )
                heapq.heappush(queue, (*further, passed))

    def _ways_from(self, track: int, side: int) -> Iterator[Way]:
        parts, kept = self._scenario.parts, defaultdict[object, list[Way]](list)
        ways = [self._extended(None, route) for route in self._routes[track, side]]
        for _ in range(_MOST_MOVES):
            longer = []
            for way in sorted(ways, key=lambda way: way.time_s):
                alike = kept[way.to, way.entry, way.is_turned, way.services, way.has_wires]
                is_back = (way.to, way.entry, way.is_turned, way.services) == (
                    track,
                    side,
                    False,
                    frozenset(),
                )
                if (
                    is_back
                    or len(alike) >= _MOST_ALIKE
                    or any(not o.clear & ~way.clear and o.most_cm >= way.most_cm for o in alike)
                ):
                    continue
                alike.append(way)
                yield way
                if not parts[way.to].may_park:
                    sides = [way.entry] * parts[way.to].may_reverse + [1 - way.entry] * bool(
                        self.services[way.to]
                    )
                    longer += [
                        self._extended(way, route) for own in sides for route in self._routes[way.to, own]
                    ]
            ways = longer

    def _extended(self, way: Way | None, route: Route) -> Way:
        parts, to = self._scenario.parts, route.parts[-1]
        has_wires = all(parts[part].is_electrified for part in route.parts if parts[part].length_cm)
        clear, is_turned = route.passed | (not parts[to].may_park) << to, route.exit == route.entry
        if not way:
            return Way(
                (route,),
                to,
                route.entry,
                route.time_s,
                clear,
                parts[to].length_cm,
                is_turned,
                has_wires,
                frozenset(),
            )
        return Way(
            routes=(*way.routes, route),
            to=to,
            entry=route.entry,
            time_s=way.time_s + route.time_s,
            clear=way.clear | clear,
            most_cm=min(way.most_cm, parts[to].length_cm),
            is_turned=way.is_turned != is_turned,
            has_wires=way.has_wires and has_wires,
            services=way.services | self.services[way.to],
        )
