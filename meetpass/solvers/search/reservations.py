"""The intervals that a schedule reserves on each resource.

A resource's reservations are sorted and never overlap. A train's uses that touch are one reservation.
"""

from typing import NamedTuple

import numpy as np

from meetpass.solvers.flat.kernel import Ints, ints, kernel, subkernel
from meetpass.solvers.flat.network import NONE, Network, Prices, resource_count
from meetpass.solvers.flat.schedule import Schedule, route_cost
from meetpass.solvers.flat.ticks import NEVER, after, last_leave, released


class Reservations(NamedTuple):
    """The begin, end and owner of each reservation, in one range of slots for each resource."""

    slot_from: Ints
    slot_to: Ints  # by resource: where its slots in use end
    begin: Ints
    end: Ints  # the first tick at which another train may begin
    owner: Ints


def empty_reservations(net: Network) -> Reservations:
    """Allocate room for all reservations that the network can have."""
    sizes = np.bincount(net.resource, minlength=resource_count(net))
    slot_from, slots = np.cumsum(sizes) - sizes, len(net.resource)
    return Reservations(slot_from, slot_from.copy(), ints(slots), ints(slots), ints(slots))


@subkernel
def slot_after(booked: Reservations, resource: int, tick: int) -> int:
    """Return the first of the resource's reservations that ends after `tick`."""
    low, high = booked.slot_from[resource], booked.slot_to[resource]
    while low < high:
        middle = (low + high) >> 1
        if booked.end[middle] > tick:
            high = middle
        else:
            low = middle + 1
    return int(low)


@subkernel
def free_window(net: Network, booked: Reservations, op: int, tick: int) -> tuple[int, int, int]:
    """Find when `op` has all its resources, from `tick` on.

    Return the first tick to enter, the last to leave, and the tick from which to look for the next window.
    """
    use, leave_by, resume = net.use_from[op], NEVER, NEVER
    while use < net.use_from[op + 1] and tick < NEVER:
        resource = net.resource[use]
        slot = slot_after(booked, resource, tick)
        if slot < booked.slot_to[resource]:
            if booked.begin[slot] <= tick:
                tick, use, leave_by, resume = booked.end[slot], net.use_from[op], NEVER, NEVER
                continue
            limit = last_leave(booked.begin[slot], net.release_s[use])
            if limit < leave_by:
                leave_by, resume = limit, booked.end[slot]
        use += 1
    return tick, leave_by, resume


@subkernel
def _book(booked: Reservations, resource: int, begin: int, end: int, train: int) -> None:
    slot = slot_after(booked, resource, begin)
    extends = slot < booked.slot_to[resource] and booked.owner[slot] == train and booked.begin[slot] <= begin
    # An overlap would hide slots from `vacate`, and the resource would then outgrow its part of the arrays.
    if slot + extends < booked.slot_to[resource] and booked.begin[slot + extends] < end:
        raise AssertionError("two reservations overlap")
    if extends:
        booked.end[slot] = max(booked.end[slot], end)
        return
    for later in range(booked.slot_to[resource], slot, -1):
        booked.begin[later] = booked.begin[later - 1]
        booked.end[later] = booked.end[later - 1]
        booked.owner[later] = booked.owner[later - 1]
    booked.begin[slot], booked.end[slot], booked.owner[slot] = begin, end, train
    booked.slot_to[resource] += 1


@kernel
def reserve(net: Network, plan: Schedule, booked: Reservations, train: int, last_op: int, leave: int) -> None:
    """Reserve the train's route. If `last_op` is on it, stop there and hold that one until `leave`.

    A `leave` of NONE stands for as soon as the operation can end.
    """
    if leave == NONE:
        leave = after(plan.start[last_op], net.min_s[last_op])
    op = net.op_from[train]
    while op != NONE:
        following = NONE if op == last_op else plan.following[op]
        end = leave if following == NONE else plan.start[following]
        for use in range(net.use_from[op], net.use_from[op + 1]):
            _book(booked, net.resource[use], plan.start[op], released(end, net.release_s[use]), train)
        op = following


@kernel
def vacate(net: Network, plan: Schedule, booked: Reservations, train: int) -> None:
    """Drop whatever the train has reserved along its route."""
    op = net.op_from[train]
    while op != NONE:
        for use in range(net.use_from[op], net.use_from[op + 1]):
            resource = net.resource[use]
            slot = slot_after(booked, resource, plan.start[op])
            if slot < booked.slot_to[resource] and booked.owner[slot] == train:
                booked.slot_to[resource] -= 1
                for later in range(slot, booked.slot_to[resource]):
                    booked.begin[later] = booked.begin[later + 1]
                    booked.end[later] = booked.end[later + 1]
                    booked.owner[later] = booked.owner[later + 1]
        op = plan.following[op]


@kernel
def reserve_all(net: Network, prices: Prices, plan: Schedule, booked: Reservations) -> None:
    """Make the reservations and costs those of the placed trains."""
    for resource in range(len(booked.slot_to)):
        booked.slot_to[resource] = booked.slot_from[resource]
    for train in range(len(plan.cost)):
        plan.cost[train] = 0.0
        if plan.start[net.op_from[train]] != NONE:
            reserve(net, plan, booked, train, NONE, NEVER)
            plan.cost[train] = route_cost(net, prices, plan, train)
