"""Solve a fleet, with daily trips or dated ones."""

import math
from fractions import Fraction
from functools import cache

from meetpass.planning.budget import Budget
from meetpass.planning.entries import plain
from meetpass.planning.fleet import daily
from meetpass.planning.fleet.activities import Activities
from meetpass.planning.fleet.dated import planner as dated
from meetpass.planning.fleet.dated.pricing import load as load_pricing
from meetpass.planning.fleet.faults import plain_shortage, shortage
from meetpass.planning.fleet.fleet import Fleet
from meetpass.planning.fleet.incumbent import FleetIncumbent
from meetpass.planning.fleet.relinking import Relinking
from meetpass.planning.fleet.rostering import Rostering
from meetpass.planning.fleet.search import RosterSearch
from meetpass.planning.result import FaultError, PlannerResult, Status


def plan_fleet(fleet: Fleet, budget: Budget, seed: int = 0) -> Rostering:
    """Return the cheapest rosters found within the budget, or the reason why there are none."""
    if found := plain_shortage(fleet):
        return Rostering(PlannerResult("infeasible", None, None, round(budget.spent_s, 3)), (), found)
    best = FleetIncumbent(fleet, budget.part(math.inf))
    try:
        (dated if fleet.is_dated else daily).improve(best, seed)
    finally:
        best.budget.stop()
    rosters, cost, bound = best.as_it_is()
    rosters = sorted(
        rosters, key=lambda roster: (list(fleet.types).index(roster.unit_type), roster.unit or "")
    )
    if bound > cost:
        raise FaultError(f"it costs {cost}, and the bound is {bound}")
    if bound == math.inf:
        found = shortage(best.activities, budget)
        return Rostering(PlannerResult("infeasible", None, None, round(budget.spent_s, 3)), (), found)
    status: Status = "optimal" if cost == bound else "feasible" if rosters else "unknown"
    objective = plain(Fraction(cost)) if rosters else None
    return Rostering(
        PlannerResult(status, objective, plain(Fraction(bound)), round(budget.spent_s, 3)), rosters
    )


@cache
def load() -> None:
    """Compile the kernels, or read them back."""
    trip = {"id": "1", "from": "A", "to": "A", "departure": "8:00", "arrival": "9:00"}
    search = RosterSearch(fleet := Fleet.model_validate({"types": {"T": {"seats": 1}}, "trips": [trip]}), 0)
    search.resize({"T": 1})
    search.ruin_and_recreate(1)
    Relinking(Activities(fleet), list(search.rosters()), (), 0).run(1, Budget(3600))
    load_pricing()
