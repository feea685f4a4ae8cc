"""Read the case of `plan timetable` or `plan paths`, and plan it as far as its report."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

from meetpass.adapters.files.area import AreaFiles
from meetpass.adapters.files.document import as_model
from meetpass.adapters.plans.cases import read_document, read_railway_area
from meetpass.adapters.plans.report import Report
from meetpass.adapters.plans.timetabling.area_case import AreaCase, paths_case, timetable_case
from meetpass.adapters.plans.timetabling.area_rows import railway_text, timetable_rows
from meetpass.adapters.plans.timetabling.as_it_is import unchanged
from meetpass.adapters.plans.timetabling.daemon_check import check_with_daemon
from meetpass.adapters.plans.timetabling.new_area import NewArea, drafted
from meetpass.adapters.plans.timetabling.report import report_of
from meetpass.planning.budget import Budget
from meetpass.planning.spacetime.loading import load
from meetpass.planning.timetabling.area.planner import plan_in_area
from meetpass.planning.timetabling.corridor import Corridor
from meetpass.planning.timetabling.network import NetworkCase
from meetpass.planning.timetabling.planners import plan_paths, plan_timetable
from meetpass.planning.timetabling.trips import Timetabling
from meetpass.solvers.loading import load as load_daemons_solver

_Case = TypeVar("_Case", Corridor, NetworkCase)


class Planner(NamedTuple):
    """How to load the solvers for a case, and to plan it within a budget and with a seed."""

    load: Callable[[], None]
    plan: Callable[[Budget, int], Report]


def timetable_planner(path: Path) -> Planner:
    """Read a corridor, a case that names an area, or an area itself."""
    source: AreaFiles | None
    is_area = path.is_dir() or path.suffix.lower() == ".toml"
    document, source = ({}, read_railway_area(path)) if is_area else read_document(path, takes_area=True)
    if source:
        return _in_area(timetable_case(path, source, document), has_routes=False)
    return _without_area(as_model(path, document, Corridor), plan_timetable, has_routes=False)


def paths_planner(path: Path) -> Planner:
    """Read a network, or a case that names an area."""
    document, source = read_document(path, takes_area=True)
    if source:
        return _in_area(paths_case(path, source, document), has_routes=True)
    return _without_area(as_model(path, document, NetworkCase), plan_paths, has_routes=True)


def _without_area(
    case: _Case, solve: Callable[[_Case, Budget, int], Timetabling], *, has_routes: bool
) -> Planner:
    def planned(budget: Budget, seed: int) -> Report:
        plan = solve(case, budget, seed)
        return report_of(plan, lambda: drafted(case, plan).files(), has_routes=has_routes)

    return Planner(load, planned)


def _in_area(case: AreaCase, *, has_routes: bool) -> Planner:
    def load_both() -> None:
        load()
        load_daemons_solver()

    def planned(budget: Budget, seed: int) -> Report:
        runs, remarks = None, [*case.remarks]
        if plan := unchanged(case, budget):
            remarks.append("The timetable can be run as it is")
        else:
            plan, runs = plan_in_area(case.network, case.traffic, case.wishes, budget, seed)
            other_days = [own for own in runs if own.days]
            check_with_daemon([*case.traffic.fixed, *other_days], [own for own in runs if not own.days])
            plan = plan._replace(result=plan.result._replace(seconds=round(budget.spent_s, 3)))
            remarks += case.retiming_remarks
        if case.source.settings.area.connections:
            remarks.append("The area's connections are neither weighed nor written")
        new = set[str]() if case.is_retimed else {trip.train for trip in plan.trips}
        wanted = {own.train: own.visits for own in plan.rejections if own.visits}
        shown = [*wanted.values(), *(trip.visits for trip in plan.trips)]

        def files() -> dict[str, str]:
            texts = (railway_text(case), timetable_rows(case, runs))
            return NewArea(*texts, set(case.network.station), new, wanted, shown, case.network.date).files()

        return report_of(plan, files, remarks, has_routes=has_routes)

    return Planner(load_both, planned)
