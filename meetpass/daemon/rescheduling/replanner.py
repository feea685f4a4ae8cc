"""One re-solve: repair the last plan and offer it at once, then improve it and offer it again.

This is all that the worker does. It does no I/O, so the worker and the tests run the same code. A small area
is solved whole. In a large one the first plan solves only what the messages touch: see `groups`.
"""

import time
from collections.abc import Callable, Iterator

from meetpass.config.settings import Settings
from meetpass.daemon.areas import Area
from meetpass.daemon.delta import delta
from meetpass.daemon.estimation.estimator import StateEstimator
from meetpass.daemon.rescheduling.groups.incremental import IncrementalSolver
from meetpass.daemon.rescheduling.groups.resolve import Resolve
from meetpass.daemon.rescheduling.groups.spare_time import SpareTime
from meetpass.daemon.rescheduling.problem.remaining_run import NoPlanError
from meetpass.daemon.rescheduling.scope_solve import RemoteSearches
from meetpass.daemon.solver_messages import WHOLE, SolveAnswer, SolveFailure, SolveRequest, UnpublishedPlan


class Replanner:
    """Solves one request after another, and carries the plan and its proofs over to the next."""

    def __init__(self, area: Area, settings: Settings, remote_searches: RemoteSearches | None = None) -> None:
        self._budget_s, self._estimator = settings.solver.budget_s, StateEstimator(area, settings)
        self._remote_searches = remote_searches
        self._start_afresh()

    def replan(
        self,
        request: SolveRequest,
        interrupted: Callable[[], bool] = lambda: False,
        is_urgent: Callable[[], bool] = lambda: False,
    ) -> Iterator[SolveAnswer]:
        """Yield a first plan or a failure, and then perhaps better plans or higher bounds.

        `interrupted` says whether any message is waiting, and `is_urgent` whether a disturbance is.
        """
        resolve = Resolve(
            request, interrupted, is_urgent, time.perf_counter(), request.budget_s or self._budget_s
        )
        try:
            yield from self._answers(resolve)
        except Exception:
            self._start_afresh()  # the live plan may be half updated
            raise

    def _start_afresh(self) -> None:
        self._solver = IncrementalSolver(self._estimator, self._remote_searches)
        self._spare_time = SpareTime(self._solver)

    def _answers(self, resolve: Resolve) -> Iterator[SolveAnswer]:
        if self._estimator.admit_extras(resolve.request.situation):
            self._start_afresh()
        solver, request = self._solver, resolve.request
        drafted = delta(request.published or {}, request.draft).changed if request.draft else {}
        try:
            solver.repair(resolve, [self._estimator.recall(text) for text in drafted.values()])
        except NoPlanError as error:
            yield SolveFailure(error.outcome, str(error))
            return
        yield (first := solver.proposal(resolve))
        if solver.plan.is_split and not request.is_hypothetical:
            yield from self._spare_time.proposals(resolve, first)
        elif not request.is_hypothetical:
            yield from self._improved(resolve)

    def _improved(self, resolve: Resolve) -> Iterator[SolveAnswer]:
        """The whole plan after the budget. A better one that a message has overtaken is left unpublished."""
        solver, interrupted = self._solver, resolve.interrupted
        for proof in solver.proofs.unfinished():
            solve = proof.solve
            assert solve
            bound = solve.lower_bound
            solver.improve(resolve, proof, resolve.budget_s)
            proof.solve = None
            if solve.has_gained or (solve.has_deferred and not interrupted()):
                final = solve.final()
                if interrupted():
                    yield UnpublishedPlan({WHOLE: self._estimator.write(final.operating_plan)})
                else:
                    solver.put(None, solve, final)
                    yield solver.proposal(resolve)
            elif solve.lower_bound > bound and not interrupted():
                yield solver.proposal(resolve)
