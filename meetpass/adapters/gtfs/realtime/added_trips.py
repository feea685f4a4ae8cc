"""Turns the trips that a feed adds, duplicates or replaces into extra trains.

A train's timetable is that of the first update. Later ones are estimates and positions, as for any other
train, unless they name other stops: then it is defined anew.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime, time
from typing import NamedTuple

from pydantic import ValidationError

from meetpass.adapters.gtfs.realtime.matching import MatchedRun, Matcher, Proto, short_id, start_of
from meetpass.adapters.gtfs.realtime.outlooks import stop_id_of
from meetpass.adapters.gtfs.stations import tidy
from meetpass.daemon.messages.extra_trains import AddedTrain
from meetpass.daemon.messages.incoming import RefusalError
from meetpass.daemon.messages.json_text import Json
from meetpass.daemon.state.extra_trains import service_of
from meetpass.errors import first_mistake, quote
from meetpass.model.calendar import as_date
from meetpass.model.names import MAX_NAME
from meetpass.model.railway import DAY_S
from meetpass.model.run import RunKey
from meetpass.model.timetable import Call, Service

RELATIONSHIPS = {1: "ADDED", 5: "REPLACEMENT", 6: "DUPLICATED", 8: "NEW"}
"""By their numbers, as older bindings lack some of the names."""

_OTHER_RUN_S = 12 * 3600
"""A trip that is so much later than the one known by its id is the next day's."""


class UnusableTripError(Exception):
    """An added trip cannot become a train. The text says why."""


class AddedRun(NamedTuple):
    """An extra train, and the message that defines it. Its calls' times count from 1970."""

    course: MatchedRun
    definition: Json


class AddedTrips:
    """Remembers the extra trains that the feeds have told of."""

    def __init__(self, matcher: Matcher) -> None:
        self._matcher, self._area = matcher, matcher.area
        self.runs: dict[str, AddedRun] = {}
        """By the train's name."""

    def name(self, trip: Proto, properties: Proto | None = None) -> str:
        """Return the name of a trip's train. It is the trip's id, unless the timetable has that."""
        name = tidy(str(properties.trip_id if properties and properties.trip_id else trip.trip_id))
        if name in self._area.services or self._matcher.pattern(name) or not name:
            start = (properties and properties.start_time) or trip.start_time
            is_replacement = RELATIONSHIPS.get(trip.schedule_relationship) == "REPLACEMENT"
            name = (
                f"{name} (replacement)" if is_replacement else f"{name or trip.route_id}@{start or 'added'}"
            )
        name = tidy(name) + " (added)" * (name in self._area.services)
        return name if len(name) <= MAX_NAME else short_id("added ", name)

    def run(self, update: Proto, now_s: int) -> AddedRun:
        """Return the train of a TripUpdate, or raise `UnusableTripError`."""
        trip, properties = update.trip, update.trip_properties
        name, pattern = self.name(trip, properties), self._matcher.pattern(trip.trip_id)
        kind, start_s = RELATIONSHIPS[trip.schedule_relationship], start_of(trip)
        if kind == "DUPLICATED":
            calls = self._copied(pattern, properties, now_s)
        elif kind == "ADDED" and pattern and start_s is not None:  # how duplicates used to be told
            calls = self._copied(pattern, trip, now_s)
        else:
            calls = list(self._listed(update))
        known = self.runs.get(name)
        if known and not (calls and calls[0].arrival_s > known.course.due_s[-1] + _OTHER_RUN_S):
            stations = iter([call.station for call in known.course.stops])
            if all(call.station in stations for call in calls):
                return known
            calls = _continued(known.course.stops, calls)
        self.runs[name] = run = self._defined(name, update, _in_order(calls), pattern, now_s)
        return run

    def _copied(self, pattern: Service | None, start: Proto, now_s: int) -> list[Call]:
        if not pattern or (start_s := start_of(start)) is None:
            raise UnusableTripError("it duplicates no trip of the timetable, or has no start_time")
        try:
            day = as_date(start.start_date or datetime.fromtimestamp(now_s, self._area.zone).date())
        except ValueError as error:
            raise UnusableTripError(f"start_date: {error}") from None
        noon_s = int(datetime.combine(day, time(12), self._area.zone).timestamp())
        by_s = noon_s - DAY_S // 2 + start_s - pattern.calls[0].departure_s
        stops = (call for call in pattern.calls if call.listed)
        return [c._replace(arrival_s=c.arrival_s + by_s, departure_s=c.departure_s + by_s) for c in stops]

    def _listed(self, update: Proto) -> Iterator[Call]:
        """The stops that lie in the area and have a time."""
        for part in update.stop_time_update:
            stop, events = stop_id_of(part), (part.arrival, part.departure)
            times_s = [own_s for e in events if (own_s := getattr(e, "scheduled_time", 0) or e.time) > 0]
            if times_s and stop in self._matcher.stations and part.schedule_relationship != part.SKIPPED:
                sequence = part.stop_sequence if part.HasField("stop_sequence") else None
                station, track = self._matcher.stations[stop], self._matcher.tracks.get(stop)
                yield Call(station, times_s[0], times_s[-1], 0, 0, track, True, stop, sequence)

    def _defined(
        self, name: str, update: Proto, calls: Sequence[Call], pattern: Service | None, now_s: int
    ) -> AddedRun:
        route, routes = update.trip.route_id, self._matcher.routes
        if route and routes and route not in routes:
            raise UnusableTripError(f"its route, {quote(route)}, has no trains in the timetable")
        if len(calls) < 2:
            raise UnusableTripError("it has times at fewer than two stations of the area")
        alike = routes[route][0] if route in routes else pattern
        definition = {
            "id": short_id("gtfs/train/", name),
            "time": now_s,
            "kind": "extra_train",
            "train": name,
        }
        definition |= {"class": alike and alike.label, "gtfs": _descriptor(update)}
        try:
            message = AddedTrain.model_validate(definition | {"calls": list(map(_fields, calls))})
            service_of(message, self._area)
        except ValidationError as error:
            raise UnusableTripError(first_mistake(error)[1]) from None
        except RefusalError as error:
            raise UnusableTripError(str(error)) from None
        due_s = [time_s for call in calls for time_s in (call.arrival_s, call.departure_s)]
        fields = message.model_dump(mode="json", by_alias=True, exclude_none=True)
        return AddedRun(MatchedRun(RunKey(name), list(calls), due_s), fields)


