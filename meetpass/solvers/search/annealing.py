"""The search's step: take a few neighbouring trains out, from some moment on, and put them back in turn.

A step touches only those trains. An inserted train yields to all before it and to none after, so in half the
steps the first one only runs to a loop, and finishes its run last. That lets two trains each yield a little.
"""

import math
from typing import NamedTuple

import numpy as np

from meetpass.solvers.flat.kernel import Floats, Ints, ints, kernel, subkernel
from meetpass.solvers.flat.network import NONE, Network, Prices, is_exit
from meetpass.solvers.flat.schedule import Schedule, copy_route
from meetpass.solvers.flat.ticks import BITS, NEVER, after
from meetpass.solvers.search.insertion import Labels, Router, insert
from meetpass.solvers.search.reservations import Reservations, free_window, reserve, slot_after, vacate

_MOST_TRAINS = 6
_LOOK_BACK_S = 3600
_NEAR_S = 600
_STANDS_ASIDE = 0.5


class Walk(NamedTuple):
    random: Ints  # the generator's state
    least_cost: Floats  # by train
    pinned: Ints  # by train: the last operation that must stay as it is, or NONE
    group: Ints  # the trains of this step
    kept: Ints  # for each of them, the last operation that it keeps, or NONE


def new_walk(least_cost: Floats, rng: np.random.Generator) -> Walk:
    state = ints(1, int(rng.integers(1, 1 << 62)))
    return Walk(state, least_cost, ints(len(least_cost), NONE), ints(_MOST_TRAINS), ints(_MOST_TRAINS))


@kernel
def anneal(
    net: Network,
    prices: Prices,
    plan: Schedule,
    spare: Schedule,
    booked: Reservations,
    labels: Labels,
    router: Router,
    walk: Walk,
    best: Schedule,
    steps: int,
    temperature: float,
) -> None:
    """Take `steps` steps, and keep the cheapest plan seen in `best`."""
    cost, best_cost = _total(plan.cost), _total(best.cost)
    for _ in range(steps):
        size, focus = _pick_group(net, plan, booked, walk)
        limit = _take_out(net, plan, spare, booked, walk, size, focus) - temperature * math.log(
            1 - _uniform(walk)
        )
        if not _put_back(net, prices, plan, booked, labels, router, walk, size, focus, limit):
            _undo(net, plan, spare, booked, walk, size)
            continue
        for index in range(size):
            cost += plan.cost[walk.group[index]] - spare.cost[walk.group[index]]
        if cost < best_cost:
            best_cost = cost
            for train in range(len(plan.cost)):
                copy_route(net, plan, best, train)


@subkernel
def _put_back(
    net: Network,
    prices: Prices,
    plan: Schedule,
    booked: Reservations,
    labels: Labels,
    router: Router,
    walk: Walk,
    size: int,
    focus: int,
    limit: float,
) -> bool:
    """Insert the group's trains in turn. Give up when they cost more than `limit` above their least."""
    stands_aside = size > 1 and _uniform(walk) < _STANDS_ASIDE
    for turn in range(size + stands_aside):
        train = walk.group[turn % size]
        _vary_taste(net, router, walk, train)
        vacate(net, plan, booked, train)
        if not insert(net, prices, plan, booked, labels, router, train, walk.kept[turn % size]):
            return False
        if stands_aside and turn == 0:
            walk.kept[0] = _stand_aside(net, plan, booked, walk, train, walk.kept[0], focus)
        else:
            limit -= plan.cost[train] - walk.least_cost[train]
            if limit < 0:
                return False
    return True


@subkernel
def _stand_aside(
    net: Network, plan: Schedule, booked: Reservations, walk: Walk, train: int, kept: int, focus: int
) -> int:
    """Stop the train near `focus`, where it had a choice of tracks, for others to pass. Return where."""
    op = chosen = net.op_from[train] if kept == NONE else kept
    total = 0.0
    while plan.following[op] != NONE:
        has_choice, op = net.successor_from[op + 1] - net.successor_from[op] > 1, plan.following[op]
        distance = (abs(plan.start[op] - focus) >> BITS) / _NEAR_S
        weight = (1.0 if has_choice else 0.1) / (1 + distance * distance)
        total += weight
        if _uniform(walk) * total < weight:
            chosen = op
    vacate(net, plan, booked, train)
    _, leave_by, _ = free_window(net, booked, chosen, plan.start[chosen])
    leave = min(leave_by, after(plan.start[chosen], net.min_s[chosen] + _LOOK_BACK_S))
    reserve(net, plan, booked, train, chosen, leave_by if is_exit(net, chosen) else leave)
    return int(chosen)


@subkernel
def _total(values: Floats) -> float:
    total = 0.0
    for value in values:
        total += value
    return total


@subkernel
def _uniform(walk: Walk) -> float:
    """A number in [0, 1), from the top bits of a linear congruential generator (Knuth's MMIX)."""
    walk.random[0] = walk.random[0] * 6364136223846793005 + 1442695040888963407
    return float((walk.random[0] >> 24) & ((1 << 40) - 1)) / (1 << 40)


