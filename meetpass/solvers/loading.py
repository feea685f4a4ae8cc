"""Pay once, before any budget starts, for compiling kernels, importing solvers, and all first calls."""

import math
from functools import cache

from meetpass.model.checker import check
from meetpass.model.problem import Cost, Operation, Problem, Train, Use
from meetpass.solvers.milp import backend_named
from meetpass.solvers.portfolio import Portfolio
from meetpass.solvers.search import load_kernels

LOADING = "Loading the solver. The first start compiles it, which takes about a minute."


def load(method: str = "auto", backend: str = "auto") -> None:
    """`auto` imports HiGHS only once it needs it: some versions cannot share a process with OR-Tools."""
    if method == "bigm" or backend != "auto":
        backend_named(backend)
    _rehearse()


@cache
def _rehearse() -> None:
    """Prove which of three trains should cross a bridge first, cold and then warm."""
    load_kernels()
    crossing = (Operation(0, (1,)), Operation(10, (2,), (Use("bridge"),)), Operation())
    trains = tuple(Train(str(number), crossing) for number in range(3))
    problem = Problem(trains, tuple(Cost(number, 2, 10, per_second=1 + number) for number in range(3)))
    experience = None
    for _ in range(2):
        portfolio = Portfolio(problem, method="ddd", experience=experience)
        portfolio.find_first(math.inf)
        portfolio.polish(math.inf, math.inf)
        check(problem, portfolio.plan())
        experience = portfolio.experience()
