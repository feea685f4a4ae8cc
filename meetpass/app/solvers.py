"""The daemon's solvers for the files in force: the live worker, the one for requests, and the fallback."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial

from meetpass.adapters.processes.fallback_thread import ThreadFallbackSolver
from meetpass.adapters.processes.worker import Worker
from meetpass.config.settings import Settings
from meetpass.daemon.areas import Area
from meetpass.daemon.areas.overhead import OverheadAllowance
from meetpass.daemon.ports import Edition, NoAnswerError
from meetpass.daemon.requests.supposing import HypotheticalSolver
from meetpass.daemon.rescheduling.supervisor import SolverSupervisor
from meetpass.daemon.solver_messages import SolveFailure, SolveRequest, StoredPlan
from meetpass.daemon.state.situation import Situation

_FIRST_PLAN_S = 10.0


class Solvers:
    """Holds the solvers, with the area and the edition of the files that they are for."""

    def __init__(self, area: Area, edition: Edition, settings: Settings) -> None:
        self.area, self.edition, self._settings = area, edition, settings
        self.worker, self._fallback = Worker(area, settings), ThreadFallbackSolver(area, settings)
        self._overhead = overhead = OverheadAllowance(area, settings.area.horizon_s)
        self.supervisor = SolverSupervisor(self.worker, self._fallback, settings.solver, overhead.at)
        self.hypothetical = HypotheticalSolver(Worker(area, settings, is_live=False), overhead.at)

    async def run(self) -> None:
        """Start the live worker, and give the fallback its kernels once they are compiled."""
        await self.supervisor.prepare()
        await self._fallback.follow_compiler(lambda: self.worker.is_compiled)

    def close(self) -> None:
        """End the workers."""
        self.supervisor.close()
        self.hypothetical.close()

    @asynccontextmanager
    async def successor(
        self, area: Area, edition: Edition, situation: Situation, published: StoredPlan | None
    ) -> AsyncIterator[Callable[[], None]]:
        """Start a worker for other files beside the live one, and give a function that switches to it.

        It makes one plan first, so that its next is quick. Raise `NoAnswerError` if it fails.
        """
        await self.supervisor.prepare()
        worker, overhead = (
            Worker(area, self._settings),
            OverheadAllowance(area, self._settings.area.horizon_s),
        )
        request = SolveRequest(situation, published, allowance_s=_FIRST_PLAN_S + overhead.at(situation.now_s))
        try:
            await worker.start()
            answers = [each async for each in worker.replan(request, True)] if worker.is_ready else []
            for answer in answers:
                if isinstance(answer, SolveFailure) and answer.outcome == "error":
                    raise NoAnswerError(f"with the new files, {answer.text}")
            if not worker.is_ready:
                raise NoAnswerError("with the new files, the solver did not start or did not answer")
            yield partial(self._switch, area, edition, worker)
        finally:
            if worker is not self.worker:
                worker.stop()

    def _switch(self, area: Area, edition: Edition, worker: Worker) -> None:
        self.area, self.edition, self.worker = area, edition, worker
        self.supervisor.use(worker)
        self.hypothetical.use(Worker(area, self._settings, is_live=False))
        self._fallback.use(area)
        self._overhead.use(area)
