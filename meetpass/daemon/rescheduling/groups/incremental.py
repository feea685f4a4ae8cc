"""Solves one scope after another into the live plan, and keeps its proofs and due times in step with it."""

import time
from collections.abc import Collection, Sequence

from meetpass.daemon.areas import require_railway
from meetpass.daemon.estimation.estimator import StateEstimator
from meetpass.daemon.estimation.operating_plan import OperatingPlan
from meetpass.daemon.publishing.content import SolveReport
from meetpass.daemon.rescheduling.groups.growth import MARGIN_S, ScopeGrowth
from meetpass.daemon.rescheduling.groups.live_plan import Group, LivePlan, Scope
from meetpass.daemon.rescheduling.groups.news import NewsFinder
from meetpass.daemon.rescheduling.groups.proofs import Proof, Proofs
from meetpass.daemon.rescheduling.groups.resolve import Resolve
from meetpass.daemon.rescheduling.groups.upkeep import Upkeep
from meetpass.daemon.rescheduling.problem.remaining_run import NoPlanError
from meetpass.daemon.rescheduling.proposal import ProposalBuilder
from meetpass.daemon.rescheduling.scope_solve import RemoteSearches, ScopeSolve
from meetpass.daemon.solver_messages import Proposal
from meetpass.daemon.state.situation import Situation
from meetpass.model.run import RunKey

MOST_STALE_S = 120
"""An entry may wait for spare time until it is so long out of date. After a longer pause, nothing waits."""

_SPARSE_RUNS, _SPARSE_SHARE = 100, 0.25
"""If a scope has more runs, and a smaller share of them can gain, their groups are improved one by one."""


