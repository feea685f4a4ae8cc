"""Saturate a yard in each scenario, and find what holds it back."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from meetpass.planning.budget import Budget
from meetpass.planning.capacity.checker import ResourceUse, check, use_of
from meetpass.planning.capacity.model import TerminalModel
from meetpass.planning.capacity.terminal import AS_IT_IS, ServiceSchedule, Terminal
from meetpass.planning.cp_sat import solve
from meetpass.planning.result import FaultError, PlannerResult

_FIRST_SHARE = 0.5
"""Of the budget, for the yard as it is, if there are scenarios too."""
_PROBE_S = 2.0


class Saturation(NamedTuple):
    """The most trains that a terminal can serve in one scenario, and the resource that limits them."""

    scenario: str
    terminal: Terminal
    result: PlannerResult
    schedules: Sequence[ServiceSchedule] = ()
    uses: dict[str, ResourceUse] = {}
    bottleneck: str | None = None
    is_shown: bool = False  # that one more of the bottleneck lets another service in
    services_at_fault: Sequence[str] = ()
    resources_at_fault: Sequence[str] = ()


def plan_capacity(terminal: Terminal, budget: Budget, seed: int = 0) -> list[Saturation]:
    """Saturate the yard as it is, and then in each scenario."""
    cases = {AS_IT_IS: terminal} | {scenario.id: terminal.under(scenario) for scenario in terminal.scenarios}
    found: list[Saturation] = []
    for name, case in cases.items():
        share = max(1 / (len(cases) - len(found)), 0 if found else _FIRST_SHARE)
        found.append(_saturated(name, case, found[-1].schedules if found else (), budget, share, seed))
    return [_explained(saturation, budget, seed) for saturation in found]


def _saturated(
    name: str, terminal: Terminal, start: Sequence[ServiceSchedule], budget: Budget, share: float, seed: int
) -> Saturation:
    began_s, shape = budget.spent_s, TerminalModel(terminal)
    shape.model.maximize(shape.served)
    if start:
        shape.hint(start)
    status, solver = solved = solve(
        shape.model, budget, share * budget.left_s, seed, is_shown=name == AS_IT_IS
    )
    seconds = round(budget.spent_s - began_s, 3)
    if not solved.has_plan:
        return Saturation(name, terminal, PlannerResult(status, None, None, seconds))
    schedules, bound = shape.schedules(solver), math.floor(solver.best_objective_bound + 1e-6)
    if (served := check(terminal, schedules)) != round(solver.objective_value):
        raise FaultError(f"it serves {served} candidates, and not {solver.objective_value:g}")
    uses = {resource: use_of(terminal, schedules, resource) for resource in terminal.resources}
    return Saturation(name, terminal, PlannerResult(status, served, bound, seconds), schedules, uses)


def _explained(saturation: Saturation, budget: Budget, seed: int) -> Saturation:
    terminal, served = saturation.terminal, saturation.result.objective
    if saturation.result.status == "infeasible":
        return _with_faults(saturation, budget, seed)
    if served is None or served == len(terminal.candidates) or not saturation.uses:
        return saturation
    busiest = sorted(saturation.uses, key=lambda name: saturation.uses[name].utilisation, reverse=True)
    for name in busiest if saturation.result.status == "optimal" else ():
        more = terminal.resources[name].model_copy(update={"capacity": terminal.resources[name].capacity + 1})
        if budget.left_s:
            shape = TerminalModel(
                terminal.model_copy(update={"resources": terminal.resources | {name: more}})
            )
            shape.model.add(shape.served > int(served))
            shape.hint(saturation.schedules)
            if solve(shape.model, budget, _PROBE_S, seed).has_plan:
                return saturation._replace(bottleneck=name, is_shown=True)
    return saturation._replace(bottleneck=busiest[0])


def _with_faults(saturation: Saturation, budget: Budget, seed: int) -> Saturation:
    """Some existing services that cannot all be served, and the resources that see to that."""
    terminal = saturation.terminal

    def is_hopeless(services: Sequence[str], resources: Sequence[str]) -> bool:
        if not budget.left_s:
            return False
        existing = tuple(service for service in terminal.existing if service.id in services)
        shape = TerminalModel(terminal, terminal.resources.keys() - set(resources), existing)
        return solve(shape.model, budget, _PROBE_S, seed).status == "infeasible"

    resources = _needed(
        list(terminal.resources), lambda own: is_hopeless([s.id for s in terminal.existing], own)
    )
    services = _needed([service.id for service in terminal.existing], lambda own: is_hopeless(own, resources))
    return saturation._replace(services_at_fault=services, resources_at_fault=resources)


def _needed(names: list[str], is_hopeless: Callable[[list[str]], bool]) -> list[str]:
    """Drop each name without which the case is still known to be hopeless."""
    for name in list(names):
        if is_hopeless(rest := [other for other in names if other != name]):
            names = rest
    return names
