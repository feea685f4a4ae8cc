"""Saturate a yard in each scenario, and find what holds it back."""

import math
from collections.abc import Callable, Sequence
from itertools import count
from typing import NamedTuple

from meetpass.planning.budget import Budget
from meetpass.planning.capacity.checker import ResourceUse, check, use_of
from meetpass.planning.capacity.model import TerminalModel
from meetpass.planning.capacity.terminal import AS_IT_IS, ServiceSchedule, Terminal
from meetpass.planning.cp_sat import solve
from meetpass.planning.result import FaultError, PlannerResult

_FIRST_SHARE = 0.5
"""Of the budget, for the yard as it is, if there are scenarios too."""
_PROBE_S, _PROBE_SHARE = 2.0, 0.1
"""The most for one try of a resource, in seconds and as a share of the time left."""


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
    """Saturate the yard as it is, and then in each scenario. What time is left goes to those still open."""
    cases = {AS_IT_IS: terminal} | {scenario.id: terminal.under(scenario) for scenario in terminal.scenarios}
    found = {
        name: Saturation(name, case, PlannerResult("unknown", None, None, 0)) for name, case in cases.items()
    }
    for turn in count():
        waiting = [name for name, own in found.items() if own.result.status in ("feasible", "unknown")]
        for number, name in enumerate(waiting):
            share = max(1 / (len(waiting) - number), _FIRST_SHARE * (name == AS_IT_IS))
            start = found[name].schedules or found[AS_IT_IS].schedules
            if budget.left_s:
                improved = _improved(found[name], start, budget, share, (seed + turn) % 2**31)
                found[name] = _explained(improved, budget, seed)
        if not (waiting and budget.left_s):
            break
    return list(found.values())


def _improved(
    known: Saturation, start: Sequence[ServiceSchedule], budget: Budget, share: float, seed: int
) -> Saturation:
    """Solve a scenario for a share of the time left. Neither its plan nor its bound gets worse."""
    terminal, (_, served, bound, seconds) = known.terminal, known.result
    began_s, shape = budget.spent_s, TerminalModel(terminal)
    shape.model.maximize(shape.served)
    if start:
        shape.hint(start)
    status, solver = solved = solve(
        shape.model, budget, share * budget.left_s, seed, is_shown=known.scenario == AS_IT_IS
    )
    if solved.has_plan:
        schedules = shape.schedules(solver)
        if (own := check(terminal, schedules)) != round(solver.objective_value):
            raise FaultError(f"it serves {own} candidates, and not {solver.objective_value:g}")
        bound = min(math.floor(solver.best_objective_bound + 1e-6), math.inf if bound is None else bound)
        if served is None or own > served:
            uses = {resource: use_of(terminal, schedules, resource) for resource in terminal.resources}
            known, served = known._replace(schedules=schedules, uses=uses), own
    if served is not None:
        status = "optimal" if served == bound else "feasible"
    seconds = round(seconds + budget.spent_s - began_s, 3)
    return known._replace(result=PlannerResult(status, served, bound, seconds))


def _explained(saturation: Saturation, budget: Budget, seed: int) -> Saturation:
    terminal, served = saturation.terminal, saturation.result.objective
    if saturation.result.status == "infeasible":
        return _with_faults(saturation, budget, seed)
    if served is None or served == len(terminal.candidates) or not saturation.uses:
        return saturation._replace(bottleneck=None)
    busiest = sorted(saturation.uses, key=lambda name: saturation.uses[name].utilisation, reverse=True)
    for name in busiest if saturation.result.status == "optimal" else ():
        more = terminal.resources[name].model_copy(update={"capacity": terminal.resources[name].capacity + 1})
        if budget.left_s:
            shape = TerminalModel(
                terminal.model_copy(update={"resources": terminal.resources | {name: more}})
            )
            shape.model.add(shape.served > int(served))
            shape.hint(saturation.schedules)
            if solve(shape.model, budget, min(_PROBE_S, _PROBE_SHARE * budget.left_s), seed).has_plan:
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
