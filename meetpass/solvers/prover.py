"""An exact method that can be stopped and resumed, here or in a thread. Its solver lets other threads run."""

import logging
import threading
from typing import NamedTuple

from meetpass.model.problem import Problem
from meetpass.solvers.exact import BigM, CutPool, Ddd, Neighbourhoods, RecalledCuts, Relaxation, cut_pool_of
from meetpass.solvers.flat.arrays import Arrays
from meetpass.solvers.incumbent import Incumbent
from meetpass.solvers.milp import backend_named
from meetpass.solvers.stopping import StoppingCriterion

log = logging.getLogger("meetpass")


class ProofTask(NamedTuple):
    """The problem that an exact method works on, and the incumbent that it reports to."""

    problem: Problem
    arrays: Arrays
    incumbent: Incumbent
    seed: int = 0


class Prover:
    """Runs one exact method on one task, and keeps the method's progress between runs."""

    def __init__(
        self, name: str, backend: str, task: ProofTask, cut_pool: CutPool | None, *, in_auto: bool = False
    ) -> None:
        """In `auto`, DDD takes turns with its neighbourhoods, and big-M drops out if it has no back end."""
        self._in_auto = in_auto
        self._name, self._backend, self._task, self._cut_pool = name, backend, task, cut_pool
        self._turns: Neighbourhoods | None = None
        self._method: Ddd | BigM | None = None
        # Not `Thread.join`: after a Ctrl-C in that, Python exits under a solver that is still running.
        self._is_idle = threading.Event()
        self._is_idle.set()
        self._fault: Exception | None = None
        self.is_done = False
        """Whether it has its proof, or has nothing left to try."""
        self.is_prompt = name == Ddd.name and backend == "auto"
        """Whether it stops within milliseconds of a stop. A MILP solver may not."""

    def run(self, stopping: StoppingCriterion) -> None:
        """Work in this thread."""
        if self._is_idle.is_set() and not self.is_done:
            self._work(stopping)
        self.join(0)

    def start(self, stopping: StoppingCriterion) -> None:
        """Work in a thread of its own, unless the last one has yet to end."""
        if self._is_idle.is_set() and not self.is_done:
            self._is_idle.clear()
            threading.Thread(target=self._work, args=(stopping,), name=f"meetpass-{self._name}").start()

    def join(self, most_s: float) -> None:
        """Wait for the thread, and raise what went wrong in it."""
        self._is_idle.wait(most_s)
        if self._fault:
            raise self._fault

    def cut_pool(self) -> CutPool | None:
        """Return the conflicts and time points that the next solve can start from."""
        problem, _, incumbent, _ = self._task
        if self._method is None or incumbent.best is None:
            return self._cut_pool
        steps = self._method.points.steps if isinstance(self._method, Ddd) else []
        return cut_pool_of(problem, self._method.relaxation, incumbent.best, steps)

    def _work(self, stopping: StoppingCriterion) -> None:
        try:
            if self._method is None:
                self._method = self._build()
                if self._in_auto and isinstance(self._method, Ddd):
                    self._turns = Neighbourhoods(self._method, self._task.incumbent, self._task.seed)
            (self._turns or self._method).run(stopping)
            self.is_done = not stopping.is_set
        except Exception as error:
            self.is_done = True
            if self._in_auto and isinstance(error, ImportError):
                log.warning("Big-M is left out, as its back end cannot be imported: %s", error)
            else:
                self._fault = error
        finally:
            self._is_idle.set()

    def _build(self) -> Ddd | BigM:
        problem, arrays, incumbent, _ = self._task
        relaxation = Relaxation(arrays, incumbent.best)
        if recall := self._cut_pool and RecalledCuts(self._cut_pool, problem, relaxation):
            recall.add_conflicts()
        if self._name == BigM.name:
            return BigM(relaxation, incumbent, backend_named(self._backend))
        ddd = Ddd(relaxation, incumbent, None if self.is_prompt else backend_named(self._backend))
        if recall:
            ddd.charge_for(recall.add_points(ddd.points))
        return ddd
