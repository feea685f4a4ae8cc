"""CP-SAT, as the planners use it. OR-Tools is an extra, and slow to import."""

import os
import threading
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from meetpass.errors import InputError
from meetpass.planning.budget import Budget
from meetpass.planning.result import Status

try:
    from ortools.sat.python import cp_model
except ImportError as error:
    raise InputError(f"this planner needs OR-Tools: pip install 'meetpass[planning]' ({error})") from None

Model: TypeAlias = cp_model.CpModel
Solver: TypeAlias = cp_model.CpSolver
Variable: TypeAlias = cp_model.IntVar
Interval: TypeAlias = cp_model.IntervalVar
Domain: TypeAlias = cp_model.Domain
Expression: TypeAlias = cp_model.LinearExprT
Literal: TypeAlias = cp_model.LiteralT

_LOOK_UP_S = 0.05
_STATUSES: dict[object, Status] = {
    cp_model.OPTIMAL: "optimal",
    cp_model.FEASIBLE: "feasible",
    cp_model.INFEASIBLE: "infeasible",
    cp_model.UNKNOWN: "unknown",
}


class Solved(NamedTuple):
    """The status of a CP-SAT solve, and the solver from which to read its values."""

    status: Status
    solver: cp_model.CpSolver

    @property
    def has_plan(self) -> bool:
        """Say whether the solver found a solution."""
        return self.status in ("optimal", "feasible")


class _Watcher(cp_model.CpSolverSolutionCallback):
    """Reports each solution of CP-SAT as it is found."""

    def __init__(self, on_plan: Callable[[float, float], None]) -> None:
        super().__init__()
        self._on_plan = on_plan

    def on_solution_callback(self) -> None:
        """Report the new objective and bound."""
        self._on_plan(self.objective_value, self.best_objective_bound)


def solve(
    model: cp_model.CpModel, budget: Budget, most_s: float, seed: int, *, is_shown: bool = False
) -> Solved:
    """Solve a model within the budget.

    CP-SAT runs in a thread of its own, so that this one can notice that the budget has been stopped.
    """
    solver, statuses = cp_model.CpSolver(), list[Status]()
    solver.parameters.max_time_in_seconds = min(most_s, budget.left_s)
    solver.parameters.num_workers = max(2, min(8, os.cpu_count() or 1))
    solver.parameters.random_seed, solver.parameters.catch_sigint_signal = seed, False
    watcher = _Watcher(budget.report) if is_shown else None
    thread = threading.Thread(target=lambda: statuses.append(_STATUSES[solver.solve(model, watcher)]))
    thread.start()
    while thread.is_alive():
        thread.join(_LOOK_UP_S)
        if not budget.left_s:
            solver.stop_search()
    return Solved(statuses[0], solver)
