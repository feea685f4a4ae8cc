"""Finds a re-solve's first plan: one that takes every train to its end, or else one of safe places."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from meetpass.config.settings import Settings
from meetpass.daemon.areas import Area
from meetpass.daemon.estimation.estimator import EstimatedState
from meetpass.daemon.rescheduling.barriers import margins_s, on_open_itineraries
from meetpass.daemon.rescheduling.problem.builder import Facts, ProblemBuilder
from meetpass.daemon.rescheduling.problem.remaining_run import NoPlanError
from meetpass.daemon.rescheduling.proposal import Decision
from meetpass.daemon.rescheduling.safe_places import SafePlaceSearch, SafePlaceSolution, find_safe_places
from meetpass.daemon.rescheduling.yard import (
    NOTICEABLE_COST,
    YardEvaluation,
    YardRules,
    freer_rules,
    impact_of,
    loosest_rules,
    usual_rules,
)
from meetpass.daemon.solver_messages import TIMEOUT, SolveFailure
from meetpass.daemon.state.situation import Ruling
from meetpass.model.problem import Event, Plan
from meetpass.model.run import Run
from meetpass.solvers.flat.network import Network
from meetpass.solvers.milp import backend_named
from meetpass.solvers.portfolio import Portfolio, WarmStart
from meetpass.solvers.search import Deadlocks
from meetpass.solvers.stopping import StoppingCriterion

_SHARE = 0.25
"""The share of the time that is left which an attempt gets, unless it is the last."""

_USUAL_SHARE = 0.5
_TRIAL_S = 0.05
_MOST_PROGRAM_S = 0.25

_Hint = Callable[[ProblemBuilder, Network], Sequence[Event]]


class SolveInProgress(NamedTuple):
    """A problem and the portfolio that has its first plan, with what was given up to get that."""

    estimated: EstimatedState
    problem_builder: ProblemBuilder
    portfolio: Portfolio
    ignored: list[Ruling]
    safe_solution: SafePlaceSolution | None = None
    rules: YardRules | None = None

    def decision(self, plan: Plan) -> Decision:
        """Return what a plan of the problem means for the runs."""
        ahead = self.problem_builder.moves_ahead(plan)
        diverted = self.problem_builder.diverted(plan)
        evaluation = YardEvaluation(self.rules.diverted(diverted), ahead, plan.cost) if self.rules else None
        return Decision(
            self.estimated.diverted(diverted), ahead, self.ignored, self.safe_solution, evaluation
        )

    @property
    def lower_bound(self) -> int:
        """Return a bound on what the moves ahead cost.

        It is 0 for safe places, where the portfolio's own bound counts the way to them too.
        """
        if self.safe_solution:
            return 0
        return self.portfolio.lower_bound + (0 if self.rules else self.problem_builder.settled_cost)

    @property
    def least_costs(self) -> list[int]:
        """Return what each run's moves ahead cost if it has the railway to itself.

        There are none for safe places or under a yard's closure, where the solver has other prices.
        """
        if self.safe_solution or self.rules:
            return []
        return self.problem_builder.least_costs(map(int, self.portfolio.arrays.free.cost))


class FirstPlanSearch:
    """Tries ever looser versions of the problem until one has a plan.

    It gives up a yard's rules, then the dispatcher's rulings, and last that all trains finish.
    """

    def __init__(
        self,
        area: Area,
        settings: Settings,
        estimated: EstimatedState,
        deadlocks: Callable[[tuple[Run, ...]], Deadlocks],
        warm_start: WarmStart,
    ) -> None:
        self._area, self._settings, self._estimated = area, settings, estimated
        self._deadlocks, self._warm_start = deadlocks, warm_start

    def first_plan(self, deadline: float) -> SolveInProgress:
        """Return the first version that has a plan, or raise `NoPlanError` if the time runs out."""
        estimated = self._estimated
        is_blocked = bool(estimated.conditions.endless) or any(
            each.run.stays_on_track for each in estimated.progresses
        )
        try:
            return self._whole(_part(deadline, _SHARE if is_blocked else 1))
        except NoPlanError as error:
            if error.outcome == "timeout" and not is_blocked:
                raise
            failure = SolveFailure("infeasible", str(error))
        estimated = self._estimated = on_open_itineraries(estimated)
        for margin_s in margins_s(estimated):
            stopping = StoppingCriterion(min(_part(deadline), time.perf_counter() + _MOST_PROGRAM_S))
            search = SafePlaceSearch(
                self._area, self._deadlocks, backend_named(self._settings.solver.backend), stopping
            )
            with suppress(NoPlanError):
                return self._to_safe_places(
                    find_safe_places(estimated, failure, search, margin_s, is_alone=False), deadline
                )
        raise NoPlanError(*(failure if time.perf_counter() < deadline else TIMEOUT))

    def _whole(self, deadline: float) -> SolveInProgress:
        """Under a yard's closure, freer rules are tried for as long as passenger trains are held up."""
        estimated = self._estimated
        facts = Facts.of(estimated)._replace(alternatives=estimated.alternatives())
        attempt = partial(self._keeping, estimated.rulings(), facts, self._as_planned)
        if not (impact := impact_of(estimated, self._settings.yard)):
            return attempt(deadline)
        usual = usual_rules(impact)
        try:
            best = attempt(_part(deadline, _USUAL_SHARE), usual)
        except NoPlanError:
            return attempt(deadline, loosest_rules(impact))
        for rules in freer_rules(usual):
            if not _stays_hindered(best.portfolio, _part(deadline)):
                break
            with suppress(NoPlanError):
                other = attempt(_part(deadline), rules)
                best = other if other.portfolio.cost + NOTICEABLE_COST <= best.portfolio.cost else best
        return best

    def _to_safe_places(self, safe_solution: SafePlaceSolution, deadline: float) -> SolveInProgress:
        facts = Facts.of(self._estimated)._replace(progresses=safe_solution.progresses(self._estimated))
        binding, broken = safe_solution.rulings(self._estimated)
        for hint in self._hints(safe_solution):
            try:
                solving = self._keeping(binding, facts, hint, _part(deadline))
            except NoPlanError as error:
                if error.outcome == "infeasible":
                    raise
            else:
                ignored = solving.ignored + broken
                return solving._replace(
                    ignored=ignored, safe_solution=safe_solution if safe_solution.safe.places else None
                )
        raise NoPlanError(*TIMEOUT)

    def _hints(self, safe_solution: SafePlaceSolution) -> Iterator[_Hint]:
        """The last plan if it led to the same places, and the moves that are known to.

        Those send the trains that have yet to start one after the other, so a solver does better without.
        """
        progresses, guide, safe = self._estimated.progresses, self._estimated.guide, safe_solution.safe
        ends = {
            train: moves[-1].op
            for train, progress in enumerate(progresses)
            if (moves := guide.moves(progress.run))
        }
        if all(
            safe.places.get(t) == (op if progresses[t].run.key in guide.held else None)
            for t, op in ends.items()
        ):
            yield self._as_planned
        units = {key for link in self._estimated.traffic.links.units for key in link[:2]}
        linked = {train for train, progress in enumerate(progresses) if progress.run.key in units}
        yield lambda problem_builder, net: problem_builder.sequence(
            [step for step in safe.moves if progresses[step[0]].occupied or step[0] in linked], net
        )
        yield lambda problem_builder, net: problem_builder.sequence(safe.moves, net)

    def _as_planned(self, problem_builder: ProblemBuilder, net: Network) -> Sequence[Event]:
        return problem_builder.hint(self._estimated.guide, net)

    def _keeping(
        self,
        rulings: list[Ruling],
        facts: Facts,
        hint: _Hint,
        deadline: float,
        rules: YardRules | None = None,
    ) -> SolveInProgress:
        """Find a plan that keeps as many of the dispatcher's rulings as it can, the newest first."""

        def attempt(kept: list[Ruling], deadline: float) -> SolveInProgress:
            problem_builder = ProblemBuilder(facts, kept, rules)
            portfolio = self._started(problem_builder, hint, rules.yielding if rules else (), deadline)
            dropped = [ruling for ruling in rulings if ruling not in kept]
            return SolveInProgress(
                self._estimated, problem_builder, portfolio, dropped + problem_builder.too_late, rules=rules
            )

        if rulings:
            with suppress(NoPlanError):
                return attempt(rulings, _part(deadline))
        solving = attempt([], deadline)
        kept: list[Ruling] = []
        for ruling in reversed(rulings) if len(rulings) > 1 else ():
            with suppress(NoPlanError):
                solving = attempt([*kept, ruling], _part(deadline))
                kept.append(ruling)
        return solving

    def _started(
        self, problem_builder: ProblemBuilder, hint: _Hint, yielding: Sequence[int], deadline: float
    ) -> Portfolio:
        portfolio = Portfolio(
            problem_builder.problem,
            method=self._settings.solver.method,
            backend=self._settings.solver.backend,
            hint=partial(hint, problem_builder),
            yielding=problem_builder.trains_of(yielding),
            warm_start=self._warm_start,
            seed=self._estimated.situation.applied,
        )
        if portfolio.find_first(deadline):
            return portfolio
        if portfolio.infeasible:
            raise NoPlanError("infeasible", "no plan gets every train to its end within the latest starts")
        raise NoPlanError(*TIMEOUT)


def _stays_hindered(portfolio: Portfolio, deadline: float) -> bool:
    """Whether passenger trains are held up, even after a moment's search."""
    if portfolio.cost - portfolio.free_cost >= NOTICEABLE_COST:
        portfolio.polish(_TRIAL_S, deadline)
    return portfolio.cost - portfolio.free_cost >= NOTICEABLE_COST


def _part(deadline: float, share: float = _SHARE) -> float:
    now = time.perf_counter()
    return now + share * (deadline - now)
