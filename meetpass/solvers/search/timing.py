"""Give a sequence of moves its earliest times, with every resource used in the sequence's order.

This one pass shifts a plan left, repairs the last plan after a disturbance, and times a way out of a jam.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meetpass.model.problem import Event
from meetpass.solvers.flat.kernel import Ints, ints, kernel, subkernel
from meetpass.solvers.flat.network import NONE, Network, is_exit, leads_to, resource_count
from meetpass.solvers.flat.schedule import Schedule, empty_schedule, events_of
from meetpass.solvers.flat.ticks import BITS, NEVER, NEVER_S, SETTLED, SPACING, after, from_offset

_MOST_PASSES = 64


class _Pass(NamedTuple):
    """The arrays in which one pass over the moves keeps track of the trains and resources."""

    at: Ints  # by train
    holder: Ints  # by resource
    last_user: Ints  # by resource
    free_from: Ints  # by resource
    not_before: Ints  # by operation, as maximum durations require
    then: Ints  # by operation: the train's next move in the sequence
    before: Ints  # by operation: the one that the train came from


def time_moves(net: Network, moves: Ints, plan: Schedule) -> int:
    """Write the timed moves to `plan`. Return NONE, or a train that cannot make its moves.

    A move that has become impossible gives way to an alternative that rejoins the route at once. A train
    whose moves end early stays where it is, and one with no moves is left unplaced.
    """
    resources, ops = resource_count(net), len(net.train)
    by_resource = (ints(resources), ints(resources), ints(resources))
    state = _Pass(ints(len(plan.cost)), *by_resource, ints(ops), ints(ops, NONE), ints(ops))
    return _time_moves(net, moves, plan, state)


def earliest_events(
    net: Network, sequence: Sequence[Event], *, keeps_maximum: bool = True
) -> tuple[Event, ...] | int:
    """Give events their earliest times, whatever times they have, or return a train that cannot make them.

    Without `keeps_maximum`, an operation may outlast its maximum duration.
    """
    net = net if keeps_maximum else net._replace(max_s=ints(len(net.max_s), NEVER_S))
    stuck = time_moves(net, _moves_of(net, sequence), plan := empty_schedule(net))
    return events_of(net, plan) if stuck == NONE else int(stuck)


def can_be_timed(net: Network, sequence: Sequence[Event]) -> bool:
    """Say whether `earliest_events` would give times. That is much quicker than listing them."""
    return time_moves(net, _moves_of(net, sequence), empty_schedule(net)) == NONE


def _moves_of(net: Network, sequence: Sequence[Event]) -> Ints:
    op_from = net.op_from.tolist()
    return np.array([op_from[train] + operation for _, train, operation in sequence], dtype=np.int64)


@kernel
def _time_moves(net: Network, moves: Ints, plan: Schedule, state: _Pass) -> int:
    for train in range(len(state.at)):
        state.at[train] = NONE
    for index in range(len(moves) - 1, -1, -1):
        op = moves[index]
        state.then[op], state.at[net.train[op]] = state.at[net.train[op]], op
    for _ in range(_MOST_PASSES):
        stuck = _one_pass(net, moves, plan, state)
        if stuck != NONE:
            return stuck
        stuck = _postpone_long_stays(net, plan, state)
        if stuck == NONE:
            break
    return stuck


@subkernel
def _one_pass(net: Network, moves: Ints, plan: Schedule, state: _Pass) -> int:
    for train in range(len(state.at)):
        state.at[train], plan.start[net.op_from[train]] = NONE, NONE
    for resource in range(len(state.holder)):
        state.holder[resource], state.last_user[resource], state.free_from[resource] = NONE, NONE, 0
    for wanted in moves:
        train = net.train[wanted]
        op, start = _choose(net, plan, state, state.at[train], wanted)
        if start >= NEVER:
            return int(train)
        _move(net, plan, state, op, start)
    return NONE


@subkernel
def _choose(net: Network, plan: Schedule, state: _Pass, before: int, wanted: int) -> tuple[int, int]:
    """The operation to take for `wanted`, and its start, which is NEVER if there is none."""
    if before == NONE:
        first = net.op_from[net.train[wanted]]
        return first, _soonest(net, state, first, 0) if wanted == first else NEVER
    ready = after(plan.start[before], net.min_s[before])
    if leads_to(net, before, wanted):
        start = _soonest(net, state, wanted, ready)
        if start < NEVER:
            return wanted, start
    best, best_start, then = wanted, NEVER, state.then[wanted]
    for edge in range(net.successor_from[before], net.successor_from[before + 1]):
        op = net.successor[edge]
        if leads_to(net, op, then) or (is_exit(net, op) and is_exit(net, wanted)):
            start = _soonest(net, state, op, ready)
            if start < best_start:
                best, best_start = op, start
    return best, best_start


@subkernel
def _soonest(net: Network, state: _Pass, op: int, ready: int) -> int:
    train, start = net.train[op], max(ready, net.earliest_s[op] << BITS, state.not_before[op])
    for use in range(net.use_from[op], net.use_from[op + 1]):
        resource = net.resource[use]
        if state.holder[resource] != NONE and state.holder[resource] != train:
            return NEVER
        if state.last_user[resource] != train:
            start = max(start, state.free_from[resource])
    return from_offset(start, SETTLED) if start >> BITS <= net.latest_s[op] else NEVER


@subkernel
def _move(net: Network, plan: Schedule, state: _Pass, op: int, start: int) -> None:
    train = net.train[op]
    before = state.before[op] = state.at[train]
    if before != NONE:
        plan.following[before] = op
        for use in range(net.use_from[before], net.use_from[before + 1]):
            resource = net.resource[use]
            free_from = max(after(start, net.release_s[use]), start + SPACING)
            state.holder[resource] = NONE
            state.free_from[resource] = max(state.free_from[resource], free_from)
    for use in range(net.use_from[op], net.use_from[op + 1]):
        state.holder[net.resource[use]], state.last_user[net.resource[use]] = train, train
    plan.start[op], plan.following[op], state.at[train] = start, NONE, op


@subkernel
def _postpone_long_stays(net: Network, plan: Schedule, state: _Pass) -> int:
    """Start later whatever outlasts its maximum duration. Return a train that did, or NONE."""
    postponed = NONE
    for train in range(len(state.at)):
        op, end_s = state.at[train], 0
        while op != NONE:
            start_s = max(plan.start[op] >> BITS, end_s - net.max_s[op])
            if plan.start[op] >> BITS < start_s:
                state.not_before[op], postponed = start_s << BITS, train
            op, end_s = state.before[op], start_s
    return postponed
