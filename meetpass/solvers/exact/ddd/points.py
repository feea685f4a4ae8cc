"""The time points discovered so far, and the steps by which one leads to another.

A point's literal says that its node is used, at that time or later. A step is a clause that holds for every
plan, whoever asks for it, because its time is worked out here from the problem alone.
"""

from bisect import bisect_left
from typing import NamedTuple

from meetpass.solvers.exact.logic import TRUE, Clause
from meetpass.solvers.exact.relaxation import Relaxation
from meetpass.solvers.flat.network import NONE


class TimePoint(NamedTuple):
    """A time that an operation can start at or after, with its literal and the step that led to it."""

    op: int  # any of its node
    time_s: int
    literal: int
    step: int = NONE  # the one that led to it, if it can be taken again


class PropagationStep(NamedTuple):
    """How one time point follows from another: along the route, or by a precedence to another train."""

    source: TimePoint
    detours: tuple[int, ...]
    row: int
    op: int


class Discretization(NamedTuple):
    """A node's points, which cut its time into intervals. Each literal implies the one before."""

    times_s: list[int]
    literals: list[int]


class Points:
    """The time points of all nodes, and the steps between them."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._net, self._shape, self._logic = relaxation.net, relaxation.shape, relaxation.logic
        self._routes, self._conflicts = relaxation.routes, relaxation.conflicts
        self._taken: dict[tuple[int, int, int, tuple[int, ...], int, int], TimePoint] = {}
        self.discretizations: dict[int, Discretization] = {}
        self.links: list[Clause] = []
        """The clauses that hold each discretization together."""
        self.steps: list[PropagationStep] = []
        self.reached: dict[tuple[int, int], TimePoint] = {}
        """By node and time."""

    def literal(self, node: int, time_s: int) -> int:
        """Return a point's literal, which is made if need be."""
        if time_s <= self._shape.floor_s[node] and self._shape.certain[node]:
            return TRUE
        if node not in self.discretizations:
            self.discretizations[node] = Discretization([], [])
        times_s, literals = self.discretizations[node]
        place = bisect_left(times_s, time_s)
        if place == len(times_s):
            literal = self._logic.new()
        elif times_s[place] == time_s:
            return literals[place]
        else:
            literal = self._logic.new(self._logic.holds(literals[place]))
            self.links.append([-literals[place], literal])
        if place:
            self.links.append([-literal, literals[place - 1]])
        times_s.insert(place, time_s)
        literals.insert(place, literal)
        return literal

    def free(self, op: int) -> TimePoint:
        """Return the point at the operation's free-running time, which holds whenever it is used."""
        return TimePoint(op, self._shape.free_s[op], self._routes.used[op])

    def take(self, source: TimePoint, detours: tuple[int, ...], row: int, op: int) -> TimePoint:
        """Add a step, and return where it leads.

        The source is at or before `op`; or, with a row, at, before or just after the operation that is left.
        The detours are distinct edges in between.
        """
        shape, routes = self._shape, self._routes
        key = (source.time_s, source.literal, source.op, detours, row, op)
        if key in self._taken:
            return self._taken[key]
        node, time_s, premises = shape.node[source.op], source.time_s, [source.literal]
        for edge in detours:
            time_s += shape.detour_s[edge]
            premises.append(routes.taken[edge])
        if row == NONE:
            time_s += shape.ahead_s[node] - shape.ahead_s[shape.node[op]]
            premises.append(routes.visited(op))
        else:
            rows = self._conflicts.rows
            leave = rows.leave[row]
            if node <= leave:
                time_s += shape.ahead_s[node] - shape.ahead_s[shape.node[leave]] + self._net.min_s[leave]
            time_s += rows.lag_s[row]
            leaves = routes.used[leave] if node <= leave else routes.leaves_to(leave, source.op)
            premises += (leaves, rows.literal[row], routes.used[op])
        literal = self.literal(shape.node[op], time_s)
        point = self._taken[key] = TimePoint(op, time_s, literal, len(self.steps))
        self.reached.setdefault((shape.node[op], time_s), point)
        self.steps.append(PropagationStep(source, detours, row, op))
        if literal not in (TRUE, source.literal):
            self._logic.imply(premises, literal)
        return point

    def postpone(self, op: int, end: TimePoint) -> TimePoint:
        """Return the point at an operation's start that its end and its maximum duration imply."""
        time_s = end.time_s - self._net.max_s[op]
        literal = self.literal(self._shape.node[op], time_s)
        self._logic.imply([end.literal, self._routes.leaves_to(op, end.op)], literal)
        return TimePoint(op, time_s, literal)
