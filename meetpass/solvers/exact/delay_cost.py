"""The cost of starting a node, as a function of time."""

from bisect import bisect_right
from collections.abc import Iterable
from typing import NamedTuple

from meetpass.solvers.flat.kernel import for_python
from meetpass.solvers.flat.network import Prices
from meetpass.solvers.flat.schedule import Schedule
from meetpass.solvers.flat.ticks import BITS, NEVER_S


class CostSteps(NamedTuple):
    """A series of steps in a cost, all of one height, each `tread_s` after the one before."""

    from_s: int
    tread_s: int
    step: int
    steps: int


class DelayCostFunction:
    """A node's cost as a piecewise linear function of its start. Before the first threshold it is zero."""

    def __init__(self, prices: Prices, node: int) -> None:
        self.from_s, self.cost, self.slope = [-NEVER_S], [0], [0]
        for term in range(prices.term_from[node], prices.term_from[node + 1]):
            threshold_s = prices.threshold_s[term]
            if threshold_s > self.from_s[-1]:
                self.cost.append(self.cost[-1] + self.slope[-1] * (threshold_s - self.from_s[-1]))
                self.slope.append(self.slope[-1])
                self.from_s.append(threshold_s)
            self.cost[-1] += int(prices.step[term])
            self.slope[-1] += int(prices.per_second[term])

    def piece(self, time_s: int) -> int:
        """Return the number of the piece that holds at this time."""
        return bisect_right(self.from_s, time_s) - 1

    def at(self, time_s: int) -> int:
        """Return the cost of starting at this time."""
        piece = self.piece(time_s)
        return self.cost[piece] + self.slope[piece] * (time_s - self.from_s[piece])

    def latest_s(self, cost: int) -> int:
        """Return the last time that costs no more than `cost`, which must not be negative."""
        piece = bisect_right(self.cost, cost) - 1
        end_s = self.from_s[piece + 1] - 1 if piece + 1 < len(self.cost) else NEVER_S
        if not self.slope[piece]:
            return end_s
        return min(end_s, self.from_s[piece] + (cost - self.cost[piece]) // self.slope[piece])

    def slopes(self, after_s: int, until_s: int) -> list[tuple[int, int]]:
        """Return the times in a range from which the cost rises faster, and by how much a second."""
        first, last = self.piece(after_s), self.piece(until_s)
        rises = [(self.from_s[k], self.slope[k] - self.slope[k - 1]) for k in range(first + 1, last + 1)]
        return [
            (from_s, rise)
            for from_s, rise in [(after_s, self.slope[first]), *rises]
            if rise and from_s < until_s
        ]

    def stairs(self, after_s: int, until_s: int) -> list[CostSteps]:
        """Return the steps between two times: one series if they are all alike, or else one for each."""
        pieces = range(self.piece(after_s) + 1, self.piece(until_s) + 1)
        steps = [(self.from_s[k], step) for k in pieces if (step := self.cost[k] - self._just_before(k))]
        ends_s = [*(from_s for from_s, _ in steps[1:]), until_s + 1]
        flights = [
            CostSteps(from_s, end_s - from_s, step, 1)
            for (from_s, step), end_s in zip(steps, ends_s, strict=False)
        ]
        if (
            len({flight.step for flight in flights}) == 1 == len({flight.tread_s for flight in flights[:-1]})
            and flights[-1].tread_s <= flights[0].tread_s
        ):
            return [flights[0]._replace(steps=len(flights))]
        return flights

    def _just_before(self, piece: int) -> int:
        """The cost at a piece's start, less its step."""
        return self.cost[piece - 1] + self.slope[piece - 1] * (self.from_s[piece] - self.from_s[piece - 1])


def exact_cost(prices: Prices, plan: Schedule, ops: Iterable[int]) -> int:
    """Return what a plan pays for some of its operations, as a whole number with no rounding."""
    prices, start = for_python(prices), plan.start.data
    priced = (op for op in ops if prices.term_from[op] < prices.term_from[op + 1])
    return sum(DelayCostFunction(prices, op).at(start[op] >> BITS) for op in priced)
