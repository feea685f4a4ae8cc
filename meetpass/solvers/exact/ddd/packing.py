"""DDD's master problem as an interval-packing program (Croella, section 4.4.1).

Each node takes exactly one of its intervals. A clause lets all but one of its literals be false, and a
point's literal is false in a run of intervals, so a step along a route becomes the clique row (4.2). The two
steps of a conflict add up to her row for incompatible intervals, with the order's variable
cancelled.
"""

import math
from collections import defaultdict
from itertools import accumulate

from meetpass.solvers.exact.bigm.linear import Linear
from meetpass.solvers.exact.ddd.points import Points
from meetpass.solvers.exact.logic import FALSE, Clause
from meetpass.solvers.exact.relaxation import Relaxation
from meetpass.solvers.milp import Backend
from meetpass.solvers.stopping import StoppingCriterion


class Packing:
    """The master problem as a binary program, which is built anew for each solve."""

    def __init__(self, relaxation: Relaxation, points: Points, backend: Backend) -> None:
        self._relaxation, self._points, self._backend = relaxation, points, backend
        self._rises: dict[int, int] = defaultdict(int)  # by literal: what the cost rises by at its point
        self.bound: float = 0

    def charge(self, literal: int, until: int, cost: int) -> None:
        """Add a cost for when a point is reached but `until` is not."""
        self._rises[literal] += cost
        if until != FALSE:
            self._rises[until] -= cost

    def look_closer(self) -> bool:
        """Say no, as every solve already takes all costs into account."""
        return False

    def solve(self, ceiling: float, stopping: StoppingCriterion) -> bool:
        """Find a solution, or say that there is none below `ceiling`, or that time ran out."""
        linear, logic = Linear(), self._relaxation.logic
        false_in = self._take_one_interval_each(linear)
        for clause in (*self._relaxation.routes.clauses, *logic.clauses):
            self._pack(linear, false_in, clause)
        if not linear.program.is_well_scaled:
            return False
        values, bound = self._backend.solve(linear.program, {}, lambda _: [], stopping)
        if bound > ceiling:  # the best plan is a solution, so the back end has erred
            return False
        self.bound = max(self.bound, bound)
        if values is None:
            return False
        linear.read(values, logic)
        for discretization in self._points.discretizations.values():
            for literal in discretization.literals:
                logic.set(-literal if sum(values[column] for column in false_in[literal]) > 0.5 else literal)
        return self.bound < ceiling

    def _take_one_interval_each(self, linear: Linear) -> dict[int, list[int]]:
        """The first interval of a node stands for not using it, too. Return where each literal is false."""
        false_in = {}
        for discretization in self._points.discretizations.values():
            costs = accumulate(
                (self._rises.get(literal, 0) for literal in discretization.literals), initial=0
            )
            columns = [linear.program.column(cost=cost) for cost in costs]
            linear.require(((column, 1) for column in columns), (), 1, 1)
            for place, literal in enumerate(discretization.literals, 1):
                false_in[literal], false_in[-literal] = columns[:place], columns[place:]
        return false_in

    @staticmethod
    def _pack(linear: Linear, false_in: dict[int, list[int]], clause: Clause) -> None:
        literals = set(clause)
        intervals = ((column, 1) for literal in literals for column in false_in.get(literal, ()))
        others = ((-literal, 1) for literal in literals if literal not in false_in)
        linear.require(intervals, others, -math.inf, len(literals) - 1)
