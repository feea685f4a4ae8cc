"""Dynamic discretization discovery (Croella, chapter 4), with routes and blocking.

The master problem knows each start only as one of a few intervals, at first a single one, and charges what
the interval's first second costs. So its optimum is a lower bound. Its routes and orders are then timed
exactly, and intervals are cut only where that shows a broken rule, or a cost that was not charged.
"""

from collections.abc import Iterable
from typing import Protocol

from meetpass.solvers.exact.conflicts import ResourceConflict
from meetpass.solvers.exact.ddd.charges import Charges
from meetpass.solvers.exact.ddd.maxsat import MaxSat
from meetpass.solvers.exact.ddd.packing import Packing
from meetpass.solvers.exact.ddd.points import Points, TimePoint
from meetpass.solvers.exact.ddd.reasons import Reasons
from meetpass.solvers.exact.relaxation import Relaxation, listed
from meetpass.solvers.flat.network import NONE
from meetpass.solvers.incumbent import Incumbent
from meetpass.solvers.milp import Backend
from meetpass.solvers.stopping import StoppingCriterion


class MasterProblem(Protocol):
    """DDD's discretised problem.

    It reads the clauses and points by itself, and sets the variables to its solution.
    """

    bound: float
    """No solution costs less than both this and the last `ceiling`."""

    def charge(self, literal: int, until: int, cost: int) -> None:
        """Add a cost for when a point is reached but `until` is not, which is a later point or FALSE."""

    def solve(self, ceiling: float, stopping: StoppingCriterion) -> bool:
        """Find a solution, or say that there is none below `ceiling`, or that time ran out."""

    def look_closer(self) -> bool:
        """Say whether the next solution can differ, given that the last one needed no refinement."""


class Ddd:
    """The exact method that refines time points.

    Its master problem is interval packing on a MILP back end, or MaxSAT.
    """

    name = "ddd"

    def __init__(self, relaxation: Relaxation, incumbent: Incumbent, backend: Backend | None = None) -> None:
        self.relaxation, self._incumbent = relaxation, incumbent
        self.points = points = Points(relaxation)
        self._master: MasterProblem = (
            Packing(relaxation, points, backend) if backend else MaxSat(relaxation, points)
        )
        self.charges = Charges(relaxation, points, self._master.charge)

    def charge_for(self, points: Iterable[TimePoint]) -> None:
        """Put the costs on time points that came from a cut pool."""
        node, term_from = self.relaxation.shape.node, self.relaxation.prices.term_from
        priced = {(node[op], time_s) for op, time_s, _, _ in points if term_from[op] < term_from[op + 1]}
        for point in sorted(priced):
            self.charges.cover(*point)

    def run(self, stopping: StoppingCriterion) -> None:
        """Go on until the incumbent is settled, or `stopping` is set."""
        relaxation = self.relaxation
        incumbent = self._incumbent
        master = self._master
        least = self.charges.least
        while not (incumbent.is_settled or stopping.is_set):
            is_solved = master.solve(incumbent.cost - least, stopping)
            incumbent.raise_bound(least + master.bound, self.name)
            if not is_solved:
                return
            if relaxation.try_out():
                incumbent.offer(relaxation.plan, self.name)
            else:
                incumbent.sketch(relaxation.plan, self.name)
            if not (incumbent.is_settled or self._refine() or master.look_closer()):
                return

    def _refine(self) -> bool:
        """Rule out the last solution, if it is wrong. Its conflicts matter only once its cost is right."""
        reasons = Reasons(self.relaxation, self.points)
        is_wrong = (
            self.relaxation.cut_circles() | self._cut_late_starts(reasons) | self._charge_costs(reasons)
        )
        if is_wrong:
            return True
        conflicts = self.relaxation.add_conflicts(only_first=True)
        for conflict in conflicts:
            self._cut_intervals(conflict, reasons)
        return bool(conflicts)

    def _cut_late_starts(self, reasons: Reasons) -> bool:
        relaxation = self.relaxation
        for op in (late := listed(relaxation.found.late)):
            relaxation.routes.open(relaxation.net.train[op])
            relaxation.logic.imply([reasons.start(op).literal, relaxation.routes.used[op]])
        return bool(late)

    def _charge_costs(self, reasons: Reasons) -> bool:
        relaxation, is_wrong = self.relaxation, False
        for op in listed(relaxation.found.dear):
            node, start_s = relaxation.shape.node[op], relaxation.trial.start_s[op]
            if not self.charges.is_paid(node, start_s):
                relaxation.routes.open(relaxation.net.train[op])
                self.charges.cover(node, start_s)
                point = reasons.start(op)
                if point.step == NONE:
                    self.points.take(point, (), NONE, op)
                is_wrong = True
        return is_wrong

    def _cut_intervals(self, conflict: ResourceConflict, reasons: Reasons) -> None:
        """Give each train the point at which it could follow the other, and trace that to its cost."""
        relaxation, points = self.relaxation, self.points
        rows, shape, trial = relaxation.conflicts.rows, relaxation.shape, relaxation.trial
        for row in conflict.rows:
            if trial.used[rows.leave[row]] and trial.used[enter := rows.enter[row]]:
                point = reasons.wait(row)
                for node in self.charges.certain.get(relaxation.net.train[enter], ()):
                    time_s = point.time_s + shape.ahead_s[shape.node[enter]] - shape.ahead_s[node]
                    if node >= shape.node[enter] and self.charges.is_dear(node, time_s):
                        self.charges.cover(node, points.take(point, (), NONE, node).time_s)
