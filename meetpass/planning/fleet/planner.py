"""Solve a fleet. A small one is one integer program. A large one is sized by its peaks, and searched."""

import math
import random
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from itertools import count, cycle

from meetpass.planning.budget import Budget
from meetpass.planning.entries import plain
from meetpass.planning.fleet.checker import check
from meetpass.planning.fleet.faults import plain_shortage, shortage
from meetpass.planning.fleet.fleet import Fleet, Roster
from meetpass.planning.fleet.peaks import Peaks
from meetpass.planning.fleet.program import FlowProgram, flows_of
from meetpass.planning.fleet.rostering import Rostering
from meetpass.planning.fleet.search import RosterSearch
from meetpass.planning.fleet.tidying import tidied
from meetpass.planning.result import FaultError, PlannerResult, Status

MOST_EXACT_COLUMNS = 8000

_EXACT_SHARE, _BOUND_SHARE, _TRY_SHARE = 0.4, 0.1, 0.12
_STEPS = 2000
_PLAIN_TRIES = 5
"""Later ones vary the mix of types."""
_AIMS = (0.25, 0.25, 0.25, 0.6, 0.25, 1.0)
"""Where between the bound and the best cost the search aims, one try after another."""


class _Best:
    """The cheapest checked rosters so far, and the best lower bound."""

    def __init__(self, fleet: Fleet, budget: Budget) -> None:
        self._fleet, self._budget = fleet, budget
        self.unit = Fraction(math.gcd(*(round(100 * own.cost) for own in fleet.types.values())), 100)
        self.rosters: Sequence[Roster] = ()
        self.cost: Fraction | float = math.inf
        self.bound: Fraction | float = Fraction()

    @property
    def is_over(self) -> bool:
        """Say whether the rosters are proved optimal, or the budget is spent."""
        return self.bound >= self.cost or not self._budget.left_s

    def offer(self, rosters: Iterable[Roster]) -> None:
        """Check rosters, and keep them if they are no dearer than the best."""
        if (cost := check(self._fleet, own := list(rosters))) <= self.cost:
            self.rosters, self.cost = own, cost
            self._budget.report(float(self.cost), float(self.bound))

    def limit(self, bound: float) -> None:
        """Raise the lower bound, rounded up to the next cost that is possible."""
        whole = (
            math.ceil(bound / self.unit - min(0.5, 1e-3 + 1e-7 * bound / self.unit)) * self.unit
            if bound < math.inf
            else bound
        )
        self.bound = max(self.bound, whole)


def plan_fleet(fleet: Fleet, budget: Budget, seed: int = 0) -> Rostering:
    """Return the cheapest rosters found within the budget, or the reason why there are none."""
    if found := plain_shortage(fleet):
        return Rostering(PlannerResult("infeasible", None, None, round(budget.spent_s, 3)), (), found)
    best, is_small = _Best(fleet, budget), _is_small(fleet)
    if is_small:
        _solve_exactly(fleet, best, budget)
    if not best.is_over:
        with ThreadPoolExecutor(1) as pool:
            relaxing = pool.submit(_relax, fleet, best, side := Budget(budget.left_s))
            try:
                _search(fleet, best, budget, seed)
            finally:
                side.stop()
            relaxing.result()
    if best.bound > best.cost:
        raise FaultError(f"it costs {best.cost}, and the bound is {best.bound}")
    if best.bound == math.inf:
        found = shortage(fleet, budget, is_small=is_small)
        return Rostering(PlannerResult("infeasible", None, None, round(budget.spent_s, 3)), (), found)
    status: Status = "optimal" if best.cost == best.bound else "feasible" if best.rosters else "unknown"
    cost = plain(Fraction(best.cost)) if best.rosters else None
    return Rostering(
        PlannerResult(status, cost, plain(Fraction(best.bound)), round(budget.spent_s, 3)), best.rosters
    )


def _is_small(fleet: Fleet) -> bool:
    layers = sum((fleet.every_days(name) or 0) + 1 for name in fleet.types)
    return (
        layers * len(fleet.trips) <= MOST_EXACT_COLUMNS // 2
        and flows_of(fleet, is_exact=True).size <= MOST_EXACT_COLUMNS
    )


def _costed(fleet: Fleet, *, is_exact: bool) -> FlowProgram:
    program = flows_of(fleet, is_exact=is_exact)
    program.add_seats()
    program.load({program.units[name]: own.cost for name, own in fleet.types.items()})
    return program


def _solve_exactly(fleet: Fleet, best: _Best, budget: Budget) -> None:
    """And then, with the same units, for the least empty running and the fewest units on trips."""
    program = _costed(fleet, is_exact=True)
    values, bound = program.solve(budget, _EXACT_SHARE * budget.seconds, is_whole=True)
    best.limit(bound)
    if values is not None:
        best.offer(program.rosters(values))
        units = values[columns := list(program.units.values())].round().tolist()
        program.limit(columns, units, units)
        program.price(
            {f.column: f.arc.empty_s / 60 + bool(f.arc.task) for own in program.flows.values() for f in own}
        )
        if (
            tidy := program.solve(budget, min(1 + budget.spent_s, budget.left_s / 2), is_whole=True).values
        ) is not None:
            best.offer(program.rosters(tidy))


def _relax(fleet: Fleet, best: _Best, budget: Budget) -> None:
    best.limit(_costed(fleet, is_exact=False).solve(budget, math.inf, is_whole=False, method="ipm").bound)


def _search(fleet: Fleet, best: _Best, budget: Budget, seed: int) -> None:
    peaks, search, chance = Peaks(fleet, budget), RosterSearch(fleet, seed), random.Random(seed)
    best.limit(peaks.least_cost(_BOUND_SHARE * budget.seconds))
    for tries, aim in zip(count(1), cycle(_AIMS)):
        if best.is_over:
            return
        spare = (best.cost - best.bound) * aim if best.rosters else tries * (best.bound / 10 + best.unit)
        most_cost = min(best.bound + math.floor(spare / best.unit) * best.unit, best.cost - best.unit)
        leanings = {name: chance.uniform(0.5, 1.5) if tries > _PLAIN_TRIES else 1 for name in fleet.types}
        if units := peaks.roomiest(float(most_cost), leanings):
            search.resize(units)
            deadline = budget.spent_s + _TRY_SHARE * budget.seconds
            while not best.is_over and budget.spent_s < deadline and best.bound <= most_cost:
                if not search.ruin_and_recreate(_STEPS):
                    best.offer(tidied(fleet, list(search.rosters())))
                    break
