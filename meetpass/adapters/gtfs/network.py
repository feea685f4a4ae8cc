"""Work out which stations are neighbours. A feed says only where a train stops next, and not what it passes.

Every hop from one stop to the next begins as a section. From the longest down, each is taken away again if
the others give a way that a train would plausibly take.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import combinations, pairwise, takewhile
from typing import NamedTuple

from meetpass.adapters.gtfs.feed import GtfsTrip
from meetpass.model.geography import Lengths, Point, shortest_ways

_SERVED_DETOUR = 2.0
"""How much longer than the straight line a way may be, if another train stops along it."""

_DETOUR = 1.3
"""The same where none does. That way must also pass two stations, as a triangle may well be real."""

_USUAL_M_PER_S = 15  # for a length where the feed has no coordinates
_LEAST_M = 10

_Hop = tuple[str, str]


class FeedNetwork(NamedTuple):
    """The sections of a feed with their lengths, and each station's kilometre."""

    lengths_m: Lengths
    km: dict[str, float]  # in the order of a walk along each line


def network_of(points: Mapping[str, Point | None], trips: Iterable[GtfsTrip]) -> FeedNetwork:
    """Return the sections that the trips need."""
    runs_s: dict[_Hop, int] = {}
    routes = set()
    for trip in trips:
        routes.add(tuple(call.station for call in trip.calls))
        for before, call in pairwise(trip.calls):
            hop = _hop(before.station, call.station)
            runs_s[hop] = min(call.min_run_s, runs_s.get(hop, call.min_run_s))
    direct_m = {hop: _length_m(points[hop[0]], points[hop[1]], runs_s[hop]) for hop in sorted(runs_s)}
    lengths_m: Lengths = {station: {} for station in sorted(points)}
    for (one, other), length_m in direct_m.items():
        lengths_m[one][other] = lengths_m[other][one] = length_m
    served = _served_between(routes, direct_m)
    for one, other in sorted(direct_m, key=lambda hop: (bool(served[hop]), direct_m[hop]), reverse=True):
        del lengths_m[one][other], lengths_m[other][one]
        if not _has_way_round(lengths_m, (one, other), direct_m[one, other], served[one, other]):
            lengths_m[one][other] = lengths_m[other][one] = direct_m[one, other]
    return FeedNetwork(lengths_m, _kilometres(lengths_m))


def _hop(one: str, other: str) -> _Hop:
    return min(one, other), max(one, other)


def _length_m(one: Point | None, other: Point | None, run_s: int) -> float:
    return max(_LEAST_M, round(one.distance_m(other) if one and other else run_s * _USUAL_M_PER_S, -1))


def _served_between(routes: Iterable[tuple[str, ...]], hops: Collection[_Hop]) -> dict[_Hop, set[str]]:
    """Where trains stop between each hop's ends. One that also makes the hop runs in a ring, or turns."""
    served: dict[_Hop, set[str]] = defaultdict(set)
    for route in routes:
        own = {_hop(*pair) for pair in pairwise(route)}
        for first, last in combinations(range(len(route)), 2):
            if (hop := _hop(route[first], route[last])) in hops and hop not in own:
                served[hop].update(route[first + 1 : last])
    return served


def _has_way_round(lengths_m: Lengths, hop: _Hop, direct_m: float, served: set[str]) -> bool:
    most_m = direct_m * (_SERVED_DETOUR if served else _DETOUR)
    for length_m, way in takewhile(lambda found: found[0] <= most_m, shortest_ways(lengths_m, hop[0])):
        if way[-1] == hop[1]:
            return not served.isdisjoint(way[1:-1]) or (len(way) > 3 and length_m <= direct_m * _DETOUR)
    return False


def _kilometres(lengths_m: Lengths) -> dict[str, float]:
    """Count from one far end of each connected part."""
    km: dict[str, float] = {}
    for station in lengths_m:
        if station not in km:
            end = max(shortest_ways(lengths_m, station))[1][-1]
            ways = sorted(shortest_ways(lengths_m, end), key=lambda found: found[1])
            km |= {way[-1]: round(length_m / 1000, 2) for length_m, way in ways}
    return km
