"""The trains of a GTFS feed. A trip that cannot run as written is left out, and named with its mistake."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from meetpass.adapters.files.table import TableRow
from meetpass.adapters.gtfs.archive import Archive, Tables
from meetpass.adapters.gtfs.calendars import read_calendars
from meetpass.adapters.gtfs.joining import OWN_TRIP_ID, JoinedFeeds
from meetpass.adapters.gtfs.routes import FeedSelection, chosen_feeds, read_routes
from meetpass.adapters.gtfs.shapes import Hop, HopCourse, TripCourse, hop_courses
from meetpass.adapters.gtfs.stations import (
    FeedStation,
    parents_of,
    places_of,
    platforms_of,
    read_stops,
    unique_names,
)
from meetpass.adapters.gtfs.through_cars import without_through_cars
from meetpass.adapters.gtfs.transfers import Transfer, read_transfers
from meetpass.adapters.gtfs.trips import (
    TIMES,
    GtfsTrip,
    Pattern,
    Period,
    in_order,
    pattern_of,
    period_of,
    starting_at,
)
from meetpass.errors import InputError, quote
from meetpass.model.calendar import Calendar, day_bits, telling_days
from meetpass.model.geography import Point
from meetpass.model.railway import known_zone
from meetpass.model.timetable import clock_text

MAX_CALLS = 1_000_000


class Feed(NamedTuple):
    """What was read from a feed, and the mistakes for which parts of it were left out."""

    timezone: str
    points: dict[str, Point | None]  # by station
    parents: dict[str, str]  # by station, its stop_id
    platforms: dict[str, dict[str, str]]  # by station, the name of a track for each stop
    courses: dict[Hop, HopCourse]
    classes: dict[str, str]  # by route
    calendars: dict[str, Calendar]
    trains: dict[str, GtfsTrip]
    days: dict[str, int]  # by train, with a bit for each date
    transfers: list[Transfer]
    handovers: list[tuple[str, str, str]]  # a station, and the trains between which through cars go there
    merged: int  # the trips that run as a part of another train
    left_out: dict[str, list[str]]  # of trips, transfers and shapes

    def trains_by_days(self) -> Iterator[tuple[int, set[str]]]:
        """Yield each set of trains that is all there is on some days, after those days."""
        calendars, days = set(self.days.values()), dict[frozenset[int], int]()
        for day in (1 << n for n in range(max(calendars).bit_length())):
            running = frozenset(calendar for calendar in calendars if calendar & day)
            days[running] = days.get(running, 0) | day
        for running, own in days.items():
            yield own, {name for name, calendar in self.days.items() if calendar in running}


def read_feed(archives: Sequence[Archive], choice: FeedSelection) -> Feed:
    """Read the selected part of some feeds as one."""
    first, *others = chosen_feeds(archives, choice)
    archive: Tables = JoinedFeeds([first, *others]) if others else first
    left_out: dict[str, list[str]] = {"trip": [], "transfer": [], "shape": []}
    timezone, classes = _timezone([first, *others]), read_routes(archive, choice)
    trips, calendars = _running_trips(archive, classes, choice.day, left_out["trip"])
    stop_times, of_others = _by_trip(archive, trips, "stop_times.txt", "stop_id", "stop_sequence", *TIMES)
    patterns = {_stops_of(own) for own in stop_times.values()}
    stops = read_stops(archive, set[str]().union(*patterns))
    places = places_of(stops, patterns)
    names = unique_names({service: service for service in calendars})
    listed, courses = _trains_of(archive, trips, stop_times, places, left_out["trip"])
    if not listed:
        raise InputError(next(iter(left_out["trip"]), f"{archive.path}: the chosen routes have no trips"))
    listed = [own._replace(calendar=None if choice.day else names[own.calendar or ""]) for own in listed]
    calendars = {names[service]: calendar for service, calendar in calendars.items()}
    trains, added, handovers, merged = without_through_cars(listed, calendars)

    used, served = {train.calendar for train in trains}, {c.station for train in trains for c in train.calls}
    kept = {name: calendar for name, calendar in (calendars | added).items() if name in used}
    points = {place.name: place.point for place in places.values() if place.name in served}
    named, bits = _names(trains), day_bits(kept.values(), telling_days(kept.values()))
    return Feed(
        timezone=timezone,
        points=points,
        parents=parents_of(stops, places),
        platforms=platforms_of(stops, places, of_others),
        courses=hop_courses(
            archive, [e for e in courses if served >= set(e.stations)], points, left_out["shape"]
        ),
        classes={route: name for route, name in classes.items() if name},
        calendars=kept,
        trains={named[number]: train for number, train in enumerate(trains)},
        days={named[n]: bits[kept[own.calendar]] if own.calendar else 1 for n, own in enumerate(trains)},
        transfers=read_transfers(
            archive, {stop: stops[stop] for stop in places}, trips, left_out["transfer"]
        ),
        handovers=[(station, named[one], named[other]) for station, one, other in handovers],
        merged=merged,
        left_out=left_out,
    )


def _timezone(archives: Sequence[Archive]) -> str:
    """All agencies of a feed have the same."""
    zones: list[str] = []
    for archive in archives:
        if not (row := next(archive.rows("agency.txt", "agency_timezone"), None)):
            raise InputError(f"{archive.path}: agency.txt has no agency, and so no time zone")
        try:
            zones.append(known_zone(row.cells.get("agency_timezone", "")))
        except ValueError as error:
            raise row.mistake("agency_timezone", str(error)) from None
        if zones[-1] != zones[0]:
            raise row.mistake("agency_timezone", f"another feed has {zones[0]}; import them one by one")
    return zones[0]


def _running_trips(
    archive: Tables, classes: Mapping[str, str | None], day: date | None, left_out: list[str]
) -> tuple[dict[str, TableRow], dict[str, Calendar]]:
    trips = _trips(archive, classes, left_out)
    calendars = read_calendars(archive, {row.cells.get("service_id", "") for row in trips.values()})
    trips = dict(_running(trips, calendars, day, left_out))
    if calendars and all(calendar.last_day < calendar.first_day for calendar in calendars.values()):
        raise InputError(f"{archive.path}: its calendars have no day on which a train runs")
    if not trips and day and calendars:
        first = min(c.first_day for c in calendars.values())
        last = max(c.last_day for c in calendars.values())
        raise InputError(f"{archive.path}: no train runs on {day}; the feed is for {first} to {last}")
    return trips, calendars


def _trips(archive: Tables, routes: Mapping[str, str | None], left_out: list[str]) -> dict[str, TableRow]:
    trips: dict[str, TableRow] = {}
    for row in archive.rows("trips.txt", "route_id", "service_id", "trip_id"):
        if (route := row.cells.get("route_id", "")) not in routes:
            left_out.append(str(row.mistake("route_id", f"routes.txt has no route {quote(route)}")))
        elif routes[route]:
            if "trip_id" not in row.cells:
                raise row.mistake("trip_id", "is empty")
            if (first := trips.setdefault(row.cells["trip_id"], row)).cells != row.cells:
                raise row.mistake("trip_id", f"line {first.line} has the same id")
    return trips


def _running(
    trips: Mapping[str, TableRow], calendars: Mapping[str, Calendar], day: date | None, left_out: list[str]
) -> Iterator[tuple[str, TableRow]]:
    for trip, row in trips.items():
        if (service := row.cells.get("service_id", "")) not in calendars:
            left_out.append(str(row.mistake("service_id", f"no calendar has the service {quote(service)}")))
        elif day is None or day in calendars[service]:
            yield trip, row


def _by_trip(
    archive: Tables, trips: Collection[str], table: str, *columns: str
) -> tuple[dict[str, list[TableRow]], set[str]]:
    """The rows of these trips, and the stops that other trips' rows name."""
    found: dict[str, list[TableRow]] = defaultdict(list)
    count, other_stops = 0, set()
    for row in archive.rows(table, "trip_id", *columns, may_lack=table == "frequencies.txt"):
        if row.cells.get("trip_id") not in trips:
            other_stops.add(row.cells.get("stop_id", ""))
        elif (count := count + 1) > MAX_CALLS:
            raise _too_many(archive)
        else:
            found[row.cells["trip_id"]].append(row)
    return found, other_stops


