"""Follow one run from snapshot to snapshot, and say what is news.

An event is a fact once the feed gives it a time in the past, or drops it at about its time. The first event
that is no fact is sent as an estimate. The later ones are left to the plan, which knows the other trains.
"""

from collections.abc import Iterator
from hashlib import blake2b

from meetpass.adapters.gtfs.realtime.matching import Course
from meetpass.adapters.gtfs.realtime.outlooks import Outlook
from meetpass.daemon.rendering import Json
from meetpass.model.names import MAX_NAME

_EVENTS = ("arrival", "departure")
_AS_TIMETABLED = {"kind": "estimate"}

_NOTABLE_S = 10
"""A time that moves by less is not sent again."""

_LONGEST_GAP_S = 300
"""After a longer pause, it is not known when the events that are gone happened."""

_REPEAT_S = 300
"""What still holds is said again this often, for a daemon that was not there to hear it."""

_DROPPED_EARLY_S, _ENDED_EARLY_S = 300, 60
"""An event that is dropped longer before its time is one that the feed no longer knows about."""


class Tracker:
    def __init__(self, course: Course) -> None:
        self._course = course
        self._facts_s: dict[int, int] = {}
        self._pending_s: dict[int, int] = {}  # the events at the next stop, as last expected
        self._sent: Json | None = None
        self._sent_s = 0
        self._seen_s = 0
        self.heard_s = 0

    def cancel(self, now_s: int) -> list[Json]:
        self.heard_s, self._pending_s = now_s, {}
        return self._disturbance({"kind": "cancel"}, now_s)

    def update(self, outlook: Outlook, seen_s: int, now_s: int) -> list[Json]:
        """`seen_s` is when the outlook was measured. One that is older than the last says nothing."""
        self.heard_s = now_s
        if seen_s < self._seen_s:
            return []
        times_s = outlook.implied_s | outlook.stated_s
        past_s = {event: time_s for event, time_s in outlook.stated_s.items() if time_s <= seen_s}
        past_s = past_s if outlook.corrects else past_s | self._facts_s
        dropped_s = self._dropped_s(min(times_s, default=0), seen_s, _DROPPED_EARLY_S)
        positions = list(self._positions(dropped_s | past_s, outlook.skipped))
        done = max(self._facts_s, default=-1)
        ahead_s = {
            e: t for e, t in sorted(times_s.items()) if e > done and (t > seen_s or e in outlook.stated_s)
        }
        stop = next(iter(ahead_s), -1) // 2
        self._seen_s, self._pending_s = seen_s, {e: t for e, t in ahead_s.items() if e // 2 == stop}
        return self._disturbance(self._estimate(outlook.skipped), now_s) + positions

    def vanish(self, now_s: int) -> list[Json]:
        """Feeds drop a trip when it has ended."""
        end = len(self._course.due_s)
        dropped_s = self._dropped_s(end, now_s, _ENDED_EARLY_S) if end - 2 in self._pending_s else {}
        self._pending_s = {}
        return list(self._positions(dropped_s, frozenset()))

    def _dropped_s(self, first: int, seen_s: int, early_s: int) -> dict[int, int]:
        """The events before `first` happened between the last snapshot and this one."""
        return {
            event: min(max(time_s, self._seen_s), seen_s)
            for event, time_s in self._pending_s.items()
            if event < first and seen_s - self._seen_s <= _LONGEST_GAP_S and time_s <= seen_s + early_s
        }

    def _positions(self, times_s: dict[int, int], skipped: frozenset[int]) -> Iterator[Json]:
        """A run begins with its first departure, and ends with its last arrival."""
        for event, time_s in sorted(times_s.items()):
            is_new = event not in self._facts_s or abs(time_s - self._facts_s[event]) >= _NOTABLE_S
            if is_new and 0 < event < len(self._course.due_s) - 1 and event // 2 not in skipped:
                self._facts_s[event] = time_s
                at = self._course.stops[event // 2].station
                yield {"time": time_s, **self._run(), "event": _EVENTS[event % 2], "at": at}

    def _estimate(self, skipped: frozenset[int]) -> Json:
        """Of a train that has yet to start, only a delay is news."""
        stops, due_s = self._course.stops, self._course.due_s
        estimate: Json = dict(_AS_TIMETABLED)
        for event, time_s in self._pending_s.items():
            if (self._facts_s or time_s > due_s[event]) and event < len(due_s) - 1:
                estimate |= {"at": stops[event // 2].station, _EVENTS[event % 2]: time_s}
        return estimate | ({"skips": [stops[stop].station for stop in sorted(skipped)]} if skipped else {})

    def _disturbance(self, news: Json, now_s: int) -> list[Json]:
        """All of a run's have one id, so each replaces the last, even one from before a restart."""
        sent = self._sent or {}
        is_same = news.keys() == sent.keys() and all(
            abs(value - sent[key]) < _NOTABLE_S if key in _EVENTS else value == sent[key]
            for key, value in news.items()
        )
        if is_same and (news == _AS_TIMETABLED or now_s < self._sent_s + _REPEAT_S):
            return []
        self._sent, self._sent_s = news, max(self._sent_s, now_s)
        train, day = self._course.key
        name = f"gtfs/{day}/{train}"
        name = (
            name
            if len(name) <= MAX_NAME
            else f"gtfs/{day}/{blake2b(train.encode(), digest_size=16).hexdigest()}"
        )
        return [{"id": name, "time": self._sent_s, **self._run(), **news}]

    def _run(self) -> Json:
        return {"train": self._course.key.train, "date": self._course.key.day}
