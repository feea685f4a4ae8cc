"""The file of `plan fleet`. Its trips run daily, or else all have dates and run once."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, time, timedelta, tzinfo
from functools import cached_property
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, model_validator

from meetpass.errors import PlacedError, quote
from meetpass.model.names import Name
from meetpass.model.railway import DAY_S, known_zone
from meetpass.planning.entries import Case, Price, is_moment, repeats, strangers
from meetpass.planning.fleet.empty_ways import EmptyWays
from meetpass.planning.fleet.parts import (
    Coupled,
    Duration,
    EmptyRun,
    FleetEnd,
    FleetTrip,
    FleetUnit,
    Task,
    UnitType,
    Workshop,
    metres,
)

MOST_DAILY_TRIPS, MOST_DATED_TRIPS = 2000, 20_000
MOST_DAYS = 92
MOST_VISITS = 10_000

_MOST_DAILY_INTERVAL = 30
_OFFSET = re.compile(r"[+-]([01]\d|2[0-3]):[0-5]\d")
_NEEDS_DATES = "needs trips with dates, such as 2026-03-12T08:05:00+01:00"


def zone_of(name: str) -> tzinfo:
    """Return the time zone with a name or an offset, or raise `ValueError`."""
    return (
        (datetime.strptime(name, "%z").tzinfo or UTC)
        if _OFFSET.fullmatch(name)
        else ZoneInfo(known_zone(name))
    )


def _zone_or_offset(name: str) -> str:
    zone_of(name)
    return name


class Fleet(Case):
    """The types of unit, the trips that they must cover, and the rules for going from trip to trip."""

    types: Annotated[dict[Name, UnitType], Field(min_length=1, max_length=30)]
    trips: Annotated[tuple[FleetTrip, ...], Field(min_length=1, max_length=MOST_DATED_TRIPS)]
    max_units: Coupled = 2
    turn_s: Duration = 0
    reverse_s: Duration = 0
    couple_s: Duration = 0
    empty_turn_s: Duration = 0
    empty_runs: Annotated[tuple[EmptyRun, ...], Field(max_length=10_000)] = ()
    empty_km_cost: Price = 0
    overnight: Literal["free", "restricted"] = "free"
    max_overnight_run_s: Duration = 0
    workshop: Workshop | None = None
    units: Annotated[tuple[FleetUnit, ...], Field(min_length=1, max_length=1000)] | None = None
    ends: Annotated[tuple[FleetEnd, ...], Field(max_length=1000)] = ()
    timezone: Annotated[str, AfterValidator(_zone_or_offset)] = "+00:00"

    @model_validator(mode="before")
    @classmethod
    def _with_the_first_trips_offset(cls, fields: object) -> object:
        match fields:
            case {"trips": [{"departure": str(departure)}, *_]} if isinstance(fields, dict):
                if offset := re.search(r"[Tt ].*([+-][01]\d):?([0-5]\d)?$", departure.strip()):
                    return {"timezone": f"{offset[1]}:{offset[2] or '00'}"} | fields
        return fields

    @cached_property
    def trip(self) -> dict[str, FleetTrip]:
        """Return the trips by id."""
        return {trip.id: trip for trip in self.trips}

    @cached_property
    def unit(self) -> dict[str, FleetUnit]:
        """Return the listed units by id."""
        return {unit.id: unit for unit in self.units or ()}

    @cached_property
    def ways(self) -> EmptyWays:
        """Return the ways on which units can run empty."""
        return EmptyWays(self.empty_runs)

    @property
    def is_dated(self) -> bool:
        """Say whether the trips have dates, and so run once."""
        return is_moment(self.trips[0].departure)

    @cached_property
    def zone(self) -> tzinfo:
        """Return the time zone of the workshop's hours, and of the result."""
        return zone_of(self.timezone)

    @cached_property
    def span_s(self) -> tuple[int, int]:
        """Return the first departure and the last arrival."""
        return min(trip.departure for trip in self.trips), max(trip.arrival_s for trip in self.trips)

    def every_days(self, unit_type: str) -> int | None:
        """Return the most days between two maintenances of a type, if there is such a limit."""
        return self.types[unit_type].maintenance_days or (self.workshop.every_days if self.workshop else None)

    def every_metres(self, unit_type: str) -> int | None:
        """Return the longest distance between two maintenances of a type, if there is such a limit."""
        return (
            metres(
                self.types[unit_type].maintenance_km or (self.workshop.every_km if self.workshop else None)
            )
            or None
        )

    def is_maintained(self, unit_type: str) -> bool:
        """Say whether a type needs any maintenance."""
        return bool(self.every_days(unit_type) or self.every_metres(unit_type))

    def change_s(self, one: str, other: str, *, is_overnight: bool) -> int | None:
        """Return the least time from a daily arrival here to a departure there, if a unit may go there."""
        way = self.ways.between(one, other)
        change_s = (
            self.turn_s if one == other or not way else way.run_s + max(self.turn_s, 2 * self.empty_turn_s)
        )
        if is_overnight and self.overnight == "free":
            return change_s
        return None if not way or (is_overnight and way.run_s > self.max_overnight_run_s) else change_s

    @cached_property
    def visits(self) -> dict[Task, int | None]:
        """Return the visits to the workshop that dated trips can have, each with the most units, if any.

        A slot has as many in a row as fit. Within opening hours, one begins every hour.
        """
        visits: dict[Task, int | None] = {}
        if not (workshop := self.workshop):
            return visits
        for slot in workshop.slots or ():
            at, length_s = slot.at or workshop.at, workshop.visit_s or slot.until - slot.begins
            for begin_s in range(slot.begins, slot.until - length_s + 1, length_s)[
                : MOST_VISITS + 1 - len(visits)
            ]:
                visit = Task(None, at, begin_s, at, begin_s + length_s)
                visits[visit] = (visits.get(visit) or 0) + slot.units
        first = datetime.combine(datetime.fromtimestamp(self.span_s[0], self.zone), time(), self.zone)
        for days in (
            range(-1, (self.span_s[1] - self.span_s[0]) // DAY_S + 3) if workshop.slots is None else ()
        ):
            opens_s, closes_s = (
                int((first + timedelta(days, clock_s)).timestamp())
                for clock_s in (workshop.opens, workshop.closes_s)
            )
            for begin_s in range(opens_s, closes_s - workshop.visit_s + 1, 3600):
                visits[Task(None, workshop.at, begin_s, workshop.at, begin_s + workshop.visit_s)] = None
        return visits

    def mistakes(self) -> Iterator[PlacedError]:
        """Yield the file's repeated ids, unknown names and impossible times."""
        yield from repeats("trips", (trip.id for trip in self.trips), "trip")
        for index, trip in enumerate(self.trips):
            yield from strangers(("trips", index, "types"), trip.types or (), "type", self.types)
            if {is_moment(trip.departure), is_moment(trip.arrival)} != {self.is_dated}:
                yield PlacedError(("trips", index), "expected a date in every time of every trip, or in none")
        yield from self._dated_mistakes() if self.is_dated else self._daily_mistakes()
        ends = (end for trip in self.trips for end in (trip.origin, trip.to))
        stations = dict.fromkeys((*self.ways.stations, *ends))
        spellings = {name.casefold(): name for name in stations}
        for name in (name for name in stations if spellings[name.casefold()] != name):
            yield PlacedError(
                ("trips",), f"a station is spelt both {quote(name)} and {quote(spellings[name.casefold()])}"
            )
        placed: dict[str, Sequence[FleetUnit | FleetEnd]] = {"units": self.units or (), "ends": self.ends}
        for key, entries in placed.items():
            for index, entry in enumerate(entries):
                yield from strangers((key, index, "at"), [entry.at], "station", stations)
                yield from strangers((key, index, "type"), filter(None, [entry.type]), "type", self.types)
        if self.max_overnight_run_s and self.overnight == "free":
            yield PlacedError(("max_overnight_run_s",), 'goes with "overnight": "restricted"')
        yield from self._workshop_mistakes(list(stations))
        yield from self._distance_mistakes()

    def _daily_mistakes(self) -> Iterator[PlacedError]:
        if len(self.trips) > MOST_DAILY_TRIPS:
            yield PlacedError(
                ("trips",),
                f"has {len(self.trips):,} entries, and the limit without dates is {MOST_DAILY_TRIPS:,}",
            )
        for index, trip in enumerate(self.trips):
            if not 0 < trip.arrival_s - trip.departure <= DAY_S * 3 // 4 or trip.departure >= 2 * DAY_S:
                yield PlacedError(
                    ("trips", index),
                    "without a date, expected it to leave before 48:00, and arrive within 18 hours",
                )
        for key in ("reverse_s", "couple_s", "units", "ends"):
            if getattr(self, key):
                yield PlacedError((key,), _NEEDS_DATES)
        if self.workshop and self.workshop.slots is not None:
            yield PlacedError(("workshop", "slots"), _NEEDS_DATES)
        if any(map(self.every_metres, self.types)):
            yield PlacedError(("workshop",), f"maintenance by distance {_NEEDS_DATES}")
        if any((self.every_days(name) or 0) > _MOST_DAILY_INTERVAL for name in self.types):
            yield PlacedError(
                ("workshop",), f"an interval of over {_MOST_DAILY_INTERVAL} days {_NEEDS_DATES}"
            )

    def _dated_mistakes(self) -> Iterator[PlacedError]:
        for index, trip in enumerate(self.trips):
            if trip.arrival <= trip.departure:
                yield PlacedError(("trips", index), "expected it to arrive after it leaves")
        if (days := (self.span_s[1] - self.span_s[0]) // DAY_S) > MOST_DAYS:
            yield PlacedError(("trips",), f"they span {days} days, and the limit is {MOST_DAYS}")
        yield from repeats("units", (unit.id for unit in self.units or ()), "unit")
        if self.ends and not self.units:
            yield PlacedError(("ends",), "goes with a list of units")

    def _workshop_mistakes(self, stations: list[str]) -> Iterator[PlacedError]:
        if not (workshop := self.workshop):
            for name in filter(self.is_maintained, self.types):
                key = "maintenance_days" if self.every_days(name) else "maintenance_km"
                yield PlacedError(("types", name, key), "needs a workshop")
            return
        places = (workshop.at, *(slot.at for slot in workshop.slots or () if slot.at))
        yield from strangers(("workshop", "at"), places, "station", stations)
        if not any(map(self.is_maintained, self.types)):
            yield PlacedError(("workshop", "every_days"), "is missing, and so is every other interval")
        if workshop.slots is None and not workshop.duration_s:
            yield PlacedError(("workshop", "duration_s"), "is missing")
        if workshop.slots is not None and workshop.model_fields_set & {"opens", "closes"}:
            yield PlacedError(("workshop",), "expected opening hours or slots, and not both")
        if workshop.opens >= DAY_S or not workshop.visit_s <= workshop.closes_s - workshop.opens <= DAY_S:
            yield PlacedError(
                ("workshop",), "expected it to be open for duration_s at least, and a day at most"
            )
        for index, slot in enumerate(workshop.slots or ()):
            if slot.until - slot.begins < max(1, workshop.visit_s):
                yield PlacedError(("workshop", "slots", index), "ends before a maintenance could be done")
        if self.is_dated and len(self.visits) > MOST_VISITS:
            yield PlacedError(
                ("workshop", "slots"), f"have room for more than the limit of {MOST_VISITS:,} visits"
            )

    def _distance_mistakes(self) -> Iterator[PlacedError]:
        is_by_distance = any(map(self.every_metres, self.types))
        why = "maintenance is by distance" if is_by_distance else "empty kilometres have a cost"
        lengths = {
            "trips": [trip.km for trip in self.trips if is_by_distance],
            "empty_runs": [run.km for run in self.empty_runs if is_by_distance or self.empty_km_cost],
        }
        for key, own in lengths.items():
            if None in own:
                yield PlacedError((key, own.index(None), "km"), f"is missing, and {why}")
