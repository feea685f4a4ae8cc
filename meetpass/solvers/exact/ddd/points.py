"""The time points discovered so far, and the steps by which one leads to another.

A point's literal says that its node is used, at that time or later. A step is a clause that holds for every
plan, whoever asks for it, because its time is worked out here from the problem alone.
"""

from bisect import bisect_left
from typing import NamedTuple

from meetpass.solvers.exact.logic import TRUE, Clause
from meetpass.solvers.exact.relaxation import Relaxation
from meetpass.solvers.flat.network import NONE


class Point(NamedTuple):
    op: int  # any of its node
    time_s: int
    literal: int
    step: int = NONE  # the one that led to it, if it can be taken again


class Step(NamedTuple):
    """From a point, over some detours, to an operation of the train; or on, by a row, to another train's."""

    source: Point
    detours: tuple[int, ...]
    row: int
    op: int


class Ladder(NamedTuple):
    """A node's points, which cut its time into intervals. Each literal implies the one before."""

    times_s: list[int]
    literals: list[int]


class Points:
    def __init__(self, relaxation: Relaxation) -> None:
        self._net, self._shape, self._logic = relaxation.net, relaxation.shape, relaxation.logic
        self._routes, self._conflicts = relaxation.routes, relaxation.conflicts
        self._taken: dict[tuple[int, int, int, tuple[int, ...], int, int], Point] = {}
        self.ladders: dict[int, Ladder] = {}
        self.links: list[Clause] = []
        """The clauses that hold each ladder together."""
        self.steps: list[Step] = []
        self.reached: dict[tuple[int, int], Point] = {}
        """By node and time."""

    def literal(self, node: int, time_s: int) -> int:
        """A point's literal, which is made if need be."""
        if time_s <= self._shape.floor_s[node] and self._shape.certain[node]:
            return TRUE
        if node not in self.ladders:
            self.ladders[node] = Ladder([], [])
        times_s, literals = self.ladders[node]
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

    def free(self, op: int) -> Point:
        """An operation that is used starts no sooner than in free running."""
        return Point(op, self._shape.free_s[op], self._routes.used[op])

    def take(self, source: Point, detours: tuple[int, ...], row: int, op: int) -> Point:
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
        point = self._taken[key] = Point(op, time_s, literal, len(self.steps))
        self.reached.setdefault((shape.node[op], time_s), point)
        self.steps.append(Step(source, detours, row, op))
        if literal not in (TRUE, source.literal):
            self._logic.imply(premises, literal)
        return point

    def postpone(self, op: int, end: Point) -> Point:
        """An operation starts no more than its maximum duration before it ends."""
        time_s = end.time_s - self._net.max_s[op]
        literal = self.literal(self._shape.node[op], time_s)
        self._logic.imply([end.literal, self._routes.leaves_to(op, end.op)], literal)
        return Point(op, time_s, literal)
