"""Score the standing trains' moves. The best leave the fewest trains in each other's way.

A train's best routes are those with the fewest standing trains to get past. A move helps each train that has
the mover on one of them, and hinders each that has the new place on all. One pass over the routes finds both.
"""

from typing import NamedTuple

import numpy as np

from meetpass.solvers.flat.kernel import Floats, Ints, ints, kernel, subkernel
from meetpass.solvers.flat.network import NONE, Network, is_exit, resource_count
from meetpass.solvers.search.occupancy import UntimedOccupancy, blocker_of, flood, occupy

_FAR = 1 << 30
_ALL = 1 - 1e-9


class MoveScores(NamedTuple):
    """The score of each move, and the arrays in which the scores are worked out."""

    blocker: Ints  # by operation
    in_the_way: Ints  # by operation: the fewest trains to get past from there
    flow: Floats  # by operation: the chance to come there, for a train that picks among its best routes
    share: Floats  # by resource: the same, for the train in hand
    is_needed: Ints  # by use: whether all of its train's best routes have the resource
    needed_by: Ints  # by resource: how many trains that is so for
    hinders: Ints  # by train: how many others have it on a best route
    last_hindered: Ints  # by train
    score: Ints  # for each move that was found: how many more trains are in the way after it


def new_scoring(net: Network) -> MoveScores:
    """Allocate the arrays for scoring moves."""
    ops, resources, trains = len(net.train), resource_count(net), len(net.op_from)
    by_use, by_resource = ints(len(net.resource)), ints(resources)
    flows = (np.zeros(ops), np.zeros(resources))
    return MoveScores(
        ints(ops), ints(ops), *flows, by_use, by_resource, ints(trains), ints(trains), ints(ops)
    )


@kernel
def score_moves(net: Network, occupancy: UntimedOccupancy, scoring: MoveScores, positions: Ints) -> int:
    """List every place that a train can move to, with its score. Return their number."""
    occupy(net, occupancy, positions)
    for resource in range(len(scoring.needed_by)):
        scoring.needed_by[resource] = 0
    for train in range(len(scoring.hinders)):
        scoring.hinders[train], scoring.last_hindered[train] = 0, NONE
    for position in positions:
        _count_in_the_way(net, occupancy, scoring, position)
        _follow_best_routes(net, scoring, position)
        _note_needs(net, scoring, position)
    count = 0
    for position in positions:
        train = net.train[position]
        flood(net, occupancy, position)
        for target in range(position + 1, net.op_from[train + 1]):
            if occupancy.came_from[target] != NONE:
                hindered = 0
                for use in range(net.use_from[target], net.use_from[target + 1]):
                    hindered = max(hindered, scoring.needed_by[net.resource[use]] - scoring.is_needed[use])
                detour = scoring.in_the_way[target] - scoring.in_the_way[position]
                occupancy.found[count] = target
                scoring.score[count] = detour + hindered - scoring.hinders[train]
                count += 1
    return count


@subkernel
def _past(scoring: MoveScores, op: int, following: int) -> int:
    """The fewest trains to get past from `op`, by way of `following`."""
    meets = scoring.blocker[following] != NONE and scoring.blocker[following] != scoring.blocker[op]
    return int(scoring.in_the_way[following] + meets)


@subkernel
def _count_in_the_way(net: Network, occupancy: UntimedOccupancy, scoring: MoveScores, position: int) -> None:
    for op in range(net.op_from[net.train[position] + 1] - 1, position - 1, -1):
        scoring.blocker[op], scoring.flow[op] = blocker_of(net, occupancy, op), 0
        fewest = 0 if is_exit(net, op) else _FAR
        for edge in range(net.successor_from[op], net.successor_from[op + 1]):
            fewest = min(fewest, _past(scoring, op, net.successor[edge]))
        scoring.in_the_way[op] = fewest


@subkernel
def _follow_best_routes(net: Network, scoring: MoveScores, position: int) -> None:
    train = net.train[position]
    scoring.flow[position] = 1
    for op in range(position, net.op_from[train + 1]):
        if scoring.flow[op] == 0:
            continue
        blocker = scoring.blocker[op]
        if blocker != NONE and scoring.last_hindered[blocker] != train:
            scoring.hinders[blocker] += 1
            scoring.last_hindered[blocker] = train
        best = 0
        for edge in range(net.successor_from[op], net.successor_from[op + 1]):
            best += _past(scoring, op, net.successor[edge]) == scoring.in_the_way[op]
        for edge in range(net.successor_from[op], net.successor_from[op + 1]):
            if _past(scoring, op, net.successor[edge]) == scoring.in_the_way[op]:
                _flow_into(net, scoring, op, net.successor[edge], scoring.flow[op] / best)


@subkernel
def _flow_into(net: Network, scoring: MoveScores, op: int, following: int, flow: float) -> None:
    scoring.flow[following] += flow
    for use in range(net.use_from[following], net.use_from[following + 1]):
        is_new = True
        for held in range(net.use_from[op], net.use_from[op + 1]):
            is_new &= net.resource[held] != net.resource[use]
        scoring.share[net.resource[use]] += flow * is_new


@subkernel
def _note_needs(net: Network, scoring: MoveScores, position: int) -> None:
    """Turn the train's shares into needs, and clear them for the next train."""
    first, end = net.use_from[position], net.use_from[net.op_from[net.train[position] + 1]]
    for use in range(first, end):
        scoring.is_needed[use] = scoring.share[net.resource[use]] >= _ALL
    for use in range(first, end):
        scoring.needed_by[net.resource[use]] += scoring.share[net.resource[use]] >= _ALL
        scoring.share[net.resource[use]] = 0
