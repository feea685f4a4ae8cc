"""All that a unit can do as one kind of thing, and the rules for going from one to the next.

A dated unit's itinerary leads from a start through trips and visits to an end. A daily roster is a cycle of
trips and visits.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from meetpass.model.railway import DAY_S
from meetpass.planning.fleet.fleet import Fleet
from meetpass.planning.fleet.parts import FleetEnd, FleetUnit, Roster, Task, metres, task_of

START, TRIP, VISIT, END = range(4)
NEVER = 1 << 40


class Place(NamedTuple):
    """Where an activity of some kind begins or ends. Without a station, that is anywhere."""

    kind: int
    station: str | None
    side: str | None = None


class Activity(NamedTuple):
    """A unit's start, a trip, a visit to the workshop, or a unit's end."""

    origin: Place
    begin_s: int
    to: Place
    end_s: int
    name: str | None = None  # of a trip or a listed unit
    number: int | None = None  # of a listed end
    types: tuple[str, ...] | None = None
    most: int | None = None  # units
    metres: int = 0  # that a trip runs, that a unit has run since its maintenance, or that an end wants left
    maintained_s: int = 0  # from when a start or a visit counts the time to the next maintenance
    not_due_s: int = 0  # a unit that does this must not be due before

    @property
    def kind(self) -> int:
        """Return `START`, `TRIP`, `VISIT` or `END`."""
        return self.origin.kind

    @property
    def task(self) -> Task:
        """Return a trip or a visit as a task."""
        return Task(self.name, self.origin.station or "", self.begin_s, self.to.station or "", self.end_s)

    def takes(self, unit_type: str) -> bool:
        """Say whether a unit of this type may do it."""
        return self.types is None or unit_type in self.types


OPEN_END = Activity(Place(END, None), NEVER, Place(END, None), NEVER)
"""That of a unit which may stay wherever it is."""


class Activities:
    """The activities of a fleet."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet

    @cached_property
    def starts(self) -> dict[str, Activity]:
        """Return the start of each listed unit by its id, or else that of each type's units."""
        fleet, anywhere = self.fleet, Place(START, None)
        if fleet.units:
            return {unit.id: self._start(unit) for unit in fleet.units}
        return {
            name: Activity(
                anywhere, 0, anywhere, 0, types=(name,), most=own.available, maintained_s=fleet.span_s[0]
            )
            for name, own in fleet.types.items()
        }

    @cached_property
    def ends(self) -> list[Activity]:
        """Return the listed ends."""
        return [self._end(number, end) for number, end in enumerate(self.fleet.ends)]

    @cached_property
    def dated(self) -> list[Activity]:
        """Return every activity of a fleet with dated trips."""
        tasks = (*map(task_of, self.fleet.trips), *self.fleet.visits)
        return [*self.starts.values(), *map(self.of_task, tasks), *self.ends, OPEN_END]

    def of_task(self, task: Task) -> Activity:
        """Return a trip or a visit as an activity."""
        fleet, is_dated = self.fleet, self.fleet.is_dated
        if task.trip is None:
            place, most = Place(VISIT, task.to), fleet.visits[task] if is_dated else None
            times = {"maintained_s": task.end_s * is_dated, "not_due_s": task.begin_s * is_dated}
            return Activity(place, task.begin_s, place, task.end_s, None, None, None, most, 0, **times)
        trip = fleet.trip[task.trip]
        origin, to = Place(TRIP, trip.origin, trip.from_side), Place(TRIP, trip.to, trip.to_side)
        terms = (trip.types, trip.max_units or fleet.max_units, metres(trip.km))
        return Activity(origin, task.begin_s, to, task.end_s, trip.id, None, *terms, 0, task.end_s * is_dated)

    def of_roster(self, roster: Roster) -> list[Activity]:
        """Return a roster's activities in order."""
        own = [self.of_task(task) for duty in roster.duties for task in duty]
        if not self.fleet.is_dated:
            return own
        end = OPEN_END if roster.end is None else self.ends[roster.end]
        return [self.starts[roster.unit or roster.unit_type], *own, end]

    def links(self, roster: Roster) -> Iterator[tuple[Activity, Activity]]:
        """Return each of a roster's activities with the next."""
        own = self.of_roster(roster)
        return pairwise(own if self.fleet.is_dated else own + own[:1])

    def change_s(
        self, one: Place, other: Place, *, is_overnight: bool = False, keeps_formation: bool = False
    ) -> int | None:
        """Return the least time from the end of one activity to the next, if a unit can get there."""
        fleet, kinds = self.fleet, {one.kind, other.kind}
        if not (one.station and other.station):
            return 0
        if not fleet.is_dated:
            return fleet.change_s(one.station, other.station, is_overnight=is_overnight)
        if one.station != other.station:
            way = fleet.ways.between(one.station, other.station)
            return way and way.run_s + max(fleet.turn_s, 2 * fleet.empty_turn_s, fleet.couple_s)
        if kinds != {TRIP}:
            return 0 if kinds & {START, END} else fleet.turn_s
        reverses = one.side is not None and one.side == other.side
        return max(fleet.turn_s, fleet.reverse_s * reverses, fleet.couple_s * (not keeps_formation))

    def can_stay(self, start: Activity, end: Activity) -> bool:
        """Say whether a listed unit is fit for an end without being used at all."""
        assert start.types
        every_s, every_metres = self.intervals(start.types[0])
        return (
            start.to.station == end.origin.station
            and start.end_s <= end.begin_s
            and end.takes(start.types[0])
            and end.not_due_s <= start.maintained_s + every_s
            and start.metres + end.metres <= every_metres
        )

    def intervals(self, unit_type: str) -> tuple[int, int]:
        """Return the most seconds and metres between two maintenances of a type."""
        return DAY_S * (self.fleet.every_days(unit_type) or 0) or NEVER, self.fleet.every_metres(
            unit_type
        ) or NEVER

    def _start(self, unit: FleetUnit) -> Activity:
        place, ready_s = Place(START, unit.at), unit.ready or 0
        since = (metres(unit.km_since_maintenance), unit.maintained or unit.ready or self.fleet.span_s[0])
        return Activity(place, ready_s, place, ready_s, unit.id, None, (unit.type,), 1, *since)

    def _end(self, number: int, end: FleetEnd) -> Activity:
        place, types = Place(END, end.at), (end.type,) if end.type else None
        wanted = (metres(end.km_left), 0, max(end.by, end.not_due_before or 0))
        return Activity(place, end.by, place, end.by, None, number, types, 1, *wanted)


def roster_of(itinerary: Sequence[Activity]) -> Roster:
    """Return a dated unit's activities from its start to its end as a roster."""
    start, *between, end = itinerary
    assert start.types
    return Roster(start.types[0], (tuple(own.task for own in between),), start.name, end.number)
