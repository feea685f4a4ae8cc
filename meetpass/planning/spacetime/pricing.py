"""The best path of one train, under tolls on its cells. Every method here rests on this kernel.

A label is a way to be ready at a node at some offset. One that has waited longer is kept only if it is worth
more, so the cap on waiting is exact. Cacchiani only drops a best path that breaks it, which gives no bound.
"""

import math
from typing import NamedTuple

import numpy as np

from meetpass.errors import InputError
from meetpass.planning.spacetime.grid import UNUSED, Counts, SpaceTimeGrid, is_free, look_ahead
from meetpass.solvers.flat.kernel import Floats, Ints, Record, Records, ints, kernel, record_type, subkernel

MOST_LABELS = 30_000_000
NO_PATH = -math.inf
TOLERANCE = 1e-6

_LABEL = record_type(value=float, waited=np.int32, before=np.int32, leg=np.int32, offset=np.int32)
_WAIT, _START = -1, -2  # in place of a label's leg


class PathLabels(NamedTuple):
    """The labels of one train's path search."""

    kept: Records
    offered: Records  # for one node and offset, by the time waited
    firsts: Ints  # of each node and offset, into those kept
    ends: Ints
    lows: Ints  # each node's offsets with labels
    highs: Ints


class Tolls(NamedTuple):
    """The price on each cell, and the least cost from each node to the end under those prices."""

    cells: Floats  # some may be negative
    least_cost: Floats  # as in the grid, but with these tolls


class PricingWeights(NamedTuple):
    """The terms of a path's value besides the train's profit."""

    floor: float = 0.0  # only a path that is worth more is wanted
    toll_share: float = 1.0
    aim: int = 0  # an offset to leave at
    pull: float = 0.0  # the cost of each step away from it


def tolls_of(grid: SpaceTimeGrid, cells: Floats) -> Tolls:
    """Return these prices on the cells as tolls."""
    look_ahead(grid, cells, least_cost := np.empty_like(grid.least_cost))
    return Tolls(cells, least_cost)


def labels_for(grid: SpaceTimeGrid) -> PathLabels:
    """Allocate room for the labels of any one train."""
    trains, rows = grid.trains, len(grid.least_cost)
    waits = trains["most_wait"] * trains["counts_waits"] + 1
    own_rows = np.diff(grid.nodes["row"][trains["first_node"]], append=rows)
    if (size := (waits * own_rows).max()) > MOST_LABELS:
        advice = "set max_shift_s and max_wait_s, or a larger step_s"
        raise InputError(f"a train has {size:,} ways to wait, and the limit is {MOST_LABELS:,}; {advice}")
    offered = np.zeros(waits.max() + 1, _LABEL)
    offered["value"] = NO_PATH
    return PathLabels(
        np.empty(size, _LABEL), offered, ints(rows), ints(rows), *np.zeros((2, len(grid.nodes)), int)
    )


@kernel
def best_path(
    grid: SpaceTimeGrid,
    labels: PathLabels,
    barred: Counts,
    tolls: Tolls,
    number: int,
    weights: PricingWeights,
    chosen: Ints,
) -> float:
    """Put the train's best path in `chosen` and return its value, or leave that be and return `NO_PATH`."""
    train, floor = grid.trains[number], weights.floor + TOLERANCE
    if train.first_leg == train.end_leg:
        return NO_PATH
    count = _depart(grid, labels, tolls, train, weights)
    for node in range(train.first_node + 1, train.end_node):
        first, count = count, _reach(grid, labels, barred, tolls, train, node, weights, count)
    best = -1
    for label in range(first, count):
        if labels.kept[label].value > floor:
            best, floor = label, labels.kept[label].value
    if best < 0:
        return NO_PATH
    chosen[train.first_leg : train.end_leg] = UNUSED
    while labels.kept[best].leg != _START:
        if labels.kept[best].leg != _WAIT:
            chosen[labels.kept[best].leg] = labels.kept[best].offset
        best = labels.kept[best].before
    return floor


@subkernel
def _floor(grid: SpaceTimeGrid, tolls: Tolls, weights: PricingWeights, row: int) -> float:
    """A label must be worth more than this to be of any use."""
    share = weights.toll_share
    return float(weights.floor + (1 - share) * grid.least_cost[row] + share * tolls.least_cost[row])


