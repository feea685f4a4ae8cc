"""The search as an object that works for as long as it is told to, and can be asked for its best plan."""

import time
from collections.abc import Iterator, Mapping, Sequence
from functools import cache

import numpy as np

from meetpass.model.problem import Cost, Event, Plan, Problem
from meetpass.solvers.flat.arrays import Arrays, arrays_of
from meetpass.solvers.flat.network import NONE
from meetpass.solvers.flat.schedule import (
    Schedule,
    copied,
    copy_schedule,
    empty_schedule,
    events_of,
    in_order,
)
from meetpass.solvers.flat.ticks import BITS
from meetpass.solvers.search.annealing import anneal, new_walk
from meetpass.solvers.search.calming import restore, retrack
from meetpass.solvers.search.construction import Construction
from meetpass.solvers.search.deadlock import load_deadlock_kernels, meeting_trains
from meetpass.solvers.search.demotion import demote
from meetpass.solvers.search.timing import time_moves
from meetpass.solvers.search.workspace import Workspace

_BATCH = 16
"""Steps between two looks at the clock."""

_FIRST_ROUND = 8
"""Batches in the first round of cooling. Each round is longer, so any budget sees whole rounds."""

_SHORT_ROUND, _LONGEST_STRIDE, _STRIDE_OPERATIONS = 32, 12, 15_000

_MOST_FAILED_DEMOTIONS = 3

_HOT, _COLD = 0.5, 0.01
"""Temperatures, as shares of what a delayed train costs on average."""

_REHEAT, _MOST_HEAT = 3, 9
"""A round that gains nothing is repeated hotter. On a crowded line, better plans differ in whole convoys."""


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
        self._walk = new_walk(work.free.cost, rng)
        self._first, self.best = empty_schedule(work.net), empty_schedule(work.net)
        self.runner_up: Schedule | None = None
        """Where the last reheated round ended."""
        self._plan: Plan | None = None
        self._demoted: set[int] = set()
        self._batches = self._anneal()
        self.has_plan = self.infeasible = False

    @property
    def lower_bound(self) -> int:
        """No plan costs less."""
        return int(np.nan_to_num(self._work.free.cost, posinf=0).sum())

    @property
    def cost(self) -> int:
        """What the best plan so far costs."""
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
        """Keep each train's first plan up to the operation given. Call it before `improve`."""
        for train, operation in operations.items():
            self._walk.pinned[train] = self._work.net.op_from[train] + operation

    def improve(self, deadline: float) -> None:
        """Look for cheaper plans until `deadline`, or until the best one meets the lower bound."""
        bound = self.lower_bound
        while self.cost > bound and time.perf_counter() < deadline:
            next(self._batches)

    def plan(self) -> Plan:
        """The best plan so far. It differs from the first only where that gains something."""
        if self._plan is None or self._plan.cost != self.cost:
            self._plan = self._best_plan()
        return self._plan

    def _best_plan(self) -> Plan:
        net = self._work.net
        if self.cost < self._first.cost.sum():
            self._calm()
            self._batches = self._anneal()  # the workspace is no longer as a paused round left it
        return Plan(events_of(net, self.best), self.cost)

    def _calm(self) -> None:
        work, net = self._work, self._work.net
        work.adopt(self.best)
        retrack(work, self._first)
        # Annealing picks among equal routes by chance, so the trains that it has moved choose again.
        moved = (work.plan.start >> BITS != self._first.start >> BITS) | (
            work.plan.following != self._first.following
        )
        for train in np.unique(net.train[moved]).tolist():
            work.reroute(train, int(self._walk.pinned[train]))
        restore(net, work.plan, work.booked, self._first)
        work.shift_left()
        copy_schedule(work.plan, self.best)

    def _anneal(self) -> Iterator[None]:
        """Cool down again and again, each time from the best plan, and pause after each batch of steps."""
        work = self._work
        roaming = work.router._replace(dislike=work.router.dislike.copy(), picky=work.router.picky * 0)
        arrays = (work.net, work.prices, work.plan, work.spare, work.booked, work.labels, roaming)
        # A shift costs as much as the whole plan, so a large plan gets one less often.
        batches_per_shift = 1 + len(work.net.train) // 1000
        # Long rounds of a small problem come back to Python less often, which leaves that to other threads.
        longest_stride = min(_LONGEST_STRIDE, 1 + _STRIDE_OPERATIONS // (1 + len(work.net.train)))
        batches, heat = _FIRST_ROUND, 1
        while True:
            before = self.cost
            yield from self._demote_while_it_pays()
            excess = self.best.cost - work.free.cost
            scale = excess.sum() / max(1, np.count_nonzero(excess))
            stride = min(1 + batches // _SHORT_ROUND, longest_stride)
            for batch, share in enumerate(np.geomspace(_HOT * heat, _COLD * heat**0.5, batches // stride), 1):
                anneal(*arrays, self._walk, self.best, _BATCH * stride, scale * share)
                if batch % batches_per_shift == 0:
                    self._shift_and_keep()
                yield
            if heat > 1:
                self._shift_and_keep()
                self.runner_up = copied(work.plan)
            if self.cost < before:
                batches += batches // 2
            else:
                heat = 1 if heat == _MOST_HEAT else heat * _REHEAT
                batches += batches // 2 if heat == 1 else 0

    def _demote_while_it_pays(self) -> Iterator[None]:
        """Leave the best plan in the workspace."""
        failures = 0
        self._work.adopt(self.best)
        while failures < _MOST_FAILED_DEMOTIONS:
            is_whole = yield from demote(self._work, self._walk.pinned, self._demoted)
            if not (is_whole and self._shift_and_keep()):
                self._work.adopt(self.best)
                failures += 1

    def _shift_and_keep(self) -> bool:
        """Shift the working plan left, and keep it if it is the best so far."""
        self._work.shift_left()
        if is_best := bool(self._work.plan.cost.sum() < self.best.cost.sum()):
            copy_schedule(self._work.plan, self.best)
        return is_best


@cache
def load_kernels() -> None:
    """Compile the kernels, or load them from the cache, by solving a meet of two standing trains."""

    load_deadlock_kernels()
    trains = meeting_trains()
    search = Search(arrays_of(Problem(trains, (Cost(0, 4, per_second=1), Cost(1, 4, per_second=2)))))
    search.find_first(float("inf"))
    for _ in range(_FIRST_ROUND):
        next(search._batches)
    search._calm()
    search._work.clear([0])
    search._work.insert(0)
