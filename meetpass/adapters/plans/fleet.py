"""The report of `plan fleet`, and its trips from an area."""

from collections import Counter
from collections.abc import Iterator

from pydantic import TypeAdapter, ValidationError

from meetpass.adapters.graph.chart import Bar, ChartRow, chart
from meetpass.adapters.plans.cases import with_borrowed
from meetpass.adapters.plans.report import Report, Table, short_clock
from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.messages.json_text import Json
from meetpass.errors import InputError, unknown
from meetpass.model.calendar import as_date, busiest_day
from meetpass.model.names import Name
from meetpass.model.timetable import clock_text
from meetpass.planning.entries import Whole
from meetpass.planning.extra.running import running_times
from meetpass.planning.fleet.fleet import Fleet, Task
from meetpass.planning.fleet.rostering import Rostering

FILES = ("rosters.svg",)

_Seats = TypeAdapter(Whole | dict[Name, Whole])


def fleet_fields(area: RailwayArea, own: Json) -> Json:
    """Return an area's trains as a fleet's trips.

    `seats` is one number for all trains, or one for each class that the fleet is to run.
    """
    services = list(area.timetable.values())
    labels = {service.label or "" for service in area.timetable.values()}
    try:
        seats = _Seats.validate_python(own.pop("seats", None))
    except ValidationError:
        raise InputError(
            'seats: expected a number, or one for each class, such as {"regional": 200}'
        ) from None
    try:
        day = as_date(own.pop("date")) if "date" in own else busiest_day(s.calendar for s in services)
    except ValueError as error:
        raise InputError(f"date: {error}") from None
    for label in seats.keys() - labels if isinstance(seats, dict) else ():
        raise InputError(f"seats: {unknown('class', label, labels)}")
    trips = [
        {"id": s.train, "from": s.calls[0].station, "departure": clock_text(s.calls[0].departure_s)}
        | {"to": s.calls[-1].station, "arrival": clock_text(s.calls[-1].arrival_s), "seats": wanted}
        for s in services
        if day in s.calendar
        and (wanted := seats.get(s.label or "") if isinstance(seats, dict) else seats) is not None
    ]
    times_s = running_times(area.railway, services, None)
    runs = [
        {"between": s.between, "run_s": times_s[s.between[0]][s.between[1]]} for s in area.railway.sections
    ]
    return {"empty_runs": runs} | with_borrowed(own, {"trips": trips})


def report_of(fleet: Fleet, plan: Rostering) -> Report:
    """Return the report on a fleet's rosters."""
    units = Counter[str]()
    for name, duties in plan.rosters:
        units[name] += len(duties)
    rosters = [
        {"type": name, "duties": [list(map(_task_fields, duty)) for duty in duties]}
        for name, duties in plan.rosters
    ]
    reason, trips, types = plan.shortage or (None, [], [])
    fields = {
        "units": units,
        "rosters": rosters,
        "reason": reason,
        "at_fault": {"trips": trips, "types": types},
    }
    by_type = [
        (name, own.seats, units[name], "any" if own.available is None else own.available)
        for name, own in fleet.types.items()
    ]
    tables = (
        Table(
            "Duties",
            ("Roster", "Type", "Day", "Tasks"),
            [(*duty[:3], ", ".join(map(_in_words, duty[3]))) for duty in _duties(plan)],
        ),
        Table("Units", ("Type", "Seats", "Used", "Available"), by_type if plan.rosters else ()),
    )
    return Report(
        plan.result, "cost", fields, tables, [reason] if reason else (), lambda: _files(fleet, plan)
    )


def _duties(plan: Rostering) -> Iterator[tuple[int, str, int, tuple[Task, ...]]]:
    for number, (name, duties) in enumerate(plan.rosters, 1):
        yield from ((number, name, day, duty) for day, duty in enumerate(duties, 1))


def _task_fields(task: Task) -> Json:
    return {
        "trip": task.trip,
        "from": task.origin,
        "begin": clock_text(task.begin_s),
        "to": task.to,
        "end": clock_text(task.end_s),
    }


def _in_words(task: Task) -> str:
    return f"{short_clock(task.begin_s)} {task.trip or 'maintenance'}"


def _files(fleet: Fleet, plan: Rostering) -> dict[str, str]:
    colours = {name: number for number, name in enumerate(fleet.types)}
    rows = [
        ChartRow(
            f"{name}, roster {number}, day {day}",
            [
                Bar(t.begin_s, t.end_s, t.trip or "maintenance", colours[name] if t.trip else None)
                for t in duty
            ],
        )
        for number, name, day, duty in _duties(plan)
    ]
    return {FILES[0]: chart("The duties of each roster", rows)} if rows else {}
