"""What the methods that work on one problem share: the best plan, and the best lower bound."""

import math
from threading import Lock
from typing import NamedTuple

from meetpass.solvers.flat.schedule import Schedule, copied


class RelaxedSolution(NamedTuple):
    """A solution of a relaxation, which breaks some rule, and the method that found it."""

    plan: Schedule
    method: str


class Incumbent:
    """The best plan and the best lower bound so far.

    Any thread may read it. A schedule that it holds is never written to.
    """

    def __init__(self, bound: float, method: str) -> None:
        self._lock = Lock()
        self.best: Schedule | None = None
        self.cost = math.inf
        self.bound = bound
        """No plan costs less. It is infinite once it is proved that there is none."""
        self.prover = method
        self.finder = method
        self.draft: RelaxedSolution | None = None
        """A relaxation's latest solution, which may be worth repairing."""

    @property
    def is_settled(self) -> bool:
        """Say whether the bound has reached the best plan's cost, so that nothing is left to find."""
        return self.bound >= self.cost

    def offer(self, plan: Schedule, method: str) -> None:
        """Keep a copy of a valid plan, if it is the best so far."""
        cost = float(plan.cost.sum())
        with self._lock:
            if cost < self.cost:
                self.best, self.cost, self.finder = copied(plan), cost, method

    def sketch(self, plan: Schedule, method: str) -> None:
        """Leave a solution that breaks some rule, if the last one has been taken."""
        if self.draft is None:
            self.draft = RelaxedSolution(copied(plan), method)

    def raise_bound(self, bound: float, method: str) -> None:
        """Record that no plan is cheaper than both `bound` and the best one so far."""
        with self._lock:
            if (bound := min(bound, self.cost)) > self.bound:
                self.bound, self.prover = bound, method
