"""An exact method at work in a thread. Its solver releases the interpreter's lock."""

import threading
from collections.abc import Callable

from meetpass.model.problem import Problem
from meetpass.solvers.exact import BigM, Ddd, Lessons, Recall, Relaxation, lessons_of
from meetpass.solvers.flat.arrays import Arrays
from meetpass.solvers.halt import Halt
from meetpass.solvers.ledger import Ledger
from meetpass.solvers.milp import backend_named

_JOIN_S = 0.02


class Prover:
    """One method, which can be halted and started again. A MILP master is used if `backend` is given."""

    def __init__(
        self,
        name: str,
        backend: str | None,
        problem: Problem,
        arrays: Arrays,
        ledger: Ledger,
        lessons: Lessons | None,
    ) -> None:
        self._name, self._backend = name, backend
        self._problem, self._arrays, self._ledger, self._lessons = problem, arrays, ledger, lessons
        self._method: Ddd | BigM | None = None
        self._thread: threading.Thread | None = None
        self._fault: BaseException | None = None
        self.has_given_up = False

    @property
    def is_running(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def start(self, halt: Halt, on_end: Callable[[], None]) -> None:
        """Do nothing if it is running still, or has nothing left to try."""
        if not (self.is_running or self.has_given_up):
            self._thread = threading.Thread(
                target=self._run, args=(halt, on_end), name=f"meetpass-{self._name}"
            )
            self._thread.start()

    def join(self) -> None:
        """Call this after the halt. A MILP solver that is slow to notice is left to end by itself."""
        if self._thread:
            self._thread.join(_JOIN_S)
        if self._fault:
            raise self._fault

    def lessons(self) -> Lessons | None:
        if self._method is None or self._ledger.best is None:
            return self._lessons
        steps = self._method.points.steps if isinstance(self._method, Ddd) else []
        return lessons_of(self._problem, self._method.relaxation, self._ledger.best, steps)

    def _run(self, halt: Halt, on_end: Callable[[], None]) -> None:
        try:
            self._method = self._method or self._build()
            self._method.run(halt)
        except BaseException as error:
            self._fault = error
        finally:
            self.has_given_up = not halt.is_set
            on_end()

    def _build(self) -> Ddd | BigM:
        relaxation = Relaxation(self._arrays)
        recall = self._lessons and Recall(self._lessons, self._problem, relaxation)
        if recall:
            recall.add_conflicts()
        if self._name == BigM.name:
            return BigM(relaxation, self._ledger, backend_named(self._backend or "auto"))
        ddd = Ddd(relaxation, self._ledger, backend_named(self._backend) if self._backend else None)
        if recall:
            ddd.charge_for(recall.add_points(ddd.points))
        return ddd
