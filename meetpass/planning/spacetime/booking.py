"""A plan in the making, and Cacchiani's kernels for it: greedy construction and refinement."""

from typing import NamedTuple

import numpy as np

from meetpass.planning.spacetime.grid import UNUSED, Counts, SpaceTimeGrid
from meetpass.planning.spacetime.pricing import (
    NO_PATH,
    PathLabels,
    PricingWeights,
    Tolls,
    best_path,
    profit_of,
)
from meetpass.solvers.flat.kernel import Floats, Ints, constant, ints, kernel

TAKE, GIVE_BACK = constant(1), constant(-1)


class BookedPaths(NamedTuple):
    """The trains' chosen paths, of which no two conflict, and the departures that they bar."""

    chosen: Ints  # each leg's offset
    profits: Floats  # 0 for a train without a path
    barred: Counts  # for each running profile and step, how many trains bar a departure


def booking_of(grid: SpaceTimeGrid, chosen: Ints | None = None) -> BookedPaths:
    """Return a booking with these paths."""
    booking = BookedPaths(ints(len(grid.legs), UNUSED), np.zeros(len(grid.trains)), grid.fixed.copy())
    if chosen is not None:
        booking.chosen[:] = chosen
        for train in range(len(grid.trains)):
            mark(grid, booking, train, TAKE)
    return booking


@kernel
def mark(grid: SpaceTimeGrid, booking: BookedPaths, train: int, change: int) -> None:
    """Let a train take the tracks along its path, or give them back. The path stays in `chosen`."""
    booking.profits[train] = profit_of(grid, train, booking.chosen) if change == TAKE else 0.0
    for number in range(grid.trains[train].first_leg, grid.trains[train].end_leg):
        if booking.chosen[number] != UNUSED:
            own, time = grid.legs[number].profile, grid.legs[number].time + booking.chosen[number]
            first = grid.profiles[own].first
            for profile in range(first, grid.profiles[own].end):
                before, barred = grid.gaps[profile, own - first], booking.barred[profile]
                step = (time - before + 1) % grid.steps
                for _ in range(before + grid.gaps[own, profile - first] - 1):
                    barred[step] += change
                    step = step + 1 if step + 1 < grid.steps else 0


@kernel
def take_out(grid: SpaceTimeGrid, booking: BookedPaths, train: int) -> None:
    """Remove a train's path from the booking."""
    mark(grid, booking, train, GIVE_BACK)
    booking.chosen[grid.trains[train].first_leg : grid.trains[train].end_leg] = UNUSED


@kernel
def put_in(
    grid: SpaceTimeGrid,
    labels: PathLabels,
    booking: BookedPaths,
    tolls: Tolls,
    train: int,
    weights: PricingWeights,
) -> None:
    """Book a train's best path among the others, if it has one."""
    if best_path(grid, labels, booking.barred, tolls, train, weights, booking.chosen) != NO_PATH:
        mark(grid, booking, train, TAKE)
        if booking.profits[train] <= 0:  # only the tolls made it worth while
            take_out(grid, booking, train)


@kernel
def refine(grid: SpaceTimeGrid, labels: PathLabels, booking: BookedPaths, tolls: Tolls, order: Ints) -> None:
    """Give each of these trains the most profitable path that the others leave, until none gains."""
    unchanged = turn = 0
    while unchanged < len(order):
        train, turn, unchanged = order[turn % len(order)], turn + 1, unchanged + 1
        profit = booking.profits[train]
        if profit < grid.trains[train].profit:
            mark(grid, booking, train, GIVE_BACK)
            weights = PricingWeights(profit, 0.0, 0, 0.0)
            if best_path(grid, labels, booking.barred, tolls, train, weights, booking.chosen) != NO_PATH:
                unchanged = 1
            mark(grid, booking, train, TAKE)


@kernel
def construct(
    grid: SpaceTimeGrid, labels: PathLabels, booking: BookedPaths, tolls: Tolls, order: Ints
) -> None:
    """Add the trains in this order, each on the path that is best under the tolls. Then refine."""
    for train in order:
        if not booking.profits[train]:
            put_in(grid, labels, booking, tolls, train, PricingWeights(0.0, 1.0, 0, 0.0))
    refine(grid, labels, booking, tolls, order)
