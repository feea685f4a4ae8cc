"""The HiGHS back end. It has no lazy rows, so it solves again when its optimum breaks one."""

import logging
import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import highspy
import numpy as np

from meetpass.solvers.milp.checked_highs import CheckedHighs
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

_OPTIONS: dict[str, Any] = {
    "mip_rel_gap": 0.0,
    "mip_abs_gap": GAP,
    "mip_feasibility_tolerance": INTEGRALITY,
    # With restarts, HiGHS 1.16 calls a wrong solution optimal on some of these programs. The tests have one.
    "mip_allow_restart": False,
    # The start is good already, and on small programs the heuristics would take most of the time.
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


_OVERRUN_S = 0.05
"""HiGHS checks whether to stop only between linear programs. Its own time limit is for the long ones."""

log = logging.getLogger("meetpass")


class Highs:
    """Solves programs with HiGHS."""

    def solve(
        self, program: Program, start: dict[int, float], lazy: Lazy, stopping: StoppingCriterion
    ) -> Solution:
        """Solve the program.

        If HiGHS fails, that is logged, and the answer has no values and no new bound.
        """
        try:
            return self._solve(program, start, lazy, stopping)
        except BackendError as error:
            log.warning("%s", error)
            return Solution(None, -math.inf)

    def _solve(
        self, program: Program, start: dict[int, float], lazy: Lazy, stopping: StoppingCriterion
    ) -> Solution:
        highs, bound = _loaded(program), -math.inf
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(stopping.is_set))
        while True:
            if start:
                columns, hints = np.array(list(start), np.int32), np.array(list(start.values()), float)
                with suppress(BackendError):  # it is only a hint
                    highs.setSolution(len(start), columns, hints)
            highs.setOptionValue("time_limit", stopping.left_s + _OVERRUN_S)
            if not highs.run():
                return Solution(None, bound)
            status, info = highs.getModelStatus(), highs.getInfo()
            if status == highspy.HighsModelStatus.kInfeasible:
                return Solution(None, math.inf)
            if status == highspy.HighsModelStatus.kInterrupt:
                return Solution(None, max(bound, whole_bound(info.mip_dual_bound)))
            if status != highspy.HighsModelStatus.kOptimal:
                return Solution(None, bound)
            bound = whole_bound(info.mip_dual_bound)
            values = highs.getSolution().col_value
            if not (broken := lazy(values)):
                return Solution(values, bound)
            _add_rows(highs, broken)


def _loaded(program: Program) -> CheckedHighs:
    highs = CheckedHighs()
    for option, value in _OPTIONS.items():
        highs.setOptionValue(option, value)
    # One more whole column, so that even a program without any is solved as a MIP, with a bound.
    count = len(program.cost) + 1
    columns = np.arange(count, dtype=np.int32)
    highs.addVars(count, np.array([*program.lower, 0.0]), np.array([*program.upper, 0.0]))
    highs.changeColsCost(count, columns, np.array([*program.cost, 0.0]))
    highs.changeColsIntegrality(count, columns, np.array([*program.is_whole, True], np.uint8))
    highs.changeObjectiveOffset(program.offset)
    _add_rows(highs, program.rows)
    return highs


def _add_rows(highs: CheckedHighs, rows: Sequence[Row]) -> None:
    starts = np.cumsum([0, *(len(row.weights) for row in rows)], dtype=np.int32)
    highs.addRows(
        len(rows),
        np.array([row.lower for row in rows], float),
        np.array([row.upper for row in rows], float),
        int(starts[-1]),
        starts[:-1],
        np.fromiter(chain.from_iterable(row.weights for row in rows), np.int32),
        np.fromiter(chain.from_iterable(row.weights.values() for row in rows), float),
    )
