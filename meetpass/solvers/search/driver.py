"""The search as an object that works for as long as it is told to, and can be asked for its best plan."""

import time
from collections.abc import Mapping, Sequence

import numpy as np

from meetpass.model.problem import Cost, Event, Plan, Problem
from meetpass.solvers.annealing import Rounds
from meetpass.solvers.flat.arrays import Arrays, arrays_of
from meetpass.solvers.flat.kernel import ints
from meetpass.solvers.flat.network import NONE
from meetpass.solvers.flat.schedule import Schedule, copy_schedule, empty_schedule, events_of, in_order
from meetpass.solvers.flat.ticks import BITS
from meetpass.solvers.search.calming import restore, retrack
from meetpass.solvers.search.construction import Construction
from meetpass.solvers.search.deadlock import load_deadlock_kernels, meeting_trains
from meetpass.solvers.search.timing import time_moves
from meetpass.solvers.search.workspace import Workspace

MOST_LOADING_S = 3600
"""Compiling takes a minute or two. This only bounds the loops that wait for it."""


class Search:
    """A search for one problem. The events of `hint`, such as an earlier plan's, give routes and orders."""

    def __init__(
        self, arrays: Arrays, hint: Sequence[Event] = (), seed: int = 0, yielding: Sequence[int] = ()
    ) -> None:
        self._work = work = Workspace(arrays)
        rng = np.random.default_rng(seed)
        op_from = work.net.op_from.tolist()
        moves = np.array([op_from[train] + operation for _, train, operation in hint], dtype=np.int64)
        work.router.dislike[moves] = -1.0
        self._construction = Construction(work, moves, rng, yielding)
        self._attempts = self._construction.attempts()
        self._pinned = ints(len(op_from) - 1, NONE)
        self._first, self.best = empty_schedule(work.net), empty_schedule(work.net)
        self.rounds = Rounds(arrays, self._first, self._pinned, self.best, seed)
        """They improve the best plan, once there is one."""
        self._plan: Plan | None = None
        self.has_plan = self.infeasible = False

    @property
    def lower_bound(self) -> int:
        """Return the free-running cost, below which there is no plan."""
        return int(np.nan_to_num(self._work.free.cost, posinf=0).sum())

    @property
    def cost(self) -> int:
        """Return the cost of the best plan so far."""
        return int(self.best.cost.sum())

    def find_first(self, deadline: float) -> bool:
        """Look for a first plan until `time.perf_counter()` reaches `deadline`. Say if there is one."""
        for _ in self._attempts:
            if time.perf_counter() >= deadline:
                return False
        if not self._construction.succeeded:
            self.infeasible = True
            return False
        self._work.shift_left()
        copy_schedule(self._work.plan, self._first)
        copy_schedule(self._work.plan, self.best)
        self.has_plan = True
        return True

    def adopt(self, plan: Schedule) -> None:
        """Take a valid plan from elsewhere as the best. The next round of cooling starts from it."""
        # Timing it afresh leaves room within each second for trains to be put in.
        if time_moves(self._work.net, in_order(self._work.net, plan), self.best) != NONE:
            copy_schedule(plan, self.best)
        np.copyto(self.best.cost, plan.cost)
        if not self.has_plan:
            copy_schedule(self.best, self._first)
            self.has_plan = True

    def pin(self, operations: Mapping[int, int]) -> None:
        """Keep each train's first plan up to the operation given. Call it before the first round."""
        for train, operation in operations.items():
            self._pinned[train] = self._work.net.op_from[train] + operation

    def plan(self) -> Plan:
        """Return the best plan so far. It differs from the first only where that gains something."""
        if self._plan is None or self._plan.cost != self.cost:
            if self.cost < self._first.cost.sum():
                self._calm()
            self._plan = Plan(events_of(self._work.net, self.best), self.cost)
        return self._plan

    def _calm(self) -> None:
        work, net = self._work, self._work.net
        work.adopt(self.best)
        retrack(work, self._first)
        # Annealing picks among equal routes by chance, so the trains that it has moved choose again.
        moved = (work.plan.start >> BITS != self._first.start >> BITS) | (
            work.plan.following != self._first.following
        )
        for train in np.unique(net.train[moved]).tolist():
            work.reroute(train, int(self._pinned[train]))
        restore(net, work.plan, work.booked, self._first)
        work.shift_left()
        copy_schedule(work.plan, self.best)


def load_kernels() -> None:
    """Compile the kernels, or load them from the cache, by solving a meet of two standing trains."""
    load_deadlock_kernels()
    trains = meeting_trains()
    search = Search(arrays_of(Problem(trains, (Cost(0, 4, per_second=1), Cost(1, 4, per_second=2)))))
    search.find_first(time.perf_counter() + MOST_LOADING_S)
    list(search.rounds.of_steps(2))
    search._calm()
    search._work.clear([0])
    search._work.insert(0)
