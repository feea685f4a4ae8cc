import numpy as np
import pytest

from benchmarks.generators.corridor import corridor
from meetpass.planning.budget import Budget
from meetpass.planning.spacetime.annealing import anneal, scratch_for
from meetpass.planning.spacetime.booking import booking_of
from meetpass.planning.spacetime.cuts.cliques import CliqueCutFinder
from meetpass.planning.spacetime.cuts.separation import Separator
from meetpass.planning.spacetime.grid import GridLayout
from meetpass.planning.spacetime.incumbent import PackingIncumbent
from meetpass.planning.spacetime.lagrange import Lagrange
from meetpass.planning.spacetime.recombining import recombined
from meetpass.planning.timetabling.corridor import Corridor

pytestmark = pytest.mark.usefixtures("kernels")


@pytest.fixture(scope="module")
def layout():
    return GridLayout(Corridor.model_validate(corridor(1, settled=0, hours=3)).demand())


def random_plans(incumbent, count):
    booking, scratch = booking_of(incumbent.grid), scratch_for(incumbent.grid, 1)
    for number in range(count):
        anneal(
            incumbent.grid, incumbent.labels, booking, incumbent.tolls, scratch, 50 * (1 - number / count), 10
        )
        yield booking.chosen.copy()


def test_no_plan_breaks_a_cut_and_overtaking_cuts_tighten_the_bound(layout):
    incumbent, headways_only = PackingIncumbent(layout, Budget(60)), Separator(layout.grid)
    headways_only._families = [CliqueCutFinder(layout.grid)]
    weak, strong = Lagrange(incumbent, headways_only), Lagrange(incumbent, Separator(layout.grid))
    for lagrange in (weak, strong):
        lagrange.descend(300, 60)
    loads = np.array([strong.cuts.loads(chosen) for chosen in random_plans(incumbent, 200)])
    has_slope = np.bincount(strong.cuts.spans["cut"], abs(strong.cuts.spans["slope"])) > 0
    assert loads[:, has_slope].max() == pytest.approx(1)
    assert loads[:, ~has_slope].max() == pytest.approx(1)
    assert incumbent.profit <= strong.bound < weak.bound - 20


def test_two_plans_recombine_to_one_without_conflicts_that_is_no_worse(layout):
    incumbent, gains = PackingIncumbent(layout, Budget(60)), []
    plans = list(random_plans(incumbent, 20))
    for pair in zip(plans, plans[5:], strict=False):
        booking = booking_of(incumbent.grid, recombined(incumbent.grid, *pair))
        used = booking.chosen >= 0
        legs = incumbent.grid.legs[used]
        assert (booking.barred[legs["profile"], (legs["time"] + booking.chosen[used]) % 1440] == 1).all()
        gains.append(
            booking.profits.sum() - max(booking_of(incumbent.grid, own).profits.sum() for own in pair)
        )
    assert min(gains) >= 0 < max(gains)
