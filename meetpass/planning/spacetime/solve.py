"""Run the methods to a deadline. One thread anneals, and the other makes bounds and plans from them."""

from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from itertools import cycle, takewhile
from typing import NamedTuple

from meetpass.planning.budget import Budget
from meetpass.planning.spacetime.annealing import anneal, scratch_for
from meetpass.planning.spacetime.booking import booking_of
from meetpass.planning.spacetime.branching import branch
from meetpass.planning.spacetime.columns import Columns
from meetpass.planning.spacetime.cuts.separation import Separator
from meetpass.planning.spacetime.grid import Layout
from meetpass.planning.spacetime.incumbent import Race
from meetpass.planning.spacetime.lagrange import Lagrange
from meetpass.planning.spacetime.pricing import labels_for
from meetpass.solvers.flat.kernel import Floats, Ints

_LAGRANGE_SHARE = 0.5
_STEPS_A_TRAIN = 25
_FIRST_HEATS, _LAST_HEAT = (0.06, 0.12, 0.06, 0.3), 0.008
"""As shares of a train's profit."""
_FIRST_COOLING_S, _LONGER = 0.02, 1.2
_LAST_SHARE = 0.2
"""No cooling takes more of the time that is left."""
_LOOK_UP_S = 0.01


class Packed(NamedTuple):
    chosen: Ints
    alone: Floats  # each train's profit if it had only the fixed ones to heed
    bound: Fraction
    lagrangian_bound: Fraction


def pack(layout: Layout, budget: Budget, seed: int) -> Packed:
    race = Race(layout, budget)
    race.construct(race.tolls, race.grid.trains["profit"])
    lagrangian_bound = race.bound
    if not race.is_over:
        with ThreadPoolExecutor(1) as pool:
            search = pool.submit(_search, race, seed)
            try:
                lagrangian_bound = _bound(race)
                search.result()
            finally:
                budget.stop()
    race.construct(race.tolls, race.grid.trains["profit"], race.chosen)
    return Packed(race.chosen, race.alone, race.bound * layout.unit, lagrangian_bound * layout.unit)


def _bound(race: Race) -> int:
    """Return the bound that the Lagrangian method reached by itself."""
    lagrange = Lagrange(race, separator := Separator(race.grid))
    lagrange.descend(_STEPS_A_TRAIN * len(race.grid.trains), _LAGRANGE_SHARE * race.budget.seconds)
    bound = race.bound
    if not race.is_over:
        branch(race, Columns(race, separator, lagrange))
    return bound


def _search(race: Race, seed: int) -> None:
    """Cool down again and again, each time more slowly, so that an easy case ends soon."""
    grid, budget, scale = race.grid, race.budget, race.grid.trains["profit"].mean()
    labels, scratch, cooling_s, moves = labels_for(grid), scratch_for(grid, seed), _FIRST_COOLING_S, 1
    for first_heat in takewhile(lambda _: not race.is_over, cycle(_FIRST_HEATS)):
        booking, began_s = booking_of(grid, race.chosen), budget.spent_s
        length_s = min(cooling_s, _LAST_SHARE * budget.left_s + _FIRST_COOLING_S)
        while not race.is_over and (now_s := budget.spent_s) < began_s + length_s:
            heat = scale * first_heat * (_LAST_HEAT / first_heat) ** ((now_s - began_s) / length_s)
            anneal(grid, labels, booking, race.tolls, scratch, heat, moves)
            race.offer(scratch.best, scratch.best_profit[0])
            moves = 2 * moves if budget.spent_s - now_s < _LOOK_UP_S else max(1, moves // 2)
        race.blend(booking.chosen)
        cooling_s *= _LONGER
