"""What one solve hands to the next: its conflicts, and the steps that led to its time points.

They say only where to look. Each is worked out anew on the new problem, so nothing that was learnt under a
disturbance binds once that is over, and a point moves with the delay that caused it.
"""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from meetpass.model.problem import Problem
from meetpass.solvers.exact.conflicts import Occupation, ResourceConflict
from meetpass.solvers.exact.ddd.points import Points, PropagationStep, TimePoint
from meetpass.solvers.exact.matching import match
from meetpass.solvers.exact.relaxation import Relaxation
from meetpass.solvers.exact.trial import Precedences
from meetpass.solvers.flat.arrays import Arrays
from meetpass.solvers.flat.kernel import for_python
from meetpass.solvers.flat.network import NONE
from meetpass.solvers.flat.schedule import Schedule
from meetpass.solvers.flat.ticks import BITS

_MOST_CONFLICTS, _MOST_STEPS = 2000, 5000
"""Of a long solve, only the beginning is kept."""


class CutPool(NamedTuple):
    """The conflicts and steps of a solved problem.

    Their numbers are those of `problem`, and `plan` is its best.
    """

    problem: Problem
    arrays: Arrays
    plan: Schedule
    conflicts: Sequence[ResourceConflict]
    rows: Precedences
    steps: Sequence[PropagationStep]


def cut_pool_of(
    problem: Problem, relaxation: Relaxation, plan: Schedule, steps: Sequence[PropagationStep]
) -> CutPool:
    """Collect a relaxation's conflicts and steps for the next solve."""
    conflicts, rows = relaxation.conflicts.all[:_MOST_CONFLICTS], relaxation.conflicts.arrays
    return CutPool(problem, relaxation.arrays, plan, conflicts, rows, steps[:_MOST_STEPS])


class RecalledCuts:
    """A cut pool, applied to the relaxation of another problem. What has no match there is left out."""

    def __init__(self, cut_pool: CutPool, problem: Problem, relaxation: Relaxation) -> None:
        self._cut_pool, self._relaxation = cut_pool, relaxation
        self._old, self._old_rows = for_python(cut_pool.arrays.net), for_python(cut_pool.rows)
        self._old_start_s = (cut_pool.plan.start >> BITS).data
        node, matches = relaxation.shape.node, match(cut_pool.problem, problem).tolist()
        self._op = [op if op != NONE and node[op] != NONE else NONE for op in matches]
        self._resource = [relaxation.arrays.resources.get(name) for name in cut_pool.arrays.resources]
        self._row: dict[int, int] = {}
        self._steps = self._near_steps()

    def add_conflicts(self) -> None:
        """Add the conflicts that the steps need, or all if there are no steps.

        Each starts in the old order.
        """
        conflicts, needed = self._relaxation.conflicts, {step.row for step in self._steps.values()}
        for old in self._cut_pool.conflicts:
            if self._cut_pool.steps and needed.isdisjoint(old.rows):
                continue
            first, second = map(self._hold, sorted(old[:2], key=lambda hold: self._old_start_s[hold.ops[0]]))
            if first and second and not conflicts.knows(first, second):
                new = conflicts.add(first, second)
                rows = {(conflicts.rows.leave[row], conflicts.rows.enter[row]): row for row in new.rows}
                for row in old.rows:
                    ops = (self._op[self._old_rows.leave[row]], self._op[self._old_rows.enter[row]])
                    self._row[row] = rows.get(ops, NONE)

    def add_points(self, points: Points) -> list[TimePoint]:
        """Take the steps again, after `add_conflicts`. One whose source has gone starts from free running."""
        relaxation, reached = self._relaxation, dict[int, TimePoint]()
        for number, step in self._steps.items():
            op, row = self._op[step.op], self._row.get(step.row, NONE)
            if op == NONE or (row == NONE) != (step.row == NONE):
                continue
            last = op if row == NONE else relaxation.conflicts.rows.leave[row]
            relaxation.routes.open(relaxation.net.train[last])
            first = self._op[step.source.op]
            if first == NONE or (
                first > last and (row == NONE or first not in relaxation.routes.following(last))
            ):
                first = last
            source = reached.get(step.source.step)
            if not source or relaxation.shape.node[source.op] != relaxation.shape.node[first]:
                source = points.free(first)
            reached[number] = points.take(
                source._replace(op=first), self._detours(step, first, last), row, op
            )
        return list(reached.values())

    def _near_steps(self) -> dict[int, PropagationStep]:
        """Those that are one change of order from the old plan. The others would slow a solve down."""
        near: dict[int, PropagationStep] = {}
        for number, step in enumerate(self._cut_pool.steps):
            source = step.source
            is_in_plan = step.row == NONE or source.time_s <= self._old_start_s[source.op]
            if is_in_plan and (source.step == NONE or source.step in near):
                near[number] = step
        return near

    def _detours(self, step: PropagationStep, first: int, last: int) -> tuple[int, ...]:
        """Those of the step's that still lie between the two operations."""
        net, edges = self._relaxation.net, set[int]()
        for old in step.detours:
            op = self._op[bisect_right(self._old.successor_from, old) - 1]
            following = self._op[self._old.successor[old]]
            if first <= op < last:
                edges.update(
                    edge for edge in self._relaxation.routes.edges(op) if net.successor[edge] == following
                )
        return tuple(sorted(edges, reverse=True))

    def _hold(self, old: Occupation) -> Occupation | None:
        net = self._relaxation.net
        for op in (self._op[op] for op in old.ops if self._op[op] != NONE):
            for use in range(net.use_from[op], net.use_from[op + 1]):
                if net.resource[use] == self._resource[old.resource]:
                    return self._relaxation.conflicts.hold(use)
        return None
