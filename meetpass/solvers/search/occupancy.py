"""Trains as pieces on a board: where each can move while the others stand still. Time plays no part.

A train's position is the operation that it is in.
"""

from typing import NamedTuple

from meetpass.solvers.flat.kernel import Ints, ints, kernel, subkernel
from meetpass.solvers.flat.network import NONE, Network, is_exit, resource_count


class Board(NamedTuple):
    holder: Ints  # by resource
    came_from: Ints  # by operation: the one before it on a clear way, or NONE if there is no such way
    found: Ints  # the operations that a kernel returns


def new_board(net: Network) -> Board:
    return Board(ints(resource_count(net)), ints(len(net.train)), ints(len(net.train)))


@subkernel
def _hold(net: Network, board: Board, op: int, holder: int) -> None:
    for use in range(net.use_from[op], net.use_from[op + 1]):
        board.holder[net.resource[use]] = holder


@kernel
def blocker_of(net: Network, board: Board, op: int) -> int:
    for use in range(net.use_from[op], net.use_from[op + 1]):
        holder = board.holder[net.resource[use]]
        if holder != NONE and holder != net.train[op]:
            return int(holder)
    return NONE


@kernel
def occupy(net: Network, board: Board, positions: Ints) -> int:
    """Put the trains on the board. Return the position of one that finds its place taken, or NONE."""
    for resource in range(len(board.holder)):
        board.holder[resource] = NONE
    for op in positions:
        if blocker_of(net, board, op) != NONE:
            return int(op)
        _hold(net, board, op, net.train[op])
    return NONE


@subkernel
def flood(net: Network, board: Board, position: int) -> int:
    """Mark where the train can get to while the others stand still. Return an exit among those, or NONE."""
    end = net.op_from[net.train[position] + 1]
    for op in range(position, end):
        board.came_from[op] = NONE
    for op in range(position, end):
        if op == position or board.came_from[op] != NONE:
            if is_exit(net, op):
                return op
            for edge in range(net.successor_from[op], net.successor_from[op + 1]):
                following = net.successor[edge]
                if board.came_from[following] == NONE and blocker_of(net, board, following) == NONE:
                    board.came_from[following] = op
    return NONE


@subkernel
def _write_way(board: Board, position: int, target: int, count: int) -> int:
    """Append the flooded way from `position` to `target` to the `count` operations found so far."""
    op = target
    while op != position:
        op, count = board.came_from[op], count + 1
    op, index = target, count
    while op != position:
        index -= 1
        board.found[index], op = op, board.came_from[op]
    return count


@kernel
def let_out(net: Network, board: Board, positions: Ints) -> int:
    """Send off every train with a clear way out, and set its position to NONE. Return the moves' number."""
    occupy(net, board, positions)
    count, changed = 0, True
    while changed:
        changed = False
        for index, position in enumerate(positions):
            way_out = NONE if position == NONE else flood(net, board, position)
            if way_out != NONE:
                count = _write_way(board, position, way_out, count)
                _hold(net, board, position, NONE)
                positions[index], changed = NONE, True
    return count


@kernel
def move_to(net: Network, board: Board, positions: Ints, target: int) -> int:
    occupy(net, board, positions)
    for index, position in enumerate(positions):
        if net.train[position] == net.train[target]:
            flood(net, board, position)
            positions[index] = target
            return _write_way(board, position, target, 0)
    return 0


@kernel
def add_blockers(net: Network, board: Board, positions: Ints, involved: Ints) -> None:
    """Flag every train that stands at the edge of where a flagged train can get to, and so on."""
    occupy(net, board, positions)
    grew = True
    while grew:
        grew = False
        for position in positions:
            if involved[net.train[position]]:
                grew |= _flag_edge(net, board, position, involved)


@subkernel
def _flag_edge(net: Network, board: Board, position: int, involved: Ints) -> bool:
    flood(net, board, position)
    grew = False
    for op in range(position, net.op_from[net.train[position] + 1]):
        if op == position or board.came_from[op] != NONE:
            for edge in range(net.successor_from[op], net.successor_from[op + 1]):
                blocker = blocker_of(net, board, net.successor[edge])
                if blocker != NONE and not involved[blocker]:
                    involved[blocker], grew = 1, True
    return grew
