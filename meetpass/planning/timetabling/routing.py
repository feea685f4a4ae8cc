"""A network's requests as a demand. The routes of each become one graph, in which they share their ends."""

import math
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice, pairwise

from meetpass.errors import InputError
from meetpass.planning.routes import Route, Times, TooManyRoutesError, routes, running_s
from meetpass.planning.spacetime.demand import Demand, Headways, Lane, Leg, Node, Passage, Track, Wish
from meetpass.planning.timetabling.network import Network, Request

MOST_ROUTES = 5000

_Ending = tuple[str, frozenset[int]]
"""A station, and the endings that can follow it."""


def demand_of(network: Network) -> Demand:
    tracks = []
    for track in network.tracks:
        near, far = (Headways(**network.headways_at(track, end).model_dump()) for end in track.ways[0])
        tracks.append(Track(track.id, track.ways[0], (near, far)))
    router = _Router(network)
    fixed = (
        Passage(
            train.id, router.lane(one.track or "", one.at, other.arrival_s - one.departure_s), one.departure_s
        )
        for train in network.fixed
        for one, other in pairwise(network.visits(train))
    )
    return Demand(network.step_s, tuple(tracks), tuple(map(router.wish, network.requests)), tuple(fixed))


class _Router:
    def __init__(self, network: Network) -> None:
        self._network, self._numbers = network, {track.id: n for n, track in enumerate(network.tracks)}
        self._wishes: dict[Request, Wish] = {}

    def lane(self, track: str, origin: str, run_s: int) -> Lane:
        return Lane(self._numbers[track], int(origin != self._network.track[track].origin), run_s)

    def wish(self, request: Request) -> Wish:
        if (kind := request.model_copy(update={"id": "", "departure": 0})) not in self._wishes:
            self._wishes[kind] = self._routed(request)
        return self._wishes[kind]._replace(train=request.id, departure_s=request.departure)

    def _routed(self, request: Request) -> Wish:
        network, terms, run_s = (
            self._network,
            request.terms(self._network.classes),
            self._network.running_s(request),
        )
        usable = {way: [t.id for t in tracks if t.id in run_s] for way, tracks in network.leading.items()}
        times_s: dict[str, dict[str, int]] = defaultdict(dict)
        for (one, other), tracks in usable.items():
            if tracks:
                times_s[one][other] = min(run_s[track] for track in tracks)
        most_detour_s = float(60 * terms.profit / terms.detour_cost) if terms.detour_cost else math.inf
        if not (found := _listed(request, times_s, most_detour_s, MOST_ROUTES + 1)):
            is_connected = bool(_listed(request, times_s, math.inf, 1))
            return Wish(request.id, request.departure, 0, terms, (Node(request.origin),), (), is_connected)
        endings, dwells_s = _merged(route.stations for route in found), {c.at: c.dwell_s for c in request.via}
        nodes = [Node(at, dwells_s.get(at, 0), network.station[at].may_wait) for at, _ in reversed(endings)]
        last = len(endings) - 1
        legs = (
            Leg(last - tail, last - head, self.lane(track, at, run_s[track]))
            for tail, (at, onward) in enumerate(endings)
            for head in sorted(onward)
            for track in usable[at, endings[head][0]]
        )
        ideal_s = running_s(times_s, found[0].stations)[-1] - found[0].detour_s + sum(dwells_s.values())
        return Wish(request.id, request.departure, ideal_s, terms, tuple(nodes), tuple(legs))


def _listed(request: Request, times_s: Times, most_detour_s: float, most: int) -> list[Route]:
    with suppress(TooManyRoutesError):
        found = list(islice(routes(times_s, request.calls, most_detour_s, may_return=False), most))
        if len(found) <= MOST_ROUTES:
            return found
    text = f"{request.id} has too many routes to weigh, and the limit is {MOST_ROUTES:,}"
    raise InputError(f"{text}; narrow them with via or may_use, or raise detour_cost")


def _merged(ways: Iterable[tuple[str, ...]]) -> list[_Ending]:
    """The smallest graph with exactly these ways. Each ending comes after those that can follow it."""
    onward: dict[tuple[str, ...], set[str]] = defaultdict(set)
    for way in ways:
        for length in range(1, len(way) + 1):
            onward[way[:length]].update(way[length : length + 1])
    endings: dict[_Ending, int] = {}
    numbers: dict[tuple[str, ...], int] = {}
    for start in sorted(onward, key=len, reverse=True):
        ending = (start[-1], frozenset(numbers[*start, station] for station in onward[start]))
        numbers[start] = endings.setdefault(ending, len(endings))
    return list(endings)
