"""Carry a lower bound over to the next problem, but only if that one is proved to be no looser.

The proof is that any new plan, put after the moves that the old plan has made by now, is a plan of the old
problem. So it costs at least the old bound, less what those moves cost. Time that passes and a new delay keep
the bound. A disturbance that is cleared, or a train that is ahead of its plan, fails the test.
"""

from typing import NamedTuple

import numpy as np

from meetpass.model.problem import Problem
from meetpass.solvers.exact.delay_cost import exact_cost
from meetpass.solvers.exact.matching import match
from meetpass.solvers.flat.arrays import Arrays
from meetpass.solvers.flat.kernel import Ints, for_python, ints, kernel, subkernel
from meetpass.solvers.flat.network import NONE, Network, Prices, is_exit, leads_to
from meetpass.solvers.flat.schedule import Schedule
from meetpass.solvers.flat.ticks import BITS, NEVER_S


class PreviousBound(NamedTuple):
    """A solved problem, with any valid plan, and a lower bound with the method that proved it."""

    problem: Problem
    arrays: Arrays
    plan: Schedule
    bound: int
    prover: str


class _Counterparts(NamedTuple):
    """The old problem's operation and resource for each of the new one's, or NONE."""

    op: Ints
    resource: Ints
    entered_s: Ints  # by train: when the old plan took it to its first operation, if that is in the past


def inherited_bound(previous: PreviousBound, problem: Problem, arrays: Arrays) -> int:
    """Return a lower bound for `problem` from the previous one's, or 0 if none follows."""
    old, new = previous.arrays, arrays
    resources = np.array([old.resources.get(name, NONE) for name in new.resources], dtype=np.int64)
    to_old = _Counterparts(match(problem, previous.problem), resources, ints(len(problem.trains), NONE))
    past = _past(previous, new.net, to_old)
    if past is None or not _is_no_looser(old.net, old.prices, new.net, new.prices, new.free.start_s, to_old):
        return 0
    if not _is_clear_of(past, previous, new, to_old):
        return 0
    sunk = exact_cost(old.prices, previous.plan, past)
    newcomers = to_old.op[new.net.op_from[:-1]] == NONE
    return previous.bound - sunk + int(new.free.cost[newcomers].sum())


def _past(previous: PreviousBound, new: Network, to_old: _Counterparts) -> list[int] | None:
    """The old plan's moves, in order, that take each train to where it starts now, or out if it has gone.

    Fill in `entered_s`. Return None if some train is not on its old route.
    """
    old, plan = for_python(previous.arrays.net), for_python(previous.plan)
    firsts = {old.train[to_old.op[op]]: op for op in new.op_from[:-1].tolist() if to_old.op[op] != NONE}
    past = []
    for train, op in enumerate(old.op_from[:-1]):
        first = firsts.get(train)
        position = NONE if first is None else to_old.op[first]
        if (
            op == position
            and old.earliest_s[op] <= new.earliest_s[first] <= new.latest_s[first] <= old.latest_s[op]
        ):
            continue
        while op not in (position, NONE):
            past.append(op)
            op = plan.following[op]
        if op != position:
            return None
        if first is not None:
            past.append(op)
            to_old.entered_s[new.train[first]] = plan.start[op] >> BITS
    return sorted(past, key=lambda op: (plan.start[op], op))


def _is_clear_of(past: list[int], previous: PreviousBound, new: Arrays, to_old: _Counterparts) -> bool:
    """Whether the past can happen by itself, and is over, releases and all, before any new move."""
    net, first = new.net, new.net.op_from[:-1]
    standing = first[to_old.entered_s != NONE]
    start_s = np.where((to_old.op[first] != NONE)[net.train], new.free.start_s, NEVER_S)
    start_s[standing] = NEVER_S
    now_s = start_s.min(initial=NEVER_S)
    if (net.latest_s[standing] >= now_s).any() or (past and previous.plan.start[past[-1]] >> BITS > now_s):
        return False
    releases = _releases(past, previous, set(to_old.op[standing].tolist()))
    if releases is None:
        return False
    old_train = previous.arrays.net.train
    for op in np.flatnonzero(start_s < max((free_s for free_s, _ in releases.values()), default=0)).tolist():
        for resource in to_old.resource[net.resource[net.use_from[op] : net.use_from[op + 1]]].tolist():
            free_s, leaver = releases.get(resource, (0, NONE))
            if start_s[op] < free_s and old_train[to_old.op[op]] != leaver:
                return False
    return True


