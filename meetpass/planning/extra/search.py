"""The best path for one more train that moves no other, or else what is in its way.

Best is the least sum of shift, waiting and detour, and then the least waiting. Departures are swept in rings
around the one that is wanted, until no further ring can be better.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from meetpass.model.compiler import NoWayError, check_way, compile_service
from meetpass.model.compiler.running import running_on, whole_s
from meetpass.model.railway import Railway, TrainClass
from meetpass.model.run import Run
from meetpass.model.timetable import Call, Service
from meetpass.planning.extra.constraints import Obstacle, PathConstraints, obstacles
from meetpass.planning.extra.sweep import Sweep
from meetpass.planning.routes import Route, Times, TooManyRoutesError, routes, running_s

MOST_ROUTES = 12
FURTHEST_S = 6 * 3600
"""How far from the wanted departure one that works is sought."""

_MOST_TRIALS = 5
_LEAST_RING_S, _MOST_RING_S = 1800, 3 * 3600


class PathQuery(NamedTuple):
    """A request for a path: its stations and dwells, its departure, and how far it may shift and wait."""

    stations: tuple[str, ...]  # the origin, the calls and the destination
    dwells_s: tuple[int, ...]
    train_class: TrainClass
    times_s: Times
    departure_s: int
    earliest_s: int
    most_shift_s: int
    most_wait_s: int


class ExtraPath(NamedTuple):
    """A path for one more train, and how far it is from what was asked for."""

    calls: tuple[Call, ...]  # in seconds since 1970
    steps: tuple[tuple[str, int], ...]  # the operations by name, and their starts
    shift_s: int
    wait_s: int
    detour_s: int  # with what slowdowns and the stops for waiting cost


class _Candidate(NamedTuple):
    """The best departure on one route, ranked for comparison with others."""

    rank: tuple[int, ...]
    route: int
    departure_s: int
    wait_s: int
    slowed_s: int


class PathSearch:
    """Answers one query against any constraints."""

    def __init__(self, railway: Railway, query: PathQuery, look_up: Callable[[], None]) -> None:
        """`look_up` is called between sweeps, and may raise to end the search."""
        self._railway, self._query, self._look_up = railway, query, look_up
        self._runs: dict[int, Run] = {}
        self._stops: dict[Route, set[int]] = defaultdict(set)  # the calls at which it stops only to wait

    @cached_property
    def routes(self) -> list[Route]:
        """Return the quickest few routes, of which only those that the layout lets the train take."""
        found: list[Route] = []
        try:
            found += islice(
                routes(self._query.times_s, self._query.stations, FURTHEST_S, may_return=True), MOST_ROUTES
            )
        except TooManyRoutesError:
            if not found:
                raise
        return [route for route in found if self._railway.is_fully_connected or self._has_way(route)]

    def best(self, constraints: PathConstraints) -> ExtraPath | None:
        """Return the best path, or None if there is none within the allowed shift.

        Where a path waits at a station and a stop costs time, that time is added and the search begins again.
        """
        while found := self._best(constraints):
            path, number = self._path(*found), found[0].route
            planned = self._calls(self.routes[number])
            waits = {n for n, call in enumerate(path.calls) if call.is_stop and not planned[n].is_stop}
            if not (
                waits
                and any(
                    spot.timing.stop_loss_s or spot.timing.start_loss_s for spot in self._run(number).spots
                )
            ):
                return path
            self._stops[self.routes[number]] |= waits
            del self._runs[number]
        return None

    def _has_way(self, route: Route) -> bool:
        try:
            check_way(self._railway, Service("", self._query.train_class, tuple(self._calls(route))))
        except NoWayError:
            return False
        return True

    def _best(self, constraints: PathConstraints) -> tuple[_Candidate, Sweep] | None:
        best: tuple[_Candidate, Sweep] | None = None
        for least_shift_s, first_s, last_s in self._rings(0, self._query.most_shift_s):
            for number, route in enumerate(self.routes):
                if best and best[0].rank[0] < least_shift_s + route.detour_s:
                    break
                for is_hasty in (False, True):
                    sweep = self._sweep(constraints, number, first_s, last_s, is_hasty=is_hasty)
                    if (found := self._best_of(sweep, number)) and (not best or found < best[0]):
                        best = found, sweep
                    if not (found and sweep.most_slowed_s):  # then haste makes no difference
                        break
        return best

    def nearest_s(self, constraints: PathConstraints) -> int | None:
        """Return the nearest departure beyond the allowed shift that has a path.

        Of two, the later is taken. A sweep does not know what the stops for waiting cost, so its answer is
        tried. If that fails, the search that has learnt of those stops looks again.
        """
        time_s = self._nearest_by_sweep_s(constraints)
        for _ in range(_MOST_TRIALS):
            if time_s is None:
                break
            trial = PathSearch(
                self._railway, self._query._replace(departure_s=time_s, most_shift_s=0), self._look_up
            )
            if trial.best(constraints):
                break
            time_s = trial._nearest_by_sweep_s(constraints)
        return time_s

    def _nearest_by_sweep_s(self, constraints: PathConstraints) -> int | None:
        wanted_s, found = self._query.departure_s, list[int]()
        for least_shift_s, first_s, last_s in self._rings(self._query.most_shift_s + 1, FURTHEST_S):
            if any(abs(time_s - wanted_s) < least_shift_s for time_s in found):
                break
            for number in range(len(self.routes)):
                times_s = self._sweep(constraints, number, first_s, last_s).departures_s.tolist()
                found += times_s[:1] + times_s[-1:]
        return min(found, key=lambda time_s: (abs(time_s - wanted_s), -time_s), default=None)

    def in_the_way(self, constraints: PathConstraints) -> list[Obstacle]:
        """Return each train or closed place that bars the quickest route, run at once and without waiting."""
        run, time_s = self._run(0), max(self._query.departure_s, self._query.earliest_s)
        found: dict[str, Obstacle] = {}
        op = 0
        while (ways := run.ways_on(op)) != [len(run.operations) - 1]:
            end_s = time_s + run.operations[ways[0]].min_duration_s
            blocked = {
                way: list(obstacles(constraints, run, [(way, time_s), (0, end_s)], op)) for way in ways
            }
            op, time_s = next((way for way in ways if not blocked[way]), ways[0]), end_s
            for obstacle in blocked[op]:
                found.setdefault(obstacle.train or obstacle.at, obstacle)
        return list(found.values())

    def _rings(self, least_s: int, most_s: int) -> Iterator[tuple[int, int, int]]:
        """Ranges of departures with so much shift, each after the least shift in it."""
        wanted_s = self._query.departure_s
        near_s = least_s
        while near_s <= most_s:
            far_s = min(near_s + min(max(near_s, _LEAST_RING_S), _MOST_RING_S), most_s)
            for first_s, last_s in ((near_s, far_s), (-far_s, -near_s)) if near_s else ((-far_s, far_s),):
                if wanted_s + last_s >= self._query.earliest_s:
                    yield near_s, max(wanted_s + first_s, self._query.earliest_s), wanted_s + last_s
            near_s = far_s + 1

    def _sweep(
        self, constraints: PathConstraints, route: int, first_s: int, last_s: int, *, is_hasty: bool = False
    ) -> Sweep:
        self._look_up()
        return Sweep(
            constraints, self._run(route), first_s, last_s, self._query.most_wait_s, is_hasty=is_hasty
        )

    def _best_of(self, sweep: Sweep, route: int) -> _Candidate | None:
        if not len(sweep.departures_s):
            return None
        lost_s = abs(sweep.departures_s - self._query.departure_s) + sweep.waits_s + sweep.slowed_s
        ranks = np.stack([lost_s + self.routes[route].detour_s, sweep.waits_s, -sweep.departures_s])
        best = np.lexsort(ranks[::-1])[0]
        facts = (int(own[best]) for own in (sweep.departures_s, sweep.waits_s, sweep.slowed_s))
        return _Candidate(tuple(ranks[:, best].tolist()), route, *facts)

    def _calls(self, route: Route) -> list[Call]:
        """With no waiting, from time 0. As none is listed, none holds the train back."""
        query, (_, stations, made) = self._query, route
        dwells_s, calls = dict(zip(made, query.dwells_s, strict=True)), list[Call]()
        stops = self._stops[route]
        for index, station in enumerate(stations):
            run_s = query.times_s[stations[index - 1]][station] if index else 0
            if index and not stops.isdisjoint((index - 1, index)):
                section = self._railway.section[stations[index - 1]][station]
                running = running_on(self._railway, section, query.train_class, run_s)
                run_s += whole_s(
                    (index - 1 in stops) * running.start_loss_s + (index in stops) * running.stop_loss_s
                )
            dwell_s = dwells_s.get(index) or int(index in stops)
            arrival_s = calls[-1].departure_s + run_s if index else 0
            calls.append(Call(station, arrival_s, arrival_s + dwell_s, run_s, dwell_s, listed=False))
        return calls

    def _run(self, route: int) -> Run:
        if route not in self._runs:
            service = Service("", self._query.train_class, tuple(self._calls(self.routes[route])))
            self._runs[route] = compile_service(self._railway, service)
        return self._runs[route]

    def _path(self, found: _Candidate, sweep: Sweep) -> ExtraPath:
        route, run, moves = self.routes[found.route], self._run(found.route), sweep.moves(found.departure_s)
        lost_s = (
            sum(call.min_run_s for call in self._calls(route))
            - running_s(self._query.times_s, route.stations)[-1]
        )
        stays = ((run.spots[op], from_s, until_s) for (op, from_s), (_, until_s) in pairwise(moves))
        at_stations = (stay for stay in stays if stay[0].kind == "station")
        calls = (
            call._replace(arrival_s=from_s, departure_s=until_s, track=spot.track, listed=True)
            for call, (spot, from_s, until_s) in zip(self._calls(route), at_stations, strict=True)
        )
        return ExtraPath(
            calls=tuple(calls),
            steps=tuple((run.operations[op].name, time_s) for op, time_s in moves),
            shift_s=found.departure_s - self._query.departure_s,
            wait_s=found.wait_s,
            detour_s=route.detour_s + found.slowed_s + lost_s,
        )


def recheck(
    railway: Railway, constraints: PathConstraints, train_class: TrainClass, path: ExtraPath
) -> list[Obstacle]:
    """Return what is in the way of a path, judged as the train that the daemon would make of it."""
    run = compile_service(railway, Service("", train_class, path.calls))
    return list(obstacles(constraints, run, [(run.number[name], time_s) for name, time_s in path.steps]))
