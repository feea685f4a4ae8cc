"""One trip of a feed as trains: its calls with every time filled in, and a train for each of its starts."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

from meetpass.adapters.files import cells
from meetpass.adapters.files.table import TableRow
from meetpass.adapters.files.timetable import MAX_SEQUENCE
from meetpass.adapters.gtfs.stations import FeedStation
from meetpass.errors import quote, unknown
from meetpass.model.railway import DAY_S
from meetpass.model.timetable import LAST_HOUR, Call

TIMES = ("arrival_time", "departure_time")

_MOST_ROUNDED_S = 59


class Pattern(NamedTuple):
    """A trip's calls, and which of their times were guessed."""

    calls: tuple[Call, ...]  # only where it stops
    guessed: frozenset[int]  # the calls for which the feed has no time, or none that can be run
    distances: tuple[float | None, ...]  # each call's shape_dist_traveled


class GtfsTrip(NamedTuple):
    """One train of a feed, with its days and its calls."""

    id: str
    calendar: str | None  # None for every day
    calls: tuple[Call, ...]
    guessed: frozenset[int]
    is_exact: bool | None = None  # None unless it repeats
    route: str = ""
    block: str | None = None
    direction: str | None = None
    live_id: str | None = None  # its feed's own id, where that is not `id` as another feed has it too
    through: tuple[str, ...] = ()  # the other trips that run as a part of this train


class Period(NamedTuple):
    """The start times of a trip that repeats."""

    starts_s: range
    is_exact: bool


def pattern_of(trip: TableRow, ordered: Mapping[int, TableRow], places: Mapping[str, FeedStation]) -> Pattern:
    """Read a trip from its row in trips.txt and its stop times. Raise `InputError` if it cannot run."""
    for row in ordered.values():
        if (stop := row.cells.get("stop_id", "")) not in places:
            raise row.mistake("stop_id", unknown("stop", stop, ()))
    at = [places[row.cells["stop_id"]] for row in ordered.values()]
    if len(set(at)) < 2:
        raise trip.mistake("trip_id", f"{quote(trip.cells['trip_id'])} stops at fewer than two stations")
    given = _given_times_s(list(ordered.values()))
    distances = [cells.decimal(row, "shape_dist_traveled") for row in ordered.values()]
    reached = _reached(at, distances)
    times_s = given | dict(_times_between(given, reached))
    calls: list[Call] = []
    indices = []
    for index, (sequence, row) in enumerate(ordered.items()):
        (arrival_s, departure_s), station = times_s[index], at[index].name
        if calls and calls[-1].station == station:  # two platforms of one station
            calls[-1] = calls[-1]._replace(
                departure_s=departure_s, min_dwell_s=departure_s - calls[-1].arrival_s
            )
            continue
        indices.append(index)
        run_s, dwell_s = arrival_s - calls[-1].departure_s if calls else 0, departure_s - arrival_s
        stop = row.cells["stop_id"]
        calls.append(
            Call(station, arrival_s, departure_s, run_s, dwell_s, gtfs_stop=stop, gtfs_sequence=sequence)
        )
    runnable = _without_empty_runs(calls, [reached[index] for index in indices])
    guessed = (n for n, index in enumerate(indices) if index not in given or runnable[n][:3] != calls[n][:3])
    return Pattern(runnable, frozenset(guessed), tuple(distances[index] for index in indices))


def period_of(row: TableRow, calls: Sequence[Call]) -> Period:
    """Read a row of frequencies.txt. No train starts at the period's very end."""
    start_s, end_s = (cells.clock_s(row, column) for column in ("start_time", "end_time"))
    if start_s is None or end_s is None or end_s < start_s:
        raise row.mistake("end_time", "expected a start_time, and an end_time after it")
    if (end_s + calls[-1].departure_s - calls[0].departure_s) // 3600 > LAST_HOUR:
        raise row.mistake("end_time", f"a train must end before {LAST_HOUR + 1}:00")
    if not (headway_s := cells.whole(row, "headway_secs", 4 * DAY_S)):
        raise row.mistake("headway_secs", "expected at least a second")
    return Period(
        range(start_s, max(end_s, start_s + 1), headway_s), bool(cells.whole(row, "exact_times", 1))
    )


