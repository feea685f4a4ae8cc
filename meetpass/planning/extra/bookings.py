"""Which train has each track when, and so when the track is free for one more."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from meetpass.model.run import Run

NEVER = 1 << 62

Moves = Sequence[tuple[int, int]]
"""A run's operations, each with its start."""


class Booking(NamedTuple):
    """A train's time on a resource, with the headway on both sides.

    Others may leave at its start and come at its end.
    """

    from_s: int
    until_s: int
    train: str


class Bookings:
    """The bookings of all resources."""

    def __init__(self, headway_s: int) -> None:
        self._margin_s = max(headway_s, 1)  # or two trains could swap places within a second
        self._booked: dict[str, list[Booking]] = defaultdict(list)

    def add(self, train: str, run: Run, moves: Moves) -> None:
        """Book the resources of a train's moves. A train that does not get to its end stays where it is."""
        for (op, from_s), (_, until_s) in pairwise((*moves, (0, NEVER))):
            for resource in run.held[op]:
                self._booked[resource].append(
                    Booking(from_s - self._margin_s, until_s + self._margin_s, train)
                )

    def in_the_way(self, resources: Iterable[str], from_s: int, until_s: int) -> list[Booking]:
        """Return the bookings of these resources that overlap this time."""
        booked = (booking for resource in resources for booking in self._booked.get(resource, ()))
        return sorted(booking for booking in booked if booking.from_s < until_s and from_s < booking.until_s)

    def free(self, resources: Iterable[str], from_s: int, until_s: int) -> Iterator[tuple[int, int]]:
        """Return the spans of this time in which all the resources are free, both ends included."""
        for booking in self.in_the_way(resources, from_s, until_s):
            if from_s <= booking.from_s:
                yield from_s, booking.from_s
            from_s = max(from_s, booking.until_s)
        if from_s <= until_s:
            yield from_s, until_s
