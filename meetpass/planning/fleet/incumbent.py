"""The best checked rosters and the best lower bound, as two threads share them."""

import math
import threading
from collections.abc import Iterable, Sequence
from fractions import Fraction

from meetpass.planning.budget import Budget
from meetpass.planning.fleet.activities import Activities
from meetpass.planning.fleet.checker import check
from meetpass.planning.fleet.fleet import Fleet
from meetpass.planning.fleet.parts import Roster, metres

_A_UNIT_KM = 10_000


class FleetIncumbent:
    """The cheapest rosters so far. Of equally cheap ones it keeps those with the least empty running."""

    def __init__(self, fleet: Fleet, budget: Budget) -> None:
        self.fleet, self.budget, self.activities = fleet, budget, Activities(fleet)
        prices = (100_000 * own.cost for own in fleet.types.values())
        runs = (100 * fleet.empty_km_cost * metres(run.km) for run in fleet.empty_runs)
        self.step = Fraction(math.gcd(*map(round, (*prices, *runs))), 100_000)
        """Every cost is a multiple of it."""
        self.rosters: Sequence[Roster] = ()
        self.cost: Fraction | float = math.inf
        self.empty_weight, self._tasks = math.inf, 0
        self.bound: Fraction | float = Fraction()
        self._turn = threading.Lock()

    @property
    def is_proved(self) -> bool:
        """Say whether the rosters are known to be the cheapest, or that there are none."""
        return self.bound >= self.cost

    @property
    def is_over(self) -> bool:
        """Say whether there is a proof, or the budget is spent."""
        return self.is_proved or not self.budget.left_s

    def as_it_is(self) -> tuple[Sequence[Roster], Fraction | float, Fraction | float]:
        """Return the rosters, their cost and the bound, all of one moment."""
        with self._turn:
            return self.rosters, self.cost, self.bound

    def offer(self, rosters: Iterable[Roster]) -> None:
        """Check rosters, and keep them if they are the best so far."""
        cost = check(self.fleet, own := list(rosters))
        weight, tasks = (
            empty_weight(self.activities, own),
            sum(len(d) for roster in own for d in roster.duties),
        )
        with self._turn:
            if (cost, weight, tasks) < (self.cost, self.empty_weight, self._tasks):
                self.rosters, self.cost, self.empty_weight, self._tasks = own, cost, weight, tasks
                self.budget.report(float(self.cost), float(self.bound))

    def limit(self, bound: float) -> None:
        """Raise the lower bound, rounded up to the next cost that is possible."""
        steps = max(0, bound) / self.step
        whole = (
            math.ceil(steps - max(1e-3, 1e-9 * steps, min(0.5, 1e-7 * steps))) * self.step
            if steps < math.inf
            else bound
        )
        with self._turn:
            self.bound = max(self.bound, whole)


def empty_weight(activities: Activities, rosters: Iterable[Roster]) -> float:
    """Return how much the rosters' empty running counts against them."""
    links = (link for roster in rosters for link in activities.links(roster))
    return round(sum(activities.fleet.ways.weight(a.to.station, b.origin.station) for a, b in links), 6)


def cost_weight(fleet: Fleet) -> float:
    """Return the factor for the cost, where one objective has both it and the weight of empty running."""
    return _A_UNIT_KM / min(own.cost for own in fleet.types.values())
