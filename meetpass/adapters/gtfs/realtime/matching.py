"""Find a feed's trips and stops in an area. Where the timetable has no GTFS ids, its own names serve."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from meetpass.adapters.gtfs.stations import tidy
from meetpass.daemon.areas import RailwayArea, RunSpan
from meetpass.daemon.messages.fields import digest_of
from meetpass.model.calendar import as_date
from meetpass.model.names import MAX_NAME
from meetpass.model.railway import DAY_S
from meetpass.model.run import RunKey
from meetpass.model.timetable import Call, Service, parsed_clock_s

Proto = Any
"""A message of the official bindings, which have no types."""

_FURTHEST_S = 12 * 3600
_FURTHEST_START_S = 1800


class MatchedRun(NamedTuple):
    """A run as a feed sees it. Event 2n is the arrival at its nth stop, and 2n + 1 the departure."""

    key: RunKey
    stops: list[Call]
    due_s: list[int]  # by event
    is_carrier: bool = False  # the trip is only some cars of this run


class Matcher:
    """Looks up a feed's trips and stops in an area's timetable."""

    def __init__(self, area: RailwayArea) -> None:
        self.area = area
        self._trips: dict[str, list[Service]] = defaultdict(list)
        self.carriers: dict[str, list[Service]] = defaultdict(list)
        self.routes: dict[str, list[Service]] = defaultdict(list)
        self.stations = {name: name for name in area.railway.station}
        """The station of each `stop_id`."""
        self.tracks: dict[str, str] = {}
        """The track of each `stop_id` that is a platform."""
        for station in area.railway.stations:
            self.tracks |= (own := {track.gtfs_stop: track.id for track in station.tracks if track.gtfs_stop})
            self.stations |= dict.fromkeys(filter(None, (station.gtfs_stop, *own)), station.id)
        for service in area.services.values():
            self._trips[service.gtfs_trip or service.train].append(service)
            for trip in service.gtfs_through:
                self.carriers[trip].append(service)
            if service.gtfs_route:
                self.routes[service.gtfs_route].append(service)
            self.stations.update((call.gtfs_stop, call.station) for call in service.calls if call.gtfs_stop)

    def pattern(self, trip_id: str) -> Service | None:
        """Return a train of the timetable that has this `trip_id`, on whichever days."""
        return max(self._trips.get(trip_id, ()), key=lambda service: len(service.calls), default=None)

    def example(self, now_s: int) -> str:
        """Return the `trip_id` of a train that runs about now."""
        span = next(self.area.timetabled(now_s, now_s + DAY_S), None)
        service = self.area.services[span.key.train] if span else next(iter(self.area.services.values()))
        return service.gtfs_trip or service.train

    def course(self, trip: Proto, now_s: int, expected_s: int | None = None) -> MatchedRun | None:
        """Return the run that a TripDescriptor means. `expected_s` is a time that the feed gives for it.

        It is found by its `trip_id`, or as through cars. Its route, direction and start count before an id
        that is unknown, or that is of a train with another start.
        """
        try:
            day = as_date(trip.start_date).isoformat() if trip.start_date else None
        except ValueError:
            return None
        near_s, start_s = expected_s or now_s, start_of(trip)
        own = self._trips.get(trip.trip_id, [])
        if any(service.gtfs_exact_times is not None for service in own):
            own = _starting(own, start_s)
        by_id = self._running(own, near_s, day, expected_s)
        if agreeing := [span for span in by_id if _starts_at(self.area.services[span.key.train], start_s)]:
            return self._matched(agreeing[0].key)
        if trip.trip_id in self.carriers:
            found = [*(self._matched(span.key) for span in by_id), *self.carriers_of(trip, near_s)]
            return found[0] if found else None
        is_described = start_s is not None and trip.route_id
        by_route = (
            self._running(self._on_route(trip, start_s, day), near_s, day, expected_s) if is_described else []
        )
        spans = by_route if len(by_route) == 1 else by_id
        return self._matched(spans[0].key) if spans else None

    def carriers_of(self, trip: Proto, near_s: int) -> list[MatchedRun]:
        """Return the runs that carry a trip as through cars, the nearest first."""
        spans = self._running(self.carriers.get(trip.trip_id, ()), near_s, None, None)
        return [self._matched(span.key)._replace(is_carrier=True) for span in spans]

    def stop(self, course: MatchedRun, stop_id: str, sequence: int | None, first: int = 0) -> int | None:
        """Return which of the stops from `first` on is meant.

        If id and sequence disagree, the id is believed.
        """
        later, station = range(first, len(course.stops)), self.stations.get(stop_id)
        by_id = [n for n in later if course.stops[n].station == station]
        by_sequence = [n for n in later if sequence is not None and course.stops[n].gtfs_sequence == sequence]
        found = [n for n in by_id if n in by_sequence] or (by_id if station else by_sequence)
        return found[0] if found else None

    def _matched(self, key: RunKey) -> MatchedRun:
        stops, zero_s = [c for c in self.area.services[key.train].calls if c.listed], self.area.zero_s(key)
        return MatchedRun(
            key, stops, [zero_s + t for stop in stops for t in (stop.arrival_s, stop.departure_s)]
        )

    def _running(
        self, services: Iterable[Service], near_s: int, day: str | None, expected_s: int | None
    ) -> list[RunSpan]:
        """The runs of these trains that are in their calendars, the nearest first.

        Without a date it is each train's nearest run. So it is if the time belies the date, as some feeds
        date a trip that starts after 24:00 by the calendar.
        """
        spans = []
        for service in services:
            span = self._nearest(service, near_s, day)
            if day and expected_s and _off_s(span, expected_s) > _FURTHEST_S:
                span = self._nearest(service, near_s, None)
            spans += [span] * self.area.has_run(span.key)
        return sorted(spans, key=lambda span: _off_s(span, near_s))

    def _nearest(self, service: Service, near_s: int, day: str | None) -> RunSpan:
        return min(self.area.spans_near(service.train, near_s, day), key=lambda span: _off_s(span, near_s))

    def _on_route(self, trip: Proto, start_s: int | None, day: str | None) -> list[Service]:
        """The trains of the trip's route and direction that start at its time."""
        direction = trip.direction_id if trip.HasField("direction_id") else None
        services = [
            service
            for service in self.routes.get(trip.route_id, ())
            if None in (direction, service.gtfs_direction) or direction == service.gtfs_direction
        ]
        exact = [service for service in services if _starts_at(service, start_s)]
        repeating = (s for s in services if s.gtfs_exact_times is False)
        return exact or _starting([s for s in repeating if not day or as_date(day) in s.calendar], start_s)


