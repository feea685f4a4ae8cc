"""Solve a fleet with daily trips: first for its cost, and then for the least empty running.

A local search fills rosters whose sizes the peaks suggest. Beside it, a small fleet is solved as one integer
program. A large one gets a flow that only counts the visits, for a bound.
"""

import math
import random
from collections import Counter
from collections.abc import Sequence
from itertools import count, cycle

from meetpass.planning.budget import Budget
from meetpass.planning.fleet.fleet import Fleet
from meetpass.planning.fleet.incumbent import FleetIncumbent, empty_weight
from meetpass.planning.fleet.network import daily_visits
from meetpass.planning.fleet.parts import Roster, task_of
from meetpass.planning.fleet.peaks import Peaks
from meetpass.planning.fleet.program import FlowProgram, flows_of
from meetpass.planning.fleet.relinking import relink
from meetpass.planning.fleet.search import RosterSearch
from meetpass.planning.fleet.tidying import tidied
from meetpass.planning.workers import run_side_by_side

MOST_EXACT_COLUMNS = 8000

_BOUND_SHARE, _TRY_SHARE, _EMPTY_SHARE = 0.1, 0.12, 0.15
_STEPS = 2000
_PLAIN_TRIES = 5
"""Later ones vary the mix of types."""
_AIMS = (0.25, 0.25, 0.25, 0.6, 0.25, 1.0)
"""Where between the bound and the best cost the search aims, one try after another."""
_MOVES_A_NODE = (300, 3000, 10_000)
_FLOW_S = 5.0


def improve(best: FleetIncumbent, seed: int) -> None:
    """Offer rosters and bounds until there is a proof, or the budget is spent."""

    def main() -> None:
        _search(best, seed)
        side.stop()
        _run_less_empty(best, seed)

    side = best.budget.part(math.inf)
    run_side_by_side(best.budget, main, lambda: _solve_flow(best, side))


def is_small(fleet: Fleet) -> bool:
    """Say whether the exact integer program is worth trying."""
    layers = sum((fleet.every_days(name) or 0) + 1 for name in fleet.types)
    return (
        layers * len(fleet.trips) <= MOST_EXACT_COLUMNS // 2
        and flows_of(fleet, is_exact=True).size <= MOST_EXACT_COLUMNS
    )


def _solve_flow(best: FleetIncumbent, budget: Budget) -> None:
    """With one type, even a large flow is soon solved in whole numbers, and only lacks spaced visits."""
    is_exact = is_small(best.fleet)
    is_whole, program = is_exact or len(best.fleet.types) == 1, flows_of(best.fleet, is_exact=is_exact)
    program.add_seats()
    program.load(program.costs())
    values, bound = program.solve(budget, math.inf, is_whole=is_whole, method="choose" if is_whole else "ipm")
    if values is not None and (is_exact or (is_whole and not best.fleet.workshop)):
        best.offer(program.rosters(values))
    best.limit(bound)
    if values is not None and is_whole and not best.is_over:
        _relink(best, list(filter(_has_trips, program.rosters(values))), _MOVES_A_NODE[0], 0)


def _search(best: FleetIncumbent, seed: int) -> None:
    fleet, budget, chance = best.fleet, best.budget, random.Random(seed)
    peaks, search = Peaks(fleet, budget), RosterSearch(fleet, seed)
    best.limit(least := peaks.least_cost(_BOUND_SHARE * budget.seconds))
    step = math.gcd(*(round(100 * own.cost) for own in fleet.types.values())) / 100

    def is_over() -> bool:
        return best.is_over or (bool(best.rosters) and budget.left_s < _EMPTY_SHARE * budget.seconds)

    for tries, aim in zip(count(1), cycle(_AIMS)):
        # The search knows only what the units cost.
        cost = (
            sum(fleet.types[roster.unit_type].cost * len(roster.duties) for roster in best.rosters)
            or math.inf
        )
        bound = least if fleet.empty_km_cost else float(best.bound)
        if is_over():
            return
        if cost - step < bound - 1e-6:
            _run_less_empty(best, seed + tries)
            cost += step * (1 + tries % 4)
        spare = (cost - bound) * aim if best.rosters else tries * (bound / 10 + step)
        most_cost = min(bound + math.floor(spare / step) * step, cost - step)
        leanings = {name: chance.uniform(0.5, 1.5) if tries > _PLAIN_TRIES else 1 for name in fleet.types}
        if (units := peaks.roomiest(most_cost, leanings)) and any(units.values()):
            search.resize(units)
            deadline = budget.spent_s + _TRY_SHARE * budget.seconds
            while (
                not is_over()
                and budget.spent_s < deadline
                and (fleet.empty_km_cost or best.bound <= most_cost + 1e-6)
            ):
                if not search.ruin_and_recreate(_STEPS):
                    best.offer(rosters := list(tidied(fleet, list(search.rosters()))))
                    if fleet.empty_km_cost:
                        _relink(best, rosters, _MOVES_A_NODE[0], seed)
                    break


def _run_less_empty(best: FleetIncumbent, seed: int) -> None:
    """Each type in turn gets the flow that runs least empty. Its maintenance is then spaced by relinking."""
    names, settled = dict.fromkeys(roster.unit_type for roster in best.rosters), set[str]()
    for moves in _MOVES_A_NODE:
        for name in names:
            if name not in settled and best.budget.left_s:
                flow = _least_empty(best, name)
                if flow is not None:
                    _relink(best, flow, moves, seed + moves)
                    if best.empty_weight <= empty_weight(best.activities, flow):
                        settled.add(name)
        if settled != names.keys():
            _relink(best, best.rosters, moves, seed + moves)


def _least_empty(best: FleetIncumbent, name: str) -> list[Roster] | None:
    """The best rosters with those of one type replaced. The new ones have enough visits, but anywhere."""
    fleet, rosters = best.fleet, best.rosters
    others = [roster for roster in rosters if roster.unit_type != name]
    coupled, seats = Counter[str | None](), Counter[str | None]()
    for roster in others:
        for task in (task for duty in roster.duties for task in duty):
            coupled[task.trip] += 1
            seats[task.trip] += fleet.types[roster.unit_type].seats
    room = {
        t.id: (t.max_units or fleet.max_units) - coupled[t.id]
        for t in fleet.trips
        if name in (t.types or fleet.types)
    }
    program = FlowProgram(fleet)
    program.add_uses(name, trips := [trip for trip, most in room.items() if most])
    program.add_flow(name, is_exact=False)
    program.load(program.weighted_costs())
    lacking = (max(1, fleet.trip[trip].seats) - seats[trip] for trip in trips)
    needed = [max(0, math.ceil(own / fleet.types[name].seats)) for own in lacking]
    program.limit([program.uses[trip][name] for trip in trips], needed, [room[trip] for trip in trips])
    values = program.solve(best.budget, min(_FLOW_S, best.budget.left_s / 3), is_whole=True).values
    return None if values is None else [*others, *filter(_has_trips, program.rosters(values))]


def _has_trips(roster: Roster) -> bool:
    return any(task.trip for duty in roster.duties for task in duty)


def _relink(best: FleetIncumbent, rosters: Sequence[Roster], moves: int, seed: int) -> None:
    fleet = best.fleet
    visits = daily_visits(fleet, list(map(task_of, fleet.trips))) if fleet.workshop else ()
    relink(best, rosters, visits, moves, seed)
