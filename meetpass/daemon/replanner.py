"""One re-solve: repair the last plan and offer it at once, then improve it and offer it again.

This is all the computing that the daemon does. It does no I/O, so the worker and the tests run the same code.
"""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from meetpass.config.settings import Settings
from meetpass.daemon.answers import TIMEOUT, Answer, Draft, Failure, Proposal, Request
from meetpass.daemon.areas import Area
from meetpass.daemon.conditions import Conditions
from meetpass.daemon.history import trails_of
from meetpass.daemon.memory import Memory
from meetpass.daemon.outcome import Outcome, Proof
from meetpass.daemon.placement import deadlocked, reconcile
from meetpass.daemon.remainder import NoPlanError
from meetpass.daemon.roster import Roster
from meetpass.daemon.situation import Precedence, Reports, Situation
from meetpass.daemon.snapshot import Snapshot
from meetpass.daemon.trail import Trail
from meetpass.model.run import Run, problem_of
from meetpass.solvers.portfolio import Experience, Portfolio
from meetpass.solvers.search import Deadlocks
from meetpass.solvers.solve import checked

_POLISH_S = 0.005
"""The time for DDD, and then for the search, before the first plan. It spares dispatchers a crude repair, and
lets plans get better even when messages come too fast for any improvement to finish."""

_CLOCK_RESET_S = 600
"""A plan that was made this far in the future was made on another clock, and is forgotten."""


class _Task(NamedTuple):
    """A request, with its memories read."""

    situation: Situation
    published: Memory
    draft: Memory | None = None


class _Solving(NamedTuple):
    """A snapshot with a portfolio that has its first plan."""

    task: _Task
    snapshot: Snapshot
    portfolio: Portfolio
    ignored: list[Precedence]


