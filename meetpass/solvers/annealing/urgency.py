"""A guess at what a second's delay costs at each event, which guides a train's choice of whom to push.

An event is due when a later start would cost its train something even with the railway to itself. From then
on it has a rate. Slack that depends on the other trains' order guides worse, as that order is what changes.
"""

import numpy as np

from meetpass.solvers.annealing.graph import FIRST, Graph
from meetpass.solvers.flat.arrays import Arrays
from meetpass.solvers.flat.kernel import Ints, kernel
from meetpass.solvers.flat.network import Network, Prices, is_exit
from meetpass.solvers.flat.ticks import NEVER_S

_LEAST_RATE = 0.1
"""The rate where nothing is paid for, as a share of the lowest that is."""


def blocking_time_s(net: Network) -> float:
    """Return the mean time for which an operation blocks a resource, with the longest 5% cut down."""
    blocks_s = net.min_s.repeat(np.diff(net.use_from)) + net.release_s
    if not len(blocks_s):
        return 1.0
    cut = len(blocks_s) * 19 // 20
    return max(1.0, float(np.minimum(blocks_s, np.partition(blocks_s, cut)[cut]).mean()))


def rate_events(arrays: Arrays, graph: Graph, blocking_time: float) -> None:
    """Give each event the time at which it is due, and its cost for each second after that."""
    _rate_events(arrays.net, arrays.prices, arrays.free.start_s, graph, blocking_time)
    rates = graph.events["rate"]
    rates[rates == 0] = _LEAST_RATE * rates.min(where=rates > 0, initial=1.0)


@kernel
def _rate_events(
    net: Network, prices: Prices, free_start_s: Ints, graph: Graph, blocking_time: float
) -> None:
    for op in range(len(net.train) - 1, -1, -1):
        event = graph.events[FIRST + op]
        event.due_s = NEVER_S if is_exit(net, op) else -NEVER_S
        for edge in range(net.successor_from[op], net.successor_from[op + 1]):
            following = graph.events[FIRST + net.successor[edge]]
            event.due_s = max(event.due_s, following.due_s - net.min_s[op])
            event.rate = max(event.rate, following.rate)
        term = prices.term_from[op]
        event.is_priced = term < prices.term_from[op + 1]
        if event.is_priced:
            event.due_s = min(event.due_s, max(prices.threshold_s[term], free_start_s[op]))
            event.rate += prices.per_second[term] + prices.step[term] / blocking_time
