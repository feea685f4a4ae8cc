"""What the master problem charges for a node: the cost at the latest of some points that it has reached."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from meetpass.solvers.exact.ddd.points import Points
from meetpass.solvers.exact.delay_cost import DelayCostFunction
from meetpass.solvers.exact.logic import FALSE, TRUE
from meetpass.solvers.exact.relaxation import Relaxation

_MOST_STEPS = 3
"""How many of a tariff's steps are charged for at once. Most long delays are never tried again."""


class _Charged(NamedTuple):
    """The time points of one node at which its cost is charged, with the cost and literal of each."""

    cost_function: DelayCostFunction
    times_s: list[int]
    costs: list[int]
    literals: list[int]


class Charges:
    """Puts the nodes' costs on time points, as far as solutions show a need.

    `charge` takes an interval, as the literals of its two ends, and what to add to its cost.
    """

    def __init__(
        self, relaxation: Relaxation, points: Points, charge: Callable[[int, int, int], None]
    ) -> None:
        self._relaxation, self._points, self._charge = relaxation, points, charge
        self._charged: dict[int, _Charged] = {}
        self.certain: dict[int, list[int]] = defaultdict(list)
        """By train: the nodes that have a price, and that are on all its routes."""
        self.least = 0
        """What those cost in free running. The master problem charges the rest."""
        for node in relaxation.priced_certain_nodes():
            self.certain[relaxation.net.train[node]].append(node)
            self.least += self._of(node).costs[0]

    def is_dear(self, node: int, time_s: int) -> bool:
        """Say whether starting the node this late costs more than it must."""
        charged = self._of(node)
        return charged.cost_function.at(time_s) > charged.costs[0]

    def is_paid(self, node: int, time_s: int) -> bool:
        """Say whether the variables' values pay for starting the node this late."""
        cost_function, times_s, costs, literals = self._of(node)
        place = bisect_right(times_s, time_s) - 1
        return costs[place] == cost_function.at(time_s) and self._relaxation.logic.holds(literals[place])

    def cover(self, node: int, time_s: int) -> None:
        """Charge for starting the node this late, or at least for more of that cost than before."""
        cost_function, times_s, costs, literals = self._of(node)
        place, cost = bisect_right(times_s, time_s), cost_function.at(time_s)
        for _ in range(_MOST_STEPS):
            if not place or costs[place - 1] == cost:
                break
            from_s = max(self._relaxation.shape.floor_s[node], cost_function.latest_s(costs[place - 1]) + 1)
            if cost_function.slope[cost_function.piece(from_s)]:
                from_s = time_s
            until = literals[place] if place < len(literals) else FALSE
            times_s.insert(place, from_s)
            costs.insert(place, cost_function.at(from_s))
            literals.insert(place, self._points.literal(node, from_s))
            self._charge(literals[place], until, costs[place] - costs[place - 1])
            place += 1

    def _of(self, node: int) -> _Charged:
        if node not in self._charged:
            shape, cost_function = self._relaxation.shape, DelayCostFunction(self._relaxation.prices, node)
            floor_s = shape.floor_s[node]
            first_s, cost = (floor_s, cost_function.at(floor_s)) if shape.certain[node] else (floor_s - 1, 0)
            self._charged[node] = _Charged(cost_function, [first_s], [cost], [TRUE])
        return self._charged[node]
