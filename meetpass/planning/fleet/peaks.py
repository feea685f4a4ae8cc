"""The trips that decide the size of the fleet, as a small integer program. See Cacchiani's section 4.8.

A peak is a set of trips of which no unit can do two in a day. Each type needs as many units as it gives to
any peak. The duals of a least flow find the peak that some units on some trips overfill the most.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from meetpass.planning.budget import Budget
from meetpass.planning.fleet.fleet import Fleet
from meetpass.planning.fleet.program import FlowProgram, program_of
from meetpass.solvers.flat.kernel import Floats

_TOLERANCE = 1e-6
_SOLVE_S = 3.0

Peak = dict[str, float]
"""Its trips, each with the units that one of theirs stands for."""


class _Allotment(NamedTuple):
    """A number of units of each type, and how many of them each trip gets."""

    units: dict[str, int]
    uses: dict[str, dict[str, int]]  # by trip and type


class Peaks:
    """The known peaks of a fleet, and the program that covers them."""

    def __init__(self, fleet: Fleet, budget: Budget) -> None:
        self._fleet, self._budget, self._flow = fleet, budget, FlowProgram(fleet)
        name = max(fleet.types, key=lambda name: bool(fleet.every_days(name)))
        self._flow.add_uses(name, fleet.trip)
        self._flow.add_flow(name, is_exact=False, is_maintained=False)
        self._flow.load({self._flow.units[name]: 1})
        self._flow.limit([self._flow.units[name]], [0], [math.inf])
        self._columns = [self._flow.uses[trip][name] for trip in fleet.trip]
        self._peaks: list[Peak] = []
        self._trips: dict[str, None] = {}
        largest = max(own.seats for own in fleet.types.values())
        for floor in (0, largest / 2, largest):
            self._add_peak({trip.id: max(floor, trip.seats) / largest for trip in fleet.trips}, 0)

    def least_cost(self, most_s: float) -> float:
        """Return a lower bound on the cost, which is infinite if the units at hand cannot cover the peaks."""
        bound, deadline = 0.0, self._budget.spent_s + most_s
        while self._budget.spent_s < deadline and self._budget.left_s:
            program = self.program()
            program.add_seats()
            program.load({program.units[name]: own.cost for name, own in self._fleet.types.items()})
            values, found = program.solve(self._budget, _SOLVE_S, is_whole=True)
            bound = max(bound, found)
            if values is None or not self._separate(_allotment(program, values)):
                break
        return bound

    def roomiest(self, most_cost: float, leanings: Mapping[str, float]) -> dict[str, int] | None:
        """Return the units with the most weighted seats that cover the known peaks for this cost."""
        types, program = self._fleet.types, self.program()
        program.add_seats()
        program.add_row(
            {program.units[name]: own.cost for name, own in types.items()}, 0, most_cost + _TOLERANCE
        )
        program.load({column: -types[name].seats * leanings[name] for name, column in program.units.items()})
        values = program.solve(self._budget, _SOLVE_S, is_whole=True).values
        return None if values is None else _allotment(program, values).units

    def program(self) -> FlowProgram:
        """Return the program of the peaks, without the rows for seats."""
        program = program_of(self._fleet, self._trips)
        for name, units in program.units.items():
            for peak in self._peaks:
                own = {program.uses[trip][name]: n for trip, n in peak.items() if name in program.uses[trip]}
                program.add_row(own | {units: -1}, -math.inf, 0)
        return program

    def _separate(self, allotment: _Allotment) -> bool:
        known = len(self._peaks)
        for name, units in allotment.units.items():
            self._add_peak({trip: own.get(name, 0) for trip, own in allotment.uses.items()}, units)
        return len(self._peaks) > known

    def _add_peak(self, uses: Mapping[str, float], units: int) -> None:
        trips = list(self._fleet.trip)
        self._flow.limit(self._columns, [uses.get(trip, 0) for trip in trips], [math.inf] * len(trips))
        values, needed = self._flow.solve(self._budget, math.inf, is_whole=False)
        if values is not None and needed > units + _TOLERANCE:
            duals = np.array(self._flow.highs.getSolution().col_dual)[self._columns]
            peak = {trips[number]: float(duals[number]) for number in np.flatnonzero(duals > _TOLERANCE)}
            self._peaks += [peak] * (peak not in self._peaks)
            self._trips |= dict.fromkeys(peak)


def _allotment(program: FlowProgram, values: Floats) -> _Allotment:
    def rounded(columns: Mapping[str, int]) -> dict[str, int]:
        return {name: round(values[column]) for name, column in columns.items()}

    return _Allotment(rounded(program.units), {trip: rounded(own) for trip, own in program.uses.items()})
