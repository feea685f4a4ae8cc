"""Try out a choice of routes and orders: time it as early as possible, and list the rules that it breaks.

Only the orders of known conflicts bind. Every time keeps its cause, so that it can be explained.

`search.timing` cannot serve here. It needs a sequence of all moves in which no two trains share a resource,
and a relaxed solution has neither.
"""

from typing import NamedTuple

import numpy as np

from meetpass.solvers.exact.shape import RouteNodes
from meetpass.solvers.flat.kernel import Ints, constant, kernel, subkernel
from meetpass.solvers.flat.network import NONE, Network, Prices, offsets, price, resource_count
from meetpass.solvers.flat.schedule import Schedule
from meetpass.solvers.flat.ticks import BITS, NEVER, NEVER_S, after, released

FREE, RUN, STAY = constant(-1), constant(-2), constant(-3)
"""What sets a start, if no precedence does: free running, the operation before, or a maximum duration."""

_DONE = constant(1 << 60)


class RouteChoice(NamedTuple):
    """Each edge's literal and penalty. Of the edges whose literals hold, a train takes the least disliked."""

    literal: Ints
    dislike: Ints


class Precedences(NamedTuple):
    """The orders between operations, one in each row.

    If `literal` holds and both are used, `enter` starts at least `lag_s` after `leave` ends.
    """

    first: Ints  # by operation: the first of the rows that it enters by, or NONE
    then: Ints  # the operation's next row, or NONE
    leave: Ints
    enter: Ints
    lag_s: Ints
    literal: Ints
    dropped: Ints  # the number of the last trial that left it out to untie a knot


class Trial(NamedTuple):
    """The start of each operation in a trial, and its cause. Where `used` is 0, the rest means nothing."""

    used: Ints
    edge: Ints  # the one taken from it
    before: Ints
    start_s: Ints
    cause: Ints  # a row of the precedences, FREE, RUN or STAY
    root: Ints  # the last operation, up to this one, whose cause is not RUN
    detour: Ints  # the last operation before this one that is left by a detour, or NONE
    order: Ints  # the used operations, each after all that it waits for
    mark: Ints


class Findings(NamedTuple):
    """The rules that a trial breaks, as lists that begin with their length.

    What does not fit is found in a later trial.
    """

    knots: Ints  # rows that wait for each other in a circle, with NONE after each circle
    spirals: Ints  # an operation whose causes lead back to it, later each time round
    late: Ints  # operations that start after their latest start
    dear: Ints  # operations that cost more than they must
    overlaps: Ints  # pairs of uses of one resource, the earlier one first


class ResourceUses(NamedTuple):
    """Each resource's uses. They stay sorted from one trial to the next, which makes sorting cheap."""

    use_from: Ints
    use: Ints
    op: Ints  # by use


class Waiting(NamedTuple):
    """The chain of trains of which each waits for the next."""

    at: Ints  # by train: its next operation to start
    depth: Ints  # by train: its place in the chain, or NONE
    train: Ints
    goal: Ints  # the operation that it must have started
    row: Ints  # what it waits for


def new_queues(net: Network, shape: RouteNodes) -> ResourceUses:
    """List the uses of each resource."""
    op = np.repeat(np.arange(len(net.train)), np.diff(net.use_from))
    sizes = np.bincount(net.resource, minlength=resource_count(net))
    return ResourceUses(offsets(sizes), np.lexsort((shape.free_s[op], net.resource)), op)


@kernel
def try_out(
    net: Network,
    prices: Prices,
    shape: RouteNodes,
    values: Ints,
    choice: RouteChoice,
    rows: Precedences,
    queues: ResourceUses,
    waiting: Waiting,
    trial: Trial,
    plan: Schedule,
    found: Findings,
    number: int,
) -> None:
    """Time the routes and orders that `values` chooses, and list what is broken.

    If nothing is, `plan` is valid.

    `values` gives each variable's truth by its sign.
    """
    found.knots[0] = found.spirals[0] = found.late[0] = found.dear[0] = found.overlaps[0] = 0
    _follow_routes(net, shape, values, choice, trial, plan)
    count = _put_in_order(net, values, rows, waiting, trial, plan, found, number)
    while True:
        _push_forward(net, values, rows, trial, plan, count, number)
        if not _postpone_long_stays(net, trial, plan, count):
            break
        if _find_spiral(rows, trial, plan, found, count):
            return
    _review(net, prices, shape, trial, plan, found, count)
    _find_overlaps(net, queues, trial, plan, found)


