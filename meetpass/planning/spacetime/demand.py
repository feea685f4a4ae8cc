"""The trains that are to be packed onto tracks. Times are seconds, and prices are for a minute."""

from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from meetpass.model.railway import DAY_S
from meetpass.model.timetable import part_s


class Headways(NamedTuple):
    """The headways at one end of a track. The last two are between trains that run opposite ways."""

    departure_s: int
    arrival_s: int
    arrival_to_departure_s: int = 0
    departure_to_arrival_s: int = 0


class DemandTrack(NamedTuple):
    """A track between two stations, with the headways at both ends, and its blocks if they are known."""

    id: str
    ends: tuple[str, str]
    headways: tuple[Headways, Headways]
    signals: tuple[tuple[float, ...], ...] = ((), ())  # from each end: the shares of the way, from 0 to 1
    block_headway_s: int = 0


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


class FullStation(NamedTuple):
    """A time in which fixed trains leave no track for one more to come or go. Both its ends are free."""

    train: str  # the last of them
    station: str
    from_s: int
    until_s: int


class Demand(NamedTuple):
    """The tracks, the trains that ask for paths, and the fixed trains.

    The asked times are multiples of the step. Those of the fixed trains need not be.
    """

    step_s: int
    tracks: tuple[DemandTrack, ...]
    requests: tuple[TrainDemand, ...]
    fixed: tuple[Passage, ...] = ()
    period_s: int = DAY_S
    """A longer one stands for a single date. Its last half day is the evening before, which is barred."""
    full_stations: tuple[FullStation, ...] = ()

    def gap_s(self, first: RunningProfile, second: RunningProfile) -> int:
        """Return the least time between two departures onto one track, in this order."""
        track = self.tracks[first.track]
        near, far = (track.headways[side] for side in (first.side, 1 - first.side))
        if first.side == second.side:
            blocks = pairwise(track.signals[first.side])
            behind_s = (
                part_s(first.run_s, b) - part_s(second.run_s, a) + track.block_headway_s for a, b in blocks
            )
            return max(near.departure_s, first.run_s + far.arrival_s - second.run_s, *behind_s)
        return max(first.run_s + far.arrival_to_departure_s, near.departure_to_arrival_s - second.run_s)
