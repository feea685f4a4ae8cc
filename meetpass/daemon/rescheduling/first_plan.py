"""The ways to a first plan: for every train to its end, or else to safe places."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from meetpass.config.settings import Settings
from meetpass.daemon.areas import Area
from meetpass.daemon.estimation.estimator import Scene
from meetpass.daemon.estimation.train_progress import Trail
from meetpass.daemon.rescheduling.barriers import margins_s
from meetpass.daemon.rescheduling.instance import Snapshot
from meetpass.daemon.rescheduling.proposal import Decision
from meetpass.daemon.rescheduling.remaining_run import NoPlanError
from meetpass.daemon.rescheduling.safe_places import Search, Shelter, find_shelter
from meetpass.daemon.rescheduling.yard import (
    NOTICEABLE_COST,
    Verdict,
    YardRules,
    cast_of,
    freer_rules,
    loosest_rules,
    usual_rules,
)
from meetpass.daemon.solver_messages import TIMEOUT, Failure
from meetpass.daemon.state.situation import Precedence
from meetpass.model.problem import Event
from meetpass.solvers.milp import backend_named
from meetpass.solvers.portfolio import Experience, Portfolio
from meetpass.solvers.search import Deadlocks
from meetpass.solvers.solve import checked
from meetpass.solvers.stopping import Halt

_SHARE = 0.25
"""The share of the time that is left which an attempt gets, unless it is the last."""

_USUAL_SHARE = 0.5
_TRIAL_S = 0.05
_MOST_PROGRAM_S = 0.25

_Hint = Callable[[Snapshot], Sequence[Event]]


class Solving(NamedTuple):
    """A snapshot with a portfolio that has its first plan."""

    snapshot: Snapshot
    portfolio: Portfolio
    ignored: list[Precedence]
    shelter: Shelter | None = None
    rules: YardRules | None = None

    def decision(self) -> Decision:
        """The best plan so far, checked."""
        plan = checked(self.snapshot.problem, self.portfolio.plan())
        ahead = self.snapshot.moves_ahead(plan)
        verdict = Verdict(self.rules, ahead, plan.cost) if self.rules else None
        return Decision(ahead, self.ignored, self.shelter, verdict)

    @property
    def lower_bound(self) -> int:
        """On what the moves ahead cost. The portfolio's own counts the way to the safe places too."""
        return 0 if self.shelter else self.portfolio.lower_bound


class Attempts:
    def __init__(
        self, area: Area, settings: Settings, scene: Scene, deadlocks: Deadlocks, experience: Experience
    ) -> None:
        self._area, self._settings, self._scene = area, settings, scene
        self._deadlocks, self._experience = deadlocks, experience

    def first_plan(self, deadline: float) -> Solving:
        """Raise `NoPlanError` if the time runs out."""
        scene = self._scene
        is_blocked = bool(scene.conditions.endless)
        try:
            return self._whole(_part(deadline, _SHARE if is_blocked else 1))
        except NoPlanError as error:
            if error.outcome == "timeout" and not is_blocked:
                raise
            failure = Failure("infeasible", str(error))
        for margin_s in margins_s(scene):
            halt = Halt(min(_part(deadline), time.perf_counter() + _MOST_PROGRAM_S))
            search = Search(self._area, self._deadlocks, backend_named(self._settings.solver.backend), halt)
            with suppress(NoPlanError):
                return self._sheltered(
                    find_shelter(scene, failure, search, margin_s, is_alone=False), deadline
                )
        raise NoPlanError(*(failure if time.perf_counter() < deadline else TIMEOUT))

    def _whole(self, deadline: float) -> Solving:
        """Under a yard's closure, freer rules are tried for as long as passenger trains are held up."""
        scene = self._scene
        attempt = partial(self._keeping, scene.orders, scene.trails, self._as_planned)
        if not (cast := cast_of(scene, self._settings.yard)):
            return attempt(deadline)
        usual = usual_rules(cast)
        try:
            best = attempt(_part(deadline, _USUAL_SHARE), usual)
        except NoPlanError:
            return attempt(deadline, loosest_rules(cast))
        for rules in freer_rules(usual):
            if not _stays_hindered(best.portfolio, _part(deadline)):
                break
            with suppress(NoPlanError):
                other = attempt(_part(deadline), rules)
                best = other if other.portfolio.cost + NOTICEABLE_COST <= best.portfolio.cost else best
        return best

    def _sheltered(self, shelter: Shelter, deadline: float) -> Solving:
        trails, (binding, broken) = shelter.trails(self._scene), shelter.orders(self._scene)
        for hint in self._hints(shelter):
            try:
                solving = self._keeping(binding, trails, hint, _part(deadline))
            except NoPlanError as error:
                if error.outcome == "infeasible":
                    raise
            else:
                ignored = solving.ignored + broken
                return solving._replace(ignored=ignored, shelter=shelter if shelter.safe.places else None)
        raise NoPlanError(*TIMEOUT)

    def _hints(self, shelter: Shelter) -> Iterator[_Hint]:
        """The last plan if it led to the same places, and the moves that are known to.

        Those send the trains that have yet to start one after the other, so a solver does better without.
        """
        trails, guide, safe = self._scene.trails, self._scene.guide, shelter.safe
        ends = {
            train: moves[-1].op for train, trail in enumerate(trails) if (moves := guide.moves(trail.run))
        }
        if all(
            safe.places.get(t) == (op if trails[t].run.key in guide.held else None) for t, op in ends.items()
        ):
            yield self._as_planned
        yield lambda snapshot: snapshot.sequence([step for step in safe.moves if trails[step[0]].held])
        yield lambda snapshot: snapshot.sequence(safe.moves)

    def _as_planned(self, snapshot: Snapshot) -> list[Event]:
        return snapshot.hint(self._scene.guide)

    def _keeping(
        self,
        orders: list[Precedence],
        trails: list[Trail],
        hint: _Hint,
        deadline: float,
        rules: YardRules | None = None,
    ) -> Solving:
        """Find a plan that keeps as many of the dispatcher's orders as it can, the newest first."""

        def attempt(kept: list[Precedence], deadline: float) -> Solving:
            facts = (trails, self._scene.conditions, kept, self._scene.situation.now_s)
            snapshot = Snapshot(*facts, rules.amend) if rules else Snapshot(*facts)
            portfolio = self._started(snapshot, hint, rules.yielding if rules else (), deadline)
            dropped = [order for order in orders if order not in kept]
            return Solving(snapshot, portfolio, dropped + snapshot.too_late, rules=rules)

        if orders:
            with suppress(NoPlanError):
                return attempt(orders, _part(deadline))
        solving = attempt([], deadline)
        kept: list[Precedence] = []
        for order in reversed(orders) if len(orders) > 1 else ():
            with suppress(NoPlanError):
                solving = attempt([*kept, order], _part(deadline))
                kept.append(order)
        return solving

    def _started(
        self, snapshot: Snapshot, hint: _Hint, yielding: Sequence[int], deadline: float
    ) -> Portfolio:
        portfolio = Portfolio(
            snapshot.problem,
            method=self._settings.solver.method,
            backend=self._settings.solver.backend,
            hint=hint(snapshot),
            yielding=yielding,
            experience=self._experience,
            seed=self._scene.situation.applied,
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
