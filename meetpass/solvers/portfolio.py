"""Run the search beside the exact methods, and share their plans and bounds, until proof or the deadline.

The search keeps the calling thread, so the deadline never depends on a solver that may be slow to stop.
"""

import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from meetpass.model.problem import Event, Operation, Plan, Problem, Train
from meetpass.solvers import search
from meetpass.solvers.exact import Lessons, Precedent, Relaxation, inherited_bound
from meetpass.solvers.flat.arrays import Arrays, arrays_of
from meetpass.solvers.flat.schedule import copied
from meetpass.solvers.halt import Halt
from meetpass.solvers.ledger import Ledger
from meetpass.solvers.milp import backend_named
from meetpass.solvers.pins import Pins
from meetpass.solvers.prover import Prover
from meetpass.solvers.search import Repair, Search

METHODS = ("auto", "search", "ddd", "bigm")

LOADING = "Loading the solver. The first start compiles it, which takes up to a minute."


_SLICE_S = 0.002
"""The time between two looks at the ledger, and at whether to stop."""

_HEAD_START_S = 0.03
"""Most proofs take less than this, and come sooner if the search does not compete for the interpreter."""

_STALL_S = 1.0
"""Big-M joins `auto` once the search has gained nothing for this long, and for half its time."""

_REPAIR_SHARE = 0.1

_FIRST_S, _FIRST_PER_OPERATION_S = 0.02, 2e-5
"""After this long without a first plan, an exact method looks for one too."""

Stop = Callable[[], bool]


class Experience(NamedTuple):
    """What a solve leaves for the next, besides its plan."""

    precedent: Precedent | None = None
    lessons: Lessons | None = None


