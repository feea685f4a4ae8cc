"""The fallback, in threads of the daemon's own process. It is there for as long as anything can publish."""

import asyncio
import gc
import threading
import traceback
from collections.abc import Callable

import structlog

from meetpass.adapters.processes.child import in_daemon_thread
from meetpass.config.settings import Settings
from meetpass.daemon.areas import Area
from meetpass.daemon.rescheduling.fallback import FallbackPlanner, warm_up_fallback
from meetpass.daemon.solver_messages import Proposal, SolveFailure, SolveRequest
from meetpass.solvers.loading import compile_kernels, load_cached_kernels

GRACE_S = 5.0
"""How long after their time safe places may still come. Halting every train is much worse than waiting."""

_POLL_S = 0.5

log = structlog.get_logger()


class ThreadFallbackSolver:
    """Works out safe places in a thread, one request at a time."""

    def __init__(self, area: Area, settings: Settings) -> None:
        self._settings, self._turn, self._is_uncompiled = settings, threading.Lock(), False
        self.use(area)

    def use(self, area: Area) -> None:
        """Plan for this area from the next request on."""
        self._area, self._fallback = area, FallbackPlanner(area, self._settings)

    async def prepare(self) -> None:
        """Load the kernels if they are cached. If not, they run uncompiled until the worker has them."""
        try:
            # The exit waits for this thread, as a process that ends while one is in HiGHS can abort.
            self._is_uncompiled = not await asyncio.to_thread(load_cached_kernels, warm_up_fallback)
            if self._is_uncompiled:
                await in_daemon_thread(warm_up_fallback)
        except Exception:
            log.error("safe places failed", traceback=traceback.format_exc())
        gc.freeze()  # a full collection of all that was imported would hold up a plan

    async def follow_compiler(self, is_compiled: Callable[[], bool]) -> None:
        """Load the kernels once the worker has compiled them. Compiling here would slow the event loop."""
        while not (self._is_uncompiled and is_compiled()):  # noqa: ASYNC110
            await asyncio.sleep(_POLL_S)
        log.info("solver compiled")
        try:
            await in_daemon_thread(lambda: compile_kernels(warm_up_fallback))
        except Exception:
            log.error("safe places not compiled", traceback=traceback.format_exc())
        gc.freeze()

    async def plan(
        self, request: SolveRequest, failure: SolveFailure, budget_s: float
    ) -> Proposal | SolveFailure:
        """Return a plan of safe places for a request that the solver has failed on."""
        most_s = max(budget_s, 0) + GRACE_S

        def safe_places() -> Proposal:
            if not self._turn.acquire(timeout=most_s):
                raise TimeoutError
            try:
                return self._fallback.safe_places(request, failure, budget_s)
            finally:
                self._turn.release()

        for work in (safe_places, lambda: FallbackPlanner(self._area, self._settings).halt(request, failure)):
            try:
                async with asyncio.timeout(most_s):
                    return await in_daemon_thread(work)
            except Exception:
                log.error("safe places failed", traceback=traceback.format_exc())
        return SolveFailure("error", f"{failure.text}, and not even halting the trains could be planned")
