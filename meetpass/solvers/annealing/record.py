"""What the plan in the graph costs, and a copy of the cheapest one so far.

The copy is brought up to date only for the trains that have changed since it was last made.
"""

from typing import NamedTuple

import numpy as np

from meetpass.solvers.annealing.graph import FIRST, HORIZON_END, Graph
from meetpass.solvers.flat.kernel import Floats, Ints, ints, subkernel
from meetpass.solvers.flat.network import NONE, Network, Prices, price
from meetpass.solvers.flat.schedule import Schedule, copied, route_cost
from meetpass.solvers.flat.ticks import BITS


class CostRecord(NamedTuple):
    """Each train's present cost, and the cheapest plan so far. Arrays of one element are variables."""

    best: Schedule
    cost: Floats  # by train
    least_cost: Floats  # by train
    above_best: Floats
    delayed: Ints  # trains that cost more than their least
    changed: Ints  # trains
    changed_count: Ints
    is_changed: Ints  # by train


def new_record(plan: Schedule, least_cost: Floats) -> CostRecord:
    """Return a record whose cheapest plan is `plan`."""
    size = len(plan.cost)
    return CostRecord(
        copied(plan), plan.cost.copy(), least_cost, np.zeros(1), ints(size), ints(size), ints(1), ints(size)
    )


@subkernel
def list_delayed(record: CostRecord) -> int:
    """List the trains that cost more than in free running, and return their number."""
    count = 0
    for train in range(len(record.cost)):
        record.delayed[count] = train
        count += record.cost[train] > record.least_cost[train]
    return count


@subkernel
def cost_change(prices: Prices, graph: Graph) -> float:
    """Return what the step has added to the cost. That is infinite if some event is too late."""
    change = 0.0
    for index in range(graph.counts[0].touched):
        number = graph.touched[index]
        if graph.events[number].start > graph.events[number].latest:
            return np.inf
        change += _price_change(prices, graph, number)
    return change


@subkernel
def _price_change(prices: Prices, graph: Graph, number: int) -> float:
    event, change = graph.events[number], 0.0
    if event.is_priced and event.start != NONE:
        change += price(prices, number - FIRST, event.start >> BITS)
    if event.is_priced and event.old_start != NONE:
        change -= price(prices, number - FIRST, event.old_start >> BITS)
    return change


@subkernel
def commit(net: Network, prices: Prices, graph: Graph, record: CostRecord) -> None:
    """Keep the step, and save the plan if it is the cheapest so far."""
    for index in range(graph.counts[0].touched):
        number = graph.touched[index]
        event, change = graph.events[number], _price_change(prices, graph, number)
        event.is_touched, event.rank = False, event.start
        if number >= FIRST:
            record.cost[event.train] += change
            record.above_best[0] += change
            if not record.is_changed[event.train]:
                record.is_changed[event.train], record.changed[record.changed_count[0]] = True, event.train
                record.changed_count[0] += 1
    graph.counts[0].touched = 0
    if record.above_best[0] < 0:
        _copy_changed(net, prices, graph, record)


@subkernel
def _copy_changed(net: Network, prices: Prices, graph: Graph, record: CostRecord) -> None:
    best = record.best
    for train in record.changed[: record.changed_count[0]]:
        op = net.op_from[train]
        while op != NONE:
            event = graph.events[FIRST + op]
            best.start[op] = event.start
            best.following[op] = NONE if event.following == HORIZON_END else event.following - FIRST
            op = best.following[op]
        best.cost[train] = record.cost[train] = route_cost(net, prices, best, train)
        record.is_changed[train] = False
    record.changed_count[0], record.above_best[0] = 0, 0.0
