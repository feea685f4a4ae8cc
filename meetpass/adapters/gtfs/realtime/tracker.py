"""Follow one run from snapshot to snapshot, and say what is news.

An event is a fact once the feed gives it a time in the past, or drops it at about its time. The first stop
that is no fact is sent as an estimate. Later ones are left to the plan, unless the feed knows of more delay.
"""

from collections.abc import Iterator

from meetpass.adapters.gtfs.realtime.matching import MatchedRun, short_id
from meetpass.adapters.gtfs.realtime.outlooks import TripPrediction
from meetpass.daemon.messages.json_text import Json

_EVENTS = ("arrival", "departure")
_AS_TIMETABLED, _NO_DATA = {"kind": "estimate"}, {"kind": "clear"}

_NOTABLE_S = 10
"""A time that moves by less is not sent again."""

_LONGEST_GAP_S = 300
"""After a longer pause, it is not known when the events that are gone happened."""

_JUMP_S = 120
"""A later stop is passed on if its delay is this much above all before it."""

REPEAT_S = 300
"""What still holds is said again this often, for a daemon that was not there to hear it."""

_DROPPED_EARLY_S, _ENDED_EARLY_S = 300, 60
"""An event that is dropped longer before its time is one that the feed no longer knows about."""


class Tracker:
    """Remembers what has been sent about one run, so that only news is sent."""

    def __init__(self, course: MatchedRun) -> None:
        self.course = course
        self._facts_s: dict[int, int] = {}
        self._pending_s: dict[int, int] = {}  # the events at the next stop, as last expected
        self._tracks: dict[int, str] = {}  # by stop, where that is not the timetable's
        self._track_messages: dict[int, Json] = {}
        self._repeated_s = 0
        self._skipped: frozenset[int] = frozenset()
        self._sent: Json = {}
        self._sent_s = self._seen_s = self.heard_s = 0

    def cancel(self, now_s: int) -> list[Json]:
        """Return the message that cancels the run, if that is news."""
        self.heard_s, self._pending_s = now_s, {}
        return self._disturbance({"kind": "cancel"}, now_s)

    def clear(self, now_s: int) -> list[Json]:
        """Return the message that takes back the run's estimate or cancellation, if that is news."""
        return self._disturbance(_NO_DATA, now_s)

    def update(self, outlook: TripPrediction, seen_s: int, now_s: int) -> list[Json]:
        """Return the messages for a prediction that was measured at `seen_s`.

        One older than the last gives none.
        """
        self.heard_s = now_s
        if seen_s < self._seen_s:
            return []
        # A skipped stop stays so when the feed drops it, as it does those that are behind the train.
        listed = min((*(event // 2 for event in outlook.stated_s), *outlook.skipped), default=0)
        self._skipped = outlook.skipped.union(stop for stop in self._skipped if stop < listed)
        if len(self.course.stops) - len(self._skipped) < 2:
            return self.cancel(now_s)
        outlook, changes = outlook._replace(skipped=self._skipped), list(self._track_changes(outlook, now_s))
        retracts = self._retract(outlook, seen_s)
        times_s = outlook.implied_s | outlook.stated_s
        past_s = {event: time_s for event, time_s in outlook.stated_s.items() if time_s <= seen_s}
        past_s = past_s if outlook.has_times else past_s | self._facts_s
        dropped_s = self._dropped_s(min(times_s, default=0), seen_s, _DROPPED_EARLY_S)
        positions = list(self._positions(dropped_s | past_s, outlook.skipped))
        done = max(self._facts_s, default=-1)
        ahead_s = {
            e: t for e, t in sorted(times_s.items()) if e > done and (t > seen_s or e in outlook.stated_s)
        }
        stop = next(iter(ahead_s), -1) // 2
        self._seen_s, self._pending_s = seen_s, {e: t for e, t in ahead_s.items() if e // 2 == stop}
        estimate = self._estimate(outlook, ahead_s, is_under_way=bool(self._facts_s) or retracts)
        estimate |= {"retracts": True} if retracts else {}
        return (
            self._disturbance(estimate if times_s or outlook.skipped else _NO_DATA, now_s)
            + changes
            + positions
        )

    def vanish(self, now_s: int) -> list[Json]:
        """Return the last messages of a run that the feed has dropped, as feeds do when a trip has ended."""
        last = max(set(range(len(self.course.stops))) - self._skipped, default=0)
        is_ending = 2 * last in self._pending_s
        dropped_s = self._dropped_s(2 * last + 1, now_s, _ENDED_EARLY_S) if is_ending else {}
        self._pending_s = {}
        return list(self._positions(dropped_s, frozenset()))

    @property
    def has_begun(self) -> bool:
        """Say whether any of the run's events is a fact."""
        return bool(self._facts_s)

    def _track_changes(self, outlook: TripPrediction, now_s: int) -> Iterator[Json]:
        """A new platform fixes the train's track. At a stop that it has reached, that is reported too."""
        if now_s >= self._repeated_s + REPEAT_S:
            self._repeated_s = now_s
            yield from (self._track_messages[stop] for stop in self._tracks)
        for stop, track in outlook.tracks.items():
            if track == self._tracks.get(stop):
                continue
            head, station = {"id": self._id(f"/{stop}"), "time": now_s}, self.course.stops[stop].station
            if track is None:
                del self._tracks[stop]
                yield head | {"kind": "clear"}
                continue
            self._tracks[stop] = track
            self._track_messages[stop] = (
                head | self._run() | {"kind": "track", "station": station, "track": track}
            )
            yield self._track_messages[stop]
            for event in self._facts_s.keys() & {2 * stop, 2 * stop + 1}:
                yield self._position(event)

    def _retract(self, outlook: TripPrediction, seen_s: int) -> bool:
        """Forget the facts that were only overdue predictions, as the feed expects them again."""
        done = max(self._facts_s, default=-1)
        again = [
            e for e, time_s in outlook.stated_s.items() if 0 < e <= done and time_s > seen_s + _NOTABLE_S
        ]
        if again and not any(e > min(again) and t <= seen_s for e, t in outlook.stated_s.items()):
            self._facts_s = {event: time_s for event, time_s in self._facts_s.items() if event < min(again)}
        return done not in self._facts_s and done >= 0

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
            if is_new and 0 < event < len(self.course.due_s) - 1 and event // 2 not in skipped:
                self._facts_s[event] = time_s
                yield self._position(event)

    def _position(self, event: int) -> Json:
        at, track = self.course.stops[event // 2].station, self._tracks.get(event // 2)
        position = {"time": self._facts_s[event], **self._run(), "event": _EVENTS[event % 2], "at": at}
        return position | ({"track": track} if track else {})

    def _estimate(self, outlook: TripPrediction, ahead_s: dict[int, int], *, is_under_way: bool) -> Json:
        """Of a train that has yet to start, only a delay is news."""
        stops, due_s = self.course.stops, self.course.due_s
        late_s = max((time_s - due_s[event] for event, time_s in self._pending_s.items()), default=0)
        estimate: Json = dict(_AS_TIMETABLED)
        if self._pending_s and (is_under_way or late_s > 0):
            estimate |= self._times(min(self._pending_s) // 2, ahead_s, outlook)
        for event, time_s in ahead_s.items():
            if time_s - due_s[event] >= max(0, late_s) + _JUMP_S:
                estimate.setdefault("later", []).append(self._times(event // 2, ahead_s, outlook))
                late_s = max(ahead_s.get(e, 0) - due_s[e] for e in (event, event | 1))
        # A message names stations, and cannot tell two visits apart.
        served = {stop.station for number, stop in enumerate(stops) if number not in outlook.skipped}
        skips = [stop.station for stop in stops if stop.station not in served]
        return estimate | ({"skips": skips} if skips else {})

    def _times(self, stop: int, ahead_s: dict[int, int], outlook: TripPrediction) -> Json:
        """Where a feed has only departures, the train comes in just in time."""
        call = self.course.stops[stop]
        arrival_s = ahead_s.get(2 * stop)
        departure_s = ahead_s.get(2 * stop + 1)
        is_last = stop == len(self.course.stops) - 1
        if departure_s and not arrival_s and stop and 2 * stop not in self._facts_s and outlook.has_times:
            arrival_s = departure_s - call.min_dwell_s
        times = {"arrival": arrival_s, "departure": None if is_last and arrival_s else departure_s}
        return {"at": call.station} | {name: time_s for name, time_s in times.items() if time_s}

    def _disturbance(self, news: Json, now_s: int) -> list[Json]:
        """All of a run's have one id, so each replaces the last, even one from before a restart."""
        if _is_alike(news, self._sent) and (
            news in (_AS_TIMETABLED, _NO_DATA) or now_s < self._sent_s + REPEAT_S
        ):
            return []
        self._sent = {key: value for key, value in news.items() if key != "retracts"}
        self._sent_s = max(self._sent_s, now_s)
        return [{"id": self._id(), "time": self._sent_s, **self._run(), **news}]

    def _id(self, suffix: str = "") -> str:
        train, day = self.course.key
        return short_id(f"gtfs/{day or 'added'}/", train, suffix)

    def _run(self) -> Json:
        """An extra train has only one run, and needs no date."""
        train, day = self.course.key
        return {"train": train, "date": day} if day else {"train": train}


def _is_alike(one: object, other: object) -> bool:
    """Equal, but for times that differ too little to tell."""
    match one, other:
        case dict(), dict():
            return one.keys() == other.keys() and all(_is_alike(one[key], other[key]) for key in one)
        case list(), list():
            return len(one) == len(other) and all(map(_is_alike, one, other))
        case int(), int():
            return abs(one - other) < _NOTABLE_S
    return one == other
