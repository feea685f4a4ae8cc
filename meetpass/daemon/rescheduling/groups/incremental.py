"""Solves one scope after another into the live plan, and keeps its proofs and due times in step with it."""

import time
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from itertools import chain, count
from typing import NamedTuple

from meetpass.daemon.areas import require_railway
from meetpass.daemon.estimation.estimator import StateEstimator
from meetpass.daemon.estimation.operating_plan import OperatingPlan
from meetpass.daemon.publishing.content import SolveReport
from meetpass.daemon.rescheduling.groups.live_plan import Group, LivePlan
from meetpass.daemon.rescheduling.groups.news import NewsFinder
from meetpass.daemon.rescheduling.groups.proofs import Proof, Proofs
from meetpass.daemon.rescheduling.groups.upkeep import Upkeep
from meetpass.daemon.rescheduling.problem.remaining_run import NoPlanError
from meetpass.daemon.rescheduling.proposal import ProposalBuilder
from meetpass.daemon.rescheduling.scope_solve import Polish, RemoteSearches, ScopeSolve, SolveStart
from meetpass.daemon.solver_messages import TIMEOUT, Proposal, SolveRequest
from meetpass.model.run import RunKey

MOST_STALE_S = 120
"""What only the passing of time calls for may wait for spare time, until it is so long overdue."""

LEAST_SLICE_S = 0.02
"""A scope is improved in slices, each as long as all before it. After each, it may have to grow."""

_MARGIN_S = 120
"""A scope that has to grow again also takes in the trains that follow so soon, and then twice that."""

_SPARSE_RUNS, _SPARSE_SHARE = 100, 0.25
"""If a scope has more runs, and a smaller share of them can gain, their groups are improved one by one."""


class Resolve(NamedTuple):
    """A request that is being worked on. The times are by `time.perf_counter`."""

    request: SolveRequest
    interrupted: Callable[[], bool]
    is_urgent: Callable[[], bool]  # whether a message has come that is no report or estimate
    began: float
    budget_s: float

    @property
    def deadline(self) -> float:
        """Return when improvement ends."""
        return self.began + self.budget_s

    @property
    def is_hurried(self) -> bool:
        """Say whether this is work for which the next request is kept waiting."""
        return self.interrupted is self.is_urgent

    @property
    def first_plan_s(self) -> float:
        """Return how long a first plan may take."""
        return max(self.budget_s, self.request.allowance_s)


