"""What is to be packed, and what comes of it. Times are seconds, and prices are for a minute."""

from fractions import Fraction
from typing import NamedTuple


class Headways(NamedTuple):
    """At one end of a track. The last two are between trains that run opposite ways."""

    departure_s: int
    arrival_s: int
    arrival_to_departure_s: int = 0
    departure_to_arrival_s: int = 0


class Track(NamedTuple):
    id: str
    ends: tuple[str, str]
    headways: tuple[Headways, Headways]


class Lane(NamedTuple):
    """A way to run over a track. All trains in one lane are alike to the others."""

    track: int
    side: int  # the end that it leaves from
    run_s: int


class Node(NamedTuple):
    station: str
    dwell_s: int = 0
    may_wait: bool = True


class Leg(NamedTuple):
    tail: int
    head: int
    lane: Lane


class Terms(NamedTuple):
    profit: Fraction
    shift_cost: Fraction
    wait_cost: Fraction
    detour_cost: Fraction
    max_shift_s: int
    max_wait_s: int


class Wish(NamedTuple):
    """Its legs lead forwards, from the first node to the last, and no way along them has a track twice."""

    train: str
    departure_s: int
    ideal_s: int  # from there to its arrival; whatever it needs beyond that without waiting is a detour
    terms: Terms
    nodes: tuple[Node, ...]
    legs: tuple[Leg, ...]
    is_connected: bool = True  # it may be so and have no legs, if no route would pay
    unseen: Fraction = Fraction()  # the most that it could earn on a route that its legs leave out


class Passage(NamedTuple):
    train: str
    lane: Lane
    departure_s: int


class Demand(NamedTuple):
    """The wishes' times are multiples of the step. Those of the fixed trains need not be."""

    step_s: int
    tracks: tuple[Track, ...]
    wishes: tuple[Wish, ...]
    fixed: tuple[Passage, ...] = ()

    def gap_s(self, first: Lane, second: Lane) -> int:
        """The least time between two departures onto one track, in this order."""
        near, far = (self.tracks[first.track].headways[side] for side in (first.side, 1 - first.side))
        if first.side == second.side:
            return max(near.departure_s, first.run_s + far.arrival_s - second.run_s)
        return max(first.run_s + far.arrival_to_departure_s, near.departure_to_arrival_s - second.run_s)
