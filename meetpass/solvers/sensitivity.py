"""What a plan costs if its routes and orders are kept, but the trains run a little faster or slower."""

from collections.abc import Sequence

import numpy as np

from meetpass.model.problem import Event
from meetpass.solvers.flat.arrays import Arrays
from meetpass.solvers.flat.kernel import ints
from meetpass.solvers.flat.network import NONE
from meetpass.solvers.flat.ticks import NEVER_S
from meetpass.solvers.search.workspace import Workspace

_OFF_SHARE = 0.05
_SCENARIOS = 8


class Sensitivity:
    """Times plans in a fixed set of scenarios. In half of them a train is slower, and in half faster."""

    def __init__(self, arrays: Arrays) -> None:
        net, self._min_s = arrays.net, arrays.net.min_s
        limitless = ints(len(net.train), NEVER_S)
        self._work = Workspace(
            arrays._replace(net=net._replace(min_s=net.min_s.copy(), max_s=limitless, latest_s=limitless))
        )
        # Each train has a column of a Hadamard matrix, so that neighbours meet in every combination.
        signs = np.array(
            [[(-1) ** (a & b).bit_count() for b in range(1, _SCENARIOS)] for a in range(_SCENARIOS)]
        )
        self._factors = 1 + _OFF_SHARE * signs[:, net.train % (_SCENARIOS - 1)]

    def excess_cost(self, events: Sequence[Event]) -> float:
        """Return by how much a valid plan's mean cost in the scenarios is above its cost."""
        _, trains, operations = np.array(events, np.int64).reshape(-1, 3).T
        work, costs = self._work, []
        moves = work.net.op_from[trains] + operations
        for factors in (1, *self._factors):
            work.net.min_s[:] = np.rint(self._min_s * factors)
            if work.follow(moves) != NONE:
                return 0.0
            costs.append(work.plan.cost.sum())
        return float(np.mean(costs[1:]) - costs[0])
