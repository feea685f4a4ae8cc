"""A network's requests as a demand. The routes of each become one graph, in which they share their ends."""

import math
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from itertools import pairwise

from meetpass.errors import InputError
from meetpass.planning.routes import Route, Times, TooManyRoutesError, routes, running_s
from meetpass.planning.spacetime.demand import (
    Demand,
    DemandTrack,
    Headways,
    Leg,
    Node,
    Passage,
    RunningProfile,
    TrainDemand,
)
from meetpass.planning.timetabling.network import NetworkCase, TrainRequest

MOST_ROUTES = 500

_Ending = tuple[str, frozenset[int]]
"""A station, and the endings that can follow it."""


def demand_of(network: NetworkCase) -> Demand:
    """Return a network's case as the solver takes it."""
    tracks = []
    for track in network.tracks:
        near, far = (Headways(**network.headways_at(track, end).model_dump()) for end in track.ways[0])
        tracks.append(DemandTrack(track.id, track.ways[0], (near, far)))
    router = _Router(network)
    fixed = (
        Passage(
            train.id,
            router.profile(one.track or "", one.at, other.arrival_s - one.departure_s),
            one.departure_s,
        )
        for train in network.fixed
        for one, other in pairwise(network.visits(train))
    )
    requests = tuple(map(router.demand, network.requests))
    return Demand(network.step_s, tuple(tracks), requests, tuple(fixed), network.period_s)


class _Router:
    """Builds each request's graph of routes."""

    def __init__(self, network: NetworkCase) -> None:
        self._network, self._numbers = network, {track.id: n for n, track in enumerate(network.tracks)}
        self._demands: dict[TrainRequest, TrainDemand] = {}

    def profile(self, track: str, origin: str, run_s: int) -> RunningProfile:
        """Return the running profile of a track from one of its ends."""
        return RunningProfile(self._numbers[track], int(origin != self._network.track[track].origin), run_s)

    def demand(self, request: TrainRequest) -> TrainDemand:
        """Return a request as a train's demand. Requests that differ only in time share their graph."""
        if (kind := request.model_copy(update={"id": "", "departure": 0})) not in self._demands:
            self._demands[kind] = self._routed(request)
        return self._demands[kind]._replace(train=request.id, departure_s=request.departure)

    def _routed(self, request: TrainRequest) -> TrainDemand:
        network = self._network
        terms = request.terms(self._network.classes)
        run_s = self._network.running_s(request)
        usable = {way: [t.id for t in tracks if t.id in run_s] for way, tracks in network.leading.items()}
        times_s: dict[str, dict[str, int]] = defaultdict(dict)
        for (one, other), tracks in usable.items():
            if tracks:
                times_s[one][other] = min(run_s[track] for track in tracks)
        most_detour_s = float(60 * terms.profit / terms.detour_cost) if terms.detour_cost else math.inf
        found, unseen_s = _listed(request, times_s, most_detour_s)
        if not found:
            is_connected = bool(_listed(request, times_s, math.inf)[0])
            return TrainDemand(
                request.id, request.departure, 0, terms, (Node(request.origin),), (), is_connected
            )
        endings, dwells_s = _merged(route.stations for route in found), {c.at: c.dwell_s for c in request.via}
        nodes = [Node(at, dwells_s.get(at, 0), network.station[at].may_wait) for at, _ in reversed(endings)]
        last = len(endings) - 1
        legs = (
            Leg(last - tail, last - head, self.profile(track, at, run_s[track]))
            for tail, (at, onward) in enumerate(endings)
            for head in sorted(onward)
            for track in usable[at, endings[head][0]]
        )
        ideal_s = running_s(times_s, found[0].stations)[-1] - found[0].detour_s + sum(dwells_s.values())
        unseen = Fraction() if unseen_s is None else terms.profit - terms.detour_cost * unseen_s / 60
        return TrainDemand(
            request.id, request.departure, ideal_s, terms, tuple(nodes), tuple(legs), unseen=unseen
        )


def _listed(request: TrainRequest, times_s: Times, most_detour_s: float) -> tuple[list[Route], int | None]:
    """The quickest routes, and the least detour of any that are left out."""
    found: list[Route] = []
    try:
        for route in routes(times_s, request.calls, most_detour_s, may_return=False):
            if len(found) == MOST_ROUTES:
                return found, route.detour_s
            found.append(route)
    except TooManyRoutesError as error:
        if not found:
            raise InputError(
                f"{request.id}: no route was found among too many ways; narrow them with may_use"
            ) from None
        return found, error.detour_s
    return found, None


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