class IncrementalSolver:
    """Holds the live plan. A scope of None stands for all runs, and a small area has no other."""

    def __init__(self, estimator: StateEstimator, remote: RemoteSearches | None) -> None:
        self._estimator, self._remote, self._settings = estimator, remote, estimator.settings.solver
        self.plan, self.proofs = LivePlan(estimator), Proofs()
        self.upkeep = Upkeep(estimator, self.plan)
        self.unsolved = set[RunKey]()
        """The runs that the next plan must be solved for."""
        self._news: NewsFinder | None = None
        self._method = "search"

    def take_in(self, request: SolveRequest) -> set[RunKey] | None:
        """Bring up to date what needs no solver for a request, and add the other runs to `unsolved`.

        Return those of them that disturbances touch, or None if all runs are to be solved.
        """
        plan, upkeep, situation = self.plan, self.upkeep, request.situation
        self.unsolved |= plan.follow(self._estimator.usable(request))
        is_large = plan.is_split and not self._is_small(len(plan.overview.journeys))
        if not (is_large and self._news and self._news.situation.now_s <= situation.now_s):
            self._news = None
            return None
        if bool(situation.reports) != bool(self._news.situation.reports):  # only then can a train be silent
            upkeep.expire_entries(situation.now_s)
        news, stale_s = self._news.news(situation, plan.overview), situation.now_s - MOST_STALE_S
        self.unsolved |= news.touched.union(
            upkeep.solves_due(stale_s), self._divertible() if news.places else ()
        )
        self.unsolved |= upkeep.refresh(
            news.reported.union(upkeep.entries_due(stale_s)) - self.unsolved, situation
        )
        return news.touched

    def solve(
        self,
        resolve: Resolve,
        keys: Collection[RunKey] | None,
        deadline: float,
        drafts: Sequence[OperatingPlan] = (),
        *,
        is_review: bool = False,
    ) -> None:
        """Solve the least scope that has these runs and crosses no others, or raise `NoPlanError`.

        A review has no news, and gives up when an urgent message comes.
        """
        if keys is not None:
            keys, drafts = self._with_gains(keys, drafts)
        for margin_s in _margins_s():
            if is_review and resolve.is_urgent():
                raise NoPlanError(*TIMEOUT)
            if (
                is_review and keys is not None
            ):  # scopes only grow, or two could undo each other's proofs for ever
                keys = set(keys).union(*(proof.scope or () for proof in self.proofs.on(keys)))
            scope, start = self._start(resolve.request, keys, drafts)
            is_whole = scope is None and self._is_small(len(start.traffic.runs))
            solve = ScopeSolve(self._estimator, start, deadline, Polish.FULL if is_whole else Polish.BRIEF)
            if scope is not None and solve.has_yard_rules:
                keys = None
                continue
            crossed = self._crossed(resolve, scope, solve, margin_s)
            if crossed and scope and not (is_review or start.is_hypothetical):
                solve, crossed = self._around_others(scope, start, solve, deadline, margin_s)
            if not crossed:
                break
            keys = crossed.union(scope or ())
        began = time.perf_counter()
        if (
            proof := self._put(scope, solve, solve.first(), may_part=not is_review)
        ) and not start.is_hypothetical:
            # The final plan takes as long to make.
            proof.solve, proof.deadline = solve, resolve.deadline - (time.perf_counter() - began)

    def improve(self, proof: Proof, until: float, stop: Callable[[], bool]) -> None:
        """Let a proof's solve go on. The plan stays as it is, but its bound may rise."""
        solve, began = proof.solve, time.perf_counter()
        assert solve
        solve.improve(min(until, proof.deadline), stop, self._remote)
        proof.proved, proof.warm_start = solve.proved, solve.warm_start()
        proof.spent_s += time.perf_counter() - began
        if proof.scope is None:
            self.plan.content.yard, self._method = solve.yard, solve.method

    def conclude(self, resolve: Resolve, proof: Proof) -> None:
        """Put a scope's better plan in force if its solve is over, or widen the scope if it must."""
        (solve, scope), now = (proof.solve, proof.scope), time.perf_counter()
        assert solve
        assert scope
        if solve.has_gained and (
            crossed := self.plan.crossed(scope, solve.situation, solve.journeys, _MARGIN_S)
        ):
            self.solve(resolve, scope | crossed, now + resolve.first_plan_s, is_review=True)
        elif solve.is_settled or now >= proof.deadline:
            if solve.has_gained and resolve.is_hurried:  # the next re-solve starts from the gain
                self.unsolved |= scope
                return
            proof.solve = None
            if not (solve.has_gained or solve.has_deferred):
                return
            if solve.situation is resolve.request.situation:
                self.put_final(proof, solve, solve.final())
            else:
                self.solve(resolve, scope, now + resolve.first_plan_s, [solve.final().operating_plan])

    def put_final(self, proof: Proof, solve: ScopeSolve, builder: ProposalBuilder) -> None:
        """Put the last plan of a proof's solve in force."""
        self._put(proof.scope, solve, builder, may_part=False)

    def proposal(self, resolve: Resolve) -> Proposal:
        """Return the live plan, to be published."""
        solve_ms = round(1000 * (time.perf_counter() - resolve.began))
        return self.plan.proposal(
            resolve.request.situation, SolveReport(self.proofs.proved, self._method, solve_ms)
        )

    def _with_gains(
        self, keys: Collection[RunKey], drafts: Sequence[OperatingPlan]
    ) -> tuple[set[RunKey], list[OperatingPlan]]:
        """Runs and drafts, with the better plans that unfinished solves have found for any of them."""
        keys, drafts = set(keys), list(drafts)
        for proof in self.proofs.on(keys):
            solve, scope = proof.solve, proof.scope
            if (
                solve
                and scope
                and solve.has_gained
                and not self.plan.crossed(scope, solve.situation, solve.journeys)
            ):
                keys |= scope
                drafts.append(solve.final().operating_plan)
        return keys, drafts

    def _start(
        self, request: SolveRequest, keys: Collection[RunKey] | None, drafts: Sequence[OperatingPlan]
    ) -> tuple[set[RunKey] | None, SolveStart]:
        plan, situation, scope = self.plan, request.situation, None
        if keys is None:
            traffic = self._estimator.horizon.traffic(situation, plan.overview)
        else:
            traffic, scope = plan.traffic(situation, keys)
        draft, warm_start = plan.of(scope, drafts) if drafts else None, self.proofs.warm_start(scope)
        return scope, SolveStart(
            situation, traffic, plan.of(scope), draft, warm_start, request.is_hypothetical
        )

    def _around_others(
        self, scope: set[RunKey], start: SolveStart, solve: ScopeSolve, deadline: float, margin_s: int
    ) -> tuple[ScopeSolve, set[RunKey]]:
        """The solve on tracks that the other runs leave free, with the runs that it crosses even so."""
        plan, situation = self.plan, start.situation
        journeys = plan.rerouted(scope, situation, solve.journeys)
        if crossed := plan.crossed(scope, situation, journeys, margin_s):
            return solve, crossed
        draft = replace(start.published, journeys={journey.run.key: journey for journey in journeys})
        solve = ScopeSolve(self._estimator, start._replace(draft=draft), deadline, Polish.NONE)
        return solve, plan.crossed(scope, situation, solve.journeys, margin_s)

    def _crossed(
        self, resolve: Resolve, scope: set[RunKey] | None, solve: ScopeSolve, margin_s: int
    ) -> set[RunKey]:
        """The other runs that a solve's plan crosses. A hypothetical plan is first improved."""

        def crossed() -> set[RunKey]:
            return (
                set()
                if scope is None
                else self.plan.crossed(scope, solve.situation, solve.journeys, margin_s)
            )

        if (found := crossed()) or not resolve.request.is_hypothetical:
            return found
        began = time.perf_counter()
        solve.content(solve.first())
        deadline = resolve.deadline - (time.perf_counter() - began)
        while True:
            now = time.perf_counter()
            until = (
                deadline if self.plan.is_all(scope) else min(deadline, now + max(LEAST_SLICE_S, now - began))
            )
            solve.improve(until, resolve.interrupted)
            if (found := crossed()) or solve.is_settled or until == deadline or resolve.interrupted():
                return found

    def _put(
        self, scope: set[RunKey] | None, solve: ScopeSolve, builder: ProposalBuilder, *, may_part: bool
    ) -> Proof | None:
        """Put a checked plan in force. Return its proof, unless there is nothing to prove."""
        plan, content, situation = builder.operating_plan, solve.content(builder), solve.situation
        proof = Proof(None, solve.proved, self.proofs.warm_start(scope))
        unproved, self._method = self.proofs.withdraw(scope), solve.method
        self.unsolved = set() if scope is None else self.unsolved - scope
        if scope is None and (self._is_small(len(plan.journeys)) or solve.has_yard_rules):
            self.plan.put_whole(plan, content)
            self._news = None
            return self.proofs.add(proof)
        groups = self.plan.put(situation, scope, plan, content)
        if scope is None:
            self.upkeep = Upkeep(self._estimator, self.plan)
            self._news = NewsFinder(self._estimator, situation, self.plan.overview)
        self.upkeep.note_solved(scope or (), builder.estimated, groups)
        proof.scope = {key for group in groups for key in group.runs}
        gaining = sum(len(group.runs) for group in self._with_gaps(groups))
        is_sparse = (
            may_part and len(proof.scope) > _SPARSE_RUNS and gaining < _SPARSE_SHARE * len(proof.scope)
        )
        unproved = unproved | proof.scope if is_sparse else unproved - proof.scope
        self.upkeep.bring_forward(self._with_gaps(self.plan.groups_in(unproved)), situation.now_s)
        return self.proofs.add(proof) if not is_sparse and (gaining or not solve.is_settled) else None

    def _is_small(self, runs: int) -> bool:
        """A DISPLIB problem is never split, as its plan is published as one solution."""
        return runs <= self._settings.split_above or not self._estimator.area.as_railway

    def _with_gaps(self, groups: Sequence[Group]) -> list[Group]:
        return [group for group in groups if self.plan.content.gap(group.runs)]

    def _divertible(self) -> list[RunKey]:
        """The late runs that may take another way, and so may gain from a change anywhere."""
        services, planned = require_railway(self._estimator.area).services, self.plan.overview.journeys
        late = (key for group in self.plan.groups_in(self.plan.content.costs) for key in group.runs)
        return [key for key in late if key in planned and services[key.train].train_class.may_divert]


def _margins_s() -> Iterator[int]:
    return chain([0], (_MARGIN_S << rounds for rounds in count()))