class Portfolio:
    """Call `find_first`, and then `improve` as often as wanted. No thread works between the calls."""

    def __init__(
        self,
        problem: Problem,
        *,
        method: str = "auto",
        backend: str = "auto",
        hint: Sequence[Event] = (),
        experience: Experience | None = None,
        seed: int = 0,
    ) -> None:
        self._problem, self._method, self._backend, self._seed = problem, method, backend, seed
        self._arrays = arrays_of(problem)
        self._search = Search(self._arrays, hint, seed)
        self._name = self._finder = "search" if method == "auto" else method
        self._ledger = self._proof = Ledger(float(self._arrays.free.cost.sum()), self._name)
        """The provers work on the first, which differs from the second once they are bound by the pins."""
        precedent, self._lessons = experience or Experience()
        if precedent and method != "search" and not self.infeasible:
            prover = precedent.prover if method == "auto" else method
            self._proof.raise_bound(inherited_bound(precedent, problem, self._arrays), prover)
        self._provers = self._new_provers(self._arrays)
        self._pins: Pins | None = None
        self._repair: Repair | None = None
        self._began = self._gained = self._next_repair = time.perf_counter()

    @property
    def cost(self) -> int:
        return self._search.cost

    @property
    def lower_bound(self) -> int:
        """No plan costs less, whether it keeps the pins or not."""
        return 0 if self.infeasible else int(min(self._proof.bound, self._proof.cost))

    @property
    def free_cost(self) -> int:
        """What the trains would cost if each had the railway to itself."""
        return self._search.lower_bound

    @property
    def infeasible(self) -> bool:
        return math.isinf(self._proof.bound)

    @property
    def method(self) -> str:
        """The method that completed the proof, or else the one that found the plan."""
        is_proved = self.infeasible or (self._search.has_plan and self.cost <= self._proof.bound)
        return self._proof.prover if is_proved else self._finder

    def plan(self) -> Plan:
        return self._search.plan()

    def experience(self) -> Experience:
        precedent = None
        if self._search.has_plan:
            plan = copied(self._search.best)
            precedent = Precedent(self._problem, self._arrays, plan, self.lower_bound, self._proof.prover)
        return Experience(precedent, self._latest_lessons())

    def _latest_lessons(self) -> Lessons | None:
        return self._provers[0].lessons() if self._provers else self._lessons

    def find_first(self, deadline: float) -> bool:
        """Look for a first plan until `time.perf_counter()` reaches `deadline`. Say if there is one."""
        alone_s = _FIRST_S + _FIRST_PER_OPERATION_S * len(self._arrays.net.train)
        self._construct(min(deadline, time.perf_counter() + alone_s))
        self._work(deadline, lambda: self._search.has_plan, self._construct)
        return self._search.has_plan

    def pin(self, operations: Mapping[int, int]) -> None:
        """Keep each train's first plan up to the operation given. Call it before `improve`."""
        self._search.pin(operations)
        self._pins = Pins(self._arrays, self._search.best, operations)

    def polish(self, deadline: float) -> None:
        """Let the search alone improve the plan, if it is one of the methods."""
        if self._method in ("auto", "search") and not self._ledger.is_settled:
            self._anneal(deadline)

    def improve(self, deadline: float, stop: Stop = lambda: False) -> None:
        """Look for cheaper plans and higher bounds until there are none, or until `deadline` or `stop`."""
        step = self._anneal if self._method in ("auto", "search") else None
        self._work(deadline, stop, step)
        if (
            self._pins
            and self._ledger is self._proof
            and self._proof.is_settled
            and self.cost > self._proof.cost
        ):
            # The optimum breaks a pin, so look for the best plan that does not.
            self._lessons, self._ledger = self._latest_lessons(), Ledger(self._proof.bound, self._name)
            self._ledger.offer(self._search.best, self._finder)
            self._provers = self._new_provers(self._pins.restricted())
            self._work(deadline, stop, step)

    def _new_provers(self, arrays: Arrays) -> list[Prover]:
        def prover(name: str, backend: str | None, lessons: Lessons | None) -> Prover:
            return Prover(name, backend, self._problem, arrays, self._ledger, lessons)

        if self._method == "search":
            return []
        if self._method != "auto":
            return [prover(self._method, None if self._backend == "auto" else self._backend, self._lessons)]
        # Where seconds are paid for, MaxSAT proves most, but big-M has the better bounds on the rest.
        late = [prover("bigm", self._backend, None)] if arrays.prices.per_second.any() else []
        return [prover("ddd", None, self._lessons), *late]

    def _work(self, deadline: float, stop: Stop, step: Callable[[float], None] | None) -> None:
        """Run the provers, and beside them `step`, which works until the time that it is given."""
        ledger, halt, ended = self._ledger, Halt(deadline), threading.Event()
        began = time.perf_counter()
        alone_until = began + min(_HEAD_START_S, (deadline - began) / 2)
        try:
            while not (ledger.is_settled or stop()) and (now := time.perf_counter()) < deadline:
                has_stalled = now - self._gained > max(_STALL_S, self._gained - self._began)
                provers = self._provers if has_stalled else self._provers[:1]
                for prover in provers:
                    prover.start(halt, ended.set)
                is_proving = any(prover.is_running and not prover.has_given_up for prover in provers)
                if step and not (is_proving and now < alone_until):
                    step(min(deadline, now + _SLICE_S))
                elif is_proving:
                    ended.wait(min(deadline - now, _SLICE_S))
                else:
                    break
                if not ledger.is_settled and now > alone_until:
                    self._repair_draft(deadline)
                    self._adopt_best()
        finally:
            halt.set()
        for prover in self._provers:
            prover.join()
        self._adopt_best()

    def _construct(self, deadline: float) -> None:
        if self._search.find_first(deadline):
            self._ledger.offer(self._search.best, self._name)
        elif self._search.infeasible:
            self._ledger.raise_bound(math.inf, self._name)

    def _anneal(self, deadline: float) -> None:
        before = self.cost
        self._search.improve(deadline)
        if self.cost < before:
            self._finder, self._gained = "search", time.perf_counter()
            self._ledger.offer(self._search.best, "search")

    def _repair_draft(self, deadline: float) -> None:
        began, draft = time.perf_counter(), self._ledger.draft
        if draft is None or began < self._next_repair:
            return
        self._repair = self._repair or Repair(self._arrays, self._seed)
        plan = self._repair(draft, deadline)
        if plan and (self._pins is None or self._pins.are_kept_by(plan)):
            self._ledger.offer(plan, "ddd" if self._method == "auto" else self._method)
        self._ledger.draft = None
        self._next_repair = began + (time.perf_counter() - began) / _REPAIR_SHARE

    def _adopt_best(self) -> None:
        best, finder = self._ledger.best, self._ledger.finder
        if best is None or (self._search.has_plan and best.cost.sum() >= self.cost):
            return
        if self._pins is None or self._pins.are_kept_by(best):
            self._search.adopt(best)
            self._finder = finder


def load(method: str = "auto", backend: str = "auto") -> None:
    """Get ready for solves that must not lose time. `auto` imports HiGHS only if it comes to need it."""
    if method == "bigm" or backend != "auto":
        backend_named(backend)
    _load_kernels()


@cache
def _load_kernels() -> None:
    """Compile every kernel, or load it from the cache, so that no solve has to."""
    search.load_kernels()
    arrays = arrays_of(problem := Problem((Train("", (Operation(),)),)))
    (relaxation := Relaxation(arrays)).try_out()
    inherited_bound(Precedent(problem, arrays, relaxation.plan, 0, ""), problem, arrays)