def _stops_of(rows: Sequence[TableRow]) -> tuple[str, ...]:
    """A trip's stops in order. A mistake in that order is named when the trip is read."""
    with suppress(InputError):
        rows = list(in_order(rows).values())
    return tuple(row.cells.get("stop_id", "") for row in rows)


def _trains_of(
    archive: Tables,
    trips: Mapping[str, TableRow],
    stop_times: dict[str, list[TableRow]],
    places: Mapping[str, FeedStation],
    left_out: list[str],
) -> tuple[list[GtfsTrip], list[TripCourse]]:
    """The trains by their services, and the different courses that they take, the commonest first."""
    periods, _ = _by_trip(archive, trips, "frequencies.txt", "start_time", "end_time", "headway_secs")
    trains, courses, room = list[GtfsTrip](), defaultdict[object, list[TripCourse]](list), MAX_CALLS
    for trip, row in trips.items():
        try:
            pattern = pattern_of(row, in_order(stop_times.pop(trip, [])), places)
            own = [period_of(period, pattern.calls) for period in periods[trip]]
        except InputError as mistake:
            left_out.append(str(mistake))
            continue
        room -= len(pattern.calls) * (sum(len(period.starts_s) for period in own) or 1)
        if room < 0:
            raise _too_many(archive)
        trains += _trains(row, pattern, own)
        stations, arrivals_s = zip(*(call[:2] for call in pattern.calls), strict=True)
        course = TripCourse(row.cells.get("shape_id"), stations, pattern.distances, arrivals_s)
        courses[course[:3]].append(course)
    return trains, [own[0] for own in sorted(courses.values(), key=len, reverse=True)]


def _trains(row: TableRow, pattern: Pattern, periods: list[Period]) -> list[GtfsTrip]:
    trip = GtfsTrip(
        id=row.cells["trip_id"],
        calendar=row.cells["service_id"],
        calls=pattern.calls,
        guessed=pattern.guessed,
        route=row.cells.get("route_id", ""),
        block=row.cells.get("block_id"),
        live_id=row.cells.get(OWN_TRIP_ID),
        direction={"0": "0", "1": "1"}.get(row.cells.get("direction_id", "").removesuffix(".0")),
    )
    starts = {start_s: period.is_exact for period in periods for start_s in period.starts_s}
    return [
        trip._replace(calls=starting_at(pattern.calls, start_s), is_exact=is_exact)
        for start_s, is_exact in sorted(starts.items())
    ] or [trip]


def _names(trains: list[GtfsTrip]) -> dict[int, str]:
    starts = ("" if t.is_exact is None else f"@{clock_text(t.calls[0].departure_s)}" for t in trains)
    return unique_names(
        {n: train.id + start for n, (train, start) in enumerate(zip(trains, starts, strict=True))}
    )


def _too_many(archive: Tables) -> InputError:
    advice = "take a part of it, by --date or --route"
    return InputError(f"{archive.path}: its trains have more than the limit of {MAX_CALLS} calls; {advice}")
