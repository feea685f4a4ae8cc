"""Work out which stations are neighbours. A feed says only where a train stops next, and not what it passes.

Every hop from one stop to the next begins as a section. From the longest down, each is taken away again if
the others give a way that its shape follows, or with no shape, one that a train would plausibly take.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import combinations, pairwise, takewhile
from typing import NamedTuple

from meetpass.adapters.gtfs.shapes import USUAL_M_PER_S, Hop, HopCourse, hop_of
from meetpass.adapters.gtfs.trips import GtfsTrip
from meetpass.model.geography import Lengths, Point, shortest_ways

_SERVED_DETOUR = 2.0
"""How much longer than the straight line a way may be, if another train stops along it."""

_DETOUR = 1.3
"""The same where none does. That way must also pass two stations, as a triangle may well be real."""

_SHAPED_DETOUR = 1.15
"""How much longer than a hop's shape a way may be that runs along it."""

_STRAIGHT = 1.05
_LEAST_M = 10


class FeedNetwork(NamedTuple):
    """The sections of a feed with their lengths, and each station's kilometre."""

    lengths_m: Lengths
    km: dict[str, float]  # in the order of a walk along each line


def network_of(
    points: Mapping[str, Point | None], trips: Iterable[GtfsTrip], courses: Mapping[Hop, HopCourse]
) -> FeedNetwork:
    """Return the sections that the trips need."""
    runs_s: dict[Hop, int] = {}
    routes = set()
    for trip in trips:
        routes.add(tuple(call.station for call in trip.calls))
        for before, call in pairwise(trip.calls):
            hop = hop_of(before.station, call.station)
            runs_s[hop] = min(call.min_run_s, runs_s.get(hop, call.min_run_s))
    direct_m = {hop: _length_m(hop, points, courses, runs_s[hop]) for hop in sorted(runs_s)}
    lengths_m: Lengths = {station: {} for station in sorted(points)}
    for (one, other), length_m in direct_m.items():
        lengths_m[one][other] = lengths_m[other][one] = length_m
    served, making = _served_between(routes, direct_m), _routes_by_hop(routes)
    for hop in sorted(direct_m, key=lambda hop: (bool(served[hop]), direct_m[hop]), reverse=True):
        (one, other), passes = hop, courses[hop].passes if hop in courses else None
        del lengths_m[one][other], lengths_m[other][one]
        length_m, between = _way_round(lengths_m, hop, _SERVED_DETOUR * direct_m[hop])
        detour, is_served = length_m / direct_m[hop], not served[hop].isdisjoint(between)
        if passes is not None:
            is_taken = passes.issuperset(between) and (is_served or detour <= _SHAPED_DETOUR)
        else:
            is_plausible = is_served or (len(between) > 1 and detour <= _DETOUR)
            # A trip that makes the hop and calls on this way runs in a ring, unless an express runs here too.
            on_ring = [not set(route).isdisjoint(between) for route in making[hop]]
            is_ring = any(on_ring) and (all(on_ring) or detour > _STRAIGHT)
            is_taken = is_plausible and not is_ring
        if not (between and is_taken):
            lengths_m[one][other] = lengths_m[other][one] = direct_m[hop]
    return FeedNetwork(lengths_m, _kilometres(lengths_m))


def _length_m(
    hop: Hop, points: Mapping[str, Point | None], courses: Mapping[Hop, HopCourse], run_s: int
) -> float:
    one, other = points[hop[0]], points[hop[1]]
    guessed_m = one.distance_m(other) if one and other else run_s * USUAL_M_PER_S
    return max(_LEAST_M, round(courses[hop].length_m if hop in courses else guessed_m, -1))


def _routes_by_hop(routes: Iterable[tuple[str, ...]]) -> dict[Hop, list[tuple[str, ...]]]:
    making = defaultdict(list)
    for route in routes:
        for pair in pairwise(route):
            making[hop_of(*pair)].append(route)
    return making


def _served_between(routes: Iterable[tuple[str, ...]], hops: Collection[Hop]) -> dict[Hop, set[str]]:
    """Where trains stop between each hop's ends. One that also makes the hop runs in a ring, or turns."""
    served: dict[Hop, set[str]] = defaultdict(set)
    for route in routes:
        own = {hop_of(*pair) for pair in pairwise(route)}
        for first, last in combinations(range(len(route)), 2):
            if (hop := hop_of(route[first], route[last])) in hops and hop not in own:
                served[hop].update(route[first + 1 : last])
    return served


def _way_round(lengths_m: Lengths, hop: Hop, most_m: float) -> tuple[float, list[str]]:
    """The length of the shortest way between a hop's ends, and the stations on it. None if it is too long."""
    ways = takewhile(lambda found: found[0] <= most_m, shortest_ways(lengths_m, hop[0]))
    return next(((length_m, way[1:-1]) for length_m, way in ways if way[-1] == hop[1]), (most_m, []))


def _kilometres(lengths_m: Lengths) -> dict[str, float]:
    """Count from one far end of each connected part."""
    km: dict[str, float] = {}
    for station in lengths_m:
        if station not in km:
            end = max(shortest_ways(lengths_m, station))[1][-1]
            ways = sorted(shortest_ways(lengths_m, end), key=lambda found: found[1])
            km |= {way[-1]: round(length_m / 1000, 2) for length_m, way in ways}
    return km
