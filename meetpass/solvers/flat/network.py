"""A `Problem` as flat arrays, with all trains' operations numbered in one sequence.

An array named `x_from` holds offsets: the `x` of item `i` are at `x_from[i]` up to `x_from[i + 1]`.
"""

from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np

from meetpass.model.problem import Cost, Problem
from meetpass.solvers.flat.kernel import Floats, Ints, constant, ints, subkernel
from meetpass.solvers.flat.ticks import NEVER_S

NONE = constant(-1)


class Network(NamedTuple):
    op_from: Ints
    train: Ints
    earliest_s: Ints
    latest_s: Ints
    min_s: Ints
    max_s: Ints
    successor_from: Ints
    successor: Ints
    use_from: Ints
    resource: Ints
    release_s: Ints


class Prices(NamedTuple):
    """Each operation's cost terms, by rising threshold."""

    term_from: Ints
    threshold_s: Ints
    per_second: Floats
    step: Floats


def pack(problem: Problem, numbers: dict[str, int]) -> Network:
    """Each resource's number is added to `numbers`."""
    operations = [operation for train in problem.trains for operation in train.operations]
    op_from = offsets([len(train.operations) for train in problem.trains])
    train = np.repeat(np.arange(len(problem.trains), dtype=np.int64), np.diff(op_from))
    successor_from = offsets([len(operation.successors) for operation in operations])
    successor = _array(chain.from_iterable([operation.successors for operation in operations]))
    uses = [use for operation in operations for use in operation.uses]
    return Network(
        op_from=op_from,
        train=train,
        earliest_s=_array([operation.earliest_s for operation in operations]),
        latest_s=_array([NEVER_S if op.latest_s is None else op.latest_s for op in operations]),
        min_s=_array([operation.min_duration_s for operation in operations]),
        max_s=_array([NEVER_S if op.max_duration_s is None else op.max_duration_s for op in operations]),
        successor_from=successor_from,
        successor=successor + np.repeat(op_from[train], np.diff(successor_from)),
        use_from=offsets([len(operation.uses) for operation in operations]),
        resource=_array([numbers.setdefault(use.resource, len(numbers)) for use in uses]),
        release_s=_array([use.release_s for use in uses]),
    )


def pack_prices(problem: Problem, net: Network) -> Prices:
    terms = _array(chain.from_iterable(problem.costs)).reshape(-1, len(Cost._fields))
    train, operation, threshold_s, per_second, step = terms.T
    ops = net.op_from[train] + operation
    order = np.lexsort((threshold_s, ops))
    return Prices(
        term_from=offsets(np.bincount(ops, minlength=len(net.train))),
        threshold_s=threshold_s[order],
        per_second=per_second[order].astype(np.float64),
        step=step[order].astype(np.float64),
    )


def resource_count(net: Network) -> int:
    return int(net.resource.max(initial=NONE)) + 1


def standing_trains(net: Network) -> list[int]:
    """The trains that cannot wait outside: they begin on a resource, by a given time."""
    first = net.op_from[:-1]
    standing = (net.use_from[first + 1] > net.use_from[first]) & (net.latest_s[first] < NEVER_S)
    return [int(train) for train in np.flatnonzero(standing)]


@subkernel
def is_exit(net: Network, op: int) -> bool:
    return bool(net.successor_from[op] == net.successor_from[op + 1])


@subkernel
def price(prices: Prices, op: int, start_s: int) -> float:
    """What it costs to start `op` at `start_s`."""
    total = 0.0
    for term in range(prices.term_from[op], prices.term_from[op + 1]):
        if start_s < prices.threshold_s[term]:
            break
        total += prices.step[term] + prices.per_second[term] * (start_s - prices.threshold_s[term])
    return total


def _array(values: Iterable[int]) -> Ints:
    return np.fromiter(values, dtype=np.int64)


def offsets(sizes: Ints | list[int]) -> Ints:
    starts = ints(len(sizes) + 1)
    np.cumsum(sizes, out=starts[1:], dtype=np.int64)
    return starts
