"""Put one train on its best path through the windows that the others leave free.

This is safe-interval path planning over the train's operations, in their order. A label is one way to
start an operation in one free window. It is dropped when another starts no later, may stay as long and has
cost no more. A maximum duration limits the stay, and is met on the way back by starting later.
"""

from typing import NamedTuple

import numpy as np

from meetpass.solvers.flat.kernel import Floats, Ints, ints, kernel, subkernel
from meetpass.solvers.flat.network import NONE, Network, Prices, is_exit, price
from meetpass.solvers.flat.schedule import Schedule, copy_route, route_cost
from meetpass.solvers.flat.ticks import BITS, LAST_TICK, NEVER, NEVER_S, SETTLED, after, from_offset, until
from meetpass.solvers.search.reservations import Reservations, free_window, reserve, vacate

_FIRST_ALLOWANCE_S = 900
_LABELS_PER_OPERATION = 256
_WAIT_PER_DISLIKE_S = 300
"""Where it costs nothing either way, a train takes another track rather than wait much longer than this."""


class Labels(NamedTuple):
    """The labels of one path search. Each is one way to start an operation in one free window."""

    newest: Ints  # by operation: the head of its list of labels
    older: Ints
    op: Ints
    parent: Ints
    start: Ints
    leave_by: Ints
    cost: Floats
    dislike: Floats


class Router(NamedTuple):
    """The preferences and counters that insertion needs besides the plan.

    Arrays of one element are variables.
    """

    free_start_s: Ints  # by operation
    dislike: Floats  # by operation: it decides between paths that are otherwise equal
    used: Ints  # labels so far
    cut_short: Ints  # whether the allowance left a label out
    offset: Ints  # where in a second to start; it falls, so that each train can go ahead of those before


def new_labels(net: Network) -> Labels:
    """Allocate room for the labels of any one train."""
    size = _LABELS_PER_OPERATION * max(256, int(np.diff(net.op_from).max(initial=0)))
    older, op, parent, start, leave_by = (np.empty(size, dtype=np.int64) for _ in range(5))
    return Labels(ints(len(net.train)), older, op, parent, start, leave_by, np.empty(size), np.empty(size))


def new_router(free_start_s: Ints, dislike: Floats) -> Router:
    """Make a router with its counters at zero."""
    return Router(free_start_s, dislike, ints(1), ints(1), ints(1, SETTLED))


@kernel
def insert(
    net: Network,
    prices: Prices,
    plan: Schedule,
    booked: Reservations,
    labels: Labels,
    router: Router,
    train: int,
    kept_op: int,
) -> bool:
    """Route and reserve a train that has no reservations, keeping its route up to `kept_op` unless NONE.

    Labels that are later than an allowance are left out, and the allowance grows until there is a path.
    Return False, with nothing changed, if there is none.
    """
    allowance_s = _FIRST_ALLOWANCE_S + _choice_of_start_s(net, router, train, kept_op)
    if kept_op != NONE:
        allowance_s += (plan.start[kept_op] >> BITS) - router.free_start_s[kept_op]
    router.offset[0] = max(router.offset[0] - 4, 0)
    while True:
        best = _explore(net, prices, plan, booked, labels, router, train, kept_op, allowance_s)
        if best != NONE:
            break
        if not router.cut_short[0] or allowance_s >= NEVER_S:
            return False
        allowance_s *= 4
    _take_path(net, plan, labels, best)
    plan.cost[train] = route_cost(net, prices, plan, train)
    reserve(net, plan, booked, train, NONE, NEVER)
    return True


@kernel
def reroute(
    net: Network,
    prices: Prices,
    plan: Schedule,
    spare: Schedule,
    booked: Reservations,
    labels: Labels,
    router: Router,
    train: int,
    kept_op: int,
) -> None:
    """Put a placed train on its best path, unless the one found is dearer than its own."""
    copy_route(net, plan, spare, train)
    vacate(net, plan, booked, train)
    if insert(net, prices, plan, booked, labels, router, train, kept_op):
        if plan.cost[train] <= spare.cost[train]:
            return
        vacate(net, plan, booked, train)
    copy_route(net, spare, plan, train)
    reserve(net, plan, booked, train, NONE, NEVER)


@subkernel
def _choice_of_start_s(net: Network, router: Router, train: int, kept_op: int) -> int:
    """How far apart the ways to begin are. A later one may be the cheaper."""
    first, soonest_s, latest_s = net.op_from[train], NEVER_S, 0
    for edge in range(net.successor_from[first], net.successor_from[first + 1]):
        start_s = router.free_start_s[net.successor[edge]]
        if start_s < NEVER_S and kept_op <= first:
            soonest_s, latest_s = min(soonest_s, start_s), max(latest_s, start_s)
    return max(0, latest_s - soonest_s)


