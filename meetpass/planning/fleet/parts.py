"""The entries of a fleet's file."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

from pydantic import Field

from meetpass.model.names import Name
from meetpass.model.railway import DAY_S
from meetpass.planning.entries import CaseEntry, Clock, ClockOrMoment, Moment, Number, Price, Whole, is_moment

Duration = Annotated[Whole, Field(le=DAY_S // 2)]
Coupled = Annotated[Whole, Field(ge=1, le=10)]

_Days = Annotated[Whole, Field(ge=1, le=366)]
_Km = Annotated[Number, Field(ge=0, le=1_000_000)]
_IntervalKm = Annotated[Number, Field(ge=1, le=1_000_000)]


def metres(km: float | None) -> int:
    """Return a distance in whole metres. One that is not known counts as none."""
    return round(1000 * (km or 0))


class UnitType(CaseEntry):
    """A type of train unit, with its seats, its cost and how many there are."""

    seats: Annotated[Whole, Field(ge=1, le=100_000)]
    cost: Annotated[Price, Field(gt=0)] = 1
    available: Annotated[Whole, Field(le=100_000)] | None = None
    maintenance_days: _Days | None = None
    maintenance_km: _IntervalKm | None = None


class FleetTrip(CaseEntry):
    """A trip and the seats that it needs. It runs daily, or once if its times have dates."""

    id: Name
    origin: Annotated[Name, Field(alias="from")]
    departure: ClockOrMoment
    to: Name
    arrival: ClockOrMoment
    seats: Annotated[Whole, Field(le=1_000_000)] = 0
    km: _Km | None = None
    types: tuple[Name, ...] | None = None
    max_units: Coupled | None = None
    from_side: Name | None = None  # of the station, by which it leaves
    to_side: Name | None = None
    train: Name | None = None  # that it is a part of

    @property
    def arrival_s(self) -> int:
        """Return the arrival. A daily one is on the next day if the clock has it before the departure."""
        return (
            self.arrival
            if is_moment(self.departure)
            else self.departure + (self.arrival - self.departure) % DAY_S
        )


class EmptyRun(CaseEntry):
    """The time that a unit needs to run empty between two stations, and the distance."""

    between: tuple[Name, Name]
    run_s: Duration
    km: _Km | None = None
    one_way: bool = False


class WorkshopSlot(CaseEntry):
    """A time in which the workshop takes some units."""

    begins: Annotated[Moment, Field(alias="from")]
    until: Moment
    units: Annotated[Whole, Field(ge=1, le=100)] = 1
    at: Name | None = None


class Workshop(CaseEntry):
    """The place, duration and interval of maintenance, and the workshop's opening hours or its slots."""

    at: Name
    duration_s: Annotated[Whole, Field(ge=60, le=DAY_S)] | None = None
    opens: Clock = 0
    closes: Clock = DAY_S
    slots: Annotated[tuple[WorkshopSlot, ...], Field(max_length=2000)] | None = None
    every_days: _Days | None = None
    every_km: _IntervalKm | None = None

    @property
    def closes_s(self) -> int:
        """Return the closing time, on the next day if the hours go over midnight."""
        return self.closes + DAY_S * (self.closes <= self.opens)

    @property
    def visit_s(self) -> int:
        """Return how long a visit takes, which is 0 if each takes a whole slot."""
        return self.duration_s or 0


class FleetUnit(CaseEntry):
    """A unit that exists, where and when it is ready, and its last maintenance."""

    id: Name
    type: Name
    at: Name
    ready: Moment | None = None
    maintained: Moment | None = None
    km_since_maintenance: _Km = 0


class FleetEnd(CaseEntry):
    """A place where a unit must be in the end, and how much it must then have left before it is due."""

    at: Name
    by: Moment
    type: Name | None = None
    km_left: _Km = 0
    not_due_before: Moment | None = None


class Task(NamedTuple):
    """A trip, or with no `trip` a visit to the workshop."""

    trip: str | None
    origin: str
    begin_s: int
    to: str
    end_s: int


class Roster(NamedTuple):
    """A cycle of daily duties, with one unit for each. A unit does the next duty the next day.

    With dated trips, it is one unit's only duty.
    """

    unit_type: str
    duties: tuple[tuple[Task, ...], ...]
    unit: str | None = None
    end: int | None = None  # which of the file's ends the unit goes to


def task_of(trip: FleetTrip) -> Task:
    """Return a trip as a task."""
    return Task(trip.id, trip.origin, trip.departure, trip.to, trip.arrival_s)


def duties_of(cycle: Sequence[tuple[Task | None, int]]) -> tuple[tuple[Task, ...], ...]:
    """Return a cycle as daily duties. Each step may have a task, and then passes so many midnights."""
    first = next(number for number, (_, days) in enumerate(cycle) if days) + 1
    duties: list[list[Task]] = [[]]
    for task, days in (*cycle[first:], *cycle[:first]):
        duties[-1] += [task] if task else []
        duties += ([] for _ in range(days))
    return tuple(map(tuple, duties[:-1]))