def _continued(known: Sequence[Call], listed: Sequence[Call]) -> list[Call]:
    """The stops that a feed has dropped, and then those that it lists."""
    stations = [call.station for call in known]
    first = listed[0]
    behind = known[: stations.index(first.station)] if first.station in stations else known
    return [*(call for call in behind if call.departure_s < first.arrival_s), *listed]


def _in_order(calls: Sequence[Call]) -> list[Call]:
    """The calls with one for each stay, and with times that go forward."""
    ordered: list[Call] = []
    for call in calls:
        if ordered and ordered[-1].station == call.station:
            call = ordered.pop()._replace(departure_s=call.departure_s)
        arrival_s = max(call.arrival_s, ordered[-1].departure_s + 1 if ordered else 0)
        ordered.append(call._replace(arrival_s=arrival_s, departure_s=max(arrival_s, call.departure_s)))
    return ordered


def _fields(call: Call) -> Json:
    times = {"arrival": call.arrival_s, "departure": call.departure_s}
    ids = {"gtfs_stop": call.gtfs_stop, "gtfs_sequence": call.gtfs_sequence}
    return {"at": call.station, "track": call.track, **times, **ids}


def _descriptor(update: Proto) -> Json:
    trip, properties = update.trip, update.trip_properties
    kind = RELATIONSHIPS[trip.schedule_relationship]
    start = properties if kind == "DUPLICATED" else trip
    return {
        "schedule_relationship": kind,
        "trip_id": trip.trip_id,
        "route_id": trip.route_id or None,
        "direction_id": trip.direction_id
        if trip.HasField("direction_id") and trip.direction_id < 2
        else None,
        "start_date": start.start_date or None,
        "start_time": start.start_time or None,
        "duplicate_id": (properties.trip_id or None) if kind == "DUPLICATED" else None,
    }
