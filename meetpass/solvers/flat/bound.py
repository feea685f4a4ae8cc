"""A lower bound from free running: what each train would cost if it had the railway to itself.

No plan starts an operation before its free-running time, and costs never fall with time. So the cheapest
route at those times bounds a train's cost from below.
"""

from typing import NamedTuple

import numpy as np

from meetpass.solvers.flat.kernel import Floats, Ints, ints, kernel
from meetpass.solvers.flat.network import Network, Prices, is_exit, price
from meetpass.solvers.flat.ticks import NEVER_S


class FreeRunning(NamedTuple):
    """Each operation's earliest start and each train's least cost, with no other train in the way."""

    start_s: Ints  # by operation; NEVER_S where no route is in time
    cost: Floats  # by train; infinite where no route is in time


def run_freely(net: Network, prices: Prices) -> FreeRunning:
    """Work out the free-running times and costs of all trains."""
    free = FreeRunning(ints(len(net.train), NEVER_S), np.full(len(net.op_from) - 1, np.inf))
    _run_freely(net, prices, free, np.full(len(net.train), np.inf))
    return free


@kernel
def _run_freely(net: Network, prices: Prices, free: FreeRunning, cost_to: Floats) -> None:
    for op in range(len(net.train)):
        train = net.train[op]
        if op == net.op_from[train] and net.earliest_s[op] <= net.latest_s[op]:
            free.start_s[op], cost_to[op] = net.earliest_s[op], 0.0
        if free.start_s[op] == NEVER_S:
            continue
        cost = cost_to[op] + price(prices, op, free.start_s[op])
        if is_exit(net, op):
            free.cost[train] = min(free.cost[train], cost)
        for edge in range(net.successor_from[op], net.successor_from[op + 1]):
            following = net.successor[edge]
            start_s = max(free.start_s[op] + net.min_s[op], net.earliest_s[following])
            if start_s <= net.latest_s[following]:
                free.start_s[following] = min(free.start_s[following], start_s)
                cost_to[following] = min(cost_to[following], cost)