@subkernel
def _below(walk: Walk, limit: int) -> int:
    return int(_uniform(walk) * limit)


@subkernel
def _pick_group(net: Network, plan: Schedule, booked: Reservations, walk: Walk) -> tuple[int, int]:
    """Fill `walk.group` with a delayed train and neighbours, shuffled. Return how many, and a focus."""
    walk.group[0] = _pick_delayed(plan, walk)
    wanted, size = 2 + int(_uniform(walk) ** 2 * (_MOST_TRAINS - 1)), 1
    op = _pick_operation(net, plan, walk, walk.group[0])
    focus = plan.start[op]
    for _ in range(3 * wanted):
        neighbour = _pick_neighbour(net, plan, booked, walk, op)
        for index in range(size):
            if walk.group[index] == neighbour:
                neighbour = NONE
        if neighbour != NONE:
            walk.group[size] = neighbour
            size += 1
            if size == wanted:
                break
        op = _pick_operation(net, plan, walk, walk.group[_below(walk, size)])
    for index in range(size - 1, 0, -1):
        other = _below(walk, index + 1)
        walk.group[index], walk.group[other] = walk.group[other], walk.group[index]
    return size, focus


@subkernel
def _pick_delayed(plan: Schedule, walk: Walk) -> int:
    """Mostly a train that costs more than it must."""
    train = 0
    for _ in range(8):
        train = _below(walk, len(plan.cost))
        if plan.cost[train] > walk.least_cost[train]:
            break
    return train


@subkernel
def _pick_operation(net: Network, plan: Schedule, walk: Walk, train: int) -> int:
    """An operation on the train's route, far more likely one that it had to wait for."""
    op = chosen = net.op_from[train]
    total = 0.0
    while plan.following[op] != NONE:
        ready_s, op = (plan.start[op] >> BITS) + net.min_s[op], plan.following[op]
        weight = 30.0 if plan.start[op] >> BITS > max(ready_s, net.earliest_s[op]) else 1.0
        total += weight
        if _uniform(walk) * total < weight:
            chosen = op
    return int(chosen)


@subkernel
def _pick_neighbour(net: Network, plan: Schedule, booked: Reservations, walk: Walk, op: int) -> int:
    """A train that uses one of the operation's resources just before it or just after, or NONE."""
    uses = net.use_from[op + 1] - net.use_from[op]
    if uses == 0:
        return NONE
    resource = net.resource[net.use_from[op] + _below(walk, uses)]
    draw = _uniform(walk)
    slot = slot_after(booked, resource, plan.start[op]) + (-1 if draw < 0.6 else -2 if draw < 0.7 else 1)
    return int(booked.owner[slot]) if booked.slot_from[resource] <= slot < booked.slot_to[resource] else NONE


@subkernel
def _take_out(
    net: Network, plan: Schedule, spare: Schedule, booked: Reservations, walk: Walk, size: int, focus: int
) -> float:
    """Save the group's routes, and leave reserved only what each keeps. Return their excess cost."""
    cost, linger, moment = 0.0, _uniform(walk) < 0.5, 0
    if _uniform(walk) < 0.6:
        moment = focus - (int(_uniform(walk) ** 2 * _LOOK_BACK_S) << BITS) - 1
    for index in range(size):
        train = walk.group[index]
        cost += plan.cost[train] - walk.least_cost[train]
        copy_route(net, plan, spare, train)
        vacate(net, plan, booked, train)
        kept = walk.kept[index] = _last_kept(net, plan, train, walk.pinned[train], moment)
        if kept != NONE:
            # The train needs time to get away from the trains that go back in before it.
            following, leave = plan.following[kept], NEVER
            if following != NONE:
                leave = plan.start[following] if linger else NONE
            reserve(net, plan, booked, train, kept, leave)
    return cost


@subkernel
def _last_kept(net: Network, plan: Schedule, train: int, pinned: int, moment: int) -> int:
    op, kept = net.op_from[train], NONE
    if net.earliest_s[op] == net.latest_s[op] and net.use_from[op] < net.use_from[op + 1]:
        kept = op
    while op != NONE and (op <= pinned or plan.start[op] <= moment):
        kept, op = op, plan.following[op]
    return kept


@subkernel
def _vary_taste(net: Network, router: Router, walk: Walk, train: int) -> None:
    """Let chance choose among equally good routes: it may be just what the next train needs."""
    for op in range(net.op_from[train], net.op_from[train + 1]):
        router.dislike[op] = _uniform(walk)


@subkernel
def _undo(net: Network, plan: Schedule, spare: Schedule, booked: Reservations, walk: Walk, size: int) -> None:
    for index in range(size):
        vacate(net, plan, booked, walk.group[index])
    for index in range(size):
        copy_route(net, spare, plan, walk.group[index])
        reserve(net, plan, booked, walk.group[index], NONE, NEVER)
