"""Where each train can move while the others stand still.

A train's position is the operation that it is in.
"""

from typing import NamedTuple

from meetpass.solvers.flat.kernel import Ints, ints, kernel, subkernel
from meetpass.solvers.flat.network import NONE, Network, is_exit, resource_count


class UntimedOccupancy(NamedTuple):
    """The train that stands on each resource, and the result of the last search for free moves."""

    holder: Ints  # by resource
    came_from: Ints  # by operation: the one before it on a clear way, or NONE if there is no such way
    found: Ints  # the operations that a kernel returns


def new_occupancy(net: Network) -> UntimedOccupancy:
    """Return an occupancy with no train in it."""
    return UntimedOccupancy(ints(resource_count(net)), ints(len(net.train)), ints(len(net.train)))


@subkernel
def _hold(net: Network, occupancy: UntimedOccupancy, op: int, holder: int) -> None:
    for use in range(net.use_from[op], net.use_from[op + 1]):
        occupancy.holder[net.resource[use]] = holder


@kernel
def blocker_of(net: Network, occupancy: UntimedOccupancy, op: int) -> int:
    """Return another train that stands on a resource of `op`, or NONE."""
    for use in range(net.use_from[op], net.use_from[op + 1]):
        holder = occupancy.holder[net.resource[use]]
        if holder != NONE and holder != net.train[op]:
            return int(holder)
    return NONE


@kernel
def occupy(net: Network, occupancy: UntimedOccupancy, positions: Ints) -> int:
    """Put the trains at their positions. Return the position of one that finds its place taken, or NONE."""
    for resource in range(len(occupancy.holder)):
        occupancy.holder[resource] = NONE
    for op in positions:
        if blocker_of(net, occupancy, op) != NONE:
            return int(op)
        _hold(net, occupancy, op, net.train[op])
    return NONE


@subkernel
def flood(net: Network, occupancy: UntimedOccupancy, position: int) -> int:
    """Mark where the train can get to while the others stand still. Return an exit among those, or NONE."""
    end = net.op_from[net.train[position] + 1]
    for op in range(position, end):
        occupancy.came_from[op] = NONE
    for op in range(position, end):
        if op == position or occupancy.came_from[op] != NONE:
            if is_exit(net, op):
                return op
            for edge in range(net.successor_from[op], net.successor_from[op + 1]):
                following = net.successor[edge]
                if occupancy.came_from[following] == NONE and blocker_of(net, occupancy, following) == NONE:
                    occupancy.came_from[following] = op
    return NONE


@subkernel
def _write_way(occupancy: UntimedOccupancy, position: int, target: int, count: int) -> int:
    """Append the flooded way from `position` to `target` to the `count` operations found so far."""
    op = target
    while op != position:
        op, count = occupancy.came_from[op], count + 1
    op, index = target, count
    while op != position:
        index -= 1
        occupancy.found[index], op = op, occupancy.came_from[op]
    return count


@kernel
def let_out(net: Network, occupancy: UntimedOccupancy, positions: Ints) -> int:
    """Send off every train with a clear way out, and set its position to NONE. Return the moves' number."""
    occupy(net, occupancy, positions)
    count, changed = 0, True
    while changed:
        changed = False
        for index, position in enumerate(positions):
            way_out = NONE if position == NONE else flood(net, occupancy, position)
            if way_out != NONE:
                count = _write_way(occupancy, position, way_out, count)
                _hold(net, occupancy, position, NONE)
                positions[index], changed = NONE, True
    return count


@kernel
def move_to(net: Network, occupancy: UntimedOccupancy, positions: Ints, target: int) -> int:
    """Move the train that owns the operation `target` there, and update `positions`."""
    occupy(net, occupancy, positions)
    for index, position in enumerate(positions):
        if net.train[position] == net.train[target]:
            flood(net, occupancy, position)
            positions[index] = target
            return _write_way(occupancy, position, target, 0)
    return 0


@kernel
def add_blockers(net: Network, occupancy: UntimedOccupancy, positions: Ints, involved: Ints) -> None:
    """Flag every train that stands at the edge of where a flagged train can get to, and so on."""
    occupy(net, occupancy, positions)
    grew = True
    while grew:
        grew = False
        for position in positions:
            if involved[net.train[position]]:
                grew |= _flag_edge(net, occupancy, position, involved)


@subkernel
def _flag_edge(net: Network, occupancy: UntimedOccupancy, position: int, involved: Ints) -> bool:
    flood(net, occupancy, position)
    grew = False
    for op in range(position, net.op_from[net.train[position] + 1]):
        if op == position or occupancy.came_from[op] != NONE:
            for edge in range(net.successor_from[op], net.successor_from[op + 1]):
                blocker = blocker_of(net, occupancy, net.successor[edge])
                if blocker != NONE and not involved[blocker]:
                    involved[blocker], grew = 1, True
    return grew