@subkernel
def _explore(
    net: Network,
    prices: Prices,
    plan: Schedule,
    booked: Reservations,
    labels: Labels,
    router: Router,
    train: int,
    kept_op: int,
    allowance_s: int,
) -> int:
    """Label the train's operations, and return the best label at an exit."""
    first = net.op_from[train] if kept_op == NONE else kept_op
    for op in range(first, net.op_from[train + 1]):
        labels.newest[op] = NONE
    router.used[0], router.cut_short[0] = 0, 0
    low, high = (0, NEVER) if kept_op == NONE else (plan.start[first], plan.start[first])
    _enter(net, prices, booked, labels, router, NONE, first, low, high, allowance_s)
    best = NONE
    for op in range(first, net.op_from[train + 1]):
        label = labels.newest[op]
        while label != NONE:
            if is_exit(net, op) and (best == NONE or _is_better(labels, label, best)):
                best = label
            low, high = after(labels.start[label], net.min_s[op]), labels.leave_by[label]
            for edge in range(net.successor_from[op], net.successor_from[op + 1]):
                _enter(
                    net, prices, booked, labels, router, label, net.successor[edge], low, high, allowance_s
                )
            label = labels.older[label]
    return best


@subkernel
def _enter(
    net: Network,
    prices: Prices,
    booked: Reservations,
    labels: Labels,
    router: Router,
    parent: int,
    op: int,
    low: int,
    high: int,
    allowance_s: int,
) -> None:
    """Add a label for each free window in which `op` can start between `low` and `high`."""
    high = min(high, (net.latest_s[op] << BITS) | LAST_TICK, NEVER - 1)
    tick = max(low, net.earliest_s[op] << BITS)
    while tick <= high:
        tick, leave_by, resume = free_window(net, booked, op, tick)
        if tick > high:
            return
        if (tick >> BITS) - router.free_start_s[op] > allowance_s:
            router.cut_short[0] = 1
            return
        needed = NEVER if is_exit(net, op) else after(tick, net.min_s[op])
        if needed <= leave_by:
            start = min(from_offset(tick, router.offset[0]), high, leave_by)
            cost, dislike = price(prices, op, start >> BITS), router.dislike[op]
            dislike += ((start >> BITS) - router.free_start_s[op]) / _WAIT_PER_DISLIKE_S
            if parent != NONE:
                cost, dislike = cost + labels.cost[parent], dislike + labels.dislike[parent]
            leave_by = min(leave_by, until(high, net.max_s[op]))
            _add(labels, router, parent, op, start, leave_by, cost, dislike)
        tick = resume


@subkernel
def _add(
    labels: Labels,
    router: Router,
    parent: int,
    op: int,
    start: int,
    leave_by: int,
    cost: float,
    dislike: float,
) -> None:
    new = router.used[0]
    if new == len(labels.op):
        return
    labels.op[new], labels.parent[new], labels.start[new] = op, parent, start
    labels.leave_by[new], labels.cost[new], labels.dislike[new] = leave_by, cost, dislike
    label, newer = labels.newest[op], NONE
    while label != NONE:
        if _dominates(labels, label, new):
            return
        if not _dominates(labels, new, label):
            newer = label
        elif newer == NONE:
            labels.newest[op] = labels.older[label]
        else:
            labels.older[newer] = labels.older[label]
        label = labels.older[label]
    labels.older[new], labels.newest[op] = labels.newest[op], new
    router.used[0] += 1


@subkernel
def _dominates(labels: Labels, one: int, other: int) -> bool:
    if labels.start[one] > labels.start[other] or labels.leave_by[one] < labels.leave_by[other]:
        return False
    if labels.cost[one] != labels.cost[other]:
        return bool(labels.cost[one] < labels.cost[other])
    return bool(labels.dislike[one] <= labels.dislike[other])


@subkernel
def _is_better(labels: Labels, one: int, other: int) -> bool:
    """Cheaper, or else sooner, or else better liked."""
    if labels.cost[one] != labels.cost[other]:
        return bool(labels.cost[one] < labels.cost[other])
    if labels.start[one] >> BITS != labels.start[other] >> BITS:
        return bool(labels.start[one] < labels.start[other])
    return bool(labels.dislike[one] < labels.dislike[other])


@subkernel
def _take_path(net: Network, plan: Schedule, labels: Labels, label: int) -> None:
    following = NONE
    while label != NONE:
        op, start = labels.op[label], labels.start[label]
        if following != NONE:
            start = max(start, ((plan.start[following] >> BITS) - net.max_s[op]) << BITS)
        plan.start[op], plan.following[op] = start, following
        following, label = op, labels.parent[label]
