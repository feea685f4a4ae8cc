"""The commands under `meetpass plan`.

A planner is imported when it is asked for, as its solvers take long to load.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from meetpass.adapters.plans.cases import read_case
from meetpass.adapters.plans.report import Report
from meetpass.cli.planning import (
    BudgetOption,
    CaseArgument,
    JsonOption,
    Options,
    OutOption,
    SeedOption,
    run_planner,
)
from meetpass.daemon.messages.json_text import Json
from meetpass.errors import InputError
from meetpass.planning.budget import Budget

BUDGET_S = 60.0

planners = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Plan ahead, from a case's file.")


@planners.command()
def timetable(
    file: CaseArgument,
    budget_s: BudgetOption = BUDGET_S,
    as_json: JsonOption = False,
    out: OutOption = None,
    seed: SeedOption = 0,
) -> None:
    """Shift, stretch or reject the trains that ask for a corridor, or those of an area's TOML file."""
    from meetpass.adapters.plans.timetabling.new_area import FILES
    from meetpass.adapters.plans.timetabling.planning import timetable_planner

    load, plan = timetable_planner(file)
    run_planner(Options(budget_s, as_json, out), FILES, load, lambda budget: plan(budget, seed))


@planners.command()
def paths(
    file: CaseArgument,
    budget_s: BudgetOption = BUDGET_S,
    as_json: JsonOption = False,
    out: OutOption = None,
    seed: SeedOption = 0,
) -> None:
    """Choose among requests for new trains, with routes and times, around a fixed timetable."""
    from meetpass.adapters.plans.timetabling.new_area import FILES
    from meetpass.adapters.plans.timetabling.planning import paths_planner

    load, plan = paths_planner(file)
    run_planner(Options(budget_s, as_json, out), FILES, load, lambda budget: plan(budget, seed))


@planners.command()
def fleet(
    file: CaseArgument,
    budget_s: BudgetOption = BUDGET_S,
    as_json: JsonOption = False,
    out: OutOption = None,
    seed: SeedOption = 0,
) -> None:
    """Cover each trip's seats with the cheapest units, keeping their maintenance and running little empty."""
    from meetpass.adapters.plans.fleet.case import read_fleet
    from meetpass.adapters.plans.fleet.report import FILES, report_of
    from meetpass.planning.fleet.planner import load, plan_fleet

    case, options = read_fleet(file), Options(budget_s, as_json, out)
    run_planner(options, FILES, load, lambda budget: report_of(case, plan_fleet(case, budget, seed)))


@planners.command()
def shunting(
    file: CaseArgument,
    location: Annotated[
        Path | None, typer.Option("--location", help="Robust-Rail's layout. The case is then its scenario.")
    ] = None,
    budget_s: BudgetOption = BUDGET_S,
    as_json: JsonOption = False,
    out: OutOption = None,
    seed: SeedOption = 0,
) -> None:
    """Park a yard's units and match them to departures, with the fewest moves."""
    from meetpass.adapters.plans.shunting.tracks_chart import FILES

    planned = _shunting_on_layout(file, location, seed) if location else _shunting_on_tracks(file, seed)
    run_planner(Options(budget_s, as_json, out), FILES, None, planned)


def _shunting_on_layout(file: Path, location: Path, seed: int) -> Callable[[Budget], Report]:
    from meetpass.adapters.plans.shunting.layout_report import report_of
    from meetpass.adapters.plans.shunting.robust_rail import read_scenario
    from meetpass.planning.shunting.layout.planner import plan_on_layout

    scenario = read_scenario(file, location)
    return lambda budget: report_of(scenario, plan_on_layout(scenario, budget, seed))


def _shunting_on_tracks(file: Path, seed: int) -> Callable[[Budget], Report]:
    from meetpass.adapters.plans.shunting.report import report_of
    from meetpass.planning.shunting.planner import plan_shunting
    from meetpass.planning.shunting.yard import Yard

    def as_own(fields: Json) -> Json:
        if "trainUnitTypes" in fields or "trackParts" in fields:
            raise InputError(
                f"{file}: is one of Robust-Rail's; expected its scenario, and --location with its location"
            )
        return fields

    yard = read_case(file, Yard, prepare=as_own)
    return lambda budget: report_of(yard, plan_shunting(yard, budget, seed))


@planners.command()
def capacity(
    file: CaseArgument,
    budget_s: BudgetOption = BUDGET_S,
    as_json: JsonOption = False,
    out: OutOption = None,
    seed: SeedOption = 0,
) -> None:
    """Find how many more services fit into a transshipment yard, in each scenario."""
    from meetpass.adapters.plans.capacity import FILES, report_of
    from meetpass.planning.capacity.planner import plan_capacity
    from meetpass.planning.capacity.terminal import Terminal

    terminal = read_case(file, Terminal)

    def planned(budget: Budget) -> Report:
        return report_of(plan_capacity(terminal, budget, seed), round(budget.spent_s, 3))

    run_planner(Options(budget_s, as_json, out), FILES, None, planned)
