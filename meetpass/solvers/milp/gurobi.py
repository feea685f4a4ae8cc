"""The Gurobi back end, which adds lazy rows from a callback."""

import math
import threading
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager

import gurobipy
from gurobipy import GRB

from meetpass.solvers.milp.program import (
    GAP,
    INTEGRALITY,
    BackendError,
    Lazy,
    Program,
    Row,
    Solution,
    whole_bound,
)
from meetpass.solvers.stopping import StoppingCriterion

_PARAMETERS = {"MIPGap": 0, "MIPGapAbs": GAP, "IntFeasTol": INTEGRALITY, "LazyConstraints": 1, "Threads": 1}


_REASONS = {
    GRB.Error.NO_LICENSE: "the licence has expired, or is not valid here",
    GRB.Error.SIZE_LIMIT_EXCEEDED: "the model is too large for the licence",
}
"""Outside the main thread, gurobipy's errors have no text."""


_NO_ANSWER = "its licence did not come in time"
_LEAST_WAIT_S, _LICENCE_WAIT_S = 0.05, 1.0


class Gurobi:
    """Solves programs with Gurobi."""

    def __init__(self) -> None:
        self._unanswered: Future[gurobipy.Env] | None = None

    def solve(
        self, program: Program, start: dict[int, float], lazy: Lazy, stopping: StoppingCriterion
    ) -> Solution:
        """Solve the program.

        An expired licence fails when the model is made, and a limit on size when it is solved.
        """
        try:
            with self._licensed(stopping) as env, gurobipy.Model(env=env) as model:
                return _solve(model, program, start, lazy, stopping)
        except gurobipy.GurobiError as error:
            raise BackendError(_REASONS.get(error.errno) or f"error {error.errno} {error}") from error

    @contextmanager
    def _licensed(self, stopping: StoppingCriterion) -> Iterator[gurobipy.Env]:
        """Lend an environment. A licence server may never answer, so a thread takes and returns the licence.

        While one request is unanswered, no other is made.
        """
        if self._unanswered and not self._unanswered.done():
            raise BackendError(_NO_ANSWER)
        request, is_returned = Future[gurobipy.Env](), threading.Event()
        threading.Thread(target=_hold_licence, args=(request, is_returned), daemon=True).start()
        try:
            if wait([request], min(_LICENCE_WAIT_S, max(_LEAST_WAIT_S, stopping.left_s / 2))).not_done:
                self._unanswered = request
                raise BackendError(_NO_ANSWER)
            yield request.result()
        finally:
            is_returned.set()


def _hold_licence(request: Future[gurobipy.Env], is_returned: threading.Event) -> None:
    try:
        env = gurobipy.Env(params={"OutputFlag": 0})
    except Exception as error:
        request.set_exception(error)
        return
    with env:
        request.set_result(env)
        is_returned.wait()


def _solve(
    model: gurobipy.Model, program: Program, start: dict[int, float], lazy: Lazy, stopping: StoppingCriterion
) -> Solution:
    for name, value in _PARAMETERS.items():
        model.setParam(name, value)
    kinds = [GRB.INTEGER if is_whole else GRB.CONTINUOUS for is_whole in program.is_whole]
    columns = list(map(model.addVar, program.lower, program.upper, program.cost, kinds))
    model.addVar(ub=0, vtype=GRB.INTEGER)  # only a MIP has callbacks and a bound
    model.ObjCon = program.offset
    for column, value in start.items():
        columns[column].Start = value

    def sides(row: Row) -> "list[gurobipy.TempLConstr]":
        total = gurobipy.LinExpr(list(row.weights.values()), [columns[column] for column in row.weights])
        if row.lower == row.upper:
            return [total == row.lower]
        return [total >= row.lower] * (row.lower > -math.inf) + [total <= row.upper] * (row.upper < math.inf)

    faults: list[BaseException] = []

    def callback(_: gurobipy.Model, where: int) -> None:
        try:
            if where == GRB.Callback.MIPSOL:
                for row in lazy(model.cbGetSolution(columns)):
                    for side in sides(row):
                        model.cbLazy(side)
        except BaseException as error:  # Gurobi would print it, and go on without the rows
            faults.append(error)
        if faults or stopping.is_set:
            model.terminate()

    for row in program.rows:
        for side in sides(row):
            model.addLConstr(side)
    model.optimize(callback)
    if faults:
        raise faults[0]
    if model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
        return Solution(None, math.inf)
    if model.Status == GRB.OPTIMAL:
        return Solution(model.getAttr("X", columns), whole_bound(model.ObjBound))
    return Solution(None, whole_bound(model.ObjBound) if model.Status == GRB.INTERRUPTED else -math.inf)