class Replanner:
    def __init__(self, area: Area, settings: Settings) -> None:
        self._area, self._settings = area, settings
        self._roster = Roster(area, settings)
        self._written: deque[tuple[str, Memory]] = deque(maxlen=4)
        self._experience = Experience()
        self._deadlocks = lru_cache(1)(lambda runs: Deadlocks(problem_of(runs)))

    def replan(self, request: Request, interrupted: Callable[[], bool] = lambda: False) -> Iterator[Answer]:
        """Yield a `Proposal` or a `Failure`, and then perhaps a better plan or bound, or a `Draft`."""
        solver, began = self._settings.solver, time.perf_counter()
        deadline = began + solver.budget_s
        task = self._read(request)
        runs = self._roster.runs(task.situation, task.published)
        try:
            solving = self._first_plan(task, runs, self._caught_up(task, runs, deadline), deadline)
        except NoPlanError as error:
            yield Failure(error.outcome, str(error))
            return
        portfolio = solving.portfolio
        portfolio.pin(solving.snapshot.committed(portfolio.plan(), task.published, solver.commit_s))
        portfolio.polish(_POLISH_S, (began + deadline) / 2)
        polished, offered, bound = time.perf_counter(), portfolio.cost, portfolio.lower_bound
        outcome = self._outcome(solving, task.published)
        first = self._proposal(outcome, portfolio, began)
        yield first
        deadline -= time.perf_counter() - polished  # the second proposal takes as long to make
        portfolio.improve(deadline, interrupted)
        self._experience = portfolio.experience()
        gain, avoidable = offered - portfolio.cost, offered - portfolio.free_cost
        if gain > 0 and gain >= solver.min_gain * avoidable:
            if interrupted():
                yield Draft(self._write(self._outcome(solving, task.published).memory))
            else:
                yield self._proposal(self._outcome(solving, self._recall(first.memory)), portfolio, began)
        elif portfolio.lower_bound > bound and not interrupted():
            proof = _proof(portfolio, began)
            proof = proof._replace(method=first.summary.method) if gain else proof
            yield outcome.proposal(self._area, proof, first.memory, is_new=False)

    def _read(self, request: Request) -> _Task:
        published = self._recall(request.published) if request.published else Memory()
        if published.time_s > request.situation.now_s + _CLOCK_RESET_S:
            published = Memory()
        return _Task(request.situation, published, self._recall(request.draft) if request.draft else None)

    def _write(self, memory: Memory) -> str:
        self._written.append((text := memory.to_text(), memory))
        return text

    def _recall(self, text: str) -> Memory:
        known = (memory for written, memory in self._written if written == text)
        return next(known, None) or Memory.from_text(text, self._roster.find)

    def _caught_up(self, task: _Task, runs: Sequence[Run], deadline: float) -> Memory:
        """The plan to assume moves from: the published one, unless some train started without being in it.

        That happens at a cold start or after a pause. The plan that would have been made then stands in.
        """
        situation, memory = task.situation, task.published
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
        then = _Task(replace(situation, now_s=then_s, reports=known), memory)
        with suppress(NoPlanError):
            solving = self._first_plan(then, runs, memory, (time.perf_counter() + deadline) / 2)
            solving.portfolio.polish(_POLISH_S, deadline)
            return self._outcome(solving, memory).memory
        return memory

    def _first_plan(self, task: _Task, runs: Sequence[Run], memory: Memory, deadline: float) -> _Solving:
        """Find a plan that keeps as many of the dispatcher's orders as it can, the newest first."""
        situation, conditions = task.situation, Conditions(task.situation.effects)
        deadlocks = self._deadlocks(tuple(runs))
        trails = trails_of(runs, situation, memory, conditions, self._settings.reports)
        trails = reconcile(trails, deadlocks, conditions, situation.now_s)
        keys = {run.key for run in runs}
        orders = [e for e in situation.effects if isinstance(e, Precedence) and {e.first, e.second} <= keys]

        def attempt(kept: list[Precedence], share: float) -> _Solving:
            snapshot = Snapshot(trails, conditions, kept, situation.now_s)
            portfolio = Portfolio(
                snapshot.problem,
                method=self._settings.solver.method,
                backend=self._settings.solver.backend,
                hint=snapshot.hint(task.draft or memory),
                experience=self._experience,
                seed=situation.applied,
            )
            now = time.perf_counter()
            if not portfolio.find_first(now + share * (deadline - now)):
                raise _why_not(portfolio, trails, deadlocks)
            dropped = [order for order in orders if order not in kept]
            return _Solving(task, snapshot, portfolio, dropped + snapshot.too_late)

        if orders:
            with suppress(NoPlanError):
                return attempt(orders, 0.25)
        solving = attempt([], 1.0)
        kept: list[Precedence] = []
        for order in reversed(orders) if len(orders) > 1 else ():
            with suppress(NoPlanError):
                solving = attempt([*kept, order], 0.25)
                kept.append(order)
        return solving

    def _outcome(self, solving: _Solving, before: Memory) -> Outcome:
        """The best plan so far, checked, with its changes from the plan `before`."""
        task, snapshot, portfolio, ignored = solving
        plan = checked(snapshot.problem, portfolio.plan())
        return Outcome(self._roster, task.situation, before, snapshot, plan, ignored)

    def _proposal(self, outcome: Outcome, portfolio: Portfolio, began: float) -> Proposal:
        return outcome.proposal(self._area, _proof(portfolio, began), self._write(outcome.memory))


def _proof(portfolio: Portfolio, began: float) -> Proof:
    return Proof(portfolio.lower_bound, portfolio.method, round(1000 * (time.perf_counter() - began)))


def _why_not(portfolio: Portfolio, trails: Sequence[Trail], deadlocks: Deadlocks) -> NoPlanError:
    if not portfolio.infeasible:
        return NoPlanError(*TIMEOUT)
    if stuck := deadlocked(trails, deadlocks):
        places = (f"{trail.run.key.train} at {trail.spot.place}" for trail in stuck)
        return NoPlanError("infeasible", f"these trains are bound to deadlock: {', '.join(places)}")
    return NoPlanError(
        "infeasible", "no plan exists: a blockage with no end or a latest start shuts trains in"
    )
