"""Turns a feed's alerts of no service on a stretch into `alert` messages, and clears them when they end."""

from collections.abc import Collection, Iterator
from itertools import combinations, pairwise

from meetpass.adapters.gtfs.realtime.matching import Matcher, Proto, short_id
from meetpass.adapters.gtfs.realtime.tracker import REPEAT_S
from meetpass.adapters.gtfs.stations import tidy
from meetpass.daemon.messages.fields import LAST_TIME_S, MAX_STATIONS
from meetpass.daemon.messages.incoming import MAX_ALERT_TEXT
from meetpass.daemon.messages.json_text import Json
from meetpass.model.railway import Railway


class Alerts:
    """Remembers the alerts that each source has in force, so that only news is sent."""

    def __init__(self, matcher: Matcher) -> None:
        self._matcher = matcher
        self._sent: dict[int, dict[str, tuple[Json, int]]] = {}  # by source and id, each with its time
        self._repeated_s: dict[int, int] = {}

    def read(self, entity: Proto, now_s: int) -> dict[str, Json]:
        """Return an entity's messages by their ids. An alert about one trip or station gives none."""
        alert, stations = entity.alert, self._matcher.stations
        periods = [(own.start, own.end or LAST_TIME_S) for own in alert.active_period] or [(0, LAST_TIME_S)]
        ahead = [
            (from_s, until_s) for from_s, until_s in periods if max(from_s, now_s) < min(until_s, LAST_TIME_S)
        ]
        if alert.effect != alert.NO_SERVICE or not ahead:
            return {}
        (from_s, until_s), routes = min(ahead), self._matcher.routes
        named = {
            stations[own.stop_id]
            for own in alert.informed_entity
            if own.stop_id in stations and not (own.trip.trip_id or own.trip.start_time)
            if not routes or (own.route_id or own.trip.route_id) in ("", *routes)
        }
        text = next((tidy(str(own.text))[:MAX_ALERT_TEXT] for own in alert.header_text.translation), None)
        fields = {"from": from_s, "until": until_s if until_s < LAST_TIME_S else None, "text": text}
        given = {"kind": "alert"} | {key: value for key, value in fields.items() if value}
        return {
            short_id("gtfs/alert/", str(entity.id), f"/{number}"): given | {"section": stretch}
            for number, stretch in enumerate(_stretches(self._matcher.area.railway, named), 1)
        }

    def news(self, alerts: dict[str, Json], source: int, now_s: int, *, is_whole: bool) -> list[Json]:
        """Return the messages for a snapshot's alerts. With `is_whole`, those that it lacks are over."""
        old = self._sent.get(source, {})
        self._sent[source] = sent = {} if is_whole else dict(old)
        for name, fields in alerts.items():
            sent[name] = old[name] if name in old and old[name][0] == fields else (fields, now_s)
        # A repeat keeps its time, so it does not bring back an alert that the dispatcher has refused.
        if is_due := now_s >= self._repeated_s.get(source, 0) + REPEAT_S:
            self._repeated_s[source] = now_s
        news = [{"id": name, "time": now_s, "kind": "clear"} for name in old if name not in sent]
        due = ((name, own) for name, own in sent.items() if is_due or own is not old.get(name))
        return news + [{"id": name, "time": time_s, **fields} for name, (fields, time_s) in due]


def _stretches(railway: Railway, stations: Collection[str]) -> Iterator[list[str]]:
    """The ends of the longest ways between these stations, until all of them lie on one."""
    if not 1 < len(stations) <= MAX_STATIONS:
        return
    ways = filter(None, (railway.path(*pair) for pair in combinations(sorted(stations), 2)))
    left = set(stations)
    for way in sorted(ways, key=lambda way: -sum(railway.lengths_m[a][b] for a, b in pairwise(way))):
        if not left.isdisjoint(way):
            left.difference_update(way)
            yield [way[0], way[-1]]
