"""The Gurobi back end, which adds lazy rows from a callback."""

import math

import gurobipy
from gurobipy import GRB

from meetpass.solvers.halt import Halt
from meetpass.solvers.milp.program import (
    GAP,
    INTEGRALITY,
    Lazy,
    Program,
    Row,
    Solution,
    UnavailableError,
    whole_bound,
)

_PARAMETERS = {"MIPGap": 0, "MIPGapAbs": GAP, "IntFeasTol": INTEGRALITY, "LazyConstraints": 1, "Threads": 1}


_REASONS = {
    GRB.Error.NO_LICENSE: "the licence has expired, or is not valid here",
    GRB.Error.SIZE_LIMIT_EXCEEDED: "the model is too large for the licence",
}
"""Outside the main thread, gurobipy's errors have no text."""


class Gurobi:
    def solve(self, program: Program, start: dict[int, float], lazy: Lazy, halt: Halt) -> Solution:
        """An expired licence fails when the model is made, and a limit on size only when it is solved."""
        try:
            with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
                return _solve(model, program, start, lazy, halt)
        except gurobipy.GurobiError as error:
            raise UnavailableError(_REASONS.get(error.errno) or f"error {error.errno} {error}") from error


def _solve(
    model: gurobipy.Model, program: Program, start: dict[int, float], lazy: Lazy, halt: Halt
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
        if faults or halt.is_set:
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
