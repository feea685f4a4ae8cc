"""One train's routes, times and costs in the big-M program.

A node's column is its start plus the least time from there to an exit. That never falls along a route, and a
node that the route leaves out can take the value of the one before. So one chain of columns serves all
routes, with no M, and it needs only the nodes that something depends on.
"""

from bisect import bisect_right
from collections import defaultdict
from itertools import accumulate, pairwise
from typing import NamedTuple

from meetpass.solvers.exact.bigm.linear import Linear
from meetpass.solvers.exact.bigm.outline import Outline
from meetpass.solvers.exact.delay_cost import DelayCostFunction
from meetpass.solvers.exact.logic import TRUE
from meetpass.solvers.exact.relaxation import Relaxation


class Time(NamedTuple):
    """A start, which is `base_s` plus a column's value. That keeps the program's numbers small."""

    column: int
    base_s: int
    last_s: int


class Limits(NamedTuple):
    """The latest time and the highest cost that some best solution stays within."""

    horizon_s: int
    cost: int | None  # the most that the train may cost


class Chain:
    """The columns and rows of one train.

    `timed` are the nodes that conflicts depend on, and `waiting` those that a conflict can delay.
    """

    def __init__(
        self,
        linear: Linear,
        relaxation: Relaxation,
        outline: Outline,
        timed: set[int],
        waiting: set[int],
        limits: Limits,
    ) -> None:
        self._linear, self._outline = linear, outline
        self._net, self._shape, self._routes = relaxation.net, relaxation.shape, relaxation.routes
        self._nodes = sorted(timed | outline.timed)
        self._detours = self._detours_before()
        self.times = {
            node: Time(linear.program.column(0, high - low, is_whole=False), low - ahead_s, high - ahead_s)
            for node, low, high in zip(self._nodes, *self._windows(waiting, limits), strict=True)
            for ahead_s in [self._shape.ahead_s[node]]
        }
        self._choose_one_route()
        self._run()
        self._keep_limits()
        for node, cost_function in outline.cost_functions.items():
            self._pay(node, cost_function)

    def _detours_before(self) -> list[list[tuple[int, int]]]:
        """For each node, the literals and lengths of the detours since the node before."""
        detours: list[list[tuple[int, int]]] = [[] for _ in range(len(self._nodes) + 1)]
        for op, edges in self._outline.edges.items():
            for edge in edges:
                if detour_s := self._shape.detour_s[edge]:
                    place = bisect_right(self._nodes, self._shape.node[op])
                    detours[place].append((self._routes.taken[edge], detour_s))
        return detours

    def _windows(self, waiting: set[int], limits: Limits) -> tuple[list[int], list[int]]:
        """Each column's bounds. The upper ones hold where every start is as early as its orders allow."""
        shape, outline = self._shape, self._outline
        start_s = shape.floor_s[min(outline.nodes)] + shape.ahead_s[min(outline.nodes)]
        floors = (
            shape.floor_s[node] + shape.ahead_s[node] if shape.certain[node] else 0 for node in self._nodes
        )
        lows = list(accumulate(floors, max, initial=start_s))[1:]
        waiting = waiting | {shape.node[op] for op, _ in outline.stays}
        ceilings = [self._latest_s(node, limits) for node in self._nodes]
        ceilings = list(accumulate(reversed(ceilings), min))[::-1]
        highs, high = [], start_s
        for node, ceiling, detours in zip(self._nodes, ceilings, self._detours, strict=False):
            free = max(shape.free_s[op] for op in outline.nodes[node]) + shape.ahead_s[node]
            unhindered = max(high + sum(detour_s for _, detour_s in detours), free)
            high = ceiling if node in waiting else min(ceiling, unhindered)
            highs.append(high)
        return lows, highs

    def _latest_s(self, node: int, limits: Limits) -> int:
        shape, cost_functions = self._shape, self._outline.cost_functions
        latest = limits.horizon_s + self._outline.length_s
        if shape.certain[node]:
            latest_s = max(self._net.latest_s[op] for op in self._outline.nodes[node])
            if node in cost_functions and limits.cost is not None:
                others = (other for other in cost_functions if other != node and shape.certain[other])
                spent = sum(cost_functions[other].at(shape.floor_s[other]) for other in others)
                latest_s = min(latest_s, cost_functions[node].latest_s(limits.cost - spent))
            latest = min(latest, latest_s + shape.ahead_s[node])
        return int(latest)

    def _choose_one_route(self) -> None:
        """An operation that is used is entered by one edge, and left by one."""
        used, taken, entries = self._routes.used, self._routes.taken, defaultdict(list)
        if not self._shape.branches[self._net.train[min(self._outline.nodes)]]:
            return
        for op, edges in self._outline.edges.items():
            for edge in edges:
                entries[self._net.successor[edge]].append(edge)
            for side in (entries[op], edges):
                if side:
                    self._linear.require((), [(used[op], -1), *((taken[edge], 1) for edge in side)], 0, 0)

    def _run(self) -> None:
        """Between two nodes, the train takes the least time and its detours."""
        times, ahead_s = self.times, self._shape.ahead_s
        if self._nodes and self._detours[0]:
            first, node = min(self._outline.nodes), self._nodes[0]
            least_s = self._shape.floor_s[first] + ahead_s[first] - ahead_s[node] - times[node].base_s
            self._linear.require(
                [(times[node].column, 1)], [(way, -s) for way, s in self._detours[0]], least_s
            )
        for (before, node), detours in zip(pairwise(self._nodes), self._detours[1:], strict=False):
            least_s = times[before].base_s + ahead_s[before] - ahead_s[node] - times[node].base_s
            columns = [(times[node].column, 1), (times[before].column, -1)]
            self._linear.require(columns, [(way, -detour_s) for way, detour_s in detours], least_s)

    def _keep_limits(self) -> None:
        """An operation that is used starts within its window, and lasts no longer than it may."""
        net, node, used = self._net, self._shape.node, self._routes.used
        for op in self._outline.held:
            time = self.times[node[op]]
            if (wait_s := net.earliest_s[op] - time.base_s) > 0:
                self._linear.require([(time.column, 1)], [(used[op], -wait_s)], 0)
        for op in self._outline.due:
            time = self.times[node[op]]
            if (excess_s := time.last_s - net.latest_s[op]) > 0:
                self._linear.require([(time.column, -1)], [(used[op], -excess_s)], time.base_s - time.last_s)
        for op, edge in self._outline.stays:
            end, start = self.times[node[net.successor[edge]]], self.times[node[op]]
            separate(self._linear, end, start, -net.max_s[op], [[self._routes.taken[edge]]])

    def _pay(self, node: int, cost_function: DelayCostFunction) -> None:
        """A node that is used costs its least, and then each slope and step that it starts beyond."""
        linear, time, floor_s = self._linear, self.times[node], self._shape.floor_s[node]
        used = (
            [TRUE]
            if self._shape.certain[node]
            else [self._routes.used[op] for op in self._outline.nodes[node]]
        )
        for literal in used:
            linear.charge(literal, cost_function.at(floor_s))

        def at_most(time_s: int, allowances: list[tuple[int, float]]) -> None:
            big_m = max(0, time.last_s - time_s)
            literals = [(literal, -big_m) for literal in used]
            linear.require([*allowances, (time.column, -1)], literals, time.base_s - time_s - big_m)

        for from_s, slope in cost_function.slopes(floor_s, time.last_s):
            at_most(from_s, [(linear.program.column(0, time.last_s - from_s, slope, is_whole=False), 1)])
        if stairs := cost_function.stairs(floor_s, time.last_s):
            columns = [linear.program.column(0, flight.steps, flight.step) for flight in stairs]
            at_most(
                stairs[0].from_s - 1,
                [(column, flight.tread_s) for column, flight in zip(columns, stairs, strict=True)],
            )
            for below, above in pairwise(columns):
                linear.require([(below, 1), (above, -1)], (), 0)


def separate(linear: Linear, first: Time, second: Time, lag_s: int, conditions: list[list[int]]) -> None:
    """Require `second` to be `lag_s` after `first` or later, if each list of literals has a true one."""
    big_m = first.last_s + lag_s - second.base_s
    if big_m <= 0:
        return
    literals = [literal for condition in conditions for literal in condition]
    if first.base_s + lag_s > second.last_s:
        linear.require((), [(literal, -1) for literal in literals], 1 - len(conditions))
        return
    least_s = first.base_s + lag_s - second.base_s - big_m * len(conditions)
    linear.require(
        [(second.column, 1), (first.column, -1)], [(literal, -big_m) for literal in literals], least_s
    )
