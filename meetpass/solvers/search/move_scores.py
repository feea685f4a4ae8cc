"""Which moves on the board promise most: those that leave the fewest trains in each other's way.

A train's best routes are those with the fewest standing trains to get past. A move helps each train that has
the mover on one of them, and hinders each that has the new place on all. One pass over the routes finds both.
"""

from typing import NamedTuple

import numpy as np

from meetpass.solvers.flat.kernel import Floats, Ints, ints, kernel, subkernel
from meetpass.solvers.flat.network import NONE, Network, is_exit, resource_count
from meetpass.solvers.search.occupancy import Board, blocker_of, flood, occupy

_FAR = 1 << 30
_ALL = 1 - 1e-9


class Tally(NamedTuple):
    blocker: Ints  # by operation
    in_the_way: Ints  # by operation: the fewest trains to get past from there
    flow: Floats  # by operation: the chance to come there, for a train that picks among its best routes
    share: Floats  # by resource: the same, for the train in hand
    is_needed: Ints  # by use: whether all of its train's best routes have the resource
    needed_by: Ints  # by resource: how many trains that is so for
    hinders: Ints  # by train: how many others have it on a best route
    last_hindered: Ints  # by train
    score: Ints  # for each of the board's found moves: how many more trains are in the way after it


def new_tally(net: Network) -> Tally:
    ops, resources, trains = len(net.train), resource_count(net), len(net.op_from)
    by_use, by_resource = ints(len(net.resource)), ints(resources)
    flows = (np.zeros(ops), np.zeros(resources))
    return Tally(ints(ops), ints(ops), *flows, by_use, by_resource, ints(trains), ints(trains), ints(ops))


@kernel
def score_moves(net: Network, board: Board, tally: Tally, positions: Ints) -> int:
    """List every place that a train can move to, with its score. Return their number."""
    occupy(net, board, positions)
    for resource in range(len(tally.needed_by)):
        tally.needed_by[resource] = 0
    for train in range(len(tally.hinders)):
        tally.hinders[train], tally.last_hindered[train] = 0, NONE
    for position in positions:
        _count_in_the_way(net, board, tally, position)
        _follow_best_routes(net, tally, position)
        _note_needs(net, tally, position)
    count = 0
    for position in positions:
        train = net.train[position]
        flood(net, board, position)
        for target in range(position + 1, net.op_from[train + 1]):
            if board.came_from[target] != NONE:
                hindered = 0
                for use in range(net.use_from[target], net.use_from[target + 1]):
                    hindered = max(hindered, tally.needed_by[net.resource[use]] - tally.is_needed[use])
                detour = tally.in_the_way[target] - tally.in_the_way[position]
                board.found[count], tally.score[count] = target, detour + hindered - tally.hinders[train]
                count += 1
    return count


@subkernel
def _past(tally: Tally, op: int, following: int) -> int:
    """The fewest trains to get past from `op`, by way of `following`."""
    meets = tally.blocker[following] != NONE and tally.blocker[following] != tally.blocker[op]
    return int(tally.in_the_way[following] + meets)


@subkernel
def _count_in_the_way(net: Network, board: Board, tally: Tally, position: int) -> None:
    for op in range(net.op_from[net.train[position] + 1] - 1, position - 1, -1):
        tally.blocker[op], tally.flow[op] = blocker_of(net, board, op), 0
        fewest = 0 if is_exit(net, op) else _FAR
        for edge in range(net.successor_from[op], net.successor_from[op + 1]):
            fewest = min(fewest, _past(tally, op, net.successor[edge]))
        tally.in_the_way[op] = fewest


@subkernel
def _follow_best_routes(net: Network, tally: Tally, position: int) -> None:
    train = net.train[position]
    tally.flow[position] = 1
    for op in range(position, net.op_from[train + 1]):
        if tally.flow[op] == 0:
            continue
        blocker = tally.blocker[op]
        if blocker != NONE and tally.last_hindered[blocker] != train:
            tally.hinders[blocker] += 1
            tally.last_hindered[blocker] = train
        best = 0
        for edge in range(net.successor_from[op], net.successor_from[op + 1]):
            best += _past(tally, op, net.successor[edge]) == tally.in_the_way[op]
        for edge in range(net.successor_from[op], net.successor_from[op + 1]):
            if _past(tally, op, net.successor[edge]) == tally.in_the_way[op]:
                _flow_into(net, tally, op, net.successor[edge], tally.flow[op] / best)


@subkernel
def _flow_into(net: Network, tally: Tally, op: int, following: int, flow: float) -> None:
    tally.flow[following] += flow
    for use in range(net.use_from[following], net.use_from[following + 1]):
        is_new = True
        for held in range(net.use_from[op], net.use_from[op + 1]):
            is_new &= net.resource[held] != net.resource[use]
        tally.share[net.resource[use]] += flow * is_new


@subkernel
def _note_needs(net: Network, tally: Tally, position: int) -> None:
    """Turn the train's shares into needs, and clear them for the next train."""
    first, end = net.use_from[position], net.use_from[net.op_from[net.train[position] + 1]]
    for use in range(first, end):
        tally.is_needed[use] = tally.share[net.resource[use]] >= _ALL
    for use in range(first, end):
        tally.needed_by[net.resource[use]] += tally.share[net.resource[use]] >= _ALL
        tally.share[net.resource[use]] = 0
