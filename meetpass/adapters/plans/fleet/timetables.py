"""The trains of an area or a GTFS feed as a fleet's trips, and their ways as its empty runs."""

import math
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

from pydantic import TypeAdapter, ValidationError

from meetpass.adapters.gtfs.feed import read_feed
from meetpass.adapters.gtfs.opening import open_feeds
from meetpass.adapters.gtfs.routes import FeedSelection
from meetpass.adapters.gtfs.shapes import Hop, hop_of
from meetpass.adapters.plans.cases import popped_date, with_borrowed
from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.messages.json_text import Json
from meetpass.errors import InputError, unknown
from meetpass.model.calendar import EVERY_DAY, busiest_day
from meetpass.model.names import Name
from meetpass.model.railway import DAY_S
from meetpass.model.timetable import NO_CLASS, Service, clock_text
from meetpass.planning.entries import Whole
from meetpass.planning.extra.running import running_times
from meetpass.planning.fleet.fleet import MOST_DAILY_TRIPS, MOST_DATED_TRIPS, MOST_DAYS

_Seats = TypeAdapter(Whole | dict[Name, Whole])
_Routes = TypeAdapter(list[Name])

_Km = Callable[[str, str], float | None]
"""The distance between two stations at which some train calls in a row."""


def area_fields(area: RailwayArea, own: Json) -> Json:
    """Return a fleet's fields with an area's trains, and empty runs over its sections."""
    railway, services = area.railway, list(area.timetable.values())

    def km(one: str, other: str) -> float:
        return railway.length_m(railway.section[one][other]) / 1000

    times_s = running_times(railway, services, None)
    runs_s = {
        section.between: times_s[section.between[0]][section.between[1]] for section in railway.sections
    }
    return _fields(services, railway.timezone, km, runs_s, own)


def feed_fields(path: Path, encoding: str | None, own: Json) -> Json:
    """Return a fleet's fields with a feed's trains, and empty runs as quick as its quickest train."""
    try:
        routes = _Routes.validate_python(own.pop("routes", []))
    except ValidationError:
        raise InputError('routes: expected a list of ids or short names, such as ["R1"]') from None
    with open_feeds(path, encoding) as archives:
        feed = read_feed(archives, FeedSelection(None, routes, ()))
    services = [
        Service(
            name,
            NO_CLASS,
            trip.calls,
            feed.calendars.get(trip.calendar or "", EVERY_DAY),
            counts_from_noon=True,
            label=feed.classes.get(trip.route),
        )
        for name, trip in feed.trains.items()
    ]

    def km(one: str, other: str) -> float | None:
        course, here, there = feed.courses.get(hop_of(one, other)), feed.points[one], feed.points[other]
        return course.length_m / 1000 if course else here.distance_m(there) / 1000 if here and there else None

    runs_s: dict[Hop, int] = {}
    for one, other in (pair for service in services for pair in pairwise(service.calls)):
        hop = hop_of(one.station, other.station)
        runs_s[hop] = min(runs_s.get(hop, DAY_S), other.arrival_s - one.departure_s)
    return _fields(services, feed.timezone, km, runs_s, own)


def _fields(services: Sequence[Service], timezone: str, km: _Km, runs_s: dict[Hop, int], own: Json) -> Json:
    """The trips are those of one date, as daily. With `until`, they are those of each date up to it."""
    seats = _seats(services, own.pop("seats", None))
    first = popped_date(own, "date") or busiest_day(service.calendar for service in services)
    if (last := popped_date(own, "until")) and not 0 <= (last - first).days < MOST_DAYS:
        raise InputError(f"until: expected a date from {first} on, and less than {MOST_DAYS} days later")
    trips: list[Json] = []
    for service in (service for service in services if service.train in seats):
        lengths = [km(*pair) for pair in pairwise(service.stations)]
        fields = {"from": service.stations[0], "to": service.stations[-1], "seats": seats[service.train]}
        length = {} if None in lengths else {"km": round(math.fsum(filter(None, lengths)), 3)}
        trips += (times | fields | length for times in _runs(service, first, last, ZoneInfo(timezone)))
        if len(trips) > MOST_DATED_TRIPS:
            raise InputError(f"until: those dates have more trips than the limit of {MOST_DATED_TRIPS:,}")
    is_too_long = any(
        s.duration_s > DAY_S * 3 // 4 for s in services if s.train in seats and first in s.calendar
    )
    if not last and (len(trips) > MOST_DAILY_TRIPS or is_too_long):
        raise InputError("the trips are too many or too long to be daily; give until as well, or take fewer")
    if not trips:
        raise InputError(
            f"date: none of the trains runs {f'from {first} to {last}' if last else f'on {first}'}"
        )
    runs = [{"between": hop, "run_s": s, "km": km(*hop)} for hop, s in runs_s.items() if s <= DAY_S // 2]
    return {"empty_runs": runs, "timezone": timezone} | with_borrowed(own, {"trips": trips})


def _seats(services: Sequence[Service], given: object) -> dict[str, int]:
    """`seats` is one number for all trains, or one for each class that the fleet is to run."""
    try:
        seats = _Seats.validate_python(given)
    except ValidationError:
        raise InputError(
            'seats: expected a number, or one for each class, such as {"regional": 200}'
        ) from None
    if not isinstance(seats, dict):
        return {service.train: seats for service in services}
    for label in seats.keys() - (labels := {service.label or "" for service in services}):
        raise InputError(f"seats: {unknown('class', label, labels)}")
    return {service.train: seats[service.label] for service in services if service.label in seats}


def _runs(service: Service, first: date, last: date | None, zone: ZoneInfo) -> Iterator[Json]:
    times_s = {"departure": service.calls[0].departure_s, "arrival": service.calls[-1].arrival_s}
    for day in (first + timedelta(days) for days in range(((last or first) - first).days + 1)):
        if day in service.calendar and last:
            zero_s = service.start_s(day, zone) - service.calls[0].arrival_s
            times = {key: datetime.fromtimestamp(zero_s + s, zone).isoformat() for key, s in times_s.items()}
            yield {"id": f"{service.train} {day}", **times}
        elif day in service.calendar:
            yield {"id": service.train, **{key: clock_text(time_s) for key, time_s in times_s.items()}}
