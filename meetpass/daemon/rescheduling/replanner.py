"""One re-solve: repair the last plan and offer it at once, then improve it and offer it again.

This is all that the worker does. It does no I/O, so the worker and the tests run the same code.
"""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from typing import Protocol

from meetpass.config.settings import Settings
from meetpass.daemon.areas import Area
from meetpass.daemon.estimation.estimator import Scene, Surveyor
from meetpass.daemon.estimation.operating_plan import Memory
from meetpass.daemon.rescheduling.first_plan import Attempts, Solving
from meetpass.daemon.rescheduling.proposal import Outcome, Proof
from meetpass.daemon.rescheduling.remaining_run import NoPlanError
from meetpass.daemon.solver_messages import Answer, Draft, Failure, Proposal, Request
from meetpass.daemon.state.situation import Reports, Situation
from meetpass.model.run import Run
from meetpass.solvers.portfolio import Experience, Portfolio

_POLISH_S = 0.005
"""The time for DDD, and then for the search, before the first plan. It spares dispatchers a crude repair, and
lets plans get better even when messages come too fast for any improvement to finish."""

_CATCH_UP_SHARE = 0.05
"""Of the budget, for the same on a plan that stands in for the past. No later search can mend that one."""


class Helpers(Protocol):
    def helping(
        self, portfolio: Portfolio, pins: Mapping[int, int], deadline: float
    ) -> AbstractContextManager[None]:
        """Offer the portfolio plans from elsewhere while the block runs. Neither end of it may wait."""


class _NoHelpers:
    def helping(self, *_: object) -> AbstractContextManager[None]:
        return nullcontext()


class Replanner:
    def __init__(self, area: Area, settings: Settings, helpers: Helpers | None = None) -> None:
        self._area, self._settings, self._helpers = area, settings, helpers or _NoHelpers()
        self._surveyor = Surveyor(area, settings)
        self._experience = Experience()

    def replan(self, request: Request, interrupted: Callable[[], bool] = lambda: False) -> Iterator[Answer]:
        """Yield a `Proposal` or a `Failure`, and then perhaps a better plan or bound, or a `Draft`."""
        solver, surveyor, began = self._settings.solver, self._surveyor, time.perf_counter()
        deadline, latest = began + solver.budget_s, began + max(solver.budget_s, request.allowance_s)
        situation, published = request.situation, surveyor.published(request)
        runs = surveyor.roster.runs(situation, published)
        scene = surveyor.scene(situation, runs, self._caught_up(situation, published, runs, latest))
        scene = scene._replace(guide=surveyor.recall(request.draft)) if request.draft else scene
        try:
            solving = self._first_plan(scene, latest)
        except NoPlanError as error:
            yield Failure(error.outcome, str(error))
            return
        portfolio = solving.portfolio
        pins = solving.snapshot.committed(portfolio.plan(), published, solver.commit_s)
        portfolio.pin(pins)
        portfolio.polish(_POLISH_S, (began + latest) / 2)
        polished, offered, bound = time.perf_counter(), portfolio.cost, solving.lower_bound
        outcome = self._outcome(scene, solving, published)
        if request.is_hypothetical:
            portfolio.improve(deadline - (time.perf_counter() - polished), interrupted)
            yield self._proposal(self._outcome(scene, solving, published), solving, began)
            return
        first = self._proposal(outcome, solving, began)
        yield first
        deadline -= time.perf_counter() - polished  # the second proposal takes as long to make
        with self._helpers.helping(portfolio, pins, deadline):
            portfolio.improve(deadline, interrupted)
        self._experience = portfolio.experience()
        gain, avoidable = offered - portfolio.cost, offered - portfolio.free_cost
        if gain > 0 and gain >= solver.min_gain * avoidable:
            if interrupted():
                yield Draft(surveyor.write(self._outcome(scene, solving, published).memory))
            else:
                yield self._proposal(self._outcome(scene, solving, outcome.memory), solving, began)
        elif solving.lower_bound > bound and not interrupted():
            proof = _proof(solving, began)
            proof = proof._replace(method=first.summary.method) if gain else proof
            yield outcome.proposal(self._area, proof, first.memory, is_new=False)

    def _caught_up(
        self, situation: Situation, memory: Memory, runs: Sequence[Run], deadline: float
    ) -> Memory:
        """The plan to assume moves from: the published one, unless some train started without being in it.

        That happens at a cold start or after a pause. The plan that would have been made then stands in.
        """
        unplanned = [
            run.start_s for run in runs if run.key not in memory.journeys and run.key not in memory.gone
        ]
        then_s = max(memory.time_s, min(unplanned, default=situation.now_s))
        if then_s >= situation.now_s:
            return memory
        known = {
            key: Reports({stage: t for stage, t in reports.times_s.items() if t <= then_s}, reports.tracks)
            for key, reports in situation.reports.items()
        }
        scene = self._surveyor.scene(replace(situation, now_s=then_s, reports=known), runs, memory)
        with suppress(NoPlanError):
            solving = self._first_plan(scene, (time.perf_counter() + deadline) / 2)
            solving.portfolio.polish(_CATCH_UP_SHARE * self._settings.solver.budget_s, deadline)
            return self._outcome(scene, solving, memory).memory
        return memory

    def _first_plan(self, scene: Scene, deadline: float) -> Solving:
        deadlocks = self._surveyor.deadlocks(scene)
        return Attempts(self._area, self._settings, scene, deadlocks, self._experience).first_plan(deadline)

    def _outcome(self, scene: Scene, solving: Solving, before: Memory) -> Outcome:
        """The best plan so far, with its changes from the plan `before`."""
        return Outcome(self._surveyor.roster, scene, before, solving.decision())

    def _proposal(self, outcome: Outcome, solving: Solving, began: float) -> Proposal:
        return outcome.proposal(self._area, _proof(solving, began), self._surveyor.write(outcome.memory))


def _proof(solving: Solving, began: float) -> Proof:
    return Proof(solving.lower_bound, solving.portfolio.method, round(1000 * (time.perf_counter() - began)))
