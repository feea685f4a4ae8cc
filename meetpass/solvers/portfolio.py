"""Run the search beside the exact methods, and share their plans and bounds, until proof or the deadline.

Most proofs take milliseconds, so DDD first has the calling thread to itself. After that the search keeps this
thread, so that the deadline never depends on a solver that is slow to stop. The provers have the second core
except while the search runs two chains.
"""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from meetpass.model.problem import Event, Plan, Problem
from meetpass.solvers.annealing import Batches
from meetpass.solvers.exact import CutPool, PreviousBound, exact_cost, inherited_bound
from meetpass.solvers.flat.arrays import Arrays, arrays_of
from meetpass.solvers.flat.network import EXACT_COST, NONE, Network
from meetpass.solvers.flat.schedule import copied, in_order
from meetpass.solvers.incumbent import Incumbent
from meetpass.solvers.pins import Pins
from meetpass.solvers.prover import ProofTask, Prover
from meetpass.solvers.search import Repair, Search
from meetpass.solvers.search.workspace import Workspace
from meetpass.solvers.stopping import StoppingCriterion, StopRule

METHODS = ("auto", "search", "ddd", "bigm")

_HEAD_START_S = 0.03

_MOST_OPERATIONS_HERE = 10_000
"""A larger problem gives DDD no head start. It would hardly finish a round."""

_SLICE_S = 0.002
"""The time between two looks at the incumbent, and at whether to stop."""

_JOIN_S = 0.01
"""A prover that takes longer to stop is left to end by itself."""

_WIND_DOWN_PER_OPERATION_S = 4e-5
"""Beside the search, provers are halted so much earlier. Until they notice, they slow down the last check."""

_LULL_S, _LULL_SHARE = 0.02, 0.1
"""DDD slows the search down, so it waits until that has gained nothing for so long, or for this share."""

_STALL_S, _STALL_SHARE = 1.0, 0.5
"""Likewise for big-M. It cannot pause without loss, so it also waits until a proof is due."""

_NEAR_SHARE = 0.5
"""A bound is near once it has risen by this share of the way from the free cost to the best."""

_REPAIR_SHARE = 0.1

_FIRST_S, _FIRST_PER_OPERATION_S = 0.02, 2e-5
"""After this long without a first plan, an exact method looks for one too."""


class WarmStart(NamedTuple):
    """The bound and the cut pool that a solve leaves for the next."""

    previous: PreviousBound | None = None
    cut_pool: CutPool | None = None


