"""Run the methods to a deadline. One thread anneals, and the other makes bounds and plans from them."""

from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from itertools import cycle, takewhile
from typing import NamedTuple

from meetpass.planning.budget import Budget
from meetpass.planning.spacetime.annealing import anneal, scratch_for
from meetpass.planning.spacetime.booking import booking_of
from meetpass.planning.spacetime.branching import branch
from meetpass.planning.spacetime.columns import ColumnGeneration
from meetpass.planning.spacetime.cuts.separation import Separator
from meetpass.planning.spacetime.grid import GridLayout
from meetpass.planning.spacetime.incumbent import PackingIncumbent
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
    """The best paths found, each train's best path if it were alone, and the bounds."""

    chosen: Ints
    alone: Floats  # each train's profit if it had only the fixed ones to heed
    bound: Fraction
    lagrangian_bound: Fraction


def pack(layout: GridLayout, budget: Budget, seed: int) -> Packed:
    """Find the most profitable paths for a demand within the budget."""
    incumbent = PackingIncumbent(layout, budget)
    incumbent.construct(incumbent.tolls, incumbent.grid.trains["profit"])
    lagrangian_bound = incumbent.bound
    if not incumbent.is_over:
        with ThreadPoolExecutor(1) as pool:
            search = pool.submit(_search, incumbent, seed)
            try:
                lagrangian_bound = _bound(incumbent)
                search.result()
            finally:
                budget.stop()
    incumbent.construct(incumbent.tolls, incumbent.grid.trains["profit"], incumbent.chosen)
    return Packed(
        incumbent.chosen, incumbent.alone, incumbent.bound * layout.unit, lagrangian_bound * layout.unit
    )


def _bound(incumbent: PackingIncumbent) -> int:
    """Return the bound that the Lagrangian method reached by itself."""
    lagrange = Lagrange(incumbent, separator := Separator(incumbent.grid))
    lagrange.descend(_STEPS_A_TRAIN * len(incumbent.grid.trains), _LAGRANGE_SHARE * incumbent.budget.seconds)
    bound = incumbent.bound
    if not incumbent.is_over:
        branch(incumbent, ColumnGeneration(incumbent, separator, lagrange))
    return bound


def _search(incumbent: PackingIncumbent, seed: int) -> None:
    """Cool down again and again, each time more slowly, so that an easy case ends soon."""
    grid, budget, scale = incumbent.grid, incumbent.budget, incumbent.grid.trains["profit"].mean()
    labels, scratch, cooling_s, moves = labels_for(grid), scratch_for(grid, seed), _FIRST_COOLING_S, 1
    for first_heat in takewhile(lambda _: not incumbent.is_over, cycle(_FIRST_HEATS)):
        booking, began_s = booking_of(grid, incumbent.chosen), budget.spent_s
        length_s = min(cooling_s, _LAST_SHARE * budget.left_s + _FIRST_COOLING_S)
        while not incumbent.is_over and (now_s := budget.spent_s) < began_s + length_s:
            heat = scale * first_heat * (_LAST_HEAT / first_heat) ** ((now_s - began_s) / length_s)
            anneal(grid, labels, booking, incumbent.tolls, scratch, heat, moves)
            incumbent.offer(scratch.best, scratch.best_profit[0])
            moves = 2 * moves if budget.spent_s - now_s < _LOOK_UP_S else max(1, moves // 2)
        incumbent.blend(booking.chosen)
        cooling_s *= _LONGER
