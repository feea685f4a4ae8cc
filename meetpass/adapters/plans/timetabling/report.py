"""The report of `plan timetable` and `plan paths`."""

from collections.abc import Callable, Mapping, Sequence

from meetpass.adapters.plans.report import Report, Table, minutes, short_clock
from meetpass.daemon.messages.json_text import Json
from meetpass.model.timetable import clock_text
from meetpass.planning.entries import plain
from meetpass.planning.timetabling.parts import StationVisit
from meetpass.planning.timetabling.routing import MOST_ROUTES
from meetpass.planning.timetabling.trips import RejectedTrain, ScheduledTrip, TimetableObstacle, Timetabling

_MOST_NAMED = 3
_CAUSES = {
    "no_route": "no route that it may use has its stations in order, with at most 6 hours on each track",
    "no_profit": "even its best path would earn nothing",
    "fixed_trains": "the fixed trains alone leave it no path that would pay",
    "other_trains": "no path that would pay is left",
}
_RULES = {
    "departure_headway": "leaves {0} too close to it",
    "arrival_headway": "reaches {1} too close to it",
    "overtaking": "would change places with it between {0} and {1}",
    "opposing": "comes the other way between {0} and {1}",
    "no_free_track": "leaves it no free track at {1}, or on the way there",
}


def report_of(
    plan: Timetabling,
    files: Callable[[], Mapping[str, str]],
    remarks: Sequence[str] = (),
    *,
    has_routes: bool,
) -> Report:
    """Return the report on a new timetable."""
    trips = sorted(plan.trips, key=lambda trip: trip.visits[0].departure_s)
    fields = {
        "lagrangian_bound": plan.lagrangian_bound,
        "trains": [_trip_fields(trip, has_routes) for trip in trips],
        "rejected": [_rejection_fields(rejection) for rejection in plan.rejections],
    }
    columns = ("Train", "From", "Leaves", "To", "Arrives", "Shift, min", "Wait, min", "Detour, min", "Profit")
    shown = [number for number, name in enumerate(columns) if has_routes or "Detour" not in name]
    accepted = [[row[number] for number in shown] for row in (columns, *map(_row, trips))]
    tables = (
        Table(f"{len(trips)} accepted", list(map(str, accepted[0])), accepted[1:]),
        Table(
            f"{len(plan.rejections)} rejected",
            ("Train", "Why"),
            [(r.train, _reason(r)) for r in plan.rejections],
        ),
    )
    narrowed = [f"Only the {MOST_ROUTES} quickest routes were weighed for {', '.join(plan.narrowed)}"]
    return Report(plan.result, "profit", fields, tables, [*narrowed * bool(plan.narrowed), *remarks], files)


def _row(trip: ScheduledTrip) -> Sequence[object]:
    first, last = trip.visits[0], trip.visits[-1]
    ends = (first.at, short_clock(first.departure_s), last.at, short_clock(last.arrival_s))
    return (trip.train, *ends, *map(minutes, (trip.shift_s, trip.wait_s, trip.detour_s)), plain(trip.profit))


def _trip_fields(trip: ScheduledTrip, has_routes: bool) -> Json:
    losses = {"shift_s": trip.shift_s, "wait_s": trip.wait_s, "detour_s": trip.detour_s}
    return {
        "id": trip.train,
        "profit": plain(trip.profit),
        **losses,
        "calls": [_call(v, has_routes) for v in trip.visits],
    }


def _call(visit: StationVisit, has_routes: bool) -> Json:
    call = {
        "at": visit.at,
        "arrival": clock_text(visit.arrival_s),
        "departure": clock_text(visit.departure_s),
    }
    return call | ({"leaves_by": visit.track} if has_routes and visit.track else {})


def _rejection_fields(rejection: RejectedTrain) -> Json:
    obstacles = [
        {"train": train, "between": between, "time": clock_text(departure_s), "rule": rule}
        for train, between, departure_s, rule in rejection.obstacles
    ]
    return {
        "id": rejection.train,
        "cause": rejection.cause,
        "reason": _reason(rejection),
        "obstacles": obstacles,
    }


def _reason(rejection: RejectedTrain) -> str:
    if not rejection.obstacles:
        return _CAUSES[rejection.cause]
    named, others = rejection.obstacles[:_MOST_NAMED], len(rejection.obstacles) - _MOST_NAMED
    words = [*map(_in_words, named), *[f"and {others} more"] * (others > 0)]
    leaves = short_clock(rejection.visits[0].departure_s)
    return f"{_CAUSES[rejection.cause]}. At best it leaves at {leaves}, but {'; '.join(words)}"


def _in_words(obstacle: TimetableObstacle) -> str:
    what = _RULES[obstacle.rule].format(*obstacle.between)
    return f"{obstacle.train} {what} ({short_clock(obstacle.departure_s)})"
