"""Pay for compiling the kernels, or for reading them back, before a budget starts."""

from fractions import Fraction
from functools import cache

from meetpass.planning.budget import Budget
from meetpass.planning.spacetime.annealing import anneal, scratch_for
from meetpass.planning.spacetime.booking import booking_of, take_out
from meetpass.planning.spacetime.cuts.separation import Separator
from meetpass.planning.spacetime.demand import Demand, Headways, Lane, Leg, Node, Terms, Track, Wish
from meetpass.planning.spacetime.grid import Layout
from meetpass.planning.spacetime.incumbent import Race
from meetpass.planning.spacetime.lagrange import Lagrange
from meetpass.planning.spacetime.pricing import Taste, best_path, profit_of


@cache
def load() -> None:
    """Call each kernel for two trains that want one track at one time."""
    track = Track("", ("", ""), (Headways(1, 1), Headways(1, 1)))
    terms = Terms(Fraction(100), Fraction(1), Fraction(1), Fraction(1), 60, 60)
    wish = Wish("", 0, 60, terms, (Node(""), Node("")), (Leg(0, 1, Lane(0, 0, 60)),))
    race = Race(Layout(Demand(60, (track,), (wish, wish))), Budget(3600))
    grid, labels, tolls = race.grid, race.labels, race.tolls
    Lagrange(race, Separator(grid)).descend(1, 3600)
    booking = booking_of(grid, race.chosen)
    anneal(grid, labels, booking, tolls, scratch_for(grid, 0), 1.0, 1)
    take_out(grid, booking, 0)
    best_path(grid, labels, booking.barred, tolls, 0, Taste(), booking.chosen)
    profit_of(grid, 0, booking.chosen)
