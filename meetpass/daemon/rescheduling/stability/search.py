"""Minimises a plan's cost together with the prices of its deviations, by generating the prices as needed.

Most plans have no deviation, and then the plain problem is all there is to solve. When a method finds a plan
that has some, their prices go into the problem, and it is solved again. Once the best plan of the priced
problem has no deviation that is not paid for, no plan is better. The plain problem gives the lower bound.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from meetpass.config.settings import SolverSettings
from meetpass.daemon.areas import Area
from meetpass.daemon.estimation.operating_plan import Journey
from meetpass.daemon.publishing.deviations import Deviation, KnownPlan, PlanChoices
from meetpass.daemon.rescheduling.first_plan import SolveInProgress
from meetpass.daemon.rescheduling.proposal import Decision
from meetpass.daemon.rescheduling.stability.line_waits import LineWait, line_waits
from meetpass.daemon.rescheduling.stability.prices import ChangePrices, ProblemPrices
from meetpass.model.problem import Plan
from meetpass.model.soft_precedences import PricedProblem
from meetpass.solvers.portfolio import Portfolio
from meetpass.solvers.sensitivity import Sensitivity
from meetpass.solvers.solve import checked

_POLISH_ROUNDS = 3
_FIRST_LOOK_S = 0.02
"""After a gain, the plan's deviations are looked at this soon, and from then on ever more rarely."""

_LAST_SHARE = 0.1
"""Of the time. The search's last gains come at its end, and their deviations must be priced after that."""


class Candidate(NamedTuple):
    """A plan of the plain problem, with what its deviations cost."""

    plan: Plan
    decision: Decision
    prices: list[tuple[Deviation, int]]
    method: str
    line_waits: Sequence[tuple[LineWait, int]] = ()
    is_worth_a_look: bool = False
    """Whether it has a deviation that is new or about to be announced, and so all must be weighed again."""

    @property
    def total(self) -> int:
        """Return what is minimised."""
        return self.plan.cost + sum(price for _, price in (*self.prices, *self.line_waits))


