"""Find a feed's trips and stops in an area. Where the timetable has no GTFS ids, its own names serve."""

from collections import defaultdict
from typing import Any, NamedTuple

from meetpass.daemon.areas import RailwayArea, RunSpan
from meetpass.model.calendar import as_date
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


class Matcher:
    """Looks up a feed's trips and stops in an area's timetable."""

    def __init__(self, area: RailwayArea) -> None:
        self.area = area
        self._trips: dict[str, list[Service]] = defaultdict(list)
        self._stations = {name: name for name in area.railway.station}
        for service in area.services.values():
            self._trips[service.gtfs_trip or service.train].append(service)
            self._stations.update((call.gtfs_stop, call.station) for call in service.calls if call.gtfs_stop)

    def course(self, trip: Proto, now_s: int, expected_s: int | None = None) -> MatchedRun | None:
        """Return the run that a TripDescriptor means. `expected_s` is a time that the feed gives for it.

        Without a date it is the nearest run. So it is if the time belies the date, as some feeds date a trip
        that starts after 24:00 by the calendar.
        """
        try:
            day = as_date(trip.start_date).isoformat() if trip.start_date else None
        except ValueError:
            return None
        near_s = expected_s or now_s
        for service in self._services(trip):
            span = self._nearest(service, near_s, day)
            if day and expected_s and _off_s(span, expected_s) > _FURTHEST_S:
                span = self._nearest(service, near_s, None)
            if self.area.has_run(span.key):
                stops, zero_s = [call for call in service.calls if call.listed], self.area.zero_s(span.key)
                due_s = [zero_s + time_s for stop in stops for time_s in (stop.arrival_s, stop.departure_s)]
                return MatchedRun(span.key, stops, due_s)
        return None

    def stop(self, course: MatchedRun, stop_id: str, sequence: int | None, first: int = 0) -> int | None:
        """Return which of the stops from `first` on is meant.

        If id and sequence disagree, the id is believed.
        """
        later, station = range(first, len(course.stops)), self._stations.get(stop_id)
        by_id = [n for n in later if course.stops[n].station == station]
        by_sequence = [n for n in later if sequence is not None and course.stops[n].gtfs_sequence == sequence]
        found = [n for n in by_id if n in by_sequence] or (by_id if station else by_sequence)
        return found[0] if found else None

    def _nearest(self, service: Service, near_s: int, day: str | None) -> RunSpan:
        return min(self.area.spans_near(service.train, near_s, day), key=lambda span: _off_s(span, near_s))

    def _services(self, trip: Proto) -> list[Service]:
        """A trip that repeats is told apart by its start, which need not be one of the timetable's."""
        services = self._trips.get(trip.trip_id, [])
        if all(service.gtfs_exact_times is None for service in services):
            return services
        if not isinstance(trip.start_time, str) or (start_s := parsed_clock_s(trip.start_time)) is None:
            return []
        nearest = min(services, key=lambda service: abs(service.calls[0].departure_s - start_s))
        most_s = 0 if nearest.gtfs_exact_times else _FURTHEST_START_S
        return [nearest] if abs(nearest.calls[0].departure_s - start_s) <= most_s else []


def _off_s(span: RunSpan, time_s: int) -> int:
    return max(span.start_s - time_s, time_s - span.end_s, 0)