@subkernel
def _holds(values: Ints, literal: int) -> bool:
    return bool((values[abs(literal)] > 0) == (literal > 0))


@subkernel
def _note(items: Ints, item: int) -> None:
    if items[0] + 1 < len(items):
        items[0] += 1
        items[items[0]] = item


@subkernel
def _follow_routes(
    net: Network, shape: RouteNodes, values: Ints, choice: RouteChoice, trial: Trial, plan: Schedule
) -> None:
    for op in range(len(net.train)):
        trial.used[op] = 0
    for train in range(len(plan.cost)):
        op, before = net.op_from[train], NONE
        while op != NONE:
            taken = _way_on(net, shape, values, choice, op)
            trial.used[op], trial.edge[op], trial.before[op], trial.cause[op] = 1, taken, before, FREE
            plan.start[op] = shape.free_s[op] << BITS
            plan.following[op] = NONE if taken == NONE else net.successor[taken]
            op, before = plan.following[op], op


@subkernel
def _way_on(net: Network, shape: RouteNodes, values: Ints, choice: RouteChoice, op: int) -> int:
    """Whatever the values are, a route goes on to an exit."""
    taken, best = NONE, 2 * _DONE
    for edge in range(net.successor_from[op], net.successor_from[op + 1]):
        rank = choice.dislike[edge] + (0 if _holds(values, choice.literal[edge]) else _DONE)
        if shape.detour_s[edge] != NONE and rank < best:
            taken, best = edge, rank
    return taken


@subkernel
def _binds(values: Ints, rows: Precedences, trial: Trial, row: int, number: int) -> bool:
    return (
        _holds(values, rows.literal[row]) and trial.used[rows.leave[row]] != 0 and rows.dropped[row] != number
    )


@subkernel
def _put_in_order(
    net: Network,
    values: Ints,
    rows: Precedences,
    waiting: Waiting,
    trial: Trial,
    plan: Schedule,
    found: Findings,
    number: int,
) -> int:
    """Let each train run, and before it whichever train it waits for. Return how many operations start."""
    count = 0
    for train in range(len(plan.cost)):
        waiting.at[train], waiting.depth[train] = net.op_from[train], NONE
    for first in range(len(plan.cost)):
        depth = waiting.depth[first] = 0
        waiting.train[0], waiting.goal[0] = first, _DONE - 1
        while depth >= 0:
            train = waiting.train[depth]
            op = waiting.at[train]
            if op > waiting.goal[depth]:
                waiting.depth[train], depth = NONE, depth - 1
                continue
            row = waiting.row[depth] = _awaited(net, values, rows, waiting, trial, plan, op, number)
            if row == NONE:
                trial.order[count], count = op, count + 1
                waiting.at[train] = _DONE if plan.following[op] == NONE else plan.following[op]
                continue
            other = net.train[rows.leave[row]]
            if waiting.depth[other] == NONE:
                depth += 1
                waiting.train[depth], waiting.depth[other] = other, depth
                waiting.goal[depth] = plan.following[rows.leave[row]]
            else:
                _note_knot(waiting, found.knots, waiting.depth[other], depth)
                rows.dropped[row] = number
    return count


@subkernel
def _awaited(
    net: Network,
    values: Ints,
    rows: Precedences,
    waiting: Waiting,
    trial: Trial,
    plan: Schedule,
    op: int,
    number: int,
) -> int:
    """A row by which `op` waits for a train that has yet to leave, or NONE."""
    row = rows.first[op]
    while row != NONE:
        leave = rows.leave[row]
        if _binds(values, rows, trial, row, number) and waiting.at[net.train[leave]] <= plan.following[leave]:
            break
        row = rows.then[row]
    return int(row)


@subkernel
def _note_knot(waiting: Waiting, knots: Ints, first: int, last: int) -> None:
    if knots[0] + last - first + 2 < len(knots):
        for depth in range(first, last + 1):
            _note(knots, waiting.row[depth])
        _note(knots, NONE)


