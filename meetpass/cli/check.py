"""`meetpass check`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from meetpass.adapters.files.area import read_area
from meetpass.adapters.files.displib import read_plan, read_problem
from meetpass.cli.solve import solve_with_progress, summary
from meetpass.daemon.areas import RailwayArea
from meetpass.errors import InputError
from meetpass.model import checker
from meetpass.model.run import RunKey, delays_s, problem_of

_ORDINARY_DAY = "2026-01-15"


def check(
    file: Annotated[Path, typer.Argument(help="An area's TOML file, or a DISPLIB problem.")],
    solution: Annotated[Path | None, typer.Argument(help="A solution to that problem.")] = None,
) -> None:
    """Check a solution to a DISPLIB problem, or an area's files."""
    if solution:
        is_good = _check_solution(file, solution)
    elif file.suffix.lower() == ".json":
        raise InputError(f"{file}: expected a solution after the problem, or else an area's TOML file")
    else:
        is_good = _check_area(file)
    if not is_good:
        raise typer.Exit(1)


def _check_solution(problem: Path, solution: Path) -> bool:
    parsed, plan = read_problem(problem), read_plan(solution)
    violation = checker.check(parsed, plan)
    print(f"invalid: {violation}" if violation else f"valid: cost {plan.cost}")
    return violation is None


def _check_area(path: Path) -> bool:
    """Read the files, and plan one undisturbed day from them."""
    settings, area, _ = read_area(path, os.environ)
    if isinstance(area, RailwayArea):
        runs = [area.run(RunKey(train, _ORDINARY_DAY)) for train in area.services]
        size = f"{len(area.railway.stations)} stations, {len(area.railway.sections)} sections"
        print(f"{settings.area.name}: {size}, {len(runs)} trains a day")
        problem = problem_of(runs)
    else:
        problem, runs = area.problem, []
        print(f"{settings.area.name}: {len(problem.trains)} trains")
    result = solve_with_progress(
        problem, settings.solver.budget_s, settings.solver.method, settings.solver.backend
    )
    late = {train: s for train, s in delays_s(runs, result.plan).items() if s} if result.plan else {}
    if runs and result.plan and not late:
        print("The timetable runs without delay.")
    else:
        print(f"Undisturbed, {summary(result)}")
    for train in sorted(late, key=late.__getitem__, reverse=True):
        print(f"warning: {train} ends {late[train]} s late in the best plan found")
    return result.plan is not None
