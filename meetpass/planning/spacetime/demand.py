"""The trains that are to be packed onto tracks. Times are seconds, and prices are for a minute."""

from fractions import Fraction
from typing import NamedTuple


class Headways(NamedTuple):
    """The headways at one end of a track. The last two are between trains that run opposite ways."""

    departure_s: int
    arrival_s: int
    arrival_to_departure_s: int = 0
    departure_to_arrival_s: int = 0


class DemandTrack(NamedTuple):
    """A track between two stations, with the headways at both ends."""

    id: str
    ends: tuple[str, str]
    headways: tuple[Headways, Headways]


class RunningProfile(NamedTuple):
    """A direction and a running time on one track. To others, all trains with one profile are alike."""

    track: int
    side: int  # the end that it leaves from
    run_s: int


class Node(NamedTuple):
    """A station on a train's way, with its least dwell."""

    station: str
    dwell_s: int = 0
    may_wait: bool = True


class Leg(NamedTuple):
    """A train's run over one track, from one of its nodes to another."""

    tail: int
    head: int
    profile: RunningProfile


class Terms(NamedTuple):
    """A train's profit, the prices of shifting, waiting and detours, and the limits on the first two."""

    profit: Fraction
    shift_cost: Fraction
    wait_cost: Fraction
    detour_cost: Fraction
    max_shift_s: int
    max_wait_s: int


class TrainDemand(NamedTuple):
    """A train that asks for a path, with its possible routes as a graph.

    Its legs lead forwards, from the first node to the last, and no way along them has a track twice.
    """

    train: str
    departure_s: int
    ideal_s: int  # from there to its arrival; whatever it needs beyond that without waiting is a detour
    terms: Terms
    nodes: tuple[Node, ...]
    legs: tuple[Leg, ...]
    is_connected: bool = True  # it may be so and have no legs, if no route would pay
    unseen: Fraction = Fraction()  # the most that it could earn on a route that its legs leave out


class Passage(NamedTuple):
    """A fixed train's run over one track."""

    train: str
    profile: RunningProfile
    departure_s: int


class Demand(NamedTuple):
    """The tracks, the trains that ask for paths, and the fixed trains.

    The asked times are multiples of the step. Those of the fixed trains need not be.
    """

    step_s: int
    tracks: tuple[DemandTrack, ...]
    requests: tuple[TrainDemand, ...]
    fixed: tuple[Passage, ...] = ()

    def gap_s(self, first: RunningProfile, second: RunningProfile) -> int:
        """Return the least time between two departures onto one track, in this order."""
        near, far = (self.tracks[first.track].headways[side] for side in (first.side, 1 - first.side))
        if first.side == second.side:
            return max(near.departure_s, first.run_s + far.arrival_s - second.run_s)
        return max(first.run_s + far.arrival_to_departure_s, near.departure_to_arrival_s - second.run_s)
