"""One solve of some runs: repair their last plan, and then improve it for as long as is wanted."""

import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple, Protocol

from meetpass.daemon.estimation.estimator import EstimatedState, StateEstimator
from meetpass.daemon.estimation.horizon import Traffic
from meetpass.daemon.estimation.late_starts import has_wrong_past, without_late_starts
from meetpass.daemon.estimation.operating_plan import Journey, OperatingPlan
from meetpass.daemon.messages.outgoing import PublishedYard
from meetpass.daemon.publishing.advice import Notice
from meetpass.daemon.publishing.content import PlanContent
from meetpass.daemon.publishing.deviations import KnownPlan
from meetpass.daemon.rescheduling.first_plan import FirstPlanSearch, SolveInProgress
from meetpass.daemon.rescheduling.problem.remaining_run import NoPlanError
from meetpass.daemon.rescheduling.proposal import ProposalBuilder
from meetpass.daemon.rescheduling.stability.search import StableSearch
from meetpass.daemon.state.situation import Situation
from meetpass.model.calendar import FOREVER
from meetpass.solvers.portfolio import Portfolio, WarmStart

_POLISH_S = 0.005
"""The time for DDD, and then for the search, before the first plan. It spares dispatchers a crude repair, and
lets plans get better even when messages come too fast for any improvement to finish."""

_POLISH_SHARE = 0.2
"""A brief polish takes this share of the repair's time instead, if that is more."""

_CATCH_UP_SHARE = 0.05
"""Of the budget, for the same on a plan that stands in for the past. No later search can mend that one."""

_CATCH_UP_AHEAD_S = 900
"""In a large area, that plan leaves out the trains that start more than so long from now."""


class RemoteSearches(Protocol):
    """Searches on other machines, which may find a better plan than the local one."""

    def searching(
        self, portfolio: Portfolio, pins: Mapping[int, int], deadline: float
    ) -> AbstractContextManager[None]:
        """Offer the portfolio plans from elsewhere while the block runs. Neither end of it may wait."""


class Polish(Enum):
    """How a first plan is polished."""

    NONE = auto()
    BRIEF = auto()  # with the prices of changes only if the plain problem leaves time
    FULL = auto()


class SolveStart(NamedTuple):
    """What a solve starts from."""

    situation: Situation
    traffic: Traffic
    published: OperatingPlan  # of these runs
    draft: OperatingPlan | None
    warm_start: WarmStart
    is_hypothetical: bool


