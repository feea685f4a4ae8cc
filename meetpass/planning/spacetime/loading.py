"""Compile the kernels, or load them from the cache, before a budget starts."""

from fractions import Fraction
from functools import cache

from meetpass.planning.budget import Budget
from meetpass.planning.spacetime.annealing import anneal, scratch_for
from meetpass.planning.spacetime.booking import booking_of, take_out
from meetpass.planning.spacetime.cuts.separation import Separator
from meetpass.planning.spacetime.demand import (
    Demand,
    DemandTrack,
    Headways,
    Leg,
    Node,
    RunningProfile,
    Terms,
    TrainDemand,
)
from meetpass.planning.spacetime.grid import GridLayout
from meetpass.planning.spacetime.incumbent import PackingIncumbent
from meetpass.planning.spacetime.lagrange import Lagrange
from meetpass.planning.spacetime.pricing import PricingWeights, best_path, profit_of


@cache
def load() -> None:
    """Call each kernel for two trains that want one track at one time."""
    track = DemandTrack("", ("", ""), (Headways(1, 1), Headways(1, 1)))
    terms = Terms(Fraction(100), Fraction(1), Fraction(1), Fraction(1), 60, 60)
    request = TrainDemand("", 0, 60, terms, (Node(""), Node("")), (Leg(0, 1, RunningProfile(0, 0, 60)),))
    incumbent = PackingIncumbent(GridLayout(Demand(60, (track,), (request, request))), Budget(3600))
    grid, labels, tolls = incumbent.grid, incumbent.labels, incumbent.tolls
    Lagrange(incumbent, Separator(grid)).descend(1, 3600)
    booking = booking_of(grid, incumbent.chosen)
    anneal(grid, labels, booking, tolls, scratch_for(grid, 0), 1.0, 1)
    take_out(grid, booking, 0)
    best_path(grid, labels, booking.barred, tolls, 0, PricingWeights(), booking.chosen)
    profit_of(grid, 0, booking.chosen)