def starting_at(calls: Sequence[Call], start_s: int) -> tuple[Call, ...]:
    """Return the calls, shifted so that the first departure is at `start_s`."""
    by_s = start_s - calls[0].departure_s
    return tuple(Call(c.station, max(0, c.arrival_s + by_s), c.departure_s + by_s, *c[3:]) for c in calls)


def in_order(rows: Sequence[TableRow]) -> dict[int, TableRow]:
    """Return a trip's stop times by their sequence numbers, or raise `InputError`."""
    by_sequence: dict[int, TableRow] = {}
    for row in rows:
        sequence = cells.needed(row, "stop_sequence", MAX_SEQUENCE)
        if (first := by_sequence.setdefault(sequence, row)).cells != row.cells:
            raise row.mistake("stop_sequence", f"line {first.line} has the same trip and sequence")
    return dict(sorted(by_sequence.items()))


def _given_times_s(rows: Sequence[TableRow]) -> dict[int, tuple[int, int]]:
    given, left_s = {}, None
    for index, row in enumerate(rows):
        if times_s := cells.times_s(row, TIMES, left_s):
            given[index], left_s = times_s, times_s[1]
        elif index in (0, len(rows) - 1):
            raise row.mistake("arrival_time", "a trip's first and last stop need a time")
    return given


def _reached(at: Sequence[FeedStation], distances: Sequence[float | None]) -> list[float]:
    """How far the train has come at each stop: as the feed says, in a straight line, or in hops."""
    given = [distance for distance in distances if distance is not None]
    if len(given) == len(at) and all(one < other for one, other in pairwise(given)):
        return given
    hops_m = [a.distance_m(b) if a and b else None for a, b in pairwise(place.point for place in at)]
    return list(accumulate(((m or 0) + 1 if None not in hops_m else 1 for m in hops_m), initial=0))


def _times_between(
    given: Mapping[int, tuple[int, int]], reached: Sequence[float]
) -> Iterator[tuple[int, tuple[int, int]]]:
    """Share the time out by distance."""
    for first, last in pairwise(given):
        left_s, due_s = given[first][1], given[last][0]
        for index in range(first + 1, last):
            share = (reached[index] - reached[first]) / (reached[last] - reached[first])
            yield index, (time_s := left_s + round((due_s - left_s) * share), time_s)


def _without_empty_runs(calls: Sequence[Call], reached: Sequence[float]) -> tuple[Call, ...]:
    """Where times are rounded so that a run takes none, move its arrival within that minute.

    At the trip's end, its departure moves instead, as the unit may leave again in the same minute.
    """
    if all(call.min_run_s for call in calls[1:]):
        return tuple(calls)
    times_s = [[call.arrival_s, call.departure_s] for call in calls]
    empty = (n for n in range(1, len(calls)) if not calls[n].min_run_s)
    for time_s, group in groupby(empty, lambda n: calls[n].arrival_s):
        own = list(group)
        first, last = own[0] - 1, own[-1]
        fixed, moved, beyond, room_s = first, own, last, _MOST_ROUNDED_S
        if last < len(calls) - 1:
            beyond, room_s = last + 1, calls[last + 1].arrival_s - time_s
        elif first:
            fixed, moved, beyond = last, [first, *own[:-1]], first - 1
            room_s = max(times_s[first - 1]) - time_s
        shifts_s = {
            n: room_s * (reached[n] - reached[fixed]) / (reached[beyond] - reached[fixed]) for n in moved
        }
        scale = min(1, _MOST_ROUNDED_S / max(1, *map(abs, shifts_s.values())))
        for n, shift_s in shifts_s.items():
            moved_s = time_s + round(scale * shift_s)
            times_s[n] = [min(times_s[n][0], moved_s), moved_s] if room_s < 0 else [moved_s, times_s[n][1]]
    runnable = [calls[0]]
    for call, (wanted_s, leaves_s) in zip(calls[1:], times_s[1:], strict=True):
        arrival_s = max(wanted_s, runnable[-1].departure_s + 1)
        departure_s = max(arrival_s, leaves_s)
        run_s, dwell_s = arrival_s - runnable[-1].departure_s, departure_s - arrival_s
        runnable.append(
            call._replace(arrival_s=arrival_s, departure_s=departure_s, min_run_s=run_s, min_dwell_s=dwell_s)
        )
    return tuple(runnable)
