"""Translate a feed's snapshots into our messages. No entity is fatal: what cannot be used is counted."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

from meetpass.adapters.gtfs.realtime.added_trips import RELATIONSHIPS, AddedTrips, UnusableTripError
from meetpass.adapters.gtfs.realtime.alerts import Alerts
from meetpass.adapters.gtfs.realtime.matching import MatchedRun, Matcher, Proto
from meetpass.adapters.gtfs.realtime.outlooks import stop_id_of, trip_outlook, vehicle_outlook
from meetpass.adapters.gtfs.realtime.tracker import REPEAT_S, Tracker
from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.messages.fields import LAST_TIME_S
from meetpass.daemon.messages.json_text import Json
from meetpass.errors import quote
from meetpass.model.railway import DAY_S
from meetpass.model.run import RunKey

Fate = Literal["used", "cancelled", "added", "alert", "unknown", "stale", "unplaced", "other"]

_CANCELLED = (3, 7)  # CANCELED and DELETED

_UPDATE_RULES_S = 300
"""For so long after a TripUpdate, the run's vehicle is not listened to."""


@dataclass
class Translation:
    """The messages from one snapshot, what became of its entities, and what is odd about them."""

    time_s: int
    messages: list[Json] = field(default_factory=list)
    fates: Counter[Fate] = field(default_factory=Counter)
    unknown_stops: int = 0
    doubts: list[str] = field(default_factory=list)
    listed: set[RunKey] = field(default_factory=set)  # the runs that have TripUpdates
    unknown_trip: str | None = None  # the id of one
    mismatch: str | None = None
    """If it has trips and the timetable has none of them: an example of each side's ids."""


