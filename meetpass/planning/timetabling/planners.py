"""Solve a case, and check the answer."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial

from meetpass.planning.budget import Budget
from meetpass.planning.entries import plain
from meetpass.planning.result import FaultError, PlannerResult, Status
from meetpass.planning.spacetime.demand import Demand
from meetpass.planning.spacetime.grid import GridLayout
from meetpass.planning.spacetime.solve import Packed, pack
from meetpass.planning.timetabling import corridor_checker, network_checker
from meetpass.planning.timetabling.corridor import Corridor
from meetpass.planning.timetabling.network import NetworkCase
from meetpass.planning.timetabling.parts import StationVisit
from meetpass.planning.timetabling.reading_off import Reading
from meetpass.planning.timetabling.routing import demand_of
from meetpass.planning.timetabling.trips import Timetabling

_Check = Callable[[Sequence[tuple[str, Sequence[StationVisit]]]], Fraction]


def plan_timetable(corridor: Corridor, budget: Budget, seed: int = 0) -> Timetabling:
    """Return the most profitable checked timetable for a corridor that is found within the budget."""
    return _planned(corridor.demand(), partial(corridor_checker.check, corridor), budget, seed)


def plan_paths(network: NetworkCase, budget: Budget, seed: int = 0) -> Timetabling:
    """Return the most profitable checked paths for a network's requests that are found within the budget."""
    return _planned(demand_of(network), partial(network_checker.check, network), budget, seed)


def _planned(demand: Demand, check: _Check, budget: Budget, seed: int) -> Timetabling:
    layout = GridLayout(demand)
    return checked(layout, pack(layout, budget, seed), check, budget)


def checked(layout: GridLayout, packed: Packed, check: _Check, budget: Budget) -> Timetabling:
    """Return a solved grid as a timetable, or raise `FaultError` if that breaks a rule."""
    reading = Reading(layout, packed)
    trips, rejections = tuple(reading.trips()), tuple(reading.rejections())
    profit = check([(trip.train, trip.visits) for trip in trips])
    if profit != (claimed := sum(trip.profit for trip in trips)) or profit > packed.bound:
        raise FaultError(
            f"the profit is {profit}, but it was given as {claimed}, with a bound of {packed.bound}"
        )
    bound, lagrangian_bound = (
        _with_unseen(layout, packed, own) for own in (packed.bound, packed.lagrangian_bound)
    )
    status: Status = "optimal" if profit == bound else "feasible"
    result = PlannerResult(status, plain(profit), plain(bound), round(budget.spent_s, 3))
    narrowed = tuple(request.train for request in layout.demand.requests if request.unseen)
    return Timetabling(result, plain(lagrangian_bound), trips, rejections, narrowed)


def _with_unseen(layout: GridLayout, packed: Packed, bound: Fraction) -> Fraction:
    """The solver's bound holds for the routes that it was given."""
    unseen = [request.unseen for request in layout.demand.requests]
    alone = (round(profit) * layout.unit for profit in packed.alone.tolist())
    return min(bound + sum(unseen), sum(map(max, zip(alone, unseen, strict=True)), Fraction()))