def short_id(prefix: str, name: str, suffix: str = "") -> str:
    """Return the id of a message about something of a feed. A name that no id can hold gives its digest."""
    whole = prefix + name + suffix
    if len(whole) <= MAX_NAME and whole == tidy(whole):
        return whole
    return prefix + digest_of(name).hex() + suffix


def start_of(trip: Proto) -> int | None:
    """Return the `start_time` of a trip, if it has one. Text that is not UTF-8 comes as bytes."""
    return parsed_clock_s(trip.start_time) if isinstance(trip.start_time, str) else None


def _starts_at(service: Service, start_s: int | None) -> bool:
    """A train's first arrival and its departure are both given as its start."""
    return start_s in (service.calls[0].arrival_s, service.calls[0].departure_s)


def _starting(services: Sequence[Service], start_s: int | None) -> list[Service]:
    """A trip that repeats is told apart by its start, which need not be one of the timetable's."""
    if start_s is None or not services:
        return []
    nearest = min(services, key=lambda service: abs(service.calls[0].departure_s - start_s))
    most_s = 0 if nearest.gtfs_exact_times else _FURTHEST_START_S
    if abs(nearest.calls[0].departure_s - start_s) > most_s:
        return []
    return [service for service in services if service.calls[0].departure_s == nearest.calls[0].departure_s]


def _off_s(span: RunSpan, time_s: int) -> int:
    return max(span.start_s - time_s, time_s - span.end_s, 0)
