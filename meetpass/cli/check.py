"""The command `meetpass check`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, cast

import typer

from meetpass.adapters.files.area import read_area
from meetpass.adapters.files.displib import read_plan, read_problem
from meetpass.cli.solve import solve_with_progress, summary
from meetpass.daemon.areas import ProblemArea, RailwayArea
from meetpass.daemon.rescheduling.undisturbed import undisturbed
from meetpass.errors import InputError, quote
from meetpass.model import checker
from meetpass.model.calendar import EVERY_DAY, busiest_day
from meetpass.model.conflicts import conflicts_of, too_close, too_fast, tracks_out_of_reach
from meetpass.model.run import RunKey
from meetpass.model.timetable import Service, clock_text

_MOST_WARNINGS = 100
_MOST_TRAINS = 1500
_OPERATIONS_A_SECOND = 20_000


def check(
    file: Annotated[Path, typer.Argument(help="An area's TOML file, or a DISPLIB problem.")],
    solution: Annotated[Path | None, typer.Argument(help="A solution to that problem.")] = None,
    every: Annotated[bool, typer.Option("--all", help="List every warning, however many.")] = False,
) -> None:
    """Check a solution to a DISPLIB problem, or an area's files."""
    if solution:
        is_good = _check_solution(file, solution)
    elif file.suffix.lower() == ".json":
        raise InputError(f"{file}: expected a solution after the problem, or else an area's TOML file")
    else:
        is_good = _check_area(file, None if every else _MOST_WARNINGS)
    if not is_good:
        raise typer.Exit(1)


def _check_solution(problem: Path, solution: Path) -> bool:
    parsed, plan = read_problem(problem), read_plan(solution)
    violation = checker.check(parsed, plan)
    print(f"invalid: {violation}" if violation else f"valid: cost {plan.cost}")
    return violation is None


def _check_area(path: Path, most: int | None) -> bool:
    """Read the files, list the timetable's conflicts, and plan one undisturbed day."""
    files = read_area(path, os.environ)
    area, solver, name = files.area, files.settings.solver, files.settings.area.name
    if railway := area.as_railway:
        keys = _survey(name, railway, files.ignored, most)
        _warn([f"{text}, so the row is not used" for text in files.unused], most)
        # Whether the timetable can be kept is a matter of the least times.
        area = RailwayArea(railway.railway, list(railway.timetable.values()), (), railway.links.connections)
        day = undisturbed(area, files.settings, keys)
        problem, order, runs = day.builder.problem, day.builder.first_order(), day.runs
    else:
        problem, order, runs = cast(ProblemArea, area).problem, None, []
        print(f"{name}: {len(problem.trains)} trains")
    # The budget is meant for a horizon, and a whole day can be many times that.
    budget_s = max(solver.budget_s, sum(len(run.operations) for run in runs) / _OPERATIONS_A_SECOND)
    result = solve_with_progress(problem, budget_s, solver.method, solver.backend, warm_start=order)
    late = day.late_s(result.plan) if runs and result.plan else {}
    if runs and result.plan and not late:
        print("The timetable runs without delay.")
    else:
        print(f"Undisturbed, {summary(result)}")
    worst_first = sorted(late, key=late.__getitem__, reverse=True)
    _warn([f"{train} ends {late[train]} s late in the best plan found" for train in worst_first], most)
    return result.plan is not None


def _survey(name: str, area: RailwayArea, ignored: Sequence[str], most: int | None) -> list[RunKey]:
    """Tell what needs no solver, and return the runs to plan."""
    railway, services = area.railway, list(area.services.values())
    day = busiest_day(service.calendar for service in services)
    running = [service for service in services if day in service.calendar]
    is_daily = all(service.calendar is EVERY_DAY for service in services)
    traffic = "trains a day" if is_daily else f"trains, of which {len(running)} run on the busiest day, {day}"
    size = f"{len(railway.stations)} stations, {len(railway.sections)} sections"
    print(f"{name}: {size}, {len(services)} {traffic}")
    if ignored:
        print(f"note: these columns of the timetable are not read: {', '.join(map(quote, ignored))}")
    if hashed := [service.train for service in services if service.train.startswith("#")]:
        print(f"note: {quote(hashed[0])} is read as a train; a comment has a space after its #")
    if area.has_expired:
        print(f"warning: no train runs after {area.last_day}, so the plan for today is empty")
    _warn(
        [
            f"at {clock_text(clock_s)}, {text}" + ("" if is_daily else f", first on {first_day}")
            for clock_s, first_day, text in conflicts_of(railway, services)
        ],
        most,
    )
    _warn(list(too_fast(railway, services)), most)
    _warn(list(too_close(services, area.links.connections)), most)
    _warn(list(tracks_out_of_reach(railway, services)), most)
    if len(rush := _rush(running)) < len(running):
        from_s, until_s = rush[0].calls[0].departure_s, rush[-1].calls[0].departure_s
        print(f"Planning only the {len(rush)} trains from {clock_text(from_s)} to {clock_text(until_s)}.")
    return [RunKey(service.train, day.isoformat()) for service in rush]


def _rush(services: list[Service]) -> list[Service]:
    """As many as are planned at once, from the time of day when they start closest together."""
    if len(services) <= _MOST_TRAINS:
        return services
    services = sorted(services, key=lambda service: service.calls[0].departure_s)
    starts_s = [service.calls[0].departure_s for service in services]
    first = min(range(len(services) - _MOST_TRAINS), key=lambda n: starts_s[n + _MOST_TRAINS] - starts_s[n])
    return services[first : first + _MOST_TRAINS]


def _warn(texts: list[str], most: int | None) -> None:
    for text in texts[:most]:
        print(f"warning: {text}")
    if most and len(texts) > most:
        print(f"... and {len(texts) - most} more, which --all lists")
