"""A flow of each type's units through the tasks, on HiGHS.

An exact flow has a layer for each age, in days since the last maintenance. So its cycles are rosters that
space the maintenance. A relaxed flow has one layer, and only counts the visits to the workshop, as Cacchiani
does.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import highspy
import numpy as np

from meetpass.planning.budget import Budget
from meetpass.planning.fleet.fleet import Fleet
from meetpass.planning.fleet.incumbent import cost_weight
from meetpass.planning.fleet.network import Arc, arcs_of
from meetpass.planning.fleet.parts import Roster, duties_of
from meetpass.planning.fleet.seats import inequalities
from meetpass.solvers.flat.kernel import Floats
from meetpass.solvers.milp.checked_highs import CheckedHighs

_A_TASK = 0.001

_Node = tuple[int, int]  # with its age


class Flow(NamedTuple):
    """An arc of one type's flow, and its column in the program."""

    tail: _Node
    head: _Node
    arc: Arc
    column: int


class FlowSolution(NamedTuple):
    """The values of the program's columns, if any were found, and its lower bound."""

    values: Floats | None
    bound: float  # infinite if there is none


class FlowProgram:
    """The flow program of a fleet, which is built here and then kept in HiGHS between solves."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self.highs = fleet, CheckedHighs()
        self.highs.setOptionValue("mip_rel_gap", 0.0)
        self._upper: list[float] = []
        self._is_whole: list[bool] = []
        self._rows: list[tuple[dict[int, float], float, float]] = []
        self._arcs: dict[tuple[tuple[str, ...], bool], list[Arc]] = {}
        self.flows: dict[str, list[Flow]] = {}
        self.units: dict[str, int] = {}  # the column of each type's number
        self.uses: dict[str, dict[str, int]] = defaultdict(dict)  # that of a trip's units of each type

    def column(self, upper: float = math.inf, *, is_whole: bool = True) -> int:
        """Add a column, and return its number."""
        self._upper.append(upper)
        self._is_whole.append(is_whole)
        return len(self._upper) - 1

    def add_row(self, weights: dict[int, float], lower: float, upper: float) -> int:
        """Add a row with its bounds, and return its number."""
        self._rows.append((weights, lower, upper))
        return len(self._rows) - 1

    def add_uses(self, name: str, trips: Iterable[str]) -> None:
        """Add the columns for a type's number of units, and for its units on these trips."""
        fleet, available = self._fleet, self._fleet.types[name].available
        self.units[name] = self.column(math.inf if available is None else available)
        for trip in trips:
            self.uses[trip][name] = self.column(fleet.trip[trip].max_units or fleet.max_units)

    def add_flow(self, name: str, *, is_exact: bool, is_maintained: bool = True) -> None:
        """Add a type's flow through the trips that it has columns for."""
        fleet, every_days, units = self._fleet, self._fleet.every_days(name), self.units[name]
        trips = [trip for trip, own in self.uses.items() if name in own]
        if (key := (tuple(trips), bool(every_days))) not in self._arcs:
            self._arcs[key] = arcs_of(fleet, trips, has_workshop=bool(every_days))
        self.add_arcs(name, self._arcs[key], every_days if is_exact else None)
        if every_days and is_maintained and not is_exact:
            visits = (f.column for f in self.flows[name] if f.arc.task and not f.arc.task.trip)
            self.add_row(dict.fromkeys(visits, 1.0) | {(total := self.column()): -1}, 0, 0)
            self.add_row({total: every_days, units: -1}, 0, math.inf)

    def add_arcs(self, name: str, arcs: Sequence[Arc], every_days: int | None = None) -> dict[str, int]:
        """Add a circulation of a type's units on these arcs. Return the row that counts them on each trip."""
        units, trips = self.units[name], [trip for trip, own in self.uses.items() if name in own]
        self.flows[name] = flows = list(self._layered(arcs, every_days))
        rows = {trip: len(self._rows) + number for number, trip in enumerate(trips)}
        sums: dict[object, Counter[int]] = defaultdict(Counter)
        for trip in trips:
            sums[trip][self.uses[trip][name]] = -1
        sums[None][units] = -1
        for tail, head, arc, column in flows:
            sums[tail][column] -= 1
            sums[head][column] += 1
            sums[None][column] += arc.days
            if arc.task and arc.task.trip:
                sums[arc.task.trip][column] += 1
        self._rows += (({c: w for c, w in weights.items() if w}, 0, 0) for weights in sums.values())
        return rows

    def add_seats(self, excuses: dict[str, int] | None = None) -> None:
        """Add the rows that seat each trip. A trip needs no seats if the column of its excuse is 1."""
        for trip in map(self._fleet.trip.__getitem__, self.uses):
            uses = sorted(self.uses[trip.id].items(), key=lambda use: -self._fleet.types[use[0]].seats)
            seats = [self._fleet.types[name].seats for name, _ in uses]
            most = trip.max_units or self._fleet.max_units
            self._rows.append(({column: 1 for _, column in uses}, 0, most))
            for weights, least in inequalities(seats, trip.seats, most):
                row = {
                    column: float(weight) for (_, column), weight in zip(uses, weights, strict=True) if weight
                }
                self._rows.append((row | ({excuses[trip.id]: least} if excuses else {}), least, math.inf))

    def costs(self) -> dict[int, float]:
        """Return what each unit and each empty run adds to a plan's cost."""
        fleet, flows = (
            self._fleet,
            [flow for own in self.flows.values() for flow in own if flow.arc.empty_metres],
        )
        empty = {flow.column: fleet.empty_km_cost * flow.arc.empty_metres / 1000 for flow in flows}
        return {column: fleet.types[name].cost for name, column in self.units.items()} | empty

    def weighted_costs(self) -> dict[int, float]:
        """Return the costs with far less for empty running, and less again for each unit on a task."""
        costs = defaultdict(
            float, {column: cost * cost_weight(self._fleet) for column, cost in self.costs().items()}
        )
        for flow in (flow for own in self.flows.values() for flow in own):
            costs[flow.column] += flow.arc.empty_weight + _A_TASK * bool(flow.arc.task)
        return costs

    def load(self, costs: dict[int, float]) -> None:
        """Hand all that has been added to HiGHS."""
        count, rows = len(self._upper), self._rows
        self.highs.addVars(count, np.zeros(count), np.array(self._upper))
        self.price(costs)
        starts = np.cumsum([0, *(len(weights) for weights, _, _ in rows)], dtype=np.int32)
        columns = np.fromiter(chain.from_iterable(weights for weights, _, _ in rows), np.int32)
        values = np.fromiter(chain.from_iterable(weights.values() for weights, _, _ in rows), float)
        lower, upper = np.array([row[1:] for row in rows], float).reshape(-1, 2).T.copy()
        self.highs.addRows(len(rows), lower, upper, len(values), starts[:-1], columns, values)

    def add_loaded_column(self, cost: float, rows: Sequence[int]) -> int:
        """Add a column to the loaded program, with a 1 in each of these rows, and return its number."""
        self.highs.addCol(cost, 0, math.inf, len(rows), np.array(rows, np.int32), np.ones(len(rows)))
        return self.column()

    def price(self, costs: dict[int, float]) -> None:
        """Replace the columns' costs."""
        values = np.zeros(self.size)
        values[list(costs)] = list(costs.values())
        self.highs.changeColsCost(self.size, np.arange(self.size, dtype=np.int32), values)

    @property
    def size(self) -> int:
        """Return the number of columns."""
        return len(self._upper)

    def limit(self, columns: Sequence[int], lower: Sequence[float], upper: Sequence[float]) -> None:
        """Replace the bounds of some columns."""
        self.highs.changeColsBounds(
            len(columns), np.array(columns, np.int32), np.array(lower, float), np.array(upper, float)
        )

    def solve(self, budget: Budget, most_s: float, *, is_whole: bool, method: str = "choose") -> FlowSolution:
        """Solve the program, in whole numbers or as a linear program."""
        highs, count = self.highs, len(self._upper)
        highs.changeColsIntegrality(
            count, np.arange(count, dtype=np.int32), np.array(self._is_whole, np.uint8) * np.uint8(is_whole)
        )
        highs.setOptionValue("solver", method)
        highs.setOptionValue(
            "time_limit", min(most_s, budget.left_s) + (0 if is_whole else highs.getRunTime())
        )
        for hook in (highs.cbMipInterrupt, highs.cbIpmInterrupt):
            hook.clear()
            hook.subscribe(lambda event: event.interrupt(not budget.left_s))
        if not highs.run():
            return FlowSolution(None, 0)
        status, info = highs.getModelStatus(), highs.getInfo()
        if status in (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible):
            return FlowSolution(None, math.inf)
        is_optimal = status == highspy.HighsModelStatus.kOptimal
        has_values = is_optimal or (
            is_whole and info.primal_solution_status == highspy.kSolutionStatusFeasible
        )
        bound = info.mip_dual_bound if is_whole else info.objective_function_value if is_optimal else 0
        return FlowSolution(
            np.array(highs.getSolution().col_value) if has_values else None,
            bound if math.isfinite(bound) else 0,
        )

    def rosters(self, values: Floats) -> Iterator[Roster]:
        """Return the cycles of a daily flow in whole numbers as rosters. An exact one keeps maintenance."""
        for name, flows in self.flows.items():
            onward: dict[_Node, list[Flow]] = defaultdict(list)
            for flow in flows:
                onward[flow.tail] += [flow] * round(values[flow.column])
            for node in list(onward):
                walk: dict[_Node, Flow] = {}
                while onward[node]:
                    walk[node] = onward[node].pop()
                    if (node := walk[node].head) in walk:
                        cycle = [walk.pop(own).arc for own in list(walk)[list(walk).index(node) :]]
                        yield Roster(name, duties_of([(arc.task, arc.days) for arc in cycle]))

    def _layered(self, arcs: Sequence[Arc], every_days: int | None) -> Iterator[Flow]:
        for age in range((every_days or 0) + 1):
            for arc in arcs:
                is_reset = every_days is None or (arc.task and not arc.task.trip)
                if (older := 0 if is_reset else age + arc.days) <= (every_days or 0):
                    yield Flow((arc.tail, age), (arc.head, older), arc, self.column())


def program_of(fleet: Fleet, trips: Iterable[str]) -> FlowProgram:
    """Return a program with the columns of each type for those of these trips that allow it."""
    program, own = FlowProgram(fleet), [fleet.trip[trip] for trip in trips]
    for name in fleet.types:
        program.add_uses(name, (trip.id for trip in own if trip.types is None or name in trip.types))
    return program


def flows_of(fleet: Fleet, *, is_exact: bool) -> FlowProgram:
    """Return a program with a flow for each type through all trips."""
    program = program_of(fleet, fleet.trip)
    for name in fleet.types:
        program.add_flow(name, is_exact=is_exact)
    return program