class Portfolio:
    """The search and the exact methods, working together on one problem.

    Call `find_first`, and then `polish` and `improve` at will. Deadlines are by `time.perf_counter()`.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        method: str = "auto",
        backend: str = "auto",
        hint: Sequence[Event] | Callable[[Network], Sequence[Event]] = (),
        yielding: Sequence[int] = (),
        warm_start: WarmStart | None = None,
        seed: int = 0,
    ) -> None:
        """`hint` gives routes and orders to start from. A function for that gets the packed problem."""
        self.problem, self._method, self._backend, self._seed = problem, method, backend, seed
        self.arrays = arrays = arrays_of(problem)
        self._search = Search(arrays, hint(arrays.net) if callable(hint) else hint, seed, yielding)
        self._anneals = method in ("auto", "search")
        self._name = self._finder = "search" if self._anneals else method
        self._proof = Incumbent(float(arrays.free.cost.sum()), self._name)
        self._incumbent = self._proof
        """What the provers work on. It is another incumbent once they are bound by the pins."""
        previous, self._cut_pool = warm_start or WarmStart()
        if previous and method != "search" and not self.infeasible:
            prover = previous.prover if method == "auto" else method
            self._proof.raise_bound(inherited_bound(previous, problem, arrays), prover)
        self._provers = self._new_provers(arrays)
        self._noted_cost = 0
        self._pins: Pins | None = None
        self._repair: Repair | None = None
        self._repair_s = _FIRST_PER_OPERATION_S * len(arrays.net.train)
        self._began = self._gained = self._next_repair = time.perf_counter()

    @property
    def cost(self) -> int:
        """Return the cost of the best plan so far."""
        return self._search.cost

    @property
    def free_cost(self) -> int:
        """Return what the trains would cost if each had the railway to itself."""
        return self._search.lower_bound

    @property
    def lower_bound(self) -> int:
        """Return a cost below which there is no plan, whether it keeps the pins or not."""
        least = min(self._proof.bound, self._proof.cost)
        bound = int(least) if math.isfinite(least) else 0
        return bound if bound < EXACT_COST else bound - bound // 10**9

    @property
    def infeasible(self) -> bool:
        """Say whether the problem has been proved to have no plan."""
        return math.isinf(self._proof.bound) and self._proof.best is None

    @property
    def is_settled(self) -> bool:
        """Say whether it is proved that no plan that keeps the pins is cheaper."""
        return self._incumbent.bound >= self.cost

    @property
    def method(self) -> str:
        """Return the method that completed the proof, if any, or else the one that found the plan."""
        is_proved = self.infeasible or (
            self._search.has_plan and self.free_cost < self.cost <= self._proof.bound
        )
        return self._proof.prover if is_proved else self._finder

    def plan(self) -> Plan:
        """Return the best plan so far."""
        plan, best = self._search.plan(), self._search.best
        if plan.cost < EXACT_COST:
            return plan
        return replace(
            plan, cost=exact_cost(self.arrays.prices, best, in_order(self.arrays.net, best).tolist())
        )

    def warm_start(self) -> WarmStart:
        """Return what the next solve can start from."""
        previous = None
        if self._search.has_plan:
            plan = copied(self._search.best)
            previous = PreviousBound(self.problem, self.arrays, plan, self.lower_bound, self._proof.prover)
        return WarmStart(previous, self._latest_cut_pool())

    def find_first(self, deadline: float) -> bool:
        """Look for a first plan. Say if there is one."""
        alone_s = _FIRST_S + _FIRST_PER_OPERATION_S * len(self.arrays.net.train)
        self._construct(min(deadline, time.perf_counter() + alone_s))
        self._work(deadline, lambda: self._incumbent.best is not None, self._construct)
        return self._search.has_plan

    def pin(self, operations: Mapping[int, int]) -> None:
        """Keep each train's first plan up to the operation given. Call it before the plan is improved."""
        self._search.pin(operations)
        self._pins = Pins(self.arrays, self._search.best, operations)

    def offer(self, events: Sequence[Event]) -> bool:
        """Take a valid plan from any thread, if it keeps the pins and is the best so far."""
        work, op_from = Workspace(self.arrays), self.arrays.net.op_from
        _, trains, operations = np.array(events, np.int64).reshape(-1, 3).T
        if work.follow(op_from[trains] + operations) != NONE or work.plan.cost.sum() >= self._incumbent.cost:
            return False
        if self._pins and not self._pins.are_kept_by(work.plan):
            return False
        self._incumbent.offer(work.plan, "search")
        return True

    def polish(self, each_s: float, deadline: float) -> None:
        """Give DDD a moment, and then the search if that was not enough. No thread is started."""
        self._adopt_best()
        self._prove_here(StoppingCriterion(min(deadline, time.perf_counter() + each_s)))
        if not self._incumbent.is_settled:
            self._search_alone(self._search.rounds.until(min(deadline, time.perf_counter() + each_s)))

    def take_steps(self, steps: int, stop: StopRule = lambda: False) -> None:
        """Let the search alone work. Unless `stop` cuts it short, the seed decides the result."""
        self._search_alone(self._search.rounds.of_steps(steps), stop)

    def improve(self, deadline: float, stop: StopRule = lambda: False) -> None:
        """Look for cheaper plans and higher bounds until there are none, or until `deadline` or `stop`."""
        lead_s = _WIND_DOWN_PER_OPERATION_S * len(self.arrays.net.train) if self._anneals else 0.0

        def is_core_wanted() -> bool:
            return bool(self._provers) and time.perf_counter() < deadline - lead_s and self._is_proof_due()

        with closing(self._search.rounds.until(deadline, is_core_wanted)) as batches:
            step = (lambda _: self._anneal(batches)) if self._anneals else None
            self._work(deadline, stop, step, lead_s)
            if self._bind_by_pins():
                self._work(deadline, stop, step, lead_s)
        self._note_gain()

    def _is_proof_due(self) -> bool:
        """Whether a proof promises more than a second chain does."""
        closed, avoidable = self._incumbent.bound - self.free_cost, self.cost - self.free_cost
        return self._search.rounds.is_confirmed or closed >= _NEAR_SHARE * avoidable

    def _new_provers(self, arrays: Arrays) -> list[Prover]:
        task = ProofTask(self.problem, arrays, self._incumbent, self._seed)
        if self._method != "auto":
            return [] if self._anneals else [Prover(self._method, self._backend, task, self._cut_pool)]
        # Where seconds are paid for, MaxSAT proves most too, but big-M has the better bounds on the rest.
        late = (
            [Prover("bigm", self._backend, task, None, in_auto=True)]
            if arrays.prices.per_second.any()
            else []
        )
        return [Prover("ddd", "auto", task, self._cut_pool, in_auto=True), *late]

    def _latest_cut_pool(self) -> CutPool | None:
        return self._provers[0].cut_pool() if self._provers else self._cut_pool

    def _bind_by_pins(self) -> bool:
        """If the optimum has been found and breaks a pin, turn to the best plan that does not."""
        proof = self._proof
        if not (self._pins and self._incumbent is proof and proof.is_settled and self.cost > proof.cost):
            return False
        self._cut_pool, self._incumbent = self._latest_cut_pool(), Incumbent(proof.bound, self._name)
        self._incumbent.offer(self._search.best, self._finder)
        self._provers = self._new_provers(self._pins.restricted())
        return True

    def _prove_here(self, stopping: StoppingCriterion) -> None:
        is_quick = (
            self._provers
            and self._provers[0].is_prompt
            and len(self.arrays.net.train) <= _MOST_OPERATIONS_HERE
        )
        while is_quick and not (self._incumbent.is_settled or stopping.is_set):
            self._provers[0].run(stopping)
            self._adopt_best()
            if not self._bind_by_pins():
                return

    def _work(
        self, deadline: float, stop: StopRule, step: Callable[[float], None] | None, lead_s: float = 0.0
    ) -> None:
        """Run `step`, which works until the time given, beside the provers, which end `lead_s` sooner."""
        now = time.perf_counter()
        self._prove_here(StoppingCriterion(min(now + _HEAD_START_S, (now + deadline) / 2), stop))
        stopping = StoppingCriterion(deadline - lead_s)
        try:
            while not (self._incumbent.is_settled or stop()) and (now := time.perf_counter()) < deadline:
                self._start_provers(stopping)
                if step:
                    step(min(deadline, now + _SLICE_S))
                elif self._provers[0].is_done:
                    break
                else:
                    self._provers[0].join(min(deadline - now, _SLICE_S))
                self._repair_draft(deadline)
                self._adopt_best()
        finally:
            stopping.set()
            for prover in self._provers:
                prover.join(_JOIN_S)
        self._adopt_best()

    def _start_provers(self, stopping: StoppingCriterion) -> None:
        gained, now, rounds = self._gained, time.perf_counter(), self._search.rounds

        def is_off() -> bool:
            return stopping.is_set or rounds.has_two_chains

        def has_stalled(least_s: float, share: float) -> bool:
            return now - gained >= max(least_s, share * (now - self._began))

        if is_off():
            return
        if self._provers and (not self._anneals or has_stalled(_LULL_S, _LULL_SHARE)):
            self._provers[0].start(
                StoppingCriterion(stopping.deadline, lambda: is_off() or self._gained != gained)
            )
        is_due = not self._search.has_plan or self._is_proof_due()
        if self._provers[1:] and is_due and has_stalled(_STALL_S, _STALL_SHARE):
            self._provers[1].start(StoppingCriterion(stopping.deadline, is_off))

    def _construct(self, deadline: float) -> None:
        if self._search.find_first(deadline):
            self._noted_cost = self.cost
            self._incumbent.offer(self._search.best, self._name)
        elif self._search.infeasible:
            self._incumbent.raise_bound(math.inf, self._name)

    def _search_alone(self, batches: Batches, stop: StopRule = lambda: False) -> None:
        with closing(batches):
            for _ in batches:
                if stop():
                    break
        self._note_gain()

    def _anneal(self, batches: Batches) -> None:
        next(batches, None)
        self._note_gain()

    def _note_gain(self) -> None:
        if self.cost < self._noted_cost:
            self._finder, self._gained, self._noted_cost = "search", time.perf_counter(), self.cost
            self._incumbent.offer(self._search.best, "search")

    def _repair_draft(self, deadline: float) -> None:
        """Where no search makes plans, make them from the prover's solutions."""
        began, draft = time.perf_counter(), self._incumbent.draft
        is_due = self._next_repair <= began < deadline - self._repair_s and not self._incumbent.is_settled
        if draft is None or not is_due or (self._anneals and self._search.has_plan):
            return
        self._repair = self._repair or Repair(self.arrays, self._seed)
        plan = self._repair(draft.plan, deadline)
        if plan and (self._pins is None or self._pins.are_kept_by(plan)):
            self._incumbent.offer(plan, draft.method)
        self._incumbent.draft = None
        self._repair_s = time.perf_counter() - began
        self._next_repair = began + self._repair_s / _REPAIR_SHARE

    def _adopt_best(self) -> None:
        best, finder = self._incumbent.best, self._incumbent.finder
        if best is None or (self._search.has_plan and best.cost.sum() >= self.cost):
            return
        if self._pins is None or self._pins.are_kept_by(best):
            self._search.adopt(best)
            self._finder, self._noted_cost = finder, self.cost