class Translator:
    """Translates snapshots, with one tracker for each run."""

    def __init__(self, area: RailwayArea, stale_s: int) -> None:
        self._matcher, self._stale_s = Matcher(area), stale_s
        self._added, self._alerts = AddedTrips(self._matcher), Alerts(self._matcher)
        self._trackers: dict[RunKey, Tracker] = {}
        self._updated_s: dict[RunKey, int] = {}
        self._defined_s: dict[RunKey, int] = {}
        self._listed: dict[int, set[RunKey]] = {}  # the runs in each source's last TripUpdates

    def translate(self, feed: Proto, now_s: int, source: int = 0) -> Translation:
        """Translate a snapshot whose time is `now_s`."""
        result, alerts = Translation(now_s), dict[str, Json]()
        trips = (entity.trip_update.trip for entity in feed.entity)
        duplicated = {trip.trip_id for trip in trips if _relationship(trip) == "DUPLICATED"}
        for entity in sorted(feed.entity, key=self._turn):
            fate: Fate = "other"
            if _relationship(trip := entity.trip_update.trip) == "ADDED" and trip.trip_id in duplicated:
                fate = "added"  # a feed may tell of a duplicate in the old way too
            elif entity.HasField("trip_update") and not entity.is_deleted:
                fate = self._trip_update(entity.trip_update, result)
            elif entity.HasField("vehicle") and not entity.is_deleted:
                fate = self._vehicle(entity.vehicle, result)
            elif not entity.is_deleted and (own := self._alerts.read(entity, now_s)):
                fate, alerts = "alert", alerts | own
            result.fates[fate] += 1
        is_whole = feed.header.incrementality == feed.header.FULL_DATASET
        result.messages += self._alerts.news(alerts, source, now_s, is_whole=is_whole)
        if result.listed and is_whole:
            for key in sorted((self._listed.get(source, set()) - result.listed) & self._trackers.keys()):
                result.messages += self._vanished(key, now_s)
            self._listed[source] = result.listed
        if result.unknown_trip is not None and not result.fates.keys() - {
            "unknown",
            "added",
            "alert",
            "other",
        }:
            ours = self._matcher.example(now_s)
            result.mismatch = f"the feed has {quote(result.unknown_trip)}, and the timetable {quote(ours)}"
        self._forget_before(now_s - DAY_S)
        # On the events clock, the estimates set the time. The positions are then no news from the future.
        result.messages.sort(key=lambda m: (m.get("kind") != "extra_train", "kind" not in m, m["time"]))
        return result

    def _turn(self, entity: Proto) -> tuple[bool, bool]:
        """A train's own update is read before that of its through cars, and vehicles come last."""
        return not entity.HasField("trip_update"), entity.trip_update.trip.trip_id in self._matcher.carriers

    def _trip_update(self, update: Proto, result: Translation) -> Fate:
        trip, now_s = update.trip, result.time_s
        kind, course = _relationship(trip), None
        if kind in (None, "REPLACEMENT"):
            course = self._course(trip, now_s, _first_time_s(update))
        if kind and not (course and self._keeps_its_stops(update, course)):
            self._add(update, course, result)
            return "added"
        if course is None:
            return _unknown(trip, result)
        if course.key in result.listed or (course.is_carrier and trip.schedule_relationship in _CANCELLED):
            return "other"
        if trip.schedule_relationship in _CANCELLED:
            self._cancel(course, result)
            return "cancelled"
        self._follow(update, course, result)
        return "used"

    def _course(self, trip: Proto, now_s: int, expected_s: int | None = None) -> MatchedRun | None:
        """A trip that was added may later be named as if it were the timetable's."""
        is_added = _relationship(trip) not in (None, "REPLACEMENT")
        added = self._added.runs.get(self._added.name(trip)) if self._added.runs else None
        if added and (is_added or not self._matcher.pattern(trip.trip_id)):
            return added.course
        return None if is_added else self._matcher.course(trip, now_s, expected_s)

    def _keeps_its_stops(self, update: Proto, course: MatchedRun) -> bool:
        """Whether a replacement has the timetable's last stops, and so is only an update of its times."""
        stations = [self._matcher.stations.get(stop_id_of(part)) for part in update.stop_time_update]
        own = [stop.station for stop in course.stops]
        is_under_way = course.due_s[0] < (_first_time_s(update) or 0) and course.key in self._trackers
        return None in stations or stations == (own[len(own) - len(stations) :] if is_under_way else own)

    def _add(self, update: Proto, replaced: MatchedRun | None, result: Translation) -> None:
        try:
            course, definition = self._added.run(update, result.time_s)
        except UnusableTripError as error:
            result.doubts.append(f"trip {quote(update.trip.trip_id)} cannot be added: {error}")
            return
        if course.key in result.listed:
            return
        if replaced and not replaced.is_carrier:
            self._cancel(replaced, result)
        tracker = self._trackers.get(course.key)
        if not tracker or tracker.course is not course:
            self._trackers[course.key], self._defined_s[course.key] = Tracker(course), 0
        if result.time_s >= self._defined_s.get(course.key, 0) + REPEAT_S:
            self._defined_s[course.key] = result.time_s
            result.messages.append(definition)
        self._follow(update, course, result)

    def _tracker(self, course: MatchedRun) -> Tracker:
        return self._trackers.setdefault(course.key, Tracker(course))

    def _cancel(self, course: MatchedRun, result: Translation) -> None:
        result.listed.add(course.key)
        self._updated_s[course.key] = result.time_s
        result.messages += self._tracker(course).cancel(result.time_s)

    def _follow(self, update: Proto, course: MatchedRun, result: Translation) -> None:
        outlook, now_s = trip_outlook(update, course, self._matcher), result.time_s
        if course.is_carrier:  # the cars may end where the train goes on
            outlook = outlook._replace(skipped=frozenset(), unknown_stops=0, doubts=())
        result.listed.add(course.key)
        result.unknown_stops += outlook.unknown_stops
        result.doubts += [
            f"the update of trip {quote(update.trip.trip_id)} {text}" for text in outlook.doubts
        ]
        if outlook.stated_s or outlook.implied_s or outlook.skipped:
            self._updated_s[course.key] = now_s
        result.messages += self._tracker(course).update(outlook, min(update.timestamp or now_s, now_s), now_s)

    def _vehicle(self, vehicle: Proto, result: Translation) -> Fate:
        now_s, is_cancelled = result.time_s, vehicle.trip.schedule_relationship in _CANCELLED
        if not (course := self._course(vehicle.trip, now_s)):
            return "added" if _relationship(vehicle.trip) else _unknown(vehicle.trip, result)
        if now_s - self._updated_s.get(course.key, 0) <= _UPDATE_RULES_S or (
            is_cancelled and course.is_carrier
        ):
            return "used"
        if is_cancelled:
            result.messages += self._tracker(course).cancel(now_s)
            return "cancelled"
        if now_s - (seen_s := min(vehicle.timestamp or now_s, now_s)) > self._stale_s:
            return "stale"
        if not (outlook := vehicle_outlook(vehicle, course, self._matcher, seen_s)):
            return "unplaced"
        result.messages += self._tracker(course).update(outlook, seen_s, now_s)
        return "used"

    def _vanished(self, key: RunKey, now_s: int) -> list[Json]:
        """An added trip that is dropped before its start will not run."""
        tracker = self._trackers[key]
        is_withdrawn = key in self._defined_s and not tracker.has_begun and now_s < tracker.course.due_s[0]
        return tracker.cancel(now_s) if is_withdrawn else tracker.vanish(now_s)

    def _forget_before(self, time_s: int) -> None:
        self._trackers = {key: own for key, own in self._trackers.items() if own.heard_s >= time_s}
        self._updated_s = {key: own_s for key, own_s in self._updated_s.items() if own_s >= time_s}
        for key in self._defined_s.keys() - self._trackers.keys():
            del self._defined_s[key], self._added.runs[key.train]


def _relationship(trip: Proto) -> str | None:
    """How a trip is added, if it is."""
    return RELATIONSHIPS.get(trip.schedule_relationship)


def _unknown(trip: Proto, result: Translation) -> Fate:
    """A vehicle that is on no trip is no sign of a mismatch."""
    if name := trip.trip_id or (trip.route_id and f"route {trip.route_id} at {trip.start_time}"):
        result.unknown_trip = str(name)
    return "unknown"


def _first_time_s(update: Proto) -> int | None:
    times_s = (event.time for part in update.stop_time_update for event in (part.arrival, part.departure))
    return next((time_s for time_s in times_s if 366 * DAY_S < time_s < LAST_TIME_S), None)
