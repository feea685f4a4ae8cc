"""Compile kernels, import solvers and make all first calls once, before any budget starts."""

import time
from collections.abc import Callable
from functools import cache, partial

from meetpass.model.checker import check
from meetpass.model.problem import Cost, Operation, Problem, Train, Use
from meetpass.solvers.exact import PreviousBound, inherited_bound
from meetpass.solvers.flat.arrays import arrays_of
from meetpass.solvers.flat.kernel import Mode, NotCachedError, set_default_mode, thread_mode
from meetpass.solvers.incumbent import Incumbent
from meetpass.solvers.milp import backend_named
from meetpass.solvers.prover import ProofTask, Prover
from meetpass.solvers.search import MOST_LOADING_S, Search, load_kernels
from meetpass.solvers.stopping import StoppingCriterion

LOADING = "Loading the solver. The first start compiles it, which takes about a minute."

WarmUp = Callable[[], None]
"""A function that calls each kernel that its process needs, in the calling thread."""


def load(method: str = "auto", backend: str = "auto") -> None:
    """Return once the solver is compiled and ready."""
    compile_kernels(partial(warm_up_solver, method, backend))


def compile_kernels(warm_up: WarmUp) -> None:
    """Compile what the cache lacks. Other threads go on as they are, and run compiled code afterwards."""
    with thread_mode(Mode.COMPILE):
        warm_up()
    set_default_mode(Mode.COMPILE)


def load_cached_kernels(warm_up: WarmUp) -> bool:
    """Say whether the cache has all kernels. If not, they run uncompiled until `compile_kernels` is done."""
    try:
        with thread_mode(Mode.CACHED):
            warm_up()
    except NotCachedError:
        set_default_mode(Mode.UNCOMPILED)
        return False
    set_default_mode(Mode.COMPILE)
    return True


def warm_up_solver(method: str, backend: str) -> None:
    """Solve a tiny problem with the method, so that all its first calls have been made.

    `auto` imports HiGHS only once it needs it, as some versions cannot share a process with OR-Tools.
    """
    if method == "bigm" or backend != "auto":
        backend_named(backend)
    _prove_small_problem()


@cache
def _prove_small_problem() -> None:
    """Prove which of three trains should cross a bridge first, cold and then warm.

    No step depends on how fast the machine is, and none starts a thread that could outlast it.
    """
    load_kernels()
    crossing = (Operation(0, (1,)), Operation(10, (2,), (Use("bridge"),)), Operation())
    trains = tuple(Train(str(number), crossing) for number in range(3))
    problem = Problem(trains, tuple(Cost(number, 2, 10, per_second=1 + number) for number in range(3)))
    arrays = arrays_of(problem)
    stopping = StoppingCriterion(time.perf_counter() + MOST_LOADING_S)
    cut_pool = None
    search = Search(arrays)
    search.find_first(stopping.deadline)
    for _ in range(2):
        incumbent = Incumbent(search.lower_bound, "ddd")
        incumbent.offer(search.best, "search")
        prover = Prover("ddd", "auto", ProofTask(problem, arrays, incumbent), cut_pool)
        prover.run(stopping)
        cut_pool = prover.cut_pool()
    inherited_bound(PreviousBound(problem, arrays, search.best, int(incumbent.bound), "ddd"), problem, arrays)
    search.adopt(incumbent.best or search.best)
    check(problem, search.plan())
