"""What the trains' routes have in common, so that a fact about one route holds for many.

A node is the operations of a train that follow the same ones and cost the same, such as a station's tracks.
A route has at most one of them, so they share one start time. A node has the number of its first operation,
and these numbers rise along every route.

An edge's detour is what it adds to the least time to an exit. So the least time between two nodes of a route
is the difference of their `ahead_s`, plus the detours between them.
"""

from typing import NamedTuple

from meetpass.solvers.flat.kernel import Floats, Ints, ints, kernel, subkernel
from meetpass.solvers.flat.network import NONE, Network, Prices, is_exit
from meetpass.solvers.flat.ticks import NEVER_S


class RouteNodes(NamedTuple):
    """Groups each train's alternative operations into nodes that share a start, with their least times."""

    free_s: Ints  # by operation: no plan starts it sooner
    node: Ints  # by operation; NONE if it is on no route
    entries: Ints  # by operation: how many edges lead to it
    detour_s: Ints  # by edge; NONE if it is on no route, or repeats another
    floor_s: Ints  # by node: no plan starts it sooner
    ahead_s: Ints  # by node: the least time to an exit
    size: Ints  # by node: how many operations it has
    certain: Ints  # by node: whether it is on every route
    branches: Ints  # by train: whether it has more than one route


def shape_of(net: Network, prices: Prices, free_s: Ints) -> RouteNodes:
    """Work out the nodes of all trains."""
    ops, edges = len(net.train), len(net.successor)
    shape = RouteNodes(
        free_s=free_s,
        node=ints(ops, NONE),
        entries=ints(ops),
        detour_s=ints(edges, NONE),
        floor_s=ints(ops, NEVER_S),
        ahead_s=ints(ops, NEVER_S),
        size=ints(ops),
        certain=ints(ops),
        branches=ints(len(net.op_from) - 1),
    )
    _fill(net, prices, shape, ints(ops + 1), ints(edges), ints(ops))
    return shape


@kernel
def _fill(net: Network, prices: Prices, shape: RouteNodes, entry_from: Ints, entry: Ints, leap: Ints) -> None:
    _keep_what_is_on_a_route(net, shape)
    _list_entries(net, shape, entry_from, entry)
    _join_nodes(net, prices, shape, entry_from, entry)
    _measure(net, shape)
    _mark_certain(net, shape, leap)


@subkernel
def _keep_what_is_on_a_route(net: Network, shape: RouteNodes) -> None:
    for op in range(len(net.train) - 1, -1, -1):
        if shape.free_s[op] == NEVER_S:
            continue
        if is_exit(net, op):
            shape.node[op] = op
        for edge in range(net.successor_from[op], net.successor_from[op + 1]):
            following = net.successor[edge]
            is_usable = shape.node[following] != NONE
            for earlier in range(net.successor_from[op], edge):
                is_usable &= net.successor[earlier] != following
            if is_usable:
                shape.node[op], shape.detour_s[edge] = op, 0
                shape.entries[following] += 1


@subkernel
def _list_entries(net: Network, shape: RouteNodes, entry_from: Ints, entry: Ints) -> None:
    total = 0
    for op in range(len(net.train)):
        entry_from[op + 1] = total  # filling the list moves this to its end
        total += shape.entries[op]
    for op in range(len(net.train)):
        for edge in range(net.successor_from[op], net.successor_from[op + 1]):
            if shape.detour_s[edge] != NONE:
                entry[entry_from[net.successor[edge] + 1]] = op
                entry_from[net.successor[edge] + 1] += 1


@subkernel
def _join_nodes(net: Network, prices: Prices, shape: RouteNodes, entry_from: Ints, entry: Ints) -> None:
    for op in range(len(net.train)):
        if shape.entries[op] == 0:
            continue
        before = entry[entry_from[op]]
        for edge in range(net.successor_from[before], net.successor_from[before + 1]):
            other = net.successor[edge]
            if (
                other < shape.node[op]
                and _are_equal(entry, entry_from, op, other)
                and _are_equal(prices.threshold_s, prices.term_from, op, other)
                and _are_equal(prices.per_second, prices.term_from, op, other)
                and _are_equal(prices.step, prices.term_from, op, other)
            ):
                shape.node[op] = other


@subkernel
def _are_equal(values: Ints | Floats, value_from: Ints, one: int, other: int) -> bool:
    count = value_from[one + 1] - value_from[one]
    equal = count == value_from[other + 1] - value_from[other]
    for index in range(count if equal else 0):
        equal &= values[value_from[one] + index] == values[value_from[other] + index]
    return bool(equal)


@subkernel
def _measure(net: Network, shape: RouteNodes) -> None:
    for op in range(len(net.train) - 1, -1, -1):
        node = shape.node[op]
        if node == NONE:
            continue
        shape.size[node] += 1
        shape.floor_s[node] = min(shape.floor_s[node], shape.free_s[op])
        if is_exit(net, op):
            shape.ahead_s[node] = 0
        for edge in range(net.successor_from[op], net.successor_from[op + 1]):
            if shape.detour_s[edge] != NONE:
                shape.detour_s[edge] = net.min_s[op] + shape.ahead_s[shape.node[net.successor[edge]]]
                shape.ahead_s[node] = min(shape.ahead_s[node], shape.detour_s[edge])
    for op in range(len(net.train)):
        for edge in range(net.successor_from[op], net.successor_from[op + 1]):
            if shape.detour_s[edge] != NONE:
                shape.detour_s[edge] -= shape.ahead_s[shape.node[op]]


@subkernel
def _mark_certain(net: Network, shape: RouteNodes, leap: Ints) -> None:
    """A node is on every route unless an edge leaps over it, or an exit comes before it."""
    for op in range(len(net.train)):
        node, train, ways = shape.node[op], net.train[op], 0
        if node != NONE and is_exit(net, op):
            leap[node] = net.op_from[train + 1]
        for edge in range(net.successor_from[op], net.successor_from[op + 1]):
            if shape.detour_s[edge] != NONE:
                leap[node] = max(leap[node], shape.node[net.successor[edge]])
                ways += 1
        shape.branches[train] |= ways > 1
    reach = 0
    for op in range(len(net.train)):
        shape.certain[op] = shape.node[op] == op and reach <= op
        reach = max(reach, leap[op])