class StableSearch:
    """Improves a re-solve's first plan. It has the same two steps as the portfolio that it uses."""

    def __init__(
        self,
        area: Area,
        settings: SolverSettings,
        solving: SolveInProgress,
        known: KnownPlan,
        pins: Mapping[int, int],
    ) -> None:
        self._settings, self._solving, self._known, self._pins = settings, solving, known, pins
        self._plain, self._first = solving.portfolio, solving.portfolio.plan()
        estimated = solving.estimated
        self._prices = ChangePrices(area, settings, [progress.run for progress in estimated.progresses])
        self._rulings, self._now_s = estimated.rulings(), estimated.situation.now_s
        self._charged, self._is_outdated = ProblemPrices(solving.problem_builder), False
        self._priced: tuple[PricedProblem, Portfolio] | None = None
        self._is_unseen = False  # whether the priced portfolio's plan has yet to be looked at
        self._best: Candidate | None = None
        self._plain.pin(pins)

    @property
    def best(self) -> Candidate:
        """Return the best plan so far. Call `polish` first."""
        assert self._best
        return self._best

    @property
    def is_settled(self) -> bool:
        """Say whether it is proved that there is no better plan."""
        return not self._is_outdated and (self._priced[1] if self._priced else self._plain).is_settled

    def decision(self) -> Decision:
        """Return the best plan so far, once it has passed the checker."""
        checked(self._plain.problem, self.best.plan)
        return self.best.decision

    def polish(self, each_s: float, deadline: float) -> None:
        """Give the methods a moment, on the plain problem and then on each priced one."""
        self._plain.polish(each_s, deadline)
        self._consider(self._plain)
        if self._is_outdated and self._plain.cost < self._first.cost:
            self._weigh(self._candidate(self._first, self._plain.method))
        for _ in range(_POLISH_ROUNDS):
            if not self._is_outdated or time.perf_counter() >= deadline:
                return
            portfolio = self._current(deadline)
            portfolio.polish(each_s, deadline)
            self._consider(portfolio)

    def improve(self, deadline: float, stop: Callable[[], bool]) -> None:
        """Go on until proof, `deadline` or `stop`. Time that is left goes to the lower bound."""
        began = time.perf_counter()
        for end in (deadline - _LAST_SHARE * (deadline - began) * bool(self._prices.base), deadline):
            while not (self.is_settled or stop()) and (now := time.perf_counter()) < end:
                if not self._improve_once(
                    self._current(end), max(began + _FIRST_LOOK_S, 2 * now - began), end, stop
                ):
                    break
        if self._priced:
            cost = self._plain.cost
            self._plain.improve(deadline, stop)
            if self._plain.cost < cost:
                self._take(self._candidate(self._plain.plan(), self._plain.method))

    def _improve_once(
        self, portfolio: Portfolio, look: float, deadline: float, stop: Callable[[], bool]
    ) -> bool:
        """Work until there is a gain to look at. Say whether there was one."""
        cost = portfolio.cost

        def has_gain() -> bool:
            return bool(self._prices.base) and portfolio.cost < cost and time.perf_counter() >= look

        portfolio.improve(deadline, lambda: stop() or has_gain())
        if portfolio.cost < cost or self._is_unseen:
            self._consider(portfolio)
        return portfolio.cost < cost or self._is_outdated

    def _current(self, deadline: float) -> Portfolio:
        """The portfolio on the problem that has all the prices so far."""
        self._is_unseen = self._is_outdated
        if self._is_outdated:
            self._is_outdated, priced = False, self._charged.problem()
            portfolio = Portfolio(
                priced.problem,
                method=self._settings.method,
                backend=self._settings.backend,
                hint=priced.priced_events(self._first.events),
                seed=self._solving.estimated.situation.applied,
            )
            if portfolio.find_first(deadline):
                portfolio.pin({train: priced.number(train, op) for train, op in self._pins.items()})
                portfolio.offer(priced.priced_events(self.best.plan.events))
                self._priced = priced, portfolio
        return self._priced[1] if self._priced else self._plain

    def _consider(self, portfolio: Portfolio) -> None:
        plan = portfolio.plan()
        plan = self._priced[0].plain_plan(plan) if self._priced and portfolio is not self._plain else plan
        if not self._best or plan != self._best.plan:
            self._weigh(self._candidate(plan, portfolio.method))

    def _weigh(self, candidate: Candidate) -> None:
        """Keep the candidate if it is the best, and have the problem charge for what it changes."""
        self._take(candidate)
        for deviation, price in candidate.prices if candidate.is_worth_a_look or self._charged else ():
            self._is_outdated |= self._charged.add(deviation, price)
        for wait, price in candidate.line_waits:
            self._is_outdated |= self._charged.add_line_wait(wait, price)

    def _take(self, candidate: Candidate) -> None:
        if not self._best or candidate.total < self._best.total:
            self._best = candidate

    def _candidate(self, plan: Plan, method: str) -> Candidate:
        decision, known, now_s = self._solving.decision(plan), self._known, self._now_s
        if not (self._prices.base and known.plan.journeys):
            return Candidate(plan, decision, [], method)
        progresses = decision.estimated.progresses
        pairs = zip(progresses, decision.ahead, strict=True)
        journeys = [Journey(own.run, [*own.moves, *ahead]) for own, ahead in pairs]
        choices = PlanChoices(journeys, progresses)
        every = known.deviations(choices, decision.estimated)
        deviations = [each for each in every if not (each.is_made or each.follows(self._rulings))]
        prices = [
            self._prices.of(d, now_s, is_taken_back=known.is_taken_back(d, choices)) for d in deviations
        ]
        is_new = [not known.is_published(each, choices) for each in deviations]
        if swaps := [n for n, each in enumerate(deviations) if each.is_order and is_new[n]]:
            # What the new orders lose when trains run a little off time comes out of their gain.
            risk = max(0.0, self._sensitivity.excess_cost(plan.events) - self._first_excess_cost)
            for number in swaps:
                prices[number] += round(risk / len(swaps))
        is_due = any(
            each.decide_by_s <= now_s + each.notice_s(self._settings.announce_s) for each in deviations
        )
        waits = [
            (each, self._prices.of_line_wait) for each in line_waits(journeys, known.plan, decision.estimated)
        ]
        is_worth_a_look = is_due or any(is_new) or len(deviations) < len(every)
        return Candidate(
            plan, decision, list(zip(deviations, prices, strict=True)), method, waits, is_worth_a_look
        )

    @cached_property
    def _sensitivity(self) -> Sensitivity:
        return Sensitivity(self._plain.arrays)

    @cached_property
    def _first_excess_cost(self) -> float:
        return self._sensitivity.excess_cost(self._first.events)
