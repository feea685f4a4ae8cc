"""What one TripUpdate or VehiclePosition says of a run, as times for its events."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from meetpass.adapters.gtfs.realtime.matching import MatchedRun, Matcher, Proto
from meetpass.errors import quote
from meetpass.model.geography import Point

_NEAR_STATION_M = 200
_OFF_THE_LINE_M = 1500  # or half the way between two stops, as tracks bend
_MOST_EARLY_S = 300
_MOST_LATE_S = 86_400


class TripPrediction(NamedTuple):
    """The times that a feed states or implies for a run's events, and the stops that it skips."""

    stated_s: dict[int, int]  # the times that the feed gives
    implied_s: dict[int, int]  # those that follow from them
    skipped: frozenset[int] = frozenset()  # stops
    unknown_stops: int = 0
    has_times: bool = True  # a vehicle has none: it only shows by when something had happened
    tracks: Mapping[int, str | None] = {}  # of the stops that it names: None where that is the timetable's
    doubts: Sequence[str] = ()  # what is odd about it, in words


def trip_outlook(update: Proto, course: MatchedRun, matcher: Matcher) -> TripPrediction:
    """Read a TripUpdate.

    A time counts before a delay, and a delay holds for later stops up to one with no data.
    """
    parts, doubts = _by_stop(update, course, matcher)
    unknown = len(update.stop_time_update) - sum(map(len, parts.values()))
    stated_s, tracks, skipped, blank = dict[int, int](), dict[int, str | None](), set(), set()
    for stop, own in parts.items():
        for part in own:
            tracks |= _track(stop_id_of(part), stop, course, matcher)
            for event, given in enumerate((part.arrival, part.departure), 2 * stop):
                has_times = part.schedule_relationship not in (part.SKIPPED, part.NO_DATA)
                if has_times and (time_s := _time_s(given, course.due_s[event])) is not None:
                    stated_s[event] = max(time_s, stated_s.get(event, 0))
        if not {2 * stop, 2 * stop + 1} & stated_s.keys():
            kinds = {part.schedule_relationship for part in own}
            skipped |= {stop} if own[0].SKIPPED in kinds else set()
            blank |= {stop} if kinds == {own[0].NO_DATA} else set()
    implied_s = {}
    delay_s = update.delay if update.HasField("delay") and abs(update.delay) <= _MOST_LATE_S else None
    for event, due_s in enumerate(course.due_s):
        if event in stated_s:
            delay_s = stated_s[event] - due_s
        elif event // 2 in blank:
            delay_s = None
        elif delay_s is not None and event // 2 not in skipped:
            implied_s[event] = due_s + delay_s
    return TripPrediction(stated_s, implied_s, frozenset(skipped), unknown, tracks=tracks, doubts=doubts)


def stop_id_of(part: Proto) -> str:
    """Return the stop that a StopTimeUpdate is about, which is the assigned one if it has that."""
    return str(part.stop_time_properties.assigned_stop_id or part.stop_id)


def _by_stop(update: Proto, course: MatchedRun, matcher: Matcher) -> tuple[dict[int, list[Proto]], list[str]]:
    """An update's parts by the run's stops, and what is odd about them. They should come in order, once."""
    parts: dict[int, list[Proto]] = {}
    first, doubts = 0, []
    for part in update.stop_time_update:
        named = stop_id_of(part), part.stop_sequence if part.HasField("stop_sequence") else None
        stops = (matcher.stop(course, *named, start) for start in (first, max(0, first - 1), 0))
        if (stop := next((stop for stop in stops if stop is not None), None)) is None:
            doubts.append(f"names a stop that the trip does not have, {quote(named[0] or named[1])}")
            continue
        if stop in parts:
            doubts.append(f"lists {course.stops[stop].station} twice, and the latest time counts")
        parts.setdefault(stop, []).append(part)
        first = max(first, stop + 1)
    return parts, doubts


def _track(stop_id: str, stop: int, course: MatchedRun, matcher: Matcher) -> dict[int, str | None]:
    """The stop's track, if the feed names a platform there."""
    call = course.stops[stop]
    if stop_id not in matcher.tracks or matcher.stations[stop_id] != call.station:
        return {}
    return {stop: None if stop_id == call.gtfs_stop else matcher.tracks[stop_id]}


def _time_s(event: Proto, due_s: int) -> int | None:
    """A time of 0 is how some feeds leave it out."""
    time_s: int | None = event.time or (due_s + event.delay if event.HasField("delay") else None)
    return time_s if time_s and abs(time_s - due_s) <= _MOST_LATE_S else None


def vehicle_outlook(
    vehicle: Proto, course: MatchedRun, matcher: Matcher, seen_s: int
) -> TripPrediction | None:
    """Read a VehiclePosition as the rest of the run at the timetable's pace. None if it is not on its way."""
    sequence = vehicle.current_stop_sequence if vehicle.HasField("current_stop_sequence") else None
    stop = matcher.stop(course, vehicle.stop_id, sequence)
    if stop is not None and vehicle.current_status == vehicle.STOPPED_AT:
        event, left_s, stated_s = 2 * stop + 1, 0, {2 * stop: seen_s}
    elif place := _place(vehicle, course, matcher, stop, seen_s):
        (event, left_s), stated_s = place, {}
    elif stop is not None:
        event, left_s, stated_s = 2 * stop, 0, {}
    else:
        return None
    late_s = seen_s + max(1, left_s) - course.due_s[event]
    # A vehicle may be signed on to a trip while it is still on the one before.
    early_s = -late_s if stop is None else course.due_s[max(0, event - 1)] - seen_s
    if late_s > _MOST_LATE_S or (event > 1 and early_s > _MOST_EARLY_S):
        return None
    implied_s = {e: due_s + max(0, late_s) for e, due_s in enumerate(course.due_s) if e >= event}
    tracks = {} if stop is None else _track(vehicle.stop_id, stop, course, matcher)
    return TripPrediction(stated_s, implied_s, has_times=False, tracks=tracks)


def _place(
    vehicle: Proto, course: MatchedRun, matcher: Matcher, towards: int | None, seen_s: int
) -> tuple[int, int] | None:
    """The next event by the vehicle's coordinates, and the running time to there."""
    here = Point(vehicle.position.latitude, vehicle.position.longitude)
    points = [matcher.area.railway.station[stop.station].point for stop in course.stops]
    if not (any(here) and abs(here.lat) <= 90 and abs(here.lon) <= 180):
        return None
    found = []
    for stop, (start, end) in enumerate(pairwise(points), 1):
        if not (start and end and towards in (None, stop)):
            continue
        share, off_m = here.beside(start, end)
        if off_m > max(_OFF_THE_LINE_M, start.distance_m(end) / 2):
            continue
        event, left_s = 2 * stop, round((1 - share) * (course.due_s[2 * stop] - course.due_s[2 * stop - 1]))
        if towards is None and min(here.distance_m(start), here.distance_m(end)) <= _NEAR_STATION_M:
            event, left_s = event + (1 if share > 0.5 else -1), 0
        # Where a train runs over one line twice, the time tells the two apart.
        found.append((round(off_m), abs(seen_s - course.due_s[event]), event, left_s))
    return min(found)[2:] if found else None