@subkernel
def _push(trial: Trial, plan: Schedule, op: int, tick: int, cause: int) -> None:
    if tick >> BITS > plan.start[op] >> BITS:
        trial.cause[op] = cause
    plan.start[op] = max(plan.start[op], tick)


@subkernel
def _push_forward(
    net: Network, values: Ints, rows: Precedences, trial: Trial, plan: Schedule, count: int, number: int
) -> None:
    for index in range(count):
        op = trial.order[index]
        before, row = trial.before[op], rows.first[op]
        if before != NONE:
            _push(trial, plan, op, after(plan.start[before], net.min_s[before]), RUN)
        while row != NONE:
            if _binds(values, rows, trial, row, number):
                _push(
                    trial,
                    plan,
                    op,
                    released(plan.start[plan.following[rows.leave[row]]], rows.lag_s[row]),
                    row,
                )
            row = rows.then[row]


@subkernel
def _postpone_long_stays(net: Network, trial: Trial, plan: Schedule, count: int) -> bool:
    postponed = False
    for index in range(count - 1, -1, -1):
        op = trial.order[index]
        if plan.following[op] != NONE:
            start_s = (plan.start[plan.following[op]] >> BITS) - net.max_s[op]
            if start_s > plan.start[op] >> BITS:
                plan.start[op], trial.cause[op], postponed = start_s << BITS, STAY, True
    return postponed


@subkernel
def _find_spiral(rows: Precedences, trial: Trial, plan: Schedule, found: Findings, count: int) -> bool:
    """A cause is only ever replaced by a later one, so a circle of causes can have no times at all."""
    for index in range(count):
        trial.mark[trial.order[index]] = NONE
    for index in range(count):
        op = trial.order[index]
        while trial.mark[op] == NONE and trial.cause[op] != FREE:
            trial.mark[op], cause = index, trial.cause[op]
            op = (
                trial.before[op]
                if cause == RUN
                else plan.following[op if cause == STAY else rows.leave[cause]]
            )
        if trial.mark[op] == index:
            _note(found.spirals, op)
    return bool(found.spirals[0])


@subkernel
def _review(
    net: Network, prices: Prices, shape: RouteNodes, trial: Trial, plan: Schedule, found: Findings, count: int
) -> None:
    for train in range(len(plan.cost)):
        plan.cost[train] = 0.0
    for index in range(count):
        op = trial.order[index]
        before, node, start_s = trial.before[op], shape.node[op], plan.start[op] >> BITS
        trial.start_s[op] = start_s
        trial.root[op] = trial.root[before] if trial.cause[op] == RUN else op
        trial.detour[op] = NONE
        if before != NONE:
            trial.detour[op] = before if shape.detour_s[trial.edge[before]] else trial.detour[before]
        if start_s > min(net.latest_s[op], NEVER_S - 1):
            _note(found.late, op)
        cost = price(prices, op, start_s)
        plan.cost[net.train[op]] += cost
        if cost > 0 and not (shape.certain[node] and cost == price(prices, op, shape.floor_s[node])):
            _note(found.dear, op)


@subkernel
def _find_overlaps(net: Network, queues: ResourceUses, trial: Trial, plan: Schedule, found: Findings) -> None:
    for resource in range(len(queues.use_from) - 1):
        first, end = queues.use_from[resource], queues.use_from[resource + 1]
        _sort(queues, plan, first, end)
        for index in range(first, end):
            use = queues.use[index]
            op = queues.op[use]
            if not trial.used[op]:
                continue
            following = plan.following[op]
            free = released(NEVER if following == NONE else plan.start[following], net.release_s[use])
            for later in range(index + 1, end):
                other = queues.op[queues.use[later]]
                if plan.start[other] >= free:
                    break
                if trial.used[other] and net.train[other] != net.train[op]:
                    _note(found.overlaps, use)
                    _note(found.overlaps, queues.use[later])


@subkernel
def _sort(queues: ResourceUses, plan: Schedule, first: int, end: int) -> None:
    for index in range(first + 1, end):
        use, place = queues.use[index], index
        while place > first and plan.start[queues.op[queues.use[place - 1]]] > plan.start[queues.op[use]]:
            queues.use[place], place = queues.use[place - 1], place - 1
        queues.use[place] = use