class IncrementalSolver:
    """Holds the live plan, and changes it."""

    def __init__(self, estimator: StateEstimator, remote: RemoteSearches | None) -> None:
        self._estimator, self._remote = estimator, remote
        self.plan, self.proofs = LivePlan(estimator), Proofs()
        self.upkeep = Upkeep(estimator, self.plan)
        self.unsolved = set[RunKey]()
        """The runs that the next plan must be solved for."""
        self._news: NewsFinder | None = None
        self._method = "search"

    def repair(self, resolve: Resolve, drafts: Sequence[OperatingPlan]) -> None:
        """Make the plan fit a request's situation, or raise `NoPlanError`."""
        plan, situation, deadline = self.plan, resolve.request.situation, resolve.began + resolve.first_plan_s
        self.unsolved |= (reverted := plan.follow(self._estimator.usable(resolve.request)))
        is_large = plan.is_split and not plan.is_small(len(plan.overview.journeys))
        is_known = all(map(self._estimator.area.has_run, reverted))  # an extra train is forgotten in time
        if not (is_large and is_known and self._news and self._news.situation.now_s <= situation.now_s):
            self._news = None
            self.solve(resolve, None, deadline, drafts)
            return
        touched = self._take_in(self._news, situation)
        # A disturbance's scope may have to grow several times, so unrelated runs are solved without it.
        if touched and (others := self.unsolved - touched):
            scope, _ = plan.scope(situation, others)
            if scope.isdisjoint(plan.scope(situation, touched)[0]):
                self.solve(resolve, scope, deadline, drafts)
        if self.unsolved:
            self.solve(resolve, set(self.unsolved), deadline, drafts)

    def solve(
        self,
        resolve: Resolve,
        keys: Collection[RunKey] | None,
        deadline: float,
        drafts: Sequence[OperatingPlan] = (),
        *,
        is_review: bool = False,
    ) -> None:
        """Solve the least scope that has these runs, or else all runs, and put its first plan in force."""
        for proof in self.proofs.on(keys) if keys is not None else ():
            if proof.solve and proof.solve.has_gained and not self._crossed(proof):
                keys, drafts = (
                    {*(keys or ()), *(proof.scope or ())},
                    [*drafts, proof.solve.final().unexplained],
                )
        growth = ScopeGrowth(self._estimator, self.plan, self.proofs, resolve, deadline)
        scope, solve = growth.solved(keys, drafts, is_review=is_review)
        began = time.perf_counter()
        kept = self.put(scope, solve, solve.first(), may_part=not is_review)
        if kept and not resolve.request.is_hypothetical:
            # The final plan takes as long to write.
            kept.solve, kept.deadline = solve, resolve.deadline - (time.perf_counter() - began)

    def review(self, resolve: Resolve, keys: set[RunKey]) -> None:
        """Solve some runs for which there is no news. If that fails, their plan stands for now."""
        try:
            self.solve(resolve, keys, time.perf_counter() + resolve.first_plan_s, is_review=True)
        except NoPlanError:
            if not resolve.is_urgent():
                self.upkeep.postpone(keys, resolve.request.situation.now_s)
                for proof in self.proofs.on(keys):
                    proof.solve = None

    def improve(self, resolve: Resolve, proof: Proof, most_s: float) -> None:
        """Let a proof's solve go on. The plan stays as it is, but its bound may rise."""
        solve, began = proof.solve, time.perf_counter()
        assert solve
        solve.improve(min(began + most_s, proof.deadline), resolve.interrupted, self._remote)
        proof.proved, proof.warm_start = solve.proved, solve.warm_start()
        proof.spent_s += time.perf_counter() - began
        if proof.scope is None:
            self.plan.content.yard, self._method = solve.yard, solve.method

    def conclude(self, resolve: Resolve, proof: Proof) -> None:
        """Put a scope's better plan in force if its solve is over, or widen the scope if it must."""
        solve, scope, now = proof.solve, proof.scope or set(), time.perf_counter()
        assert solve
        if solve.has_gained and (crossed := self._crossed(proof)):
            self.review(resolve, scope | crossed)
        elif not solve.is_settled and now < proof.deadline:
            return
        elif solve.has_gained and resolve.is_hurried:
            self.unsolved |= scope  # the next re-solve starts from the gain
        else:
            proof.solve = None
            if not (solve.has_gained or solve.has_deferred):
                return
            if solve.situation is resolve.request.situation:
                self.put(scope, solve, solve.final())
            else:
                self.solve(resolve, scope, now + resolve.first_plan_s, [solve.final().unexplained])

    def put(
        self, scope: Scope, solve: ScopeSolve, builder: ProposalBuilder, *, may_part: bool = False
    ) -> Proof | None:
        """Put a checked plan in force. Return its proof, unless there is nothing to prove."""
        plan, content, situation = builder.operating_plan, solve.content(builder), solve.situation
        proof = Proof(None, solve.proved, self.proofs.warm_start(scope))
        withdrawn = self.proofs.withdraw(scope)
        self._method = solve.method
        self.unsolved = set() if scope is None else self.unsolved - scope
        if scope is None and (self.plan.is_small(len(plan.journeys)) or solve.has_yard_rules):
            self.plan.put_whole(plan, content)
            self._news = None
            return self.proofs.add(proof)
        groups = self.plan.put(situation, scope, plan, content)
        if scope is None:
            self.upkeep = Upkeep(self._estimator, self.plan)
            self._news = NewsFinder(self._estimator, situation, self.plan.overview)
        self.upkeep.note_solved(scope or (), builder.estimated, groups)
        proof.scope = runs = {key for group in groups for key in group.runs}
        self._prove_anew(withdrawn - runs, situation)
        gaining = sum(len(group.runs) for group in self._with_gaps(groups))
        if may_part and len(runs) > _SPARSE_RUNS and gaining < _SPARSE_SHARE * len(runs):
            self._prove_anew(runs, situation)
            return None
        return self.proofs.add(proof) if gaining or not solve.is_settled else None

    def proposal(self, resolve: Resolve) -> Proposal:
        """Return the live plan, to be published."""
        report = SolveReport(
            self.proofs.proved, self._method, round(1000 * (time.perf_counter() - resolve.began))
        )
        return self.plan.proposal(resolve.request.situation, report)

    def _take_in(self, finder: NewsFinder, situation: Situation) -> set[RunKey]:
        """Update what needs no solver, and leave the rest unsolved. Return the runs that news has touched."""
        upkeep, stale_s = self.upkeep, situation.now_s - MOST_STALE_S
        if bool(situation.reports) != bool(finder.situation.reports):  # only with some can a train be silent
            upkeep.expire_entries(situation.now_s)
        if finder.situation.now_s < stale_s:
            self.unsolved.update(upkeep.solves_due(stale_s))
        news = finder.news(situation, self.plan.overview)
        self.unsolved.update(news.touched, self._divertible() if news.places else ())
        due = news.reported.union(upkeep.entries_due(stale_s))
        self.unsolved |= upkeep.refresh(due - self.unsolved, situation)
        return news.touched

    def _crossed(self, proof: Proof) -> set[RunKey]:
        """The runs that the best plan of a proof's solve crosses."""
        assert proof.solve
        return self.plan.crossed(proof.scope or set(), proof.solve.situation, proof.solve.journeys, MARGIN_S)

    def _prove_anew(self, keys: set[RunKey], situation: Situation) -> None:
        """Have the groups of these runs, which have no proof, reviewed at once if they may gain."""
        self.upkeep.bring_forward(self._with_gaps(self.plan.groups_in(keys)), situation.now_s)

    def _with_gaps(self, groups: Sequence[Group]) -> list[Group]:
        return [group for group in groups if self.plan.content.gap(group.runs)]

    def _divertible(self) -> list[RunKey]:
        """The late runs that may take another way, and so may gain from a change anywhere."""
        services, planned = require_railway(self._estimator.area).services, self.plan.overview.journeys
        late = (key for group in self.plan.groups_in(self.plan.content.costs) for key in group.runs)
        return [key for key in late if key in planned and services[key.train].train_class.may_divert]
