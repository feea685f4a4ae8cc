"""What one solve hands to the next: its conflicts, and the steps that led to its time points.

They say only where to look. Each is worked out anew on the new problem, so nothing that was learnt under a
disturbance binds once that is over, and a point moves with the delay that caused it.
"""

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from meetpass.model.problem import Problem
from meetpass.solvers.exact.conflicts import Conflict, Hold
from meetpass.solvers.exact.matching import match
from meetpass.solvers.exact.points import Point, Points, Step
from meetpass.solvers.exact.relaxation import Relaxation
from meetpass.solvers.exact.trial import Precedences
from meetpass.solvers.flat.arrays import Arrays
from meetpass.solvers.flat.kernel import for_python
from meetpass.solvers.flat.network import NONE

_MOST_CONFLICTS, _MOST_STEPS = 2000, 10_000
"""Of a long solve, only the beginning is kept."""


class Lessons(NamedTuple):
    """The numbers are those of `problem`."""

    problem: Problem
    arrays: Arrays
    conflicts: Sequence[Conflict]
    rows: Precedences
    steps: Sequence[Step]


def lessons_of(problem: Problem, relaxation: Relaxation, steps: Sequence[Step]) -> Lessons:
    conflicts = relaxation.conflicts.all[:_MOST_CONFLICTS]
    return Lessons(problem, relaxation.arrays, conflicts, relaxation.conflicts.arrays, steps[:_MOST_STEPS])


class Recall:
    """Lessons, applied to the relaxation of another problem. What has no match there is left out."""

    def __init__(self, lessons: Lessons, problem: Problem, relaxation: Relaxation) -> None:
        self._lessons, self._relaxation = lessons, relaxation
        self._net, self._rows = for_python(lessons.arrays.net), for_python(lessons.rows)
        node = relaxation.shape.node
        self._ops = [
            op if op != NONE and node[op] != NONE else NONE for op in match(lessons.problem, problem).tolist()
        ]
        self._resources = [relaxation.arrays.resources.get(name) for name in lessons.arrays.resources]
        self._new_rows: dict[int, int] = {}

    def add_conflicts(self) -> None:
        conflicts = self._relaxation.conflicts
        for old in self._lessons.conflicts:
            first, second = self._hold(old.first), self._hold(old.second)
            if first and second and not conflicts.knows(first, second):
                new = conflicts.add(first, second)
                rows = {(conflicts.rows.leave[row], conflicts.rows.enter[row]): row for row in new.rows}
                for row in old.rows:
                    ops = (self._op(self._rows.leave[row]), self._op(self._rows.enter[row]))
                    self._new_rows[row] = rows.get(ops, NONE)

    def add_points(self, points: Points) -> list[Point]:
        """Take the steps again, after `add_conflicts`. One whose source has gone starts from free running."""
        reached: dict[int, Point] = {}
        for number, step in enumerate(self._lessons.steps):
            op, row = self._op(step.op), self._new_rows.get(step.row, NONE)
            if op == NONE or (row == NONE) != (step.row == NONE):
                continue
            last = op if row == NONE else self._relaxation.conflicts.rows.leave[row]
            self._relaxation.routes.open(self._relaxation.net.train[last])
            source = reached.get(step.source.step)
            first = self._op(step.source.op)
            if first == NONE or not self._leads(first, last, row):
                first, source = last, None
            source = (
                source._replace(op=first)
                if source and self._is_beside(source.op, first)
                else points.free(first)
            )
            detours = tuple(
                edge for edge in map(self._edge, step.detours) if self._is_between(edge, first, last)
            )
            reached[number] = points.take(
                source, detours if len(set(detours)) == len(detours) else (), row, op
            )
        return list(reached.values())

    def _leads(self, first: int, last: int, row: int) -> bool:
        """A step starts at or before its last operation, or, if it is by a row, just after."""
        net, routes = self._relaxation.net, self._relaxation.routes
        return first <= last or (
            row != NONE and any(net.successor[edge] == first for edge in routes.edges(last))
        )

    def _is_beside(self, one: int, other: int) -> bool:
        return bool(self._relaxation.shape.node[one] == self._relaxation.shape.node[other])

    def _is_between(self, edge: int, first: int, last: int) -> bool:
        successor_from = self._relaxation.net.successor_from
        return bool(successor_from[first] <= edge < successor_from[last])

    def _edge(self, old: int) -> int:
        op = self._op(bisect_right(self._net.successor_from, old) - 1)
        following, relaxation = self._op(self._net.successor[old]), self._relaxation
        edges = relaxation.routes.edges(op) if op != NONE else ()
        return next((edge for edge in edges if relaxation.net.successor[edge] == following), NONE)

    def _hold(self, old: Hold) -> Hold | None:
        net = self._relaxation.net
        for op in (self._ops[op] for op in old.ops):
            for use in range(net.use_from[op], net.use_from[op + 1]) if op != NONE else ():
                if net.resource[use] == self._resources[old.resource]:
                    return self._relaxation.conflicts.hold(use)
        return None

    def _op(self, old: int) -> int:
        return self._ops[old]
