"""The binary program of Croella's section 5.5: one column for each stop that a train is offered.

Two things are added. A bypass on which a halted train stands still counts, as in hers, but at a price.
And there is a price on each train that could keep running, but for the places of the others.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

from meetpass.solvers.milp import Backend, Program, Row
from meetpass.solvers.safe_places.course import Course
from meetpass.solvers.safe_places.passages import Passages
from meetpass.solvers.safe_places.places import CourseStop, PlaceCosts
from meetpass.solvers.stopping import StoppingCriterion


class Assignment:
    """The binary program that gives each train one of its stops."""

    def __init__(
        self,
        course: Course,
        offers: Mapping[int, Sequence[CourseStop]],
        costs: PlaceCosts,
        passages: Passages,
        running: Collection[int],
    ) -> None:
        self._course, self._costs, self._running = course, costs, running
        self._program = Program()
        self._stops: list[CourseStop] = []  # by column
        self._columns: dict[int, range] = {}  # by train
        self._users: dict[str, list[int]] = defaultdict(list)
        self._free: dict[tuple[frozenset[str], bool], int] = {}
        for train, stops in offers.items():
            self._add_one_of(train, stops)
        self._keep_apart()
        for train in offers:
            self._keep_turns(train)
        self._keep_turns_on_other_tracks()
        self._reserve_bypasses()
        self._keep_passages(passages)

    def solve(
        self, backend: Backend, start: Mapping[int, CourseStop], stopping: StoppingCriterion
    ) -> dict[int, CourseStop] | None:
        """Return the best stop for each train, or None if time ran out first."""
        values = {column: float(stop == start[stop.place.train]) for column, stop in enumerate(self._stops)}
        found = backend.solve(self._program, values, lambda _: [], stopping).values
        if found is None:
            return None
        return {
            stop.place.train: stop for stop, value in zip(self._stops, found, strict=False) if value > 0.5
        }

    def _add_one_of(self, train: int, stops: Sequence[CourseStop]) -> None:
        """(5.1) A train has one place, or is halted."""
        self._columns[train] = columns = range(len(self._stops), len(self._stops) + len(stops))
        self._stops += stops
        for stop in stops:
            column = self._program.column(cost=stop.place.cost)
            for name in stop.place.resources:
                self._users[name].append(column)
        self._program.rows.append(Row(dict.fromkeys(columns, 1), 1, 1))

    def _keep_apart(self) -> None:
        """(5.2, 5.3) No two trains wait on one resource."""
        for columns in self._users.values():
            if self._stops[columns[0]].place.train != self._stops[columns[-1]].place.train:
                self._at_most_one(columns)

    def _keep_turns(self, train: int) -> None:
        """(5.4) Nobody takes a resource that this train was to leave first, unless it does."""
        waiters, own = self._course.waiters[train], self._columns[train]
        barred: dict[int, int] = {}  # for each other train, the first index that it cannot get to
        counts: dict[int, int] = {}
        left = len(waiters)
        for index in sorted({self._stops[column].index_ for column in own}, reverse=True):
            changed = set()
            while left and waiters[left - 1][0] > index:
                _, other, first = waiters[left := left - 1]
                if first < barred.get(other, first + 1):
                    barred[other] = first
                    changed.add(other)
            short = [column for column in own if self._stops[column].index_ <= index]
            for other in changed:
                if len(beyond := self._beyond(other, barred[other])) > counts.get(other, 0):
                    counts[other] = len(beyond)
                    self._at_most_one(short + beyond)

    def _keep_turns_on_other_tracks(self) -> None:
        """On a track beside its route, a train fits in between two of that track's own."""
        for column, stop in enumerate(self._stops):
            for other, index in stop.needs:
                if short := [c for c in self._columns[other] if self._stops[c].index_ < index]:
                    self._at_most_one([column, *short])
            for other, index in stop.bars:
                if beyond := self._beyond(other, index):
                    self._at_most_one([column, *beyond])

    def _reserve_bypasses(self) -> None:
        """(5.5) A train that is not halted has a bypass reserved. Where it stands, no other can."""
        needing: dict[tuple[frozenset[str], tuple[frozenset[str], ...]], list[int]] = defaultdict(list)
        for column, stop in enumerate(self._stops):
            if stop.place.bypasses:
                needing[stop.place.resources, stop.place.bypasses].append(column)
        for (_, ways), columns in needing.items():
            parked = dict.fromkeys(columns, -1.0)
            reserved = [self._free_of(way, halted_too=False) for way in ways]
            if None not in reserved:
                self._at_least(parked, reserved, 0)
            clear = [self._free_of(way, halted_too=True) for way in ways]
            if None not in clear and clear != reserved:
                self._at_least(parked | {self._program.column(cost=self._costs.poor): 1}, clear, 0)

    def _free_of(self, way: frozenset[str], *, halted_too: bool) -> int | None:
        """(5.6) A column that is 1 only if nobody waits on the way. None if nobody can."""
        users = [self._users.get(name, []) for name in sorted(way)]
        safe = [[column for column in own if not self._stops[column].place.halted] for own in users]
        key = (way, halted_too and safe != users)
        if key not in self._free:
            if (column := self._column_against(users if halted_too else safe)) is None:
                return None
            self._free[key] = column
        return self._free[key]

    def _keep_passages(self, passages: Passages) -> None:
        """A running train leaves in its turn, or has a way through each passage, or is paid for."""
        shut_in: dict[int, int] = {}
        for passage, trains in passages.trains.items():
            users = [[self._parking_on(name) for name in sorted(way)] for way in sorted(passage, key=sorted)]
            if not all(map(any, users)):
                continue
            free = [self._column_against(own) for own in users]
            for train in sorted(trains):
                if train not in shut_in:
                    shut_in[train] = self._program.column(cost=self._costs.shut_in)
                self._at_least(dict.fromkeys([shut_in[train], *self._leaving(train)], 1), free, 1)

    def _parking_on(self, name: str) -> list[int]:
        return [c for c in self._users.get(name, ()) if self._stops[c].place.train not in self._running]

    def _leaving(self, train: int) -> list[int]:
        successors = self._course.movers[train].run.successors
        return [c for c in self._columns.get(train, ()) if not successors[self._stops[c].place.op]]

    def _beyond(self, train: int, index: int) -> list[int]:
        return [column for column in self._columns[train] if self._stops[column].made >= index]

    def _column_against(self, groups: Sequence[list[int]]) -> int | None:
        if not any(groups):
            return None
        column = self._program.column()
        for group in filter(None, groups):
            self._at_most_one([column, *group])
        return column

    def _at_most_one(self, columns: Iterable[int]) -> None:
        self._program.rows.append(Row(dict.fromkeys(columns, 1), -math.inf, 1))

    def _at_least(self, weights: dict[int, float], ones: Iterable[int | None], least: int) -> None:
        self._program.rows.append(Row(weights | {column: 1 for column in ones if column is not None}, least))
