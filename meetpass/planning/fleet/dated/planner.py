"""Solve a fleet with dated trips.

A flow gives the units' tasks and a bound, and relinking shares those out so that each unit keeps its
maintenance. If that costs anything, column generation raises the bound beside further tries, and its columns
may make a plan.
"""

import math
import random
import threading
from collections.abc import Sequence
from itertools import count

from meetpass.planning.fleet.dated.columns import ColumnGeneration
from meetpass.planning.fleet.dated.flow import DatedFlow
from meetpass.planning.fleet.dated.greedy import greedy_rosters
from meetpass.planning.fleet.dated.network import DatedNetwork, network_of
from meetpass.planning.fleet.incumbent import FleetIncumbent, empty_weight
from meetpass.planning.fleet.parts import Roster
from meetpass.planning.fleet.relinking import relink
from meetpass.planning.workers import run_side_by_side

_MARGINS = (0.0, 0.1, 0.25, 0.4)
_FIRST_FLOW_SHARE, _FLOW_SHARE = 0.5, 0.15
"""Of the time that is left."""
_FIRST_MOVES, _MOST_MOVES = 100, 8000
"""For each node, in one cooling. They double from round to round."""
_UNIT_NOISE, _TRIP_NOISE_KM = 0.3, 300
_IDLE_ROUNDS = 3
"""Once the cost is proved, so many rounds without less empty running end the search."""


def improve(best: FleetIncumbent, seed: int) -> None:
    """Offer rosters and bounds until nothing better is likely, or the budget is spent."""
    search = _DatedSearch(best, seed)
    run_side_by_side(best.budget, search.run, search.bound)


class _DatedSearch:
    """The methods for a dated fleet, one thread for plans and one for bounds."""

    def __init__(self, best: FleetIncumbent, seed: int) -> None:
        self._best, self._seeds = best, count(seed)
        self._network: DatedNetwork | None = None
        self._has_network, self._has_tried = threading.Event(), threading.Event()
        self._is_maintained = any(map(best.fleet.is_maintained, best.fleet.types))

    def run(self) -> None:
        """Make plans from flows with growing margins, and from the best plan."""
        best = self._best
        try:
            self._network = network_of(best.activities)
            self._has_network.set()
            flows = {_MARGINS[0]: (first := self._flow(_MARGINS[0], _FIRST_FLOW_SHARE))}
            self._relink(first, _FIRST_MOVES)
        finally:
            self._has_network.set()
            self._has_tried.set()
        margins = _MARGINS if self._is_maintained else _MARGINS[:1]
        least, idle = empty_weight(best.activities, first) if first else 0, 0
        for turn in count(1):
            before, moves = (best.cost, best.empty_weight), min(_MOST_MOVES, _FIRST_MOVES << min(turn, 10))
            for number, margin in enumerate(margins):
                if (
                    not best.budget.left_s
                    or best.bound == math.inf
                    or (best.is_proved and best.empty_weight <= least)
                ):
                    return
                is_varied = margin in flows and not best.is_proved and number == turn % len(margins)
                if is_varied or margin not in flows:
                    flows[margin] = self._flow(
                        margin, _FLOW_SHARE if best.rosters else _FIRST_FLOW_SHARE, is_varied=is_varied
                    )
                self._relink(flows[margin], moves)
            self._relink(best.rosters, moves)
            idle = idle + 1 if before == (best.cost, best.empty_weight) else 0
            if best.is_proved and idle >= _IDLE_ROUNDS:
                return

    def bound(self) -> None:
        """Offer the greedy plan, and raise the bound: by the flow, and if that is not enough by columns."""
        best = self._best
        self._relink(greedy_rosters(best.activities, best.budget) or (), _FIRST_MOVES // 5)
        self._has_network.wait()
        if best.is_over or not self._network:
            return
        flow = DatedFlow(best.activities, self._network)
        flow.program.add_seats()
        flow.program.load(flow.program.costs())
        values, bound = flow.program.solve(best.budget, math.inf, is_whole=False)
        best.limit(bound)
        prices = None if values is None else flow.prices()
        self._has_tried.wait()
        if not best.is_over:
            best.limit(flow.program.solve(best.budget, _FLOW_SHARE * best.budget.left_s, is_whole=True).bound)
        if prices and self._is_maintained and not best.is_over:
            (columns := ColumnGeneration(best, self._network, prices)).run()
            self._relink(() if best.is_over else columns.rosters(), _FIRST_MOVES)

    def _flow(self, margin: float, share: float, *, is_varied: bool = False) -> list[Roster]:
        """A varied flow has noise in its costs, as relinking cannot change which types a trip gets."""
        assert self._network
        best, flow = self._best, DatedFlow(self._best.activities, self._network, margin)
        flow.program.add_seats()
        costs, chance = flow.program.weighted_costs(), random.Random(next(self._seeds))
        for column in flow.program.units.values() if is_varied else ():
            costs[column] *= chance.uniform(1 - _UNIT_NOISE, 1 + _UNIT_NOISE)
        for own in flow.program.uses.values() if is_varied else ():
            for column in own.values():
                costs[column] = _TRIP_NOISE_KM * (chance.random() - 0.2) ** 3
        flow.program.load(costs)
        values, bound = flow.program.solve(best.budget, share * best.budget.left_s, is_whole=True)
        if bound == math.inf and not margin:
            best.limit(bound)
        return [] if values is None else list(flow.rosters(values))

    def _relink(self, rosters: Sequence[Roster], moves: int) -> None:
        if rosters and self._best.budget.left_s:
            relink(self._best, rosters, self._best.fleet.visits, moves, next(self._seeds))
