"""Undo the changes that gained nothing.

Annealing wanders, so its best plan differs from the one it began with in many ways that do not matter. A
train can have its old path back together with every train that is now in that path, and so on. Where such a
group is no dearer the old way, it goes back. Trains that have only traded tracks get theirs back together.
"""

import numpy as np

from meetpass.solvers.flat.kernel import Ints, ints, kernel, subkernel
from meetpass.solvers.flat.network import NONE, Network, leads_to
from meetpass.solvers.flat.schedule import Schedule, copied, copy_route, in_order
from meetpass.solvers.flat.ticks import BITS, NEVER, released
from meetpass.solvers.search.reservations import Reservations, reserve, slot_after, vacate
from meetpass.solvers.search.timing import time_moves
from meetpass.solvers.search.workspace import Workspace


def retrack(work: Workspace, old: Schedule) -> None:
    """Keep the order of all moves, but use the old tracks where they are free, if that delays nothing."""
    net, moves = work.net, in_order(work.net, work.plan)
    was_used, wanted = ints(len(net.train)), moves.copy()
    was_used[in_order(net, old)] = 1
    _prefer_old_tracks(net, work.plan, was_used, wanted, ints(len(old.cost), NONE))
    if (wanted != moves).any() and time_moves(net, wanted, work.spare) == NONE:
        before = copied(work.plan)
        work.adopt(work.spare)
        starts_s = (plan.start[np.sort(in_order(net, plan))] >> BITS for plan in (work.plan, before))
        if work.plan.cost.sum() > before.cost.sum() or np.greater(*starts_s).any():
            work.adopt(before)


@kernel
def _prefer_old_tracks(net: Network, plan: Schedule, was_used: Ints, moves: Ints, at: Ints) -> None:
    for index in range(len(moves)):
        op = moves[index]
        before = at[net.train[op]]
        if before != NONE and not was_used[op]:
            for edge in range(net.successor_from[before], net.successor_from[before + 1]):
                if was_used[net.successor[edge]] and leads_to(net, net.successor[edge], plan.following[op]):
                    moves[index] = net.successor[edge]
        at[net.train[op]] = moves[index]


def restore(net: Network, plan: Schedule, booked: Reservations, old: Schedule) -> None:
    """Give each group of trains its old paths back, where that costs no more."""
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
