"""The work on a plan in groups that no message waits for: entries, reviews, and better plans and bounds."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress

from meetpass.daemon.rescheduling.groups.incremental import IncrementalSolver
from meetpass.daemon.rescheduling.groups.resolve import Resolve, slice_s
from meetpass.daemon.rescheduling.problem.remaining_run import NoPlanError
from meetpass.daemon.solver_messages import Proposal
from meetpass.model.run import RunKey

_MOST_ENTRIES, _MOST_REVIEWED = 40, 10
"""The runs in one step, which nothing interrupts."""

_MOST_HURRIED_S = 0.2
"""The longest slice of improvement for which reports are kept waiting."""


class SpareTime:
    """Does that work in short steps. However fast messages come, it gets up to half of the time."""

    def __init__(self, solver: IncrementalSolver) -> None:
        self._solver, self._rested = solver, 0.0
        self._turns = deque[Callable[[Resolve], bool]]((self._refresh, self._review, self._improve))

    def proposals(self, resolve: Resolve, last: Proposal) -> Iterator[Proposal]:
        """Work until all is done or a message comes, and yield each plan that has something new.

        What is done after a message has come goes out with the next re-solve's first plan.
        """
        solver = self._solver
        with suppress(NoPlanError):  # its runs stay unsolved, for the next re-solve
            while not (resolve.interrupted() or resolve.is_urgent()):
                if self._refresh(resolve) or self._review(resolve):
                    continue
                is_done = not solver.proofs.unfinished()
                if (is_done or solver.plan.has_changed) and _is_news(plan := solver.proposal(resolve), last):
                    yield (last := plan)
                if is_done:
                    return
                self._improve(resolve)
            self._take_turn(resolve)

    def _take_turn(self, resolve: Resolve) -> None:
        began, resolve = time.perf_counter(), resolve.hurried()
        if began < self._rested or resolve.is_urgent():
            return
        for _ in range(len(self._turns)):
            self._turns.rotate()
            if self._turns[0](resolve):
                self._rested = 2 * time.perf_counter() - began
                return

    def _refresh(self, resolve: Resolve) -> bool:
        upkeep, situation = self._solver.upkeep, resolve.request.situation
        keys = upkeep.entries_due(situation.now_s)[:_MOST_ENTRIES]
        if off_plan := upkeep.refresh(keys, situation):
            self._solver.unsolved |= off_plan
            if not resolve.is_hurried:
                self._solver.solve(resolve, off_plan, time.perf_counter() + resolve.first_plan_s)
        return bool(keys)

    def _review(self, resolve: Resolve) -> bool:
        """A group that may gain is solved alone, as its proof would tie it to the others."""
        solver, keys = self._solver, set[RunKey]()
        busy = set[RunKey]().union(*(proof.scope or () for proof in solver.proofs.unfinished()))
        for key in (
            key for key in solver.upkeep.solves_due(resolve.request.situation.now_s) if key not in busy
        ):
            runs = solver.plan.group_of[key].runs
            is_alone = solver.plan.content.gap(runs) or solver.proofs.on(runs)
            if not (keys and is_alone):
                keys |= runs
            if is_alone or len(keys) >= _MOST_REVIEWED:
                break
        if keys:
            solver.review(resolve, keys)
        return bool(keys)

    def _improve(self, resolve: Resolve) -> bool:
        """A solve that has run out of time while others had their turns ends with its first plan."""
        solver, now = self._solver, time.perf_counter()
        for proof in solver.proofs.unfinished():
            if (
                now >= proof.deadline
                and proof.solve
                and not (proof.solve.has_gained or proof.solve.has_deferred)
            ):
                proof.solve = None
        for proof in solver.proofs.unfinished():
            most_s = math.inf if solver.plan.is_all(proof.scope) else slice_s(proof.spent_s)
            solver.improve(resolve, proof, min(most_s, _MOST_HURRIED_S) if resolve.is_hurried else most_s)
            solver.conclude(resolve, proof)
            return True
        return False


def _is_news(new: Proposal, old: Proposal) -> bool:
    as_old = new.plan | {"method": old.plan["method"], "solve_ms": old.plan["solve_ms"]}
    return as_old != old.plan | {"changes": []} or new.operating_plan != old.operating_plan