def _releases(
    past: list[int], previous: PreviousBound, positions: set[int]
) -> dict[int, tuple[int, int]] | None:
    """When each resource is free after the past, and who left it. None if two trains would hold one."""
    old, plan, made = for_python(previous.arrays.net), for_python(previous.plan), set(past)
    held: dict[int, int] = {}
    releases: dict[int, tuple[int, int]] = {}
    for op in past:
        train, following = old.train[op], plan.following[op]
        for use in range(old.use_from[op], old.use_from[op + 1]):
            resource = old.resource[use]
            if held.get(resource, train) != train:
                return None
            if op in positions:
                held[resource] = train
            else:
                free_s = (
                    (plan.start[following] >> BITS) + old.release_s[use] if following in made else NEVER_S
                )
                releases[resource] = max(releases.get(resource, (0, train)), (free_s, train))
    return releases


@kernel
def _is_no_looser(
    old: Network, old_prices: Prices, new: Network, prices: Prices, free_s: Ints, to_old: _Counterparts
) -> bool:
    """Whether every operation that a known train can reach is as strict and as dear as its counterpart."""
    for op in range(len(new.train)):
        first, before = new.op_from[new.train[op]], to_old.op[op]
        if to_old.op[first] == NONE or free_s[op] == NEVER_S:
            continue
        if before == NONE or not _leads_and_holds_alike(old, new, free_s, to_old, op):
            return False
        entered_s = to_old.entered_s[new.train[op]]
        if op == first and entered_s != NONE:
            in_time = new.earliest_s[op] + new.min_s[op] >= entered_s + old.min_s[before] and (
                old.max_s[before] == NEVER_S
                or new.latest_s[op] + new.max_s[op] <= entered_s + old.max_s[before]
            )
        else:
            in_time = (
                old.earliest_s[before] <= free_s[op]
                and new.latest_s[op] <= old.latest_s[before]
                and old.min_s[before] <= new.min_s[op]
                and new.max_s[op] <= old.max_s[before]
                and _costs_alike(old_prices, before, prices, op)
            )
        if not in_time:
            return False
    return True


@subkernel
def _leads_and_holds_alike(old: Network, new: Network, free_s: Ints, to_old: _Counterparts, op: int) -> bool:
    before = to_old.op[op]
    alike = is_exit(old, before) == is_exit(new, op)
    for edge in range(new.successor_from[op], new.successor_from[op + 1]):
        following = new.successor[edge]
        alike &= free_s[following] == NEVER_S or leads_to(old, before, to_old.op[following])
    for old_use in range(old.use_from[before], old.use_from[before + 1]):
        found = False
        for use in range(new.use_from[op], new.use_from[op + 1]):
            is_same = to_old.resource[new.resource[use]] == old.resource[old_use]
            found |= is_same and new.release_s[use] >= old.release_s[old_use]
        alike &= found
    return alike


@subkernel
def _costs_alike(old: Prices, before: int, new: Prices, op: int) -> bool:
    count = old.term_from[before + 1] - old.term_from[before]
    alike = count <= new.term_from[op + 1] - new.term_from[op]
    for index in range(count if alike else 0):
        was, now = old.term_from[before] + index, new.term_from[op] + index
        alike &= new.threshold_s[now] <= old.threshold_s[was]
        alike &= new.per_second[now] >= old.per_second[was] and new.step[now] >= old.step[was]
    return bool(alike)
