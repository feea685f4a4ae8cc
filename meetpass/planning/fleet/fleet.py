"""The file of `plan fleet`, and the rosters that answer it. Every trip runs daily."""

from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from meetpass.errors import PlacedError, quote
from meetpass.model.geography import Lengths, shortest_ways
from meetpass.model.names import Name
from meetpass.model.railway import DAY_S
from meetpass.planning.entries import Case, CaseEntry, Clock, Price, Whole, repeats, strangers

MOST_TRIPS = 2000

_Duration = Annotated[Whole, Field(le=DAY_S // 2)]
_Days = Annotated[Whole, Field(ge=1, le=30)]
_Coupled = Annotated[Whole, Field(ge=1, le=10)]


class UnitType(CaseEntry):
    """A type of train unit, with its seats, its cost and how many there are."""

    seats: Annotated[Whole, Field(ge=1, le=100_000)]
    cost: Annotated[Price, Field(gt=0)] = 1
    available: Annotated[Whole, Field(le=100_000)] | None = None
    maintenance_days: _Days | None = None


class FleetTrip(CaseEntry):
    """A daily trip, and the seats that it needs."""

    id: Name
    origin: Annotated[Name, Field(alias="from")]
    departure: Clock
    to: Name
    arrival: Clock
    seats: Annotated[Whole, Field(le=1_000_000)]
    types: tuple[Name, ...] | None = None
    max_units: _Coupled | None = None

    @property
    def arrival_s(self) -> int:
        """Return the arrival, on the next day if it is before the departure on the clock."""
        return self.departure + (self.arrival - self.departure) % DAY_S


class EmptyRun(CaseEntry):
    """The time that a unit needs to run empty between two stations."""

    between: tuple[Name, Name]
    run_s: _Duration


class Workshop(CaseEntry):
    """The place, duration and opening hours of maintenance."""

    at: Name
    duration_s: Annotated[Whole, Field(ge=60, le=DAY_S)]
    opens: Clock = 0
    closes: Clock = DAY_S
    every_days: _Days | None = None

    @property
    def closes_s(self) -> int:
        """Return the closing time, on the next day if the hours go over midnight."""
        return self.closes + DAY_S * (self.closes <= self.opens)


class Fleet(Case):
    """The types of unit, the trips that they must cover, and the rules for going from trip to trip."""

    types: Annotated[dict[Name, UnitType], Field(min_length=1, max_length=30)]
    trips: Annotated[tuple[FleetTrip, ...], Field(min_length=1, max_length=MOST_TRIPS)]
    max_units: _Coupled = 2
    turn_s: _Duration = 0
    empty_runs: Annotated[tuple[EmptyRun, ...], Field(max_length=10_000)] = ()
    overnight: Literal["free", "restricted"] = "free"
    max_overnight_run_s: _Duration = 0
    workshop: Workshop | None = None

    @cached_property
    def trip(self) -> dict[str, FleetTrip]:
        """Return the trips by id."""
        return {trip.id: trip for trip in self.trips}

    def every_days(self, unit_type: str) -> int | None:
        """Return the most days between two maintenances of a type, or None if it needs none."""
        return self.types[unit_type].maintenance_days or (self.workshop.every_days if self.workshop else None)

    def change_s(self, one: str, other: str, *, is_overnight: bool) -> int | None:
        """Return the least time from an arrival here to a departure there, if a unit may go there."""
        run_s = 0 if one == other else self._empty_s(one).get(other)
        if is_overnight and self.overnight == "free":
            return self.turn_s + (run_s or 0)
        if run_s is None or (is_overnight and run_s > self.max_overnight_run_s):
            return None
        return self.turn_s + run_s

    def _empty_s(self, origin: str) -> dict[str, int]:
        if origin not in self._known_s:
            ways = shortest_ways(self._runs_s, origin) if origin in self._runs_s else ()
            self._known_s[origin] = {way[-1]: round(time_s) for time_s, way in ways}
        return self._known_s[origin]

    @cached_property
    def _known_s(self) -> dict[str, dict[str, int]]:
        return {}

    @cached_property
    def _runs_s(self) -> Lengths:
        runs_s: Lengths = {}
        for run in sorted(self.empty_runs, key=lambda run: -run.run_s):
            for one, other in (run.between, run.between[::-1]):
                runs_s.setdefault(one, {})[other] = run.run_s
        return runs_s

    def mistakes(self) -> Iterator[PlacedError]:
        """Yield the file's repeated ids, unknown names and impossible times."""
        yield from repeats("trips", (trip.id for trip in self.trips), "trip")
        for index, trip in enumerate(self.trips):
            yield from strangers(("trips", index, "types"), trip.types or (), "type", self.types)
            if not 0 < trip.arrival_s - trip.departure <= DAY_S * 3 // 4 or trip.departure >= 2 * DAY_S:
                yield PlacedError(
                    ("trips", index), "expected it to leave before 48:00, and arrive within 18 hours"
                )
        ends = (end for trip in self.trips for end in (trip.origin, trip.to))
        stations = dict.fromkeys((*self._runs_s, *ends))
        spellings = {name.casefold(): name for name in stations}
        for name in (name for name in stations if spellings[name.casefold()] != name):
            yield PlacedError(
                ("trips",), f"a station is spelt both {quote(name)} and {quote(spellings[name.casefold()])}"
            )
        if self.max_overnight_run_s and self.overnight == "free":
            yield PlacedError(("max_overnight_run_s",), 'goes with "overnight": "restricted"')
        if not (workshop := self.workshop):
            for name in (name for name, own in self.types.items() if own.maintenance_days):
                yield PlacedError(("types", name, "maintenance_days"), "needs a workshop")
            return
        yield from strangers(("workshop", "at"), [workshop.at], "station", stations)
        if not any(map(self.every_days, self.types)):
            yield PlacedError(("workshop", "every_days"), "is missing, and no type has maintenance_days")
        if workshop.opens >= DAY_S or not workshop.duration_s <= workshop.closes_s - workshop.opens <= DAY_S:
            yield PlacedError(
                ("workshop",), "expected it to be open for duration_s at least, and a day at most"
            )


class Task(NamedTuple):
    """A trip, or with no `trip` a visit to the workshop."""

    trip: str | None
    origin: str
    begin_s: int
    to: str
    end_s: int


class Roster(NamedTuple):
    """A cycle of daily duties, with one unit for each. A unit does the next duty the next day."""

    unit_type: str
    duties: tuple[tuple[Task, ...], ...]


def task_of(trip: FleetTrip) -> Task:
    """Return a trip as a task."""
    return Task(trip.id, trip.origin, trip.departure, trip.to, trip.arrival_s)
