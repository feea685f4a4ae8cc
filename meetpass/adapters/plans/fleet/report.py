"""The report of `plan fleet`."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime

from meetpass.adapters.graph.chart import DARK, PLAIN, Bar, ChartAxis, ChartRow, chart
from meetpass.adapters.plans.report import Report, Table, short_clock
from meetpass.daemon.messages.json_text import Json
from meetpass.model.timetable import clock_text
from meetpass.planning.fleet.fleet import Fleet
from meetpass.planning.fleet.parts import Roster, Task
from meetpass.planning.fleet.rostering import RosteredEmptyRun, Rostering, empty_runs_of, units_of

FILES = ("rosters.svg",)


def report_of(fleet: Fleet, plan: Rostering) -> Report:
    """Return the report on a fleet's rosters."""
    shown, (reason, trips, types) = _Rosters(fleet, plan), plan.shortage or (None, [], [])
    fields = shown.fields() | {"reason": reason, "at_fault": {"trips": trips, "types": types}}
    remarks = [reason] if reason else []
    if fleet.is_dated and "overnight" in fleet.model_fields_set:
        remarks.append("overnight has no effect on trips with dates: any empty run may be made at any time")
    return Report(plan.result, "cost", fields, shown.tables(), remarks, shown.files)


class _Rosters:
    """Writes rosters as JSON, as tables and as a chart. Dated times are in the fleet's time zone."""

    def __init__(self, fleet: Fleet, plan: Rostering) -> None:
        self._fleet, self._rosters = fleet, plan.rosters
        self._runs = list(empty_runs_of(fleet, plan.rosters))
        lengths = [run.metres for run in self._runs if run.metres is not None]
        self._empty_km = sum(lengths) / 1000 if plan.rosters and len(lengths) == len(self._runs) else None
        self._units = Counter[str]()
        for roster in plan.rosters:
            self._units[roster.unit_type] += units_of(fleet, roster)

    def fields(self) -> Json:
        """Return the units, the rosters and the empty runs."""
        return {
            "units": +self._units,
            "rosters": list(map(self._roster_fields, self._rosters)),
            "empty_runs": list(map(self._run_fields, self._runs)),
            "empty_km": self._empty_km,
        }

    def tables(self) -> list[Table]:
        """Return the tables of duties, empty runs and units."""
        by_type = [
            (name, own.seats, self._units[name], "any" if own.available is None else own.available)
            for name, own in self._fleet.types.items()
        ]
        runs = [
            (
                run.roster + 1,
                run.duty + 1,
                self._short(run.begin_s),
                run.origin,
                run.to,
                "" if run.metres is None else round(run.metres / 1000, 1),
            )
            for run in self._runs
        ]
        total = "" if self._empty_km is None else f", of {self._empty_km:.1f} km"
        columns = ("Roster", "Day", "Leaves", "From", "To", "km")
        shown = [n for n, name in enumerate(columns) if name != "Day" or not self._fleet.is_dated]
        return [
            Table("Duties", ("Roster", "Type", "Day", "Tasks"), list(self._duty_rows())),
            Table(
                f"Empty runs: {len(runs)}{total}",
                [columns[n] for n in shown],
                [[row[n] for n in shown] for row in runs],
            ),
            Table("Units", ("Type", "Seats", "Used", "Available"), by_type if self._rosters else ()),
        ]

    def files(self) -> dict[str, str]:
        """Return the chart, if there are rosters."""
        fleet, colours = self._fleet, {name: number for number, name in enumerate(self._fleet.types)}
        # The axis has its ticks on the hours of the fleet's own clock.
        offset = self._local(fleet.span_s[0]).utcoffset() if fleet.is_dated else None
        by_s, rows = int(offset.total_seconds()) if offset else 0, {}
        for number, roster in enumerate(self._rosters):
            for day, duty in enumerate(roster.duties):
                name = f"{roster.unit_type}, {roster.unit or f'roster {number + 1}'}"
                bars = [
                    Bar(
                        t.begin_s + by_s,
                        t.end_s + by_s,
                        t.trip or "maintenance",
                        colours[roster.unit_type] if t.trip else PLAIN,
                    )
                    for t in duty
                ]
                rows[number, day] = (name if fleet.is_dated else f"{name}, day {day + 1}", bars)
        for run in self._runs:
            until_s = by_s + (run.end_s or run.begin_s + 600)
            rows[run.roster, run.duty][1].append(
                Bar(run.begin_s + by_s, until_s, f"to {run.to}", DARK, 0.25, 0.75)
            )
        legend = {f"Trip of type {name}": n for name, n in colours.items()} | {
            "Maintenance": PLAIN,
            "Empty run": DARK,
        }
        dated = ChartAxis(f"Date and time, at {fleet.timezone}", lambda s: self._short(s - by_s)[5:], 75)
        drawn = [ChartRow(*row) for row in rows.values()]
        return (
            {FILES[0]: chart("The duties of each roster", drawn, legend, dated if fleet.is_dated else None)}
            if drawn
            else {}
        )

    def _duty_rows(self) -> Iterator[tuple[object, ...]]:
        for number, roster in enumerate(self._rosters, 1):
            days: dict[object, list[str]] = (
                {} if self._fleet.is_dated else {n + 1: [] for n in range(len(roster.duties))}
            )
            for day, task in ((day, task) for day, duty in enumerate(roster.duties, 1) for task in duty):
                date, _, clock = self._short(task.begin_s).rpartition(" ")
                days.setdefault(date or day, []).append(f"{clock} {task.trip or 'maintenance'}")
            name = f"{number}: {roster.unit}" if roster.unit else number
            yield from ((name, roster.unit_type, day, ", ".join(tasks)) for day, tasks in days.items())

    def _roster_fields(self, roster: Roster) -> Json:
        duties = [list(map(self._task_fields, duty)) for duty in roster.duties]
        dated = {"unit": roster.unit, "end": None if roster.end is None else roster.end + 1}
        return {"type": roster.unit_type, "duties": duties} | (dated if self._fleet.is_dated else {})

    def _task_fields(self, task: Task) -> Json:
        times = {"begin": self._time(task.begin_s), "to": task.to, "end": self._time(task.end_s)}
        return {"trip": task.trip, "from": task.origin} | times

    def _run_fields(self, run: RosteredEmptyRun) -> Json:
        return {
            "roster": run.roster + 1,
            "day": run.duty + 1,
            "after": run.after,
            "then": run.then,
            "from": run.origin,
            "begin": self._time(run.begin_s),
            "to": run.to,
            "end": None if run.end_s is None else self._time(run.end_s),
            "km": None if run.metres is None else run.metres / 1000,
        }

    def _local(self, time_s: int) -> datetime:
        return datetime.fromtimestamp(time_s, self._fleet.zone)

    def _time(self, time_s: int) -> str:
        return self._local(time_s).isoformat() if self._fleet.is_dated else clock_text(time_s)

    def _short(self, time_s: int) -> str:
        return f"{self._local(time_s):%Y-%m-%d %H:%M}" if self._fleet.is_dated else short_clock(time_s)
