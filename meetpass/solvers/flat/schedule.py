"""A plan as arrays: each train's route and times."""

from typing import NamedTuple

import numpy as np

from meetpass.model.problem import Event
from meetpass.solvers.flat.kernel import Floats, Ints, ints, kernel, subkernel
from meetpass.solvers.flat.network import NONE, Network, Prices, price
from meetpass.solvers.flat.ticks import BITS


class Schedule(NamedTuple):
    """The start of each operation, the operation that follows it, and each train's cost.

    A train's route is the chain of `following` from its first operation. Other entries mean nothing.
    """

    start: Ints  # by operation, in ticks; NONE at the first operation of a train that is not placed
    following: Ints  # by operation
    cost: Floats  # by train


def empty_schedule(net: Network) -> Schedule:
    """Return a schedule in which no train is placed."""
    return Schedule(ints(len(net.train), NONE), ints(len(net.train), NONE), np.zeros(len(net.op_from) - 1))


def copied(plan: Schedule) -> Schedule:
    """Return a copy of a schedule."""
    return Schedule(plan.start.copy(), plan.following.copy(), plan.cost.copy())


def copy_schedule(source: Schedule, target: Schedule) -> None:
    """Overwrite `target` with `source`."""
    for values, place in zip(source, target, strict=True):
        np.copyto(place, values)


@subkernel
def route_cost(net: Network, prices: Prices, plan: Schedule, train: int) -> float:
    """Return what one train's route and times cost."""
    total, op = 0.0, net.op_from[train]
    while op != NONE:
        total += price(prices, op, plan.start[op] >> BITS)
        op = plan.following[op]
    return total


@subkernel
def copy_route(net: Network, source: Schedule, target: Schedule, train: int) -> None:
    """Overwrite one train's route and times in `target` with those in `source`."""
    op = net.op_from[train]
    while op != NONE:
        target.start[op], target.following[op] = source.start[op], source.following[op]
        op = source.following[op]
    target.cost[train] = source.cost[train]


def in_order(net: Network, plan: Schedule) -> Ints:
    """Return the operations of the placed trains, in the order in which they start."""
    ops = ints(len(net.train))
    ops = ops[: _list_routes(net, plan, ops)]
    return ops[np.argsort(plan.start[ops], kind="stable")]


def events_of(net: Network, plan: Schedule) -> tuple[Event, ...]:
    """Return a schedule as a plan's events."""
    ops = in_order(net, plan)
    trains = net.train[ops]
    columns = (plan.start[ops] >> BITS, trains, ops - net.op_from[trains])
    return tuple(map(Event._make, zip(*(column.tolist() for column in columns), strict=True)))


@kernel
def _list_routes(net: Network, plan: Schedule, ops: Ints) -> int:
    count = 0
    for train in range(len(plan.cost)):
        op = net.op_from[train]
        while op != NONE and plan.start[op] != NONE:
            ops[count] = op
            count += 1
            op = plan.following[op]
    return count
