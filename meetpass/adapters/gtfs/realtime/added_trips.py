"""Turns the trips that a feed adds, duplicates or replaces into extra trains.

A train's timetable is that of the first update. Later ones are estimates and positions, as for any other
train, unless it is to leave sooner or to take other stops: then it is defined anew.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import count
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
from meetpass.model.run import RunKey
from meetpass.model.timetable import Call, Service, service_day_start_s

RELATIONSHIPS = {1: "ADDED", 5: "REPLACEMENT", 6: "DUPLICATED", 8: "NEW"}
"""By their numbers, as older bindings lack some of the names."""

_OTHER_RUN_S = 3600
"""A trip that starts so long after the one with its id was last told of, and due to end, is another."""
_FREE_NAME_S = 12 * 3600
_SOONER_S = 10


class UnusableTripError(Exception):
    """An added trip cannot become a train. The text says why."""


class _Identity(NamedTuple):
    """What tells added trips apart. A feed may leave out all but one."""

    trip_id: str
    start_date: str
    start_time: str


@dataclass
class AddedRun:
    """An extra train, and the message that defines it. Its calls' times count from 1970."""

    course: MatchedRun
    definition: Json
    heard_s: int
    replaced: MatchedRun | None = None
    sent_s: int = 0

    @property
    def over_s(self) -> int:
        """Return when the train was last told of, or is due to end if that is later."""
        return max(self.heard_s, self.course.due_s[-1])


class AddedTrips:
    """Remembers the extra trains that the feeds have told of."""

    def __init__(self, matcher: Matcher) -> None:
        self._matcher, self._area = matcher, matcher.area
        self._keys: dict[_Identity, RunKey] = {}
        self.runs: dict[RunKey, AddedRun] = {}

    def find(self, trip: Proto) -> AddedRun | None:
        """Return the latest train that a TripDescriptor can mean."""
        wanted = _identity(trip)
        keys = (
            key
            for known, key in reversed(self._keys.items())
            if known.trip_id == wanted.trip_id
            and all(one == other or not (one and other) for one, other in zip(known, wanted, strict=True))
        )
        return next(map(self.runs.get, keys), None)

    def run(self, update: Proto, replaced: MatchedRun | None, now_s: int) -> AddedRun:
        """Return the train of a TripUpdate, or raise `UnusableTripError`."""
        trip, kind = update.trip, RELATIONSHIPS[update.trip.schedule_relationship]
        start = update.trip_properties if kind == "DUPLICATED" else trip
        pattern, identity = self._matcher.pattern(trip.trip_id), _identity(start, trip.trip_id)
        # An added trip with a timetabled id is how duplicates used to be told.
        is_copy = kind == "DUPLICATED" or (kind == "ADDED" and pattern and start_of(trip) is not None)
        calls = self._copied(pattern, start, now_s) if is_copy else list(self._listed(update))
        ahead = [call for call in calls if call.departure_s >= now_s]
        known = self.runs[self._keys[identity]] if identity in self._keys else None
        if known and not (calls and calls[0].arrival_s > known.over_s + _OTHER_RUN_S):
            known.heard_s = now_s
            if is_copy or _fits(known.course, ahead):
                return known
            name, calls = known.course.key.train, _continued(known.course.stops, ahead, now_s)
        else:
            name = self._free_name(identity, trip, calls[0].arrival_s if calls else now_s, now_s)
            # The train that it replaces still runs to its next station.
            calls = ahead if replaced and replaced.due_s[1] < now_s else calls
        course, definition = self._defined(name, update, _in_order(calls), pattern, now_s)
        self._keys = {other: key for other, key in self._keys.items() if key != course.key} | {
            identity: course.key
        }
        self.runs[course.key] = run = AddedRun(course, definition, now_s, replaced)
        return run

    def forget_before(self, time_s: int) -> None:
        """Forget the trains that were over by then."""
        self.runs = {key: run for key, run in self.runs.items() if run.over_s >= time_s}
        self._keys = {identity: key for identity, key in self._keys.items() if key in self.runs}

    def _free_name(self, identity: _Identity, trip: Proto, start_s: int, now_s: int) -> str:
        """The trip's id, unless the timetable or another added trip has that."""
        name = tidy(identity.trip_id)
        if name in self._area.services or self._matcher.pattern(name) or not name:
            is_replacement = RELATIONSHIPS[trip.schedule_relationship] == "REPLACEMENT"
            start = identity.start_time or "added"
            name = tidy(f"{name} (replacement)" if is_replacement else f"{name or trip.route_id}@{start}")

        def is_free(name: str) -> bool:
            holder = self.runs.get(RunKey(name))
            is_gone = not holder or (
                holder.over_s + _FREE_NAME_S < start_s and holder.heard_s + _OTHER_RUN_S < now_s
            )
            return is_gone and name not in self._area.services

        names = (name + f" ({number})" * (number > 1) for number in count(1))
        return next(
            filter(is_free, (own if len(own) <= MAX_NAME else short_id("added ", own) for own in names))
        )

    def _copied(self, pattern: Service | None, start: Proto, now_s: int) -> list[Call]:
        if not pattern or (start_s := start_of(start)) is None:
            raise UnusableTripError("it duplicates no trip of the timetable, or has no start_time")
        try:
            day = as_date(start.start_date or datetime.fromtimestamp(now_s, self._area.zone).date())
        except ValueError as error:
            raise UnusableTripError(f"start_date: {error}") from None
        by_s = service_day_start_s(day, self._area.zone) + start_s - pattern.calls[0].departure_s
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
    ) -> tuple[MatchedRun, Json]:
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
        return MatchedRun(RunKey(name), list(calls), due_s), fields


def _identity(start: Proto, trip_id: str = "") -> _Identity:
    return _Identity(str(start.trip_id or trip_id), str(start.start_date), str(start.start_time))


def _fits(course: MatchedRun, ahead: Sequence[Call]) -> bool:
    """Whether a train as it is defined can make the calls that it has ahead."""
    if not ahead:
        return True
    first, stations = ahead[0], [call.station for call in course.stops]
    is_sooner = len(ahead) == len(stations) and first.departure_s <= course.due_s[1] - _SOONER_S
    rest = iter(stations)
    return all(call.station in rest for call in ahead) and ahead[-1].station == stations[-1] and not is_sooner


def _continued(known: Sequence[Call], ahead: Sequence[Call], now_s: int) -> list[Call]:
    """The stops that lie behind the train, and then those ahead."""
    stations, first = [call.station for call in known], ahead[0]
    if first.station in stations:
        return [
            *(c for c in known[: stations.index(first.station)] if c.departure_s < first.arrival_s),
            *ahead,
        ]
    return [*(call for call in known if call.departure_s < min(now_s, first.arrival_s)), *ahead]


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
