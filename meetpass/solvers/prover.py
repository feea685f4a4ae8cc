"""An exact method that can be halted and resumed, here or in a thread. Its solver lets other threads run."""

import logging
import threading
from typing import NamedTuple

from meetpass.model.problem import Problem
from meetpass.solvers.exact import BigM, Ddd, Lessons, Neighbourhoods, Recall, Relaxation, lessons_of
from meetpass.solvers.flat.arrays import Arrays
from meetpass.solvers.incumbent import Ledger
from meetpass.solvers.milp import backend_named
from meetpass.solvers.stopping import Halt

log = logging.getLogger("meetpass")


class Task(NamedTuple):
    problem: Problem
    arrays: Arrays
    ledger: Ledger
    seed: int = 0


class Prover:
    def __init__(
        self, name: str, backend: str, task: Task, lessons: Lessons | None, *, in_auto: bool = False
    ) -> None:
        """In `auto`, DDD takes turns with its neighbourhoods, and big-M drops out if it has no back end."""
        self._in_auto = in_auto
        self._name, self._backend, self._task, self._lessons = name, backend, task, lessons
        self._turns: Neighbourhoods | None = None
        self._method: Ddd | BigM | None = None
        # Not `Thread.join`: after a Ctrl-C in that, Python exits under a solver that is still running.
        self._is_idle = threading.Event()
        self._is_idle.set()
        self._fault: Exception | None = None
        self.is_done = False
        """Whether it has its proof, or has nothing left to try."""
        self.is_prompt = name == Ddd.name and backend == "auto"
        """Whether it stops within milliseconds of a halt. A MILP solver may not."""

    def run(self, halt: Halt) -> None:
        """Work in this thread."""
        if self._is_idle.is_set() and not self.is_done:
            self._work(halt)
        self.join(0)

    def start(self, halt: Halt) -> None:
        """Work in a thread of its own, unless the last one has yet to end."""
        if self._is_idle.is_set() and not self.is_done:
            self._is_idle.clear()
            threading.Thread(target=self._work, args=(halt,), name=f"meetpass-{self._name}").start()

    def join(self, most_s: float) -> None:
        """Wait for the thread, and raise what went wrong in it."""
        self._is_idle.wait(most_s)
        if self._fault:
            raise self._fault

    def lessons(self) -> Lessons | None:
        problem, _, ledger, _ = self._task
        if self._method is None or ledger.best is None:
            return self._lessons
        steps = self._method.points.steps if isinstance(self._method, Ddd) else []
        return lessons_of(problem, self._method.relaxation, ledger.best, steps)

    def _work(self, halt: Halt) -> None:
        try:
            if self._method is None:
                self._method = self._build()
                if self._in_auto and isinstance(self._method, Ddd):
                    self._turns = Neighbourhoods(self._method, self._task.ledger, self._task.seed)
            (self._turns or self._method).run(halt)
            self.is_done = not halt.is_set
        except Exception as error:
            self.is_done = True
            if self._in_auto and isinstance(error, ImportError):
                log.warning("Big-M is left out, as its back end cannot be imported: %s", error)
            else:
                self._fault = error
        finally:
            self._is_idle.set()

    def _build(self) -> Ddd | BigM:
        problem, arrays, ledger, _ = self._task
        relaxation = Relaxation(arrays, ledger.best)
        if recall := self._lessons and Recall(self._lessons, problem, relaxation):
            recall.add_conflicts()
        if self._name == BigM.name:
            return BigM(relaxation, ledger, backend_named(self._backend))
        ddd = Ddd(relaxation, ledger, None if self.is_prompt else backend_named(self._backend))
        if recall:
            ddd.charge_for(recall.add_points(ddd.points))
        return ddd
