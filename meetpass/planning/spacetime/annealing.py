"""Local search: take out some trains that are close together, put them back, and accept by annealing.

They go back in a random order. Each heeds some share of the tolls, which tell where others need the room.
"""

import math
from typing import NamedTuple

import numpy as np

from meetpass.planning.spacetime.booking import TAKE, BookedPaths, mark, put_in, refine, take_out
from meetpass.planning.spacetime.grid import UNUSED, SpaceTimeGrid
from meetpass.planning.spacetime.pricing import PathLabels, PricingWeights, Tolls
from meetpass.solvers.flat.kernel import Floats, Ints, ints, kernel, subkernel
from meetpass.solvers.flat.random_numbers import below, uniform

_MOST_OUT, _MOST_PROBES = 8, 8
_BLUR = 3
"""A distance may seem so many times larger again."""
_WHIM_SHARE, _PULL = 0.7, 2.5
"""So many of the trains are drawn towards a random departure, with so many times their cost of shifting."""


class Scratch(NamedTuple):
    """The annealing's random state, its working arrays and its best plan."""

    random: Ints
    out: Ints
    distances: Floats
    before: Ints  # the offsets that the trains had when they were taken out
    best: Ints
    best_profit: Floats  # one number


def scratch_for(grid: SpaceTimeGrid, seed: int) -> Scratch:
    """Allocate the annealing's arrays for a grid."""
    trains, legs = len(grid.trains), len(grid.legs)
    return Scratch(ints(1, seed), ints(trains), np.zeros(trains), ints(legs), ints(legs, UNUSED), np.zeros(1))


@kernel
def anneal(
    grid: SpaceTimeGrid,
    labels: PathLabels,
    booking: BookedPaths,
    tolls: Tolls,
    scratch: Scratch,
    heat: float,
    moves: int,
) -> None:
    """Make a number of moves at one temperature, and keep the best plan in `scratch`."""
    random, profit = scratch.random, _sum(booking.profits)
    for _ in range(moves):
        out = scratch.out[: _choose(grid, booking, scratch)]
        for train in out:
            legs = slice(grid.trains[train].first_leg, grid.trains[train].end_leg)
            _copy(booking.chosen[legs], scratch.before[legs])
            take_out(grid, booking, train)
        share = 1 - uniform(random) ** 3
        for train in out:
            put_in(grid, labels, booking, tolls, train, _weights(grid, scratch, train, share))
        refine(grid, labels, booking, tolls, out)
        changed = _sum(booking.profits)
        if changed >= profit + heat * math.log(1 - uniform(random)):
            profit = changed
        else:
            _restore(grid, booking, scratch.before, out)
        if profit > scratch.best_profit[0]:
            scratch.best_profit[0] = profit
            _copy(booking.chosen, scratch.best)


@subkernel
def _choose(grid: SpaceTimeGrid, booking: BookedPaths, scratch: Scratch) -> int:
    """Shuffle into `out` the trains nearest to a random one, at a few places on its way, and count them."""
    random, distances = scratch.random, scratch.distances
    centre = grid.legs[below(random, len(grid.legs))].train
    first, end = grid.trains[centre].first_leg, grid.trains[centre].end_leg
    distances[:] = math.inf
    for _ in range(1 + below(random, _MOST_PROBES)):
        probe = first + below(random, end - first)
        track, time = grid.legs[probe].track, _time(grid, booking, probe)
        for leg in grid.track_legs[grid.track_starts[track] : grid.track_starts[track + 1]]:
            train = grid.legs[leg].train
            if booking.chosen[leg] != UNUSED or not booking.profits[train] or leg == probe:
                apart = (_time(grid, booking, leg) - time) % grid.steps
                distance = (1 + min(apart, grid.steps - apart)) * (1 + _BLUR * uniform(random))
                distances[train] = min(distances[train], distance)
    wanted = 2 + below(random, _MOST_OUT - 1)
    for count in range(wanted):
        nearest = 0
        for train in range(len(distances)):
            nearest = train if distances[train] < distances[nearest] else nearest
        if distances[nearest] == math.inf:
            return count
        place, distances[nearest] = below(random, count + 1), math.inf
        scratch.out[count] = scratch.out[place]
        scratch.out[place] = nearest
    return wanted


@subkernel
def _time(grid: SpaceTimeGrid, booking: BookedPaths, leg: int) -> int:
    """When a leg is begun, or else would be at best."""
    offset = booking.chosen[leg]
    return int(
        grid.legs[leg].time + (grid.trains[grid.legs[leg].train].ideal if offset == UNUSED else offset)
    )


@subkernel
def _weights(grid: SpaceTimeGrid, scratch: Scratch, number: int, toll_share: float) -> PricingWeights:
    train, random = grid.trains[number], scratch.random
    aim = train.ideal + round(
        2
        * grid.profiles[grid.legs[train.first_leg].profile].arrival_headway
        * (uniform(random) - uniform(random))
    )
    pull = _PULL * train.shift_cost + 0.01 if uniform(random) < _WHIM_SHARE else 0.0
    return PricingWeights(0.0, toll_share, aim, pull)


@subkernel
def _restore(grid: SpaceTimeGrid, booking: BookedPaths, before: Ints, trains: Ints) -> None:
    for train in trains:
        take_out(grid, booking, train)
        legs = slice(grid.trains[train].first_leg, grid.trains[train].end_leg)
        _copy(before[legs], booking.chosen[legs])
        mark(grid, booking, train, TAKE)


@subkernel
def _copy(source: Ints, target: Ints) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@subkernel
def _sum(values: Floats) -> float:
    total = 0.0
    for value in values:
        total += value
    return total
