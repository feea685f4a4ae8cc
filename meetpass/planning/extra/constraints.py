"""What a new train must fit into, and whether a path does."""

from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from meetpass.model.run import Run
from meetpass.planning.extra.bookings import Bookings, Moves

Windows = Callable[[Run, Sequence[int], int, int], Sequence[tuple[int, int, int]]]
"""For an operation of a run, after any of some others and from a time on: from when until before when it may
start under the disturbances, and how long it then takes."""


class PathConstraints(NamedTuple):
    """The other trains' bookings and the disturbances that a new train must keep clear of."""

    bookings: Callable[[int, int], Bookings]  # with all the trains that run between two times
    windows: Windows
    closed_yards: Collection[str]


class Obstacle(NamedTuple):
    """A train or a closed place that is in a path's way, with the place and time."""

    at: str  # a station or a section
    time_s: int
    train: str | None  # None for a disturbance


def obstacles(constraints: PathConstraints, run: Run, moves: Moves, before: int = 0) -> Iterator[Obstacle]:
    """Check the moves that follow an operation, one by one, without the sweep's arrays."""
    bookings = constraints.bookings(moves[0][1], moves[-1][1])
    for (op, from_s), (_, until_s) in pairwise(moves):
        place = run.spots[op].section or run.spots[op].place
        windows = constraints.windows(run, [before], op, from_s) if op in run.ways_on(before) else ()
        if not any(
            begins_s <= from_s < ends_s and from_s + takes_s <= until_s
            for begins_s, ends_s, takes_s in windows
        ):
            yield Obstacle(place, from_s, None)
        for booking in bookings.in_the_way(run, op, from_s, until_s):
            yield Obstacle(place, from_s, booking.train)
        before = op
