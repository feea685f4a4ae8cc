"""Translate a feed's snapshots into our messages. No entity is fatal: what cannot be used is counted."""

from collections import Counter
from typing import Literal, NamedTuple

from meetpass.adapters.gtfs.realtime.matching import MatchedRun, Matcher, Proto
from meetpass.adapters.gtfs.realtime.outlooks import trip_outlook, vehicle_outlook
from meetpass.adapters.gtfs.realtime.tracker import Tracker
from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.messages.fields import LAST_TIME_S
from meetpass.daemon.messages.json_text import Json
from meetpass.model.railway import DAY_S
from meetpass.model.run import RunKey

Fate = Literal["used", "cancelled", "added", "unknown", "stale", "unplaced", "other"]

_ADDED = (1, 6, 8)  # ADDED, DUPLICATED and NEW. Older bindings lack some of the names
_CANCELLED = (3, 7)  # CANCELED and DELETED

_UPDATE_RULES_S = 300
"""For so long after a TripUpdate, the run's vehicle is not listened to."""


class Translation(NamedTuple):
    """The messages from one snapshot, and what became of its entities."""

    messages: list[Json]
    fates: Counter[Fate]  # of the entities
    unknown_stops: int


class Translator:
    """Translates snapshots, with one tracker for each run."""

    def __init__(self, area: RailwayArea, stale_s: int) -> None:
        self._matcher, self._stale_s = Matcher(area), stale_s
        self._trackers: dict[RunKey, Tracker] = {}
        self._updated_s: dict[RunKey, int] = {}
        self._listed: dict[int, set[RunKey]] = {}  # the runs in each source's last TripUpdates
        self._unknown_stops = 0

    def translate(self, feed: Proto, now_s: int, source: int = 0) -> Translation:
        """Translate a snapshot whose time is `now_s`."""
        messages: list[Json] = []
        fates: Counter[Fate] = Counter()
        listed: set[RunKey] = set()
        self._unknown_stops = 0
        for entity in sorted(feed.entity, key=lambda entity: not entity.HasField("trip_update")):
            fate, news = self._entity(entity, now_s, listed)
            fates[fate] += 1
            messages += news
        if listed and feed.header.incrementality == feed.header.FULL_DATASET:
            for key in sorted((self._listed.get(source, set()) - listed) & self._trackers.keys()):
                messages += self._trackers[key].vanish(now_s)
            self._listed[source] = listed
        self._forget_before(now_s - DAY_S)
        # On the events clock, the estimates set the time. The positions are then no news from the future.
        messages.sort(key=lambda message: ("kind" not in message, message["time"]))
        return Translation(messages, fates, self._unknown_stops)

    def _entity(self, entity: Proto, now_s: int, listed: set[RunKey]) -> tuple[Fate, list[Json]]:
        is_update = entity.HasField("trip_update")
        if entity.is_deleted or not (is_update or entity.HasField("vehicle")):
            return "other", []
        part = entity.trip_update if is_update else entity.vehicle
        if part.trip.schedule_relationship in _ADDED:
            return "added", []
        course = self._matcher.course(part.trip, now_s, _first_time_s(part) if is_update else None)
        if course is None or (is_update and course.key in listed):
            return "unknown", []
        tracker = self._trackers.setdefault(course.key, Tracker(course))
        seen_s = min(part.timestamp or now_s, now_s)
        if not is_update:
            return self._vehicle(part, course, seen_s, now_s)
        listed.add(course.key)
        if part.trip.schedule_relationship in _CANCELLED:
            self._updated_s[course.key] = now_s
            return "cancelled", tracker.cancel(now_s)
        outlook = trip_outlook(part, course, self._matcher)
        self._unknown_stops += outlook.unknown_stops
        if outlook.stated_s or outlook.implied_s or outlook.skipped:
            self._updated_s[course.key] = now_s
        return "used", tracker.update(outlook, seen_s, now_s)

    def _vehicle(
        self, vehicle: Proto, course: MatchedRun, seen_s: int, now_s: int
    ) -> tuple[Fate, list[Json]]:
        if now_s - self._updated_s.get(course.key, 0) <= _UPDATE_RULES_S:
            return "used", []
        if vehicle.trip.schedule_relationship in _CANCELLED:
            return "cancelled", self._trackers[course.key].cancel(now_s)
        if now_s - seen_s > self._stale_s:
            return "stale", []
        if outlook := vehicle_outlook(vehicle, course, self._matcher, seen_s):
            return "used", self._trackers[course.key].update(outlook, seen_s, now_s)
        return "unplaced", []

    def _forget_before(self, time_s: int) -> None:
        self._trackers = {key: own for key, own in self._trackers.items() if own.heard_s >= time_s}
        self._updated_s = {key: own_s for key, own_s in self._updated_s.items() if own_s >= time_s}


def _first_time_s(update: Proto) -> int | None:
    times_s = (event.time for part in update.stop_time_update for event in (part.arrival, part.departure))
    return next((time_s for time_s in times_s if 366 * DAY_S < time_s < LAST_TIME_S), None)
