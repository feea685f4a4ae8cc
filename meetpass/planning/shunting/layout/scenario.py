"""A yard's layout with the trains of one scenario, and the steps that answer it.

Track parts and units are known by their numbers. A part's two sides are 0 for a and 1 for b, and the units on
a track are listed from its side a. Times are seconds on the scenario's own clock.
"""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from meetpass.planning.result import PlannerResult

Window = tuple[int, int]


class TrackPart(NamedTuple):
    """A track, a switch, a crossing or a buffer stop."""

    name: str
    neighbours: tuple[tuple[int, ...], tuple[int, ...]]  # on each side
    time_s: int  # that it adds to a move
    length_cm: int = 0
    is_crossing: bool = False  # each neighbour then leads only to its like on the other side
    may_park: bool = False
    may_reverse: bool = False
    is_electrified: bool = True


class Facility(NamedTuple):
    """Where some kinds of task are done, how many at once, and when."""

    name: str
    tracks: frozenset[int]
    tasks: frozenset[str]
    capacity: int
    window: Window


class Worker(NamedTuple):
    """A member of staff, with the times in which they work."""

    name: str
    skills: frozenset[str]
    windows: tuple[Window, ...]


class ServiceTask(NamedTuple):
    """Work that a unit needs before it leaves. It takes one worker for each of its skills."""

    kind: str
    duration_s: int
    skills: tuple[str, ...] = ()


class YardUnitType(NamedTuple):
    """A type of unit. A train reverses in the longest `reverse_s` of its units, plus all their `walk_s`."""

    name: str
    length_cm: int
    couple_s: int = 0
    split_s: int = 0
    reverse_s: int = 0
    walk_s: int = 0
    needs_wires: bool = False
    needs_locomotive: bool = False
    is_locomotive: bool = False


class YardUnit(NamedTuple):
    """A unit that arrives, or is there at the start."""

    name: str
    type: YardUnitType
    tasks: tuple[ServiceTask, ...] = ()


class Arrival(NamedTuple):
    """A train that comes onto a track by one side, with its units from the front."""

    name: str
    time_s: int
    track: int
    side: int
    units: tuple[int, ...]


class Departure(NamedTuple):
    """A train that leaves a track by one side. With no side, it must stand there at the end."""

    name: str
    time_s: int
    track: int | None  # None if it may stand on any
    side: int | None
    types: tuple[YardUnitType, ...]  # from either end
    units: tuple[int | None, ...]  # those that are fixed
    rank: float | None = None  # among those that stand on its track, from side a


class Closure(NamedTuple):
    """A time in which some parts must be empty and unused."""

    time_s: int
    until_s: int
    parts: tuple[int, ...]


class Scenario(NamedTuple):
    """A yard's layout and staff, and the trains that stand there, come and go."""

    parts: tuple[TrackPart, ...]
    move_s: int  # that every move takes, besides its parts' times
    start_s: int
    end_s: int
    units: tuple[YardUnit, ...]
    standing: tuple[Arrival, ...]  # at the start, from side a of each track
    arrivals: tuple[Arrival, ...]
    departures: tuple[Departure, ...]
    facilities: tuple[Facility, ...] = ()
    workers: tuple[Worker, ...] = ()  # if there are none, tasks need none
    closures: tuple[Closure, ...] = ()
    remarks: tuple[str, ...] = ()  # on what its files say that is not planned

    def length_cm(self, units: Iterable[int]) -> int:
        """Return the length of these units together."""
        return sum(self.units[unit].type.length_cm for unit in units)

    def types_of(self, units: Iterable[int]) -> list[YardUnitType]:
        """Return the type of each of these units."""
        return [self.units[unit].type for unit in units]


def reversal_s(types: Sequence[YardUnitType]) -> int:
    """Return how long a train of these units takes to reverse."""
    return max(own.reverse_s for own in types) + sum(own.walk_s for own in types)


class YardStep(NamedTuple):
    """Something that one train does. A split names the part towards side a, and a service one unit."""

    kind: Literal["arrival", "departure", "stay", "move", "reverse", "split", "couple", "service"]
    begin_s: int
    end_s: int
    track: int
    units: tuple[int, ...]
    side: int | None = None  # by which it comes or goes, or that it faces after it has reversed
    train: str | None = None
    route: tuple[int, ...] = ()  # from its track to the next, both included
    task: int | None = None  # which of the unit's
    facility: int | None = None
    workers: tuple[int, ...] = ()


class LayoutPlan(NamedTuple):
    """The steps in the order in which they begin, or the reason why there are none."""

    result: PlannerResult
    steps: Sequence[YardStep] = ()
    reason: str | None = None
    at_fault: Sequence[str] = ()  # trains
