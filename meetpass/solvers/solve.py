"""Solve one problem within a budget, and check the answer."""

import gc
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

from meetpass.errors import InputError
from meetpass.model.checker import check
from meetpass.model.problem import Event, Plan, Problem
from meetpass.solvers.search import Search, load_kernels

Status = Literal["optimal", "feasible", "infeasible", "unknown"]

METHODS = ("auto", "search")

_PROGRESS_S = 0.1


@dataclass(frozen=True, kw_only=True)
class Result:
    """What a solve found. Its times count from the call, with the kernels loaded."""

    status: Status
    plan: Plan | None
    lower_bound: int | None
    method: str
    first_plan_s: float | None
    seconds: float

    @property
    def cost(self) -> int | None:
        return self.plan.cost if self.plan else None


class WrongPlanError(RuntimeError):
    """A solver made a plan that the checker refused. That is a fault in meetpass."""


def checked(problem: Problem, plan: Plan) -> Plan:
    if violation := check(problem, plan):
        raise WrongPlanError(f"the checker refused a plan: {violation}")
    return plan


def solve(
    problem: Problem,
    *,
    budget_s: float = 2.0,
    method: str = "auto",
    warm_start: Plan | None = None,
    seed: int = 0,
    on_progress: Callable[[int, int], None] | None = None,
) -> Result:
    """Return the best checked plan found within `budget_s`, or sooner if it is proved optimal.

    `warm_start` is a plan for the same trains and operations, perhaps under other times. Its routes and
    orders are kept as far as they work and nothing is gained by a change. `on_progress` is called about ten
    times a second with the best cost and the lower bound.
    """
    if method not in METHODS:
        raise InputError(f"the method {method!r} is not available; choose one of {', '.join(METHODS)}")
    if not 0 < budget_s < float("inf"):
        raise InputError(f"the budget must be a positive number of seconds, not {budget_s}")
    hint = warm_start.events if warm_start else ()
    _check_hint(problem, hint)
    load_kernels()
    with _collector_paused():
        return _search(problem, hint, seed, budget_s, on_progress)


def _search(
    problem: Problem,
    hint: Sequence[Event],
    seed: int,
    budget_s: float,
    on_progress: Callable[[int, int], None] | None,
) -> Result:
    began = time.perf_counter()
    search = Search(problem, hint, seed)
    plan = first_plan_s = None
    if search.find_first(began + budget_s):
        plan = checked(problem, search.plan())
        first_plan_s = time.perf_counter() - began
        # Calming and checking the last plan is part of the budget, and takes about as long as the first did.
        deadline = began + budget_s - 1.25 * first_plan_s
        while search.cost > search.lower_bound and (now := time.perf_counter()) < deadline:
            if on_progress:
                on_progress(search.cost, search.lower_bound)
            search.improve(min(deadline, now + _PROGRESS_S))
        if search.cost < plan.cost:
            plan = checked(problem, search.plan())
    status: Status = "infeasible" if search.infeasible else "unknown"
    if plan:
        status = "optimal" if plan.cost <= search.lower_bound else "feasible"
    return Result(
        status=status,
        plan=plan,
        lower_bound=None if search.infeasible else search.lower_bound,
        method="search",
        first_plan_s=first_plan_s,
        seconds=time.perf_counter() - began,
    )


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A full collection takes a tenth of a second once numba is loaded, and would find little."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _check_hint(problem: Problem, events: Sequence[Event]) -> None:
    reached = [-1] * len(problem.trains)
    for _, train, operation in events:
        known = 0 <= train < len(reached) and operation < len(problem.trains[train].operations)
        if not known or operation <= reached[train]:
            raise InputError(
                f"the warm start does not fit the problem at train {train}, operation {operation}"
            )
        reached[train] = operation
