"""Turns a solver's checked plan into the operating plan to store and the plan to publish."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from meetpass.daemon.areas import Area
from meetpass.daemon.estimation.estimator import EstimatedState
from meetpass.daemon.estimation.horizon import Horizon, cancelled_in
from meetpass.daemon.estimation.operating_plan import Move, OperatingPlan
from meetpass.daemon.messages.outgoing import PlanBody
from meetpass.daemon.publishing.changes import PlanChange, describe_changes
from meetpass.daemon.publishing.rendering import published_train
from meetpass.daemon.rescheduling.fallback_notice import fallback_notice, hold_changes
from meetpass.daemon.rescheduling.journeys import journeys_of
from meetpass.daemon.rescheduling.safe_places import SafePlaceSolution
from meetpass.daemon.rescheduling.yard import YardEvaluation
from meetpass.daemon.solver_messages import Proposal
from meetpass.daemon.state.situation import OrderEffect
from meetpass.model.checker import cost_of
from meetpass.model.problem import Event
from meetpass.model.run import Run


class Decision(NamedTuple):
    """A checked plan for the trains of an estimated state, numbered as they are there."""

    ahead: Sequence[Sequence[Move]]  # each train's moves, ranked from 0
    ignored: Sequence[OrderEffect]  # the orders that they do not keep
    safe_solution: SafePlaceSolution | None = None
    evaluation: YardEvaluation | None = None


class BoundReport(NamedTuple):
    """A lower bound on what the moves ahead cost, the method that gave it, and the time that it took."""

    lower_bound: int
    method: str
    solve_ms: int


class ProposalBuilder:
    """Joins a decision to the trains' past, and compares it with `before`, the last plan published."""

    def __init__(
        self, horizon: Horizon, estimated: EstimatedState, before: OperatingPlan, decision: Decision
    ) -> None:
        self._estimated, self._before, self._decision = estimated, before, decision
        situation = estimated.situation
        progresses = estimated.progresses
        safe_solution = decision.safe_solution
        self._journeys = journeys_of(progresses, decision.ahead)
        self._shown = [number for number, progress in enumerate(progresses) if horizon.is_shown(progress)]
        gone = horizon.gone(progresses, situation, before)
        self.operating_plan = OperatingPlan(
            time_s=situation.now_s,
            journeys={journey.run.key: journey for journey in self._journeys if journey.run.key not in gone},
            gone=gone,
            ignored=tuple(order.id for order in decision.ignored),
            cancelled=tuple(cancelled_in(situation)),
            held={progresses[t].run.key: t in safe_solution.safe.halted for t in safe_solution.safe.places}
            if safe_solution
            else {},
        )

    def proposal(
        self, area: Area, bound_report: BoundReport, operating_plan: str, *, is_new: bool = True
    ) -> Proposal:
        """Return the plan to publish.

        A plan that is not new goes out again for its bound alone, and has no changes.
        """
        estimated = self._estimated
        safe_solution = self._decision.safe_solution
        held = self.operating_plan.held
        situation, shown = estimated.situation, [self._journeys[number] for number in self._shown]
        cost = sum(_cost(*journey) for journey in shown)
        # Under a yard's closure the solver has other prices, so its bound says nothing of the cost.
        yard = (
            self._decision.evaluation.notice(bound_report.lower_bound) if self._decision.evaluation else None
        )
        sunk = sum(_cost(estimated.progresses[n].run, estimated.progresses[n].moves) for n in self._shown)
        bound = sunk if yard else sunk + bound_report.lower_bound
        changes: list[PlanChange] = []
        if is_new:
            changes += self._announcements()
            changes += hold_changes(self._before, self.operating_plan)
            changes += describe_changes(area, shown, self._before, estimated.conditions, situation.now_s)
        cancelled = self.operating_plan.cancelled
        plan = PlanBody(
            time=area.stamp(situation.now_s),
            applied=situation.applied,
            last_id=situation.last_id,
            status="safe_place" if safe_solution else "optimal" if cost <= bound else "feasible",
            fallback=fallback_notice(estimated, safe_solution) if safe_solution else None,
            yard=yard,
            cost=cost,
            lower_bound=bound,
            method=bound_report.method,
            solve_ms=bound_report.solve_ms,
            changes=[{"kind": kind, "text": text, "trains": [*trains]} for _, kind, text, trains in changes],
            ignored=list(self.operating_plan.ignored),
            cancelled=[
                {"id": key.train, "date": key.day or None}
                for key in cancelled
                if area.span(key).end_s >= situation.now_s or key in self.operating_plan.journeys
            ],
            trains=[
                published_train(
                    area, each, each.run.key in cancelled, held.get(each.run.key), situation.now_s
                )
                for each in shown
            ],
        )
        if (events := area.events(self._journeys)) is not None:
            plan["events"] = events
        running = sum(bool(each.occupied) and each.run.key not in held for each in estimated.progresses)
        return Proposal(plan, operating_plan, running)

    def _announcements(self) -> Iterator[PlanChange]:
        """What the plan does with cancellations and orders, which no comparison of moves can show."""
        old, new, now_s = self._before, self.operating_plan, self.operating_plan.time_s
        for key in new.cancelled:
            if key not in old.cancelled:
                yield PlanChange(now_s, "cancelled", f"{key.train} is cancelled", (key.train,))
        for key in old.cancelled:
            if key not in new.cancelled and key in new.journeys:
                yield PlanChange(now_s, "reinstated", f"{key.train} runs after all", (key.train,))
        for order in self._decision.ignored:
            if order.id not in old.ignored:
                first, second, place = order.first.train, order.second.train, min(order.zones).name
                text = f"order {order.id} cannot be kept: no plan lets {first} go before {second} at {place}"
                yield PlanChange(now_s, "order_ignored", text, (first, second))


def _cost(run: Run, moves: Sequence[Move]) -> int:
    events = [Event(move.time_s, 0, move.op) for move in moves if move.op in run.charged]
    return cost_of((cost._replace(train=0) for cost in run.costs), events) if events else 0
