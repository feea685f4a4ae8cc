"""Grows a scope from the runs that are touched until its plan crosses no others."""

import time
from collections.abc import Collection, Sequence
from dataclasses import replace

from meetpass.daemon.estimation.estimator import StateEstimator
from meetpass.daemon.estimation.operating_plan import OperatingPlan
from meetpass.daemon.rescheduling.groups.free_tracks import rerouted
from meetpass.daemon.rescheduling.groups.live_plan import LivePlan, Scope
from meetpass.daemon.rescheduling.groups.proofs import Proofs
from meetpass.daemon.rescheduling.groups.resolve import Resolve, slice_s
from meetpass.daemon.rescheduling.problem.remaining_run import NoPlanError
from meetpass.daemon.rescheduling.scope_solve import Polish, ScopeSolve, SolveStart
from meetpass.daemon.solver_messages import TIMEOUT
from meetpass.model.run import RunKey

MARGIN_S = 120
"""A scope that has to grow again also takes in the trains that follow so soon, and then twice that."""


class ScopeGrowth:
    """The rounds of one solve. It changes neither the plan nor its proofs."""

    def __init__(
        self, estimator: StateEstimator, plan: LivePlan, proofs: Proofs, resolve: Resolve, deadline: float
    ) -> None:
        self._estimator, self._plan, self._proofs = estimator, plan, proofs
        self._resolve, self._situation, self._deadline = resolve, resolve.request.situation, deadline
        self._margin_s = 0

    def solved(
        self, keys: Collection[RunKey] | None, drafts: Sequence[OperatingPlan], *, is_review: bool
    ) -> tuple[Scope, ScopeSolve]:
        """Return the first scope that crosses no other runs, with its solve, or raise `NoPlanError`.

        A review has no news. It wants the best plan and not the quickest, and yields to an urgent message.
        """
        while not (is_review and self._resolve.is_urgent()):
            if is_review and keys is not None:  # or two scopes could undo each other's proofs for ever
                keys = set(keys).union(*(proof.scope or () for proof in self._proofs.on(keys)))
            scope, start = self._start(keys, drafts)
            is_whole = scope is None and self._plan.is_small(len(start.traffic.runs))
            solve = ScopeSolve(
                self._estimator, start, self._deadline, Polish.FULL if is_whole else Polish.BRIEF
            )
            if scope is not None and solve.has_yard_rules:
                keys = None
                continue
            crossed = self._crossed(scope, solve)
            if start.is_hypothetical:
                crossed = crossed or self._crossed_at_best(scope, solve)
            elif crossed and scope and not is_review:
                solve, crossed = self._on_free_tracks(scope, start, solve)
            if not crossed:
                return scope, solve
            keys, self._margin_s = crossed.union(scope or ()), max(MARGIN_S, 2 * self._margin_s)
        raise NoPlanError(*TIMEOUT)

    def _start(
        self, keys: Collection[RunKey] | None, drafts: Sequence[OperatingPlan]
    ) -> tuple[Scope, SolveStart]:
        plan, situation = self._plan, self._situation
        scope, candidates = (None, None) if keys is None else plan.scope(situation, keys)
        return scope, SolveStart(
            situation,
            self._estimator.horizon.traffic(situation, plan.overview, candidates, scope),
            plan.of(scope),
            plan.of(scope, drafts) if drafts else None,
            self._proofs.warm_start(scope),
            self._resolve.request.is_hypothetical,
        )

    def _crossed(self, scope: Scope, solve: ScopeSolve) -> set[RunKey]:
        if scope is None:
            return set()
        return self._plan.crossed(scope, self._situation, solve.journeys, self._margin_s)

    def _on_free_tracks(
        self, scope: set[RunKey], start: SolveStart, solve: ScopeSolve
    ) -> tuple[ScopeSolve, set[RunKey]]:
        """The solve on tracks that the other runs leave free, with the runs that it crosses even so."""
        now_s, commit_s = self._situation.now_s, self._estimator.settings.solver.commit_s
        journeys = rerouted(solve.journeys, scope, self._plan.index, start.published, now_s, commit_s)
        if crossed := self._plan.crossed(scope, self._situation, journeys, self._margin_s):
            return solve, crossed
        draft = replace(start.published, journeys={journey.run.key: journey for journey in journeys})
        solve = ScopeSolve(self._estimator, start._replace(draft=draft), self._deadline, Polish.NONE)
        return solve, self._crossed(scope, solve)

    def _crossed_at_best(self, scope: Scope, solve: ScopeSolve) -> set[RunKey]:
        """Improve a plan until the budget ends or it crosses other runs, which are returned."""
        resolve, began = self._resolve, time.perf_counter()
        solve.content(solve.first())
        deadline = resolve.deadline - (time.perf_counter() - began)  # the best plan takes as long to write
        while True:
            now = time.perf_counter()
            until = deadline if self._plan.is_all(scope) else min(deadline, now + slice_s(now - began))
            solve.improve(until, resolve.interrupted)
            crossed = self._crossed(scope, solve)
            if crossed or solve.is_settled or until == deadline or resolve.interrupted():
                return crossed
