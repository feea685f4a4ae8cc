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

_MATCHED = frozenset({"used", "cancelled", "stale", "unplaced"})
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
        if is_whole and (result.listed or not feed.entity):
            for key in sorted((self._listed.get(source, set()) - result.listed) & self._trackers.keys()):
                result.messages += self._vanished(key, result)
            self._listed[source] = result.listed
        if result.unknown_trip is not None and _MATCHED.isdisjoint(result.fates):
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
        if kind and not (course and self._keeps_its_stops(update, course, now_s)):
            self._add(update, course, result)
            return "added"
        if course is None:
            return _unknown(trip, result)
        is_cancelled = trip.schedule_relationship in _CANCELLED
        if course.is_carrier and (is_cancelled or course.key in result.listed):
            return "other"
        if course.key in result.listed:
            result.doubts.append(f"trip {quote(trip.trip_id)} has a second update, which is ignored")
            return "other"
        if is_cancelled:
            self._cancel(course, result)
            return "cancelled"
        self._follow(update, course, result)
        for carrier in self._matcher.carriers_of(trip, _first_time_s(update) or now_s):
            if carrier.key not in result.listed and trip_outlook(update, carrier, self._matcher).stated_s:
                self._follow(update, carrier, result)
        return "used"

    def _course(self, trip: Proto, now_s: int, expected_s: int | None = None) -> MatchedRun | None:
        """A trip that was added may later be named as if it were the timetable's."""
        is_added = _relationship(trip) not in (None, "REPLACEMENT")
        if (is_added or not self._matcher.pattern(trip.trip_id)) and (added := self._added.find(trip)):
            return added.course
        return None if is_added else self._matcher.course(trip, now_s, expected_s)

    def _keeps_its_stops(self, update: Proto, course: MatchedRun, now_s: int) -> bool:
        """Whether a replacement has the timetable's stops, and so is only an update of its times."""
        named = (self._matcher.stations.get(stop_id_of(part)) for part in update.stop_time_update)
        stations, own = list(filter(None, named)), [stop.station for stop in course.stops]
        return not stations or stations == (own[-len(stations) :] if course.due_s[1] < now_s else own)

    def _add(self, update: Proto, replaced: MatchedRun | None, result: Translation) -> None:
        now_s = result.time_s
        try:
            run = self._added.run(update, None if replaced and replaced.is_carrier else replaced, now_s)
        except UnusableTripError as error:
            result.doubts.append(f"trip {quote(update.trip.trip_id)} cannot be added: {error}")
            return
        if run.course.key in result.listed:
            return
        if run.replaced:
            self._cancel(run.replaced, result)
        if not run.sent_s:
            self._trackers[run.course.key] = Tracker(run.course)
        if now_s >= run.sent_s + REPEAT_S:
            run.sent_s = now_s
            result.messages.append(run.definition)
        self._follow(update, run.course, result)

    def _tracker(self, course: MatchedRun) -> Tracker:
        return self._trackers.setdefault(course.key, Tracker(course))

    def _cancel(self, course: MatchedRun, result: Translation) -> None:
        result.listed.add(course.key)
        self._updated_s[course.key] = result.time_s
        result.messages += self._tracker(course).cancel(result.time_s)

    def _follow(self, update: Proto, course: MatchedRun, result: Translation) -> None:
        outlook, now_s = trip_outlook(update, course, self._matcher), result.time_s
        if course.is_carrier:  # the cars may end where the train goes on
            outlook = outlook._replace(skipped=frozenset())
        if course.key in self._added.runs or update.trip.trip_id in self._matcher.carriers:
            outlook = outlook._replace(unknown_stops=0, doubts=())  # the train has only a part of the trip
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

    def _vanished(self, key: RunKey, result: Translation) -> list[Json]:
        """An added trip that is dropped before its start will not run, and one that it replaced will."""
        tracker, added, now_s = self._trackers[key], self._added.runs.get(key), result.time_s
        if not added or tracker.has_begun or now_s >= added.course.due_s[0]:
            return tracker.vanish(now_s)
        if (old := added.replaced) and old.key not in result.listed and now_s < old.due_s[0]:
            return tracker.cancel(now_s) + self._tracker(old).clear(now_s)
        return tracker.cancel(now_s)

    def _forget_before(self, time_s: int) -> None:
        self._trackers = {key: own for key, own in self._trackers.items() if own.heard_s >= time_s}
        self._updated_s = {key: own_s for key, own_s in self._updated_s.items() if own_s >= time_s}
        self._added.forget_before(time_s)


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
