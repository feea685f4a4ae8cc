"""Which train has each track when, and so when the track is free for one more."""

from bisect import bisect, bisect_left, insort
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from meetpass.model.run import Run

NEVER = 1 << 62

Moves = Sequence[tuple[int, int]]
"""A run's operations, each with its start."""


class Booking(NamedTuple):
    """The time for which a train blocks a resource, from its lead to its release."""

    from_s: int
    until_s: int
    train: str


class Bookings:
    """The bookings of all resources."""

    def __init__(self) -> None:
        self._booked: dict[str, list[Booking]] = defaultdict(list)  # in order
        self._of_train: dict[str, list[tuple[str, Booking]]] = defaultdict(list)
        self._longest_s: dict[str, int] = defaultdict(int)

    def add(self, train: str, run: Run, moves: Moves) -> None:
        """Book the resources of a train's moves, with room for it to stop at any signal.

        A train that does not get to its end stays where it is.
        """
        slow_s = 0
        for (op, from_s), (_, until_s) in pairwise((*moves, (0, NEVER))):
            spot, timing = run.spots[op], run.spots[op].timing
            taken_s = from_s - max(timing.lead_s, timing.stop_lead_s, spot.lead_from_stop_s)
            for resource, release_s in spot.points:
                self._book(resource, Booking(taken_s, from_s + slow_s + _apart_s(release_s), train))
            slow_s = timing.slow_clearing_s
            for resource, release_s in run.operations[op].uses:
                self._book(resource, Booking(taken_s, until_s + slow_s + _apart_s(release_s), train))

    def remove(self, train: str) -> None:
        """Drop all of a train's bookings."""
        for resource, booking in self._of_train.pop(train, ()):
            del self._booked[resource][bisect_left(self._booked[resource], booking)]

    def in_the_way(self, run: Run, op: int, from_s: int, until_s: int) -> list[Booking]:
        """Return the bookings that bar a train from being in an operation for this time.

        Each is widened by that train's lead and release, so it may leave at its start and come at its end.
        """
        spot = run.spots[op]
        widened = (
            Booking(booking.from_s - _apart_s(release_s), booking.until_s + spot.timing.lead_s, booking.train)
            for resource, release_s in run.operations[op].uses + spot.points
            for booking in self._near(resource, from_s - spot.timing.lead_s, until_s + _apart_s(release_s))
        )
        return sorted(booking for booking in widened if booking.from_s < until_s and from_s < booking.until_s)

    def free(self, run: Run, op: int, from_s: int, until_s: int) -> Iterator[tuple[int, int]]:
        """Return the spans of this time in which a train can be in an operation, both ends included."""
        for booking in self.in_the_way(run, op, from_s, until_s):
            if from_s <= booking.from_s:
                yield from_s, booking.from_s
            from_s = max(from_s, booking.until_s)
        if from_s <= until_s:
            yield from_s, until_s

    def _book(self, resource: str, booking: Booking) -> None:
        insort(self._booked[resource], booking)
        self._of_train[booking.train].append((resource, booking))
        self._longest_s[resource] = max(self._longest_s[resource], booking.until_s - booking.from_s)

    def _near(self, resource: str, from_s: int, until_s: int) -> list[Booking]:
        """Among them are all that overlap this time."""
        own = self._booked.get(resource, [])
        return own[bisect_left(own, (from_s - self._longest_s[resource],)) : bisect(own, (until_s,))]


def _apart_s(release_s: int) -> int:
    """With no time between them, two trains could swap places within a second."""
    return max(release_s, 1)
