"""The part of a train's big-M program that does not depend on its conflicts."""

from collections import defaultdict

from meetpass.solvers.exact.delay_cost import DelayCostFunction
from meetpass.solvers.exact.relaxation import Relaxation
from meetpass.solvers.flat.network import NONE
from meetpass.solvers.flat.ticks import NEVER_S


class Outline:
    """A train's nodes, the least times between them, and their cost functions."""

    def __init__(self, relaxation: Relaxation, train: int) -> None:
        net, shape, prices = relaxation.net, relaxation.shape, relaxation.prices
        relaxation.routes.open(train)
        ops = [op for op in range(net.op_from[train], net.op_from[train + 1]) if shape.node[op] != NONE]
        self.nodes: dict[int, list[int]] = defaultdict(list)
        self.edges = {op: relaxation.routes.edges(op) for op in ops}
        arrival_s = dict.fromkeys(ops, NEVER_S) | {ops[0]: -1}
        for op in ops:
            self.nodes[shape.node[op]].append(op)
            for following in relaxation.routes.following(op):
                arrival_s[following] = min(arrival_s[following], shape.free_s[op] + net.min_s[op])

        self.held = [op for op in ops if shape.branches[train] and net.earliest_s[op] > arrival_s[op]]
        """Where a route may have to wait for an earliest start. On a single route, free running covers it."""
        self.due = [op for op in ops if net.latest_s[op] < NEVER_S]
        self.stays = [(op, edge) for op in ops if net.max_s[op] < NEVER_S for edge in self.edges[op]]
        self.cost_functions = {
            node: DelayCostFunction(prices, node)
            for node in self.nodes
            if prices.term_from[node] < prices.term_from[node + 1]
        }
        self.timed = {shape.node[op] for op in (*self.held, *self.due, *self.cost_functions)}
        """The nodes that need a column."""
        for op, edge in self.stays:
            self.timed |= {shape.node[op], shape.node[net.successor[edge]]}
        self.last_free_s = max(shape.free_s[op] for op in ops)
        self.length_s = sum(max(net.min_s[op] for op in own) for own in self.nodes.values())
        """No route takes longer, waits apart."""