@subkernel
def _depart(
    grid: SpaceTimeGrid, labels: PathLabels, tolls: Tolls, train: Record, weights: PricingWeights
) -> int:
    node, count, low, high = grid.nodes[train.first_node], 0, 1 << 30, -1
    for offset in range(node.width):
        value = train.profit - train.shift_cost * abs(offset - train.ideal)
        value -= weights.pull * abs(offset - weights.aim)
        labels.firsts[node.row + offset] = count
        if value > _floor(grid, tolls, weights, node.row + offset):
            label = labels.kept[count]
            label.value, label.waited, label.leg = value, 0, _START
            count, low, high = count + 1, min(low, offset), offset
        labels.ends[node.row + offset] = count
    labels.lows[train.first_node], labels.highs[train.first_node] = low, high
    return count


@subkernel
def _reach(
    grid: SpaceTimeGrid,
    labels: PathLabels,
    barred: Counts,
    tolls: Tolls,
    train: Record,
    number: int,
    weights: PricingWeights,
    count: int,
) -> int:
    """Label a node from those that lead to it. Return how many labels there are then."""
    node, offset, last = grid.nodes[number], 1 << 30, -1
    for leg in grid.legs[node.first_leg : node.end_leg]:
        if labels.highs[leg.tail] >= 0:
            offset = min(offset, labels.lows[leg.tail] + leg.lag)
            last = max(last, labels.highs[leg.tail] + leg.lag)
    low, high, waiting = 1 << 30, -1, count
    while offset < node.width and (offset <= last or waiting < count):
        row, least, most = node.row + offset, 1 << 30, -1
        floor, spare = _floor(grid, tolls, weights, row), train.most_wait - grid.least_wait[row]
        for index in range(node.first_leg, node.end_leg):
            leg = grid.legs[index]
            left = offset - leg.lag
            if labels.lows[leg.tail] <= left <= labels.highs[leg.tail] and is_free(grid, barred, leg, left):
                cost = leg.lag * train.detour_cost + weights.toll_share * tolls.cells[leg.cell + left]
                tail = grid.nodes[leg.tail].row + left
                for label in range(labels.firsts[tail], labels.ends[tail]):
                    least, most = _offer(labels, label, cost, 0, index, left, least, most)
        for label in range(waiting, count):
            least, most = _offer(labels, label, train.wait_cost, train.counts_waits, _WAIT, 0, least, most)
        labels.firsts[row] = count
        for waited in range(least, most + 1):
            if labels.offered[waited].value > floor and waited <= spare:
                labels.kept[count] = labels.offered[waited]
                floor = labels.offered[waited].value
                count = count + 1
                low, high = min(low, offset), offset
            labels.offered[waited].value = NO_PATH
        labels.ends[row], offset = count, offset + 1
        waiting = labels.firsts[row] if grid.may_wait[row] else count
    labels.lows[number], labels.highs[number] = low, high
    return count


@subkernel
def _offer(
    labels: PathLabels, before: int, cost: float, wait: int, leg: int, offset: int, least: int, most: int
) -> tuple[int, int]:
    """Extend a label, and widen the range of waits that are on offer."""
    known = labels.kept[before]
    value, waited = known.value - cost, known.waited + wait
    label = labels.offered[waited]
    if value > label.value:
        label.value, label.waited, label.before, label.leg, label.offset = value, waited, before, leg, offset
    return min(least, waited), max(most, waited)


@kernel
def profit_of(grid: SpaceTimeGrid, number: int, chosen: Ints) -> float:
    """Return the profit of a train's path, or 0 if it has none."""
    train, profit, ready = grid.trains[number], 0.0, UNUSED
    for leg in range(train.first_leg, train.end_leg):
        offset = chosen[leg]
        if offset != UNUSED:
            if ready == UNUSED:
                profit = train.profit - train.shift_cost * abs(offset - train.ideal)
            else:
                profit -= train.wait_cost * (offset - ready)
            profit, ready = profit - train.detour_cost * grid.legs[leg].lag, offset + grid.legs[leg].lag
    return profit


@kernel
def price_all(grid: SpaceTimeGrid, labels: PathLabels, tolls: Tolls, chosen: Ints, values: Floats) -> None:
    """Find each train's best path past the fixed ones, and its value.

    The paths in `chosen` are there to beat.
    """
    for number, train in enumerate(grid.trains):
        known = profit_of(grid, number, chosen)
        for leg in range(train.first_leg, train.end_leg):
            if chosen[leg] != UNUSED:
                known -= tolls.cells[grid.legs[leg].cell + chosen[leg]]
        if known <= 0:
            known, chosen[train.first_leg : train.end_leg] = 0.0, UNUSED
        found = best_path(grid, labels, grid.fixed, tolls, number, PricingWeights(known, 1.0, 0, 0.0), chosen)
        values[number] = max(known, found)
