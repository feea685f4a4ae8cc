"""A plan in the making. Each step that is added begins as soon as its units, parts and crews are free.

Steps that share anything are in time in the order in which they were added. So what holds in that order also
holds on the clock. Splits, couplings and reversals are added only when a move needs them, but begin as early
as they can.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate

from meetpass.planning.shunting.layout.crews import Crews
from meetpass.planning.shunting.layout.routes import Way
from meetpass.planning.shunting.layout.scenario import (
    Arrival,
    Closure,
    Departure,
    Scenario,
    YardStep,
    reversal_s,
)

Train = tuple[int, ...]

_History = tuple[YardStep, "_History"] | None


class NotPossibleError(Exception):
    """Raised when a step cannot be added. The state must then be given up."""


class YardState:
    """Where the units are after some steps, and when everything is free again."""

    __slots__ = ("_history", "_scenario", "crews", "faces", "locked_s", "ready_s", "tasks", "trains")

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self.crews = scenario, Crews(scenario)
        self._history: _History = None
        self.trains: list[tuple[Train, ...]] = [()] * len(scenario.parts)
        self.locked_s = [scenario.start_s] * len(scenario.parts)
        self.ready_s, self.faces = [scenario.start_s] * len(scenario.units), [0] * len(scenario.units)
        self.tasks = [tuple(range(len(unit.tasks))) for unit in scenario.units]
        """Those that each unit still needs."""
        for train in scenario.standing:
            self.trains[train.track] += (train.units if train.side else train.units[::-1],)
            for unit in train.units:
                self.faces[unit] = 1 - train.side

    def copy(self) -> "YardState":
        """Return a state to which steps can be added without changing this one."""
        own = object.__new__(YardState)
        own._scenario, own._history, own.crews = self._scenario, self._history, self.crews
        own.trains, own.locked_s, own.tasks = self.trains[:], self.locked_s[:], self.tasks[:]
        own.ready_s, own.faces = self.ready_s[:], self.faces[:]
        return own

    def steps(self) -> list[YardStep]:
        """Return all steps in the order in which they begin."""
        steps, history = [], self._history
        while history:
            step, history = history
            steps.append(step)
        steps.reverse()  # those of one second keep the order in which they were added
        return sorted(steps, key=lambda step: step.begin_s)

    def arrive(self, train: Arrival, way: Way | None) -> None:
        """Add an arrival. Where the train may not stand, it goes on by this way at once."""
        units = train.units if train.side else train.units[::-1]
        self._use(train.track, train.time_s)
        self._add(YardStep("arrival", train.time_s, train.time_s, train.track, units, train.side, train.name))
        self._put(train.track, train.side, units)
        if way:
            units = self._ready(train.track, way.routes[0].exit, len(units))
            self._run(units, way, exactly_s=self.ready_s[units[0]])

    def move(self, track: int, count: int, way: Way) -> int:
        """Add a way for the outermost units of a track, and return when it begins."""
        return self._run(self._ready(track, way.routes[0].exit, count), way)

    def depart(self, train: Departure, track: int, way: Way | None) -> None:
        """Add a departure. Its units are outermost on its track, or else they get there just in time."""
        assert train.track is not None
        assert train.side is not None
        if way:
            units = self._ready(track, way.routes[0].exit, len(train.types))
            self._run(units, way, until_s=train.time_s - (way.entry == train.side) * reversal_s(train.types))
        units = self._ready(train.track, train.side, len(train.types))
        self._use(train.track, train.time_s)
        self._finish("departure", train, train.track, units)
        self.trains[train.track] = (
            self.trains[train.track][:-1] if train.side else self.trains[train.track][1:]
        )

    def stay(self, train: Departure, track: int, first: int) -> None:
        """Make one train of the units on a track from this place on, to stand there at the end."""
        self._finish("stay", train, track, self._formed(track, first, first + len(train.types)))

    def close(self, closure: Closure, closed_s: Sequence[int]) -> None:
        """Keep some parts unused for a time. `closed_s` says until when earlier closures keep each."""
        for part, until_s in zip(closure.parts, closed_s, strict=True):
            if self.trains[part] or self.locked_s[part] > max(closure.time_s, until_s):
                raise NotPossibleError
            self.locked_s[part] = max(self.locked_s[part], closure.until_s)

    def serve(self, track: int, unit: int, task: int, from_s: int = 0) -> int:
        """Add a service of a unit where it stands, and return when it begins."""
        own = self._scenario.units[unit].tasks[task]
        if not (booking := self.crews.earliest(track, own, max(from_s, self.ready_s[unit]))):
            raise NotPossibleError
        begin_s, facility, workers, self.crews = booking
        self.tasks[unit] = tuple(other for other in self.tasks[unit] if other != task)
        self._add(
            YardStep(
                "service",
                begin_s,
                begin_s + own.duration_s,
                track,
                (unit,),
                None,
                None,
                (),
                task,
                facility,
                workers,
            )
        )
        return begin_s

    def _add(self, step: YardStep, units: Train = ()) -> None:
        self._history = (step, self._history)
        for unit in units or step.units:
            self.ready_s[unit] = step.end_s

    def _when_ready_s(self, units: Train) -> int:
        return max([self.ready_s[unit] for unit in units])

    def _use(self, track: int, time_s: int) -> None:
        if self.locked_s[track] > time_s:
            raise NotPossibleError
        self.locked_s[track] = time_s

    def _put(self, track: int, side: int, units: Train) -> None:
        self.trains[track] = (*self.trains[track], units) if side else (units, *self.trains[track])
        for unit in units:
            self.faces[unit] = 1 - side

    def _finish(self, kind: str, train: Departure, track: int, units: Train) -> None:
        if self._when_ready_s(units) > train.time_s or any(self.tasks[unit] for unit in units):
            raise NotPossibleError
        self._add(
            YardStep(
                "stay" if kind == "stay" else "departure",
                train.time_s,
                train.time_s,
                track,
                units,
                train.side,
                train.name,
            )
        )

    def _ready(self, track: int, side: int, count: int) -> Train:
        """Make one train of the outermost units, facing that side."""
        size = sum(map(len, self.trains[track]))
        units = self._formed(track, size - count, size) if side else self._formed(track, 0, count)
        if any(self.faces[unit] != side for unit in units):
            if not self._scenario.parts[track].may_reverse:
                raise NotPossibleError
            begin_s = self._when_ready_s(units)
            self._add(
                YardStep(
                    "reverse",
                    begin_s,
                    begin_s + reversal_s(self._scenario.types_of(units)),
                    track,
                    units,
                    side,
                )
            )
            for unit in units:
                self.faces[unit] = side
        return units

    def _formed(self, track: int, first: int, end: int) -> Train:
        """Split and couple until the units between these places are one train."""
        trains, types_of = list(self.trains[track]), self._scenario.types_of
        edges = list(accumulate(map(len, trains), initial=0))
        if first in edges and edges[(place := edges.index(first)) + 1] == end:
            return trains[place]
        if not self._scenario.parts[track].may_park:
            raise NotPossibleError
        for edge in (edge for edge in (first, end) if edge not in edges):
            place = sum(own < edge for own in edges) - 1
            whole, begin_s = trains[place], self._when_ready_s(trains[place])
            trains[place : place + 1] = whole[: edge - edges[place]], whole[edge - edges[place] :]
            edges.insert(place + 1, edge)
            end_s = begin_s + max(own.split_s for own in types_of(whole))
            self._add(YardStep("split", begin_s, end_s, track, trains[place]), whole)
        for _ in range(edges.index(end) - (place := edges.index(first)) - 1):
            trains[place : place + 2] = [whole := trains[place] + trains[place + 1]]
            begin_s = self._when_ready_s(whole)
            self._add(
                YardStep(
                    "couple", begin_s, begin_s + max(own.couple_s for own in types_of(whole)), track, whole
                )
            )
        self.trains[track] = tuple(trains)
        return trains[place]

    def _run(self, units: Train, way: Way, exactly_s: int | None = None, until_s: int | None = None) -> int:
        """Add a way's moves and stops without a pause: as soon as can be, from a time, or to end at one."""
        begin_s, offset_s, stops = self._when_ready_s(units), 0, list(self._stops(units, way))
        for route, (services, reverse_s) in zip(way.routes, stops, strict=True):
            begin_s = max(begin_s, max([self.locked_s[part] for part in route.parts]) - offset_s)
            offset_s += (
                route.time_s
                + reverse_s
                + sum(self._scenario.units[u].tasks[t].duration_s for u, t in services)
            )
        fixed_s = exactly_s if until_s is None else until_s - offset_s
        if fixed_s is None and way.services:
            begin_s = self._crewed_s(way, stops, begin_s)
        if fixed_s is not None and begin_s > fixed_s:
            raise NotPossibleError
        time_s = begin_s = begin_s if fixed_s is None else fixed_s
        for number, (route, (services, _)) in enumerate(zip(way.routes, stops, strict=True)):
            track, end_s = route.parts[0], time_s + route.time_s
            self._add(YardStep("move", time_s, end_s, track, units, route.exit, None, route.parts))
            self.trains[track] = self.trains[track][:-1] if route.exit else self.trains[track][1:]
            self._put(
                route.parts[-1], route.entry, units := units[::-1] if route.exit == route.entry else units
            )
            for part in route.parts:
                self.locked_s[part] = end_s
            for unit, task in services:
                if self.serve(route.parts[-1], unit, task, end_s) != end_s:
                    raise NotPossibleError
                end_s = self.ready_s[unit]
            if number + 1 < len(way.routes):
                self._ready(route.parts[-1], way.routes[number + 1].exit, len(units))
            time_s = self._when_ready_s(units)
        return begin_s

    def _stops(self, units: Train, way: Way) -> Iterator[tuple[list[tuple[int, int]], int]]:
        """After each of a way's moves: the units and tasks that are done there, and the time to reverse."""
        scenario, left = self._scenario, [(unit, task) for unit in units for task in self.tasks[unit]]
        for route, onward in zip(way.routes, way.routes[1:], strict=False):
            services = [
                own
                for own in left
                if self.crews.can_do(route.parts[-1], scenario.units[own[0]].tasks[own[1]])
            ]
            left = [own for own in left if own not in services]
            yield services, reversal_s(scenario.types_of(units)) * (onward.exit == route.entry)
        yield [], 0

    def _crewed_s(self, way: Way, stops: list[tuple[list[tuple[int, int]], int]], begin_s: int) -> int:
        """A beginning so late that a crew is free at the way's first service."""
        offset_s = 0
        for route, (services, reverse_s) in zip(way.routes, stops, strict=True):
            offset_s += route.time_s
            for unit, task in services:
                booking = self.crews.earliest(
                    route.parts[-1], self._scenario.units[unit].tasks[task], begin_s + offset_s
                )
                return booking.begin_s - offset_s if booking else begin_s
            offset_s += reverse_s
        return begin_s
