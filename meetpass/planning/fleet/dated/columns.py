"""A lower bound by column generation, after Cacchiani's section 4.6. A column is one unit's whole itinerary.

Each column keeps its maintenance, so the bound is at least the flow's. The trips' prices are kept in a box
around the best so far, which begins at the flow's own. The box relaxes the master, so every bound holds.
"""

import math
from collections.abc import Mapping

import numpy as np

from meetpass.planning.fleet.activities import END, TRIP, VISIT, roster_of
from meetpass.planning.fleet.dated.network import DatedNetwork, needs_formation
from meetpass.planning.fleet.dated.pricing import Pricing
from meetpass.planning.fleet.incumbent import FleetIncumbent
from meetpass.planning.fleet.parts import Roster
from meetpass.planning.fleet.program import program_of
from meetpass.solvers.flat.kernel import Floats

Prices = Mapping[tuple[str, int], float]
"""For a type and an activity, what it is worth that a unit does it."""

_FIRST_LABELS, _MOST_LABELS = 8, 512
_COLUMNS_A_START = 2
_DISJOINT_COLUMNS = 12
_FIRST_BOX = 0.03
"""As a share of a trip's mean price."""
_TOLERANCE = 1e-6


class ColumnGeneration:
    """The master program over itineraries, and the loop that prices more of them."""

    def __init__(self, best: FleetIncumbent, network: DatedNetwork, prices: Prices) -> None:
        self._best, self._network, self._pricing, fleet = best, network, Pricing(network), best.fleet
        self._master = master = program_of(fleet, fleet.trip)
        master.add_seats()
        self._rows = {name: np.full(len(network.activities), -1) for name in fleet.types}
        self._counts = {name: master.add_row({column: -1}, 0, 0) for name, column in master.units.items()}
        self._boxes: list[tuple[int, int, int]] = []  # a row, and its columns for too little and too much
        self._itineraries: dict[int, list[int]] = {}  # the arcs of each column
        centre = []
        for number, own in enumerate(network.activities):
            names = [name for name in fleet.types if own.takes(name)]
            if own.kind == TRIP:
                for name in names:
                    self._rows[name][number] = self._add_boxed({master.uses[own.name or ""][name]: -1}, 0)
                    centre.append(prices[name, number])
            elif own.most is not None:
                row = self._add_boxed({}, 1) if own.kind == END else master.add_row({}, 0, own.most)
                centre += [prices.get((names[0], number), 0)] * (own.kind == END)
                for name in names:
                    self._rows[name][number] = row
        self._centre = np.array(centre)
        self._costs = np.array([fleet.empty_km_cost * arc.empty_metres / 1000 for arc in network.arcs])
        self._uses = np.array([arc.days for arc in network.arcs])
        master.load(master.costs())

    def run(self) -> None:
        """Raise the incumbent's bound until the master is solved, or there is nothing more to prove."""
        best, master, labels = self._best, self._master, _FIRST_LABELS
        self._place_box(width := _FIRST_BOX * float(np.abs(self._centre).mean()) + 1e-3)
        while not best.is_over:
            values, objective = master.solve(best.budget, math.inf, is_whole=False)
            if values is None:
                return
            duals = np.array(master.highs.getSolution().row_dual)
            bound, added = self._price(objective, duals, labels)
            best.limit(math.inf if bound > self._ceiling() else bound)
            is_boxed_in = any(
                values[column] > _TOLERANCE for _, *columns in self._boxes for column in columns
            )
            if not added and bound < objective - 1e-3 and labels < _MOST_LABELS:
                labels *= 4
            elif not added and is_boxed_in:
                self._centre = duals[[row for row, _, _ in self._boxes]]
                self._place_box(width := 2 * width)
            elif not added:
                return

    def rosters(self) -> list[Roster]:
        """Return the cheapest plan that the columns so far make, if one is found. It ends the generation.

        The master does not know formations, so columns with a link that needs one are left out.
        """
        master, network, fleet = self._master, self._network, self._best.fleet
        barred = {arc for arc, trips in network.short_links.items() if needs_formation(fleet, trips)}
        unused = [column for _, *columns in self._boxes for column in columns]
        unused += (column for column, arcs in self._itineraries.items() if not barred.isdisjoint(arcs))
        master.limit(unused, [0] * len(unused), [0] * len(unused))
        if (values := master.solve(self._best.budget, math.inf, is_whole=True).values) is None:
            return []
        return [
            roster_of([network.activities[arc] for arc in arcs if arc < len(network.activities)])
            for column, arcs in self._itineraries.items()
            for _ in range(round(values[column]))
        ]

    def _add_boxed(self, weights: dict[int, float], level: int) -> int:
        short, over = self._master.column(), self._master.column()
        row = self._master.add_row(weights | {short: 1, over: -1}, level, level)
        self._boxes.append((row, short, over))
        return row

    def _place_box(self, width: float) -> None:
        columns = np.array([own[1:] for own in self._boxes], np.int32).T.ravel()
        costs = np.concatenate([width + self._centre, width - self._centre])
        self._master.highs.changeColsCost(len(columns), columns, costs)

    def _price(self, objective: float, duals: Floats, labels: int) -> tuple[float, int]:
        """Add columns of negative reduced cost. Return a bound, and how many were added.

        Each unit can lower the master by its least reduced cost. A plan's cost limits its units (Farley).
        """
        best, shortfall, share, added = self._best, 0.0, 0.0, 0
        for name in self._rows:
            self._pricing.set_costs(
                costs := self._reduced_costs(name, duals), best.activities.intervals(name)
            )
            for number, start in enumerate(best.activities.starts.values()):
                if best.is_over:
                    return -math.inf, 0
                if start.takes(name):
                    least, found = self._pricing.cheapest(number, -_TOLERANCE, labels)
                    shortfall += least * (1 if start.name else self._most_units(name))
                    share = max(share, -least / best.fleet.types[name].cost)
                    for _, arcs in found[:_COLUMNS_A_START]:
                        self._add_column(name, arcs)
                        added += 1
                    if found and not start.name:
                        self._add_disjoint(name, number, costs.copy(), found[0].arcs)
        return max(objective + shortfall, -math.inf if best.fleet.ends else objective / (1 + share)), added

    def _reduced_costs(self, name: str, duals: Floats) -> Floats:
        rows, is_maintained = self._rows[name], self._best.fleet.is_maintained(name)
        costs: Floats = self._costs - duals[self._counts[name]] * self._uses
        is_open = [
            own.takes(name) and (own.kind != VISIT or is_maintained) for own in self._network.activities
        ]
        costs[: len(rows)] -= np.where(is_open, np.where(rows < 0, 0, duals[rows]), -math.inf)
        return costs

    def _add_disjoint(self, name: str, start: int, costs: Floats, arcs: list[int]) -> None:
        """Further itineraries that gain nothing from the trips of those before, and so may make up a plan."""
        for _ in range(_DISJOINT_COLUMNS):
            costs[arcs[2:]] = np.maximum(costs[arcs[2:]], 0)
            self._pricing.set_costs(costs, self._best.activities.intervals(name))
            if self._best.is_over or not (found := self._pricing.cheapest(start, math.inf, _FIRST_LABELS)[1]):
                return
            self._add_column(name, arcs := found[0].arcs)

    def _add_column(self, name: str, arcs: list[int]) -> None:
        own = self._rows[name][[arc for arc in arcs if arc < len(self._network.activities)]]
        rows = [*own[own >= 0], *[self._counts[name]] * int(self._uses[arcs].sum())]
        self._itineraries[self._master.add_loaded_column(self._costs[arcs].sum(), rows)] = arcs

    def _most_units(self, name: str) -> float:
        """No best plan has more units of this type."""
        fleet, own = self._best.fleet, self._best.fleet.types[name]
        places = sum(trip.max_units or fleet.max_units for trip in fleet.trips) + len(fleet.ends)
        listed = sum(unit.type == name for unit in fleet.units) if fleet.units else math.inf
        return min(
            places,
            listed,
            float(self._best.cost) / own.cost,
            math.inf if own.available is None else own.available,
        )

    def _ceiling(self) -> float:
        """No best plan costs more, so a bound above it shows that there is none."""
        fleet = self._best.fleet
        runs = len(self._network.activities) * sum(map(self._most_units, fleet.types))
        units = sum(own.cost * self._most_units(name) for name, own in fleet.types.items())
        return float(units + runs * self._costs.max() + 1)
