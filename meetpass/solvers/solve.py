"""Solve one problem within a budget, and check the answer."""

import gc
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from typing import Literal

from meetpass.errors import InputError
from meetpass.model.checker import check
from meetpass.model.problem import Event, Plan, Problem
from meetpass.solvers.exact.matching import translated
from meetpass.solvers.loading import load
from meetpass.solvers.portfolio import METHODS, Portfolio, WarmStart

Status = Literal["optimal", "feasible", "infeasible", "unknown"]

_PROGRESS_S = 0.1
_RESERVE, _RESERVE_PER_OPERATION_S = 2.5, (8e-6, 2e-5)

_MARGIN_SHARE, _MOST_MARGIN_S = 0.01, 0.1
"""So much of the budget is left unused, as a busy machine or a prover may stall the last check."""

_WARM_START = "_warm_start"
"""Where a result keeps what was learnt. It is no field, so that `asdict` and comparisons leave it out."""


@dataclass(frozen=True, kw_only=True)
class Result:
    """The outcome of a solve. Its times count from the call, with the kernels loaded."""

    status: Status
    plan: Plan | None
    lower_bound: int | None
    method: str
    first_plan_s: float | None
    seconds: float

    @property
    def cost(self) -> int | None:
        """Return the plan's cost, or None if there is no plan."""
        return self.plan.cost if self.plan else None


class WrongPlanError(RuntimeError):
    """A solver made a plan that the checker refused. That is a fault in meetpass."""


def checked(problem: Problem, plan: Plan) -> Plan:
    """Return the plan if the checker accepts it, and raise `WrongPlanError` if not."""
    if violation := check(problem, plan):
        raise WrongPlanError(f"the checker refused a plan: {violation}")
    return plan


def solve(
    problem: Problem,
    *,
    budget_s: float = 2.0,
    method: str = "auto",
    backend: str = "auto",
    warm_start: Plan | Result | None = None,
    seed: int = 0,
    max_steps: int | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> Result:
    """Return the best checked plan found within `budget_s`, or sooner if it is proved optimal.

    `warm_start` is a plan for the same trains and operations, perhaps under other times. Its routes and
    orders are kept as far as they work and nothing is gained by a change. It can also be an earlier result,
    which brings its proof too, and whose trains and operations are matched by name. `on_progress` is called
    about ten times a second with the best cost and the lower bound.

    With `max_steps`, the search works alone and stops after so many steps. The same seed then gives the same
    plan, unless the budget ends first.
    """
    if method not in METHODS:
        raise InputError(f"the method {method!r} is not available; choose one of {', '.join(METHODS)}")
    if not 0 < budget_s < float("inf"):
        raise InputError(f"the budget must be a positive number of seconds, not {budget_s}")
    _check_count("the seed", seed)
    if max_steps is not None:
        _check_steps(max_steps, method)
        method = "search"
    carried = vars(warm_start).get(_WARM_START) if isinstance(warm_start, Result) else None
    hint = _hint(problem, warm_start.plan if isinstance(warm_start, Result) else warm_start, carried)
    load(method, backend)
    with _collector_paused():
        began = time.perf_counter()
        portfolio = Portfolio(
            problem, method=method, backend=backend, hint=hint, warm_start=carried, seed=seed
        )
        result = _finish(problem, portfolio, began, budget_s, max_steps, on_progress)
    vars(result)[_WARM_START] = portfolio.warm_start()
    return result


def _finish(
    problem: Problem,
    portfolio: Portfolio,
    began: float,
    budget_s: float,
    max_steps: int | None,
    on_progress: Callable[[int, int], None] | None,
) -> Result:
    plan = first_plan_s = None
    status: Status = "unknown"
    if portfolio.find_first(began + budget_s):
        first_plan_s = time.perf_counter() - began
        margin_s = min(_MARGIN_SHARE * budget_s, _MOST_MARGIN_S)
        deadline = began + budget_s - margin_s - _reserve_s(problem, first_plan_s)
        report = _reporter(portfolio, on_progress)
        if max_steps is None:
            portfolio.improve(deadline, report)
        else:
            portfolio.take_steps(max_steps, lambda: report() or time.perf_counter() >= deadline)
        plan = checked(problem, portfolio.plan())
        status = "optimal" if plan.cost <= portfolio.lower_bound else "feasible"
    return Result(
        status="infeasible" if portfolio.infeasible else status,
        plan=plan,
        lower_bound=None if portfolio.infeasible else portfolio.lower_bound,
        method=portfolio.method,
        first_plan_s=first_plan_s,
        seconds=time.perf_counter() - began,
    )


def _check_count(name: str, value: int) -> None:
    if not isinstance(value, Integral) or value < 0:
        raise InputError(f"{name} must be a whole number from 0, not {value!r}")


def _check_steps(max_steps: int, method: str) -> None:
    _check_count("the limit on steps", max_steps)
    if method not in ("auto", "search"):
        raise InputError(f"only the search takes steps, so the method {method!r} cannot have a limit on them")


def _reserve_s(problem: Problem, first_plan_s: float) -> float:
    """The part of the budget for calming and checking the last plan. The first shows the machine's pace."""
    operations = sum(len(train.operations) for train in problem.trains)
    least_s, most_s = (operations * each_s for each_s in _RESERVE_PER_OPERATION_S)
    return min(max(least_s, _RESERVE * first_plan_s), most_s)


def _reporter(portfolio: Portfolio, on_progress: Callable[[int, int], None] | None) -> Callable[[], bool]:
    """A rule for stopping that never stops, but reports from time to time."""
    due = 0.0

    def report() -> bool:
        nonlocal due
        if on_progress and (now := time.perf_counter()) >= due:
            due = now + _PROGRESS_S
            on_progress(portfolio.cost, portfolio.lower_bound)
        return False

    return report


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


def _hint(problem: Problem, plan: Plan | None, carried: WarmStart | None) -> Sequence[Event]:
    if plan and carried and carried.previous:
        return translated(plan.events, carried.previous.problem, problem)
    _check_hint(problem, events := plan.events if plan else ())
    return events


def _check_hint(problem: Problem, events: Sequence[Event]) -> None:
    reached = [-1] * len(problem.trains)
    for _, train, operation in events:
        known = 0 <= train < len(reached) and operation < len(problem.trains[train].operations)
        if not known or operation <= reached[train]:
            raise InputError(
                f"the warm start does not fit the problem at train {train}, operation {operation}"
            )
        reached[train] = operation
