"""Choose a back end by its name. Each library is imported only when it is asked for."""

import logging
from functools import cache

from meetpass.errors import InputError
from meetpass.solvers.milp.program import Backend, BackendError, Lazy, Program, Solution
from meetpass.solvers.stopping import StoppingCriterion

BACKENDS = ("auto", "highs", "gurobi")

log = logging.getLogger("meetpass")


@cache
def backend_named(name: str) -> Backend:
    """Return a back end.

    `auto` is HiGHS even where Gurobi is installed, as pip's licence is not for production.
    """
    if name not in BACKENDS:
        raise InputError(f"the back end {name!r} is not available; choose one of {', '.join(BACKENDS)}")
    from meetpass.solvers.milp.highs import Highs

    if name != "gurobi":
        return Highs()
    try:
        from meetpass.solvers.milp.gurobi import Gurobi
    except ImportError:
        raise InputError(
            "the back end 'gurobi' needs gurobipy: install meetpass with its gurobi extra"
        ) from None
    return FallbackBackend(Gurobi(), Highs())


class FallbackBackend:
    """Solves with Gurobi, and with HiGHS where Gurobi refuses. Each reason is logged once."""

    def __init__(self, first: Backend, second: Backend) -> None:
        self._first, self._second = first, second
        self._reasons: set[str] = set()

    def solve(
        self, program: Program, start: dict[int, float], lazy: Lazy, stopping: StoppingCriterion
    ) -> Solution:
        """Solve with the first back end, or with the second if the first raises `BackendError`."""
        try:
            return self._first.solve(program, start, lazy, stopping)
        except BackendError as error:
            if (reason := " ".join(str(error).split())) not in self._reasons:
                self._reasons.add(reason)
                log.warning("Gurobi refused a model, so HiGHS solves it: %s", reason)
        return self._second.solve(program, start, lazy, stopping)
