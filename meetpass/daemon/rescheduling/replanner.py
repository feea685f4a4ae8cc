"""One re-solve: repair the last plan and offer it at once, then improve it and offer it again.

This is all that the worker does. It does no I/O, so the worker and the tests run the same code.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from typing import Protocol

from meetpass.config.settings import Settings
from meetpass.daemon.areas import Area
from meetpass.daemon.estimation.estimator import EstimatedState, StateEstimator
from meetpass.daemon.estimation.horizon import Traffic
from meetpass.daemon.estimation.operating_plan import OperatingPlan
from meetpass.daemon.publishing.advice import Notice
from meetpass.daemon.publishing.deviations import KnownPlan
from meetpass.daemon.rescheduling.first_plan import FirstPlanSearch, SolveInProgress
from meetpass.daemon.rescheduling.problem.remaining_run import NoPlanError
from meetpass.daemon.rescheduling.proposal import BoundReport, ProposalBuilder
from meetpass.daemon.rescheduling.stability.search import StableSearch
from meetpass.daemon.solver_messages import Proposal, SolveAnswer, SolveFailure, SolveRequest, UnpublishedPlan
from meetpass.daemon.state.situation import Situation
from meetpass.model.calendar import FOREVER
from meetpass.solvers.portfolio import Portfolio, WarmStart
from meetpass.solvers.solve import checked

_POLISH_S = 0.005
"""The time for DDD, and then for the search, before the first plan. It spares dispatchers a crude repair, and
lets plans get better even when messages come too fast for any improvement to finish."""

_CATCH_UP_SHARE = 0.05
"""Of the budget, for the same on a plan that stands in for the past. No later search can mend that one."""


class RemoteSearches(Protocol):
    """Searches on other machines, which may find a better plan than the local one."""

    def searching(
        self, portfolio: Portfolio, pins: Mapping[int, int], deadline: float
    ) -> AbstractContextManager[None]:
        """Offer the portfolio plans from elsewhere while the block runs. Neither end of it may wait."""


class _NoRemoteSearches:
    """Stands in where there is no cluster."""

    def searching(self, *_: object) -> AbstractContextManager[None]:
        """Do nothing while the block runs."""
        return nullcontext()


class Replanner:
    """Solves one request after another, and carries what each proof has learnt over to the next."""

    def __init__(self, area: Area, settings: Settings, remote_searches: RemoteSearches | None = None) -> None:
        self._settings, self._remote_searches = settings, remote_searches or _NoRemoteSearches()
        self._estimator = StateEstimator(area, settings)
        self._warm_start = WarmStart()

    def replan(
        self, request: SolveRequest, interrupted: Callable[[], bool] = lambda: False
    ) -> Iterator[SolveAnswer]:
        """Yield a first plan or a failure, and then perhaps a better plan or a higher bound.

        A better plan that an interruption has overtaken comes as an `UnpublishedPlan`.
        """
        solver, estimator, began = self._settings.solver, self._estimator, time.perf_counter()
        budget_s = request.budget_s or solver.budget_s
        deadline, latest = began + budget_s, began + max(budget_s, request.allowance_s)
        situation, published = request.situation, estimator.published(request)
        traffic = estimator.horizon.traffic(situation, published)
        estimated = estimator.estimated(
            situation, traffic, self._caught_up(situation, published, traffic, latest)
        )
        estimated = estimated._replace(guide=estimator.recall(request.draft)) if request.draft else estimated
        try:
            solving = self._first_plan(estimated, latest)
        except NoPlanError as error:
            yield SolveFailure(error.outcome, str(error))
            return
        known = KnownPlan(published.as_if_announced() if request.is_hypothetical else published)
        pins = solving.problem_builder.committed(solving.portfolio.plan(), published, solver.commit_s)
        search = StableSearch(estimator.area, solver, solving, known, pins)
        search.polish(_POLISH_S, (began + latest) / 2)
        polished, offered, bound = time.perf_counter(), search.best, solving.lower_bound
        if request.is_hypothetical:
            builder = self._builder(search, known, FOREVER)
            search.improve(deadline - (time.perf_counter() - polished), interrupted)
            builder = builder if search.best is offered else self._builder(search, known, FOREVER)
            yield self._proposal(builder, search, solving, began)
            return
        builder = self._builder(search, known, solver.announce_s, is_final=search.is_settled)
        first = self._proposal(builder, search, solving, began)
        yield first
        deadline -= time.perf_counter() - polished  # the second proposal takes as long to make
        with self._remote_searches.searching(solving.portfolio, pins, deadline):
            search.improve(deadline, interrupted)
        self._warm_start = solving.portfolio.warm_start()
        gain, avoidable = offered.total - search.best.total, offered.total - solving.portfolio.free_cost
        is_better = gain > 0 and gain >= solver.min_gain * avoidable
        if is_better or (builder.advice.has_deferred and not interrupted()):
            decision = search.decision() if is_better else offered.decision
            better = ProposalBuilder(estimator, KnownPlan(builder.operating_plan), decision)
            if interrupted():
                yield UnpublishedPlan(estimator.write(better.operating_plan))
            else:
                yield self._proposal(better, search, solving, began)
        elif solving.lower_bound > bound and not interrupted():
            bound_report = _bound_report(search, solving, began)
            bound_report = bound_report._replace(method=first.plan["method"]) if gain else bound_report
            yield builder.proposal(bound_report, first.operating_plan, is_new=False)

    def _caught_up(
        self, situation: Situation, operating_plan: OperatingPlan, traffic: Traffic, deadline: float
    ) -> OperatingPlan:
        """The plan to assume moves from: the published one, unless some train started without being in it.

        That happens at a cold start or after a pause. The plan that would have been made then stands in.
        """
        unplanned = [
            run.start_s
            for run in traffic.runs
            if run.key not in operating_plan.journeys and run.key not in operating_plan.gone
        ]
        then_s = max(operating_plan.time_s, min(unplanned, default=situation.now_s))
        if then_s >= situation.now_s:
            return operating_plan
        known = {key: reports.until(then_s) for key, reports in situation.reports.items()}
        estimated = self._estimator.estimated(
            replace(situation, now_s=then_s, reports=known), traffic, operating_plan
        )
        with suppress(NoPlanError):
            estimated = estimated._replace(traffic=traffic.undiverted())
            solving = self._first_plan(estimated, (time.perf_counter() + deadline) / 2)
            solving.portfolio.polish(_CATCH_UP_SHARE * self._settings.solver.budget_s, deadline)
            decision = solving.decision(checked(solving.portfolio.problem, solving.portfolio.plan()))
            assumed = ProposalBuilder(self._estimator, KnownPlan(operating_plan), decision)
            return assumed.operating_plan
        return operating_plan

    def _first_plan(self, estimated: EstimatedState, deadline: float) -> SolveInProgress:
        return FirstPlanSearch(
            self._estimator.area, self._settings, estimated, self._estimator.deadlocks, self._warm_start
        ).first_plan(deadline)

    def _builder(
        self, search: StableSearch, known: KnownPlan, announce_s: int, *, is_final: bool = True
    ) -> ProposalBuilder:
        return ProposalBuilder(self._estimator, known, search.decision(), notice=Notice(announce_s, is_final))

    def _proposal(
        self, builder: ProposalBuilder, search: StableSearch, solving: SolveInProgress, began: float
    ) -> Proposal:
        return builder.proposal(
            _bound_report(search, solving, began), self._estimator.write(builder.operating_plan)
        )


def _bound_report(search: StableSearch, solving: SolveInProgress, began: float) -> BoundReport:
    is_plain = search.best.plan.cost == solving.portfolio.cost
    method = solving.portfolio.method if is_plain else search.best.method
    return BoundReport(solving.lower_bound, method, round(1000 * (time.perf_counter() - began)))
