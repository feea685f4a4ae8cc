"""Undo the changes that gained nothing.

Annealing wanders, so its best plan differs from the one it began with in many ways that do not matter. A
train can have its old path back together with every train that is now in that path, and so on. Where such a
group is no dearer the old way, it goes back.
"""

from meetpass.solvers.flat.kernel import Ints, ints, kernel, subkernel
from meetpass.solvers.flat.network import NONE, Network
from meetpass.solvers.flat.schedule import Schedule, copy_route
from meetpass.solvers.flat.ticks import NEVER, released
from meetpass.solvers.search.reservations import Reservations, reserve, slot_after, vacate


def restore(net: Network, plan: Schedule, booked: Reservations, old: Schedule) -> None:
    _restore(net, plan, booked, old, ints(len(plan.cost)), ints(len(plan.cost), NONE), ints(len(plan.cost)))


@kernel
def _restore(
    net: Network, plan: Schedule, booked: Reservations, old: Schedule, group: Ints, seen: Ints, stays: Ints
) -> None:
    for first in range(len(plan.cost)):
        group[0], seen[first] = first, first
        size, done, gain = 1, 0, 0.0
        # A train that had to stay as it is would only lead to its whole group again.
        while done < size and not stays[group[done]]:
            train = group[done]
            gain += old.cost[train] - plan.cost[train]
            size = _add_trains_in_the_way(net, booked, old, train, group, size, seen)
            done += 1
        stays[first] = done < size or gain > 0
        if not stays[first]:
            for index in range(size):
                vacate(net, plan, booked, group[index])
            for index in range(size):
                copy_route(net, old, plan, group[index])
                reserve(net, plan, booked, group[index], NONE, NEVER)


@subkernel
def _add_trains_in_the_way(
    net: Network, booked: Reservations, old: Schedule, train: int, group: Ints, size: int, seen: Ints
) -> int:
    op = net.op_from[train]
    while op != NONE:
        following = old.following[op]
        leave = NEVER if following == NONE else old.start[following]
        for use in range(net.use_from[op], net.use_from[op + 1]):
            resource, end = net.resource[use], released(leave, net.release_s[use])
            slot = slot_after(booked, resource, old.start[op])
            while slot < booked.slot_to[resource] and booked.begin[slot] < end:
                other = booked.owner[slot]
                if seen[other] != group[0]:
                    group[size], seen[other] = other, group[0]
                    size += 1
                slot += 1
        op = following
    return size