class ScopeSolve:
    """A solve that has its first plan. Making one raises `NoPlanError` if there is none by the deadline."""

    def __init__(self, estimator: StateEstimator, start: SolveStart, deadline: float, polish: Polish) -> None:
        self._estimator, self._start, self.situation = estimator, start, start.situation
        self._settings, began = estimator.settings.solver, time.perf_counter()
        estimated = estimator.estimated(start.situation, start.traffic, self._caught_up(deadline))
        guide = without_late_starts(start.draft or estimated.guide, start.traffic.runs, start.situation)
        self._solving = solving = self._first_plan(estimated._replace(guide=guide), deadline)
        published = start.published
        self._known = KnownPlan(published.as_if_announced() if start.is_hypothetical else published)
        self._pins = solving.problem_builder.committed(
            solving.portfolio.plan(), published, self._settings.commit_s
        )
        self._search = StableSearch(estimator.area, self._settings, solving, self._known, self._pins)
        now, latest = time.perf_counter(), (began + deadline) / 2
        if polish is Polish.BRIEF:
            each_s = max(_POLISH_S, _POLISH_SHARE * (now - began))
            self._search.polish(each_s, min(latest, now + 2 * each_s))
        else:
            self._search.polish(_POLISH_S, latest if polish is Polish.FULL else now)
        self._offered = self._search.best
        self._builder: ProposalBuilder | None = None

    @property
    def journeys(self) -> list[Journey]:
        """Return the journeys of the best plan so far. Only the moves ahead are ranked."""
        decision = self._search.best.decision
        pairs = zip(decision.estimated.progresses, decision.ahead, strict=True)
        return [Journey(progress.run, [*progress.moves, *ahead]) for progress, ahead in pairs]

    @property
    def is_settled(self) -> bool:
        """Say whether it is proved that there is no better plan."""
        return self._search.is_settled

    @property
    def has_yard_rules(self) -> bool:
        """Say whether a yard's closure has given the trains other rules and prices."""
        return self._solving.rules is not None

    @property
    def has_gained(self) -> bool:
        """Say whether the best plan is enough of a gain over the one that was offered last."""
        total = self._offered.total
        gain, avoidable = total - self._search.best.total, total - self._solving.portfolio.free_cost
        return gain > 0 and gain >= self._settings.min_gain * avoidable

    @property
    def has_deferred(self) -> bool:
        """Say whether the first plan has kept some change tentative, in case a better plan would come."""
        return bool(self._builder and self._builder.advice.has_deferred)

    @property
    def yard(self) -> PublishedYard | None:
        """Return how the plan that was offered last does under a yard's closure, by the bound so far."""
        evaluation = self._offered.decision.evaluation
        return evaluation.notice(self.lower_bound) if evaluation else None

    @property
    def proved(self) -> int:
        """Return how far the lower bound is above what the runs cost if each has the railway to itself."""
        return 0 if self.has_yard_rules else self._solving.lower_bound - sum(self._solving.least_costs)

    @property
    def lower_bound(self) -> int:
        """Return the solver's own bound."""
        return self._solving.lower_bound

    @property
    def method(self) -> str:
        """Return the method that has found or proved the plan that was offered last."""
        portfolio = self._solving.portfolio
        return portfolio.method if self._offered.plan.cost == portfolio.cost else self._offered.method

    def warm_start(self) -> WarmStart:
        """Return what the next solve of these runs can start from."""
        return self._solving.portfolio.warm_start()

    def improve(
        self, deadline: float, stop: Callable[[], bool], remote: RemoteSearches | None = None
    ) -> None:
        """Look for a better plan and a higher bound until proof, `deadline` or `stop`."""
        with remote.searching(self._solving.portfolio, self._pins, deadline) if remote else nullcontext():
            self._search.improve(deadline, stop)

    def first(self) -> ProposalBuilder:
        """Offer the best plan so far, with its changes from the published one."""
        search, announce_s = self._search, self._settings.announce_s
        if not (self._builder and self._offered is search.best):
            notice = Notice(FOREVER) if self._start.is_hypothetical else Notice(announce_s, search.is_settled)
            self._offered = search.best
            self._builder = ProposalBuilder(self._estimator, self._known, search.decision(), notice=notice)
        return self._builder

    def final(self) -> ProposalBuilder:
        """Offer the best plan if it has gained, or else the first one again, with its changes from that."""
        assert self._builder
        if self.has_gained:
            self._search.decision()
            self._offered = self._search.best
        return ProposalBuilder(
            self._estimator, KnownPlan(self._builder.operating_plan), self._offered.decision
        )

    def content(self, builder: ProposalBuilder) -> PlanContent:
        """Return what one of its plans says, with the bounds so far."""
        return replace(builder.content(self._solving.least_costs), yard=self.yard)

    def _caught_up(self, deadline: float) -> OperatingPlan:
        """The plan to assume moves from: the published one, unless some train started without being in it.

        That happens at a cold start, after a pause, or when a feed first tells of a train that is far
        behind. The plan that would have been made then stands in.
        """
        situation, traffic, published, *_ = self._start
        if has_wrong_past(published, traffic.runs, situation):
            published = OperatingPlan(gone=published.gone)
        unplanned = [
            run.start_s
            for run in traffic.runs
            if run.key not in published.journeys and run.key not in published.gone
        ]
        then_s = max(published.time_s, min(unplanned, default=situation.now_s))
        if then_s >= situation.now_s:
            return published
        if len(traffic.runs) > self._settings.split_above:
            soon = [run.key for run in traffic.runs if run.start_s <= situation.now_s + _CATCH_UP_AHEAD_S]
            traffic = self._estimator.horizon.traffic(situation, published, soon)
        known = {key: reports.until(then_s) for key, reports in situation.reports.items()}
        estimated = self._estimator.estimated(
            replace(situation, now_s=then_s, reports=known), traffic, published
        )
        with suppress(NoPlanError):
            estimated = estimated._replace(traffic=traffic.undiverted())
            solving = self._first_plan(estimated, (time.perf_counter() + deadline) / 2)
            solving.portfolio.polish(_CATCH_UP_SHARE * self._settings.budget_s, deadline)
            decision = solving.decision(solving.portfolio.plan())
            return ProposalBuilder(self._estimator, KnownPlan(published), decision).unexplained
        return published

    def _first_plan(self, estimated: EstimatedState, deadline: float) -> SolveInProgress:
        estimator = self._estimator
        return FirstPlanSearch(
            estimator.area, estimator.settings, estimated, estimator.deadlocks, self._start.warm_start
        ).first_plan(deadline)
