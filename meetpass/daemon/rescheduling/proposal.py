"""Turns a solver's checked plan into the operating plan to store and the plan to publish."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from meetpass.daemon.areas import Area
from meetpass.daemon.estimation.estimator import EstimatedState, StateEstimator
from meetpass.daemon.estimation.horizon import cancelled_in, stops_cancelled
from meetpass.daemon.estimation.operating_plan import Move, OperatingPlan
from meetpass.daemon.estimation.silence import silent_runs
from meetpass.daemon.messages.outgoing import PlanBody
from meetpass.daemon.publishing.advice import Advice, Notice
from meetpass.daemon.publishing.announcements import (
    cancellation_changes,
    connection_changes,
    itinerary_changes,
    ruling_changes,
    unit_changes,
)
from meetpass.daemon.publishing.changes import PlanChange
from meetpass.daemon.publishing.connections import outcome_of
from meetpass.daemon.publishing.deviations import KnownPlan
from meetpass.daemon.publishing.rendering import published_train
from meetpass.daemon.publishing.waits import waits_in
from meetpass.daemon.rescheduling.fallback_notice import fallback_notice, hold_changes
from meetpass.daemon.rescheduling.journeys import journeys_of
from meetpass.daemon.rescheduling.safe_places import SafePlaceSolution
from meetpass.daemon.rescheduling.yard import YardEvaluation
from meetpass.daemon.solver_messages import Proposal
from meetpass.daemon.state.situation import Ruling
from meetpass.model.checker import cost_of
from meetpass.model.problem import Event
from meetpass.model.run import Run


class Decision(NamedTuple):
    """A plan for the trains of an estimated state, numbered as they are there."""

    estimated: EstimatedState  # with each train on the itinerary that the plan gives it
    ahead: Sequence[Sequence[Move]]  # each train's moves, ranked from 0
    ignored: Sequence[Ruling]  # those that they do not keep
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
        self,
        estimator: StateEstimator,
        before: KnownPlan,
        decision: Decision,
        *,
        notice: Notice | None = None,
    ) -> None:
        horizon, self._area, self._settings = estimator.horizon, estimator.area, estimator.settings
        self._horizon, self._before, self._decision = horizon, before.plan, decision
        self._estimated = estimated = decision.estimated
        links, cancelled = estimated.traffic.links, tuple(cancelled_in(estimated.situation))
        situation = estimated.situation
        progresses = estimated.progresses
        safe_solution, self._lapsed = decision.safe_solution, estimated.rulings(lapsed=True)
        self._journeys = journeys_of(progresses, decision.ahead)
        self._shown = [number for number, progress in enumerate(progresses) if horizon.is_shown(progress)]
        gone = horizon.gone(progresses, links, situation, before.plan)
        journeys = {journey.run.key: journey for journey in self._journeys}
        over = (
            {progress.run.key for progress in progresses if progress.has_left} if links.connections else set()
        )
        self._connections = [
            outcome_of(e, journeys, cancelled) for e in links.connections if e.dependency.second not in over
        ]
        forms, put_away = links.next_work({key: own for key, own in journeys.items() if key not in gone})
        held = (
            {progresses[t].run.key: t in safe_solution.safe.halted for t in safe_solution.safe.places}
            if safe_solution
            else {}
        )
        waits = dict(waits_in(self._journeys, held, estimator, estimated, before.plan))
        notice = notice or Notice(self._settings.solver.announce_s)
        self.advice = Advice(self._area, estimated, self._journeys, waits, before, notice)
        self.operating_plan = OperatingPlan(
            time_s=situation.now_s,
            journeys={key: journey for key, journey in journeys.items() if key not in gone},
            gone=gone,
            ignored=tuple(
                {each.id: None for each in (*decision.ignored, *self._lapsed, *estimated.traffic.ignored)}
            ),
            cancelled=cancelled,
            held=held,
            forms=forms,
            put_away=put_away,
            without_unit=links.without_unit.intersection(journeys),
            dropped=frozenset(each.connection.key for each in self._connections if not each.is_kept),
            advice=self.advice.record,
        )

    def proposal(self, bound_report: BoundReport, operating_plan: str, *, is_new: bool = True) -> Proposal:
        """Return the plan to publish.

        A plan that is not new goes out again for its bound alone, and has no changes.
        """
        area, estimated = self._area, self._estimated
        safe_solution = self._decision.safe_solution
        held = self.operating_plan.held
        situation, shown = estimated.situation, [self._journeys[number] for number in self._shown]
        lost = self._cost_of_cancellations(area)
        cost = lost + sum(_cost(run, moves) + run.missed_stop_cost for run, moves in shown)
        cost += sum(
            each.cost
            for each in self._connections
            if each.connection.dependency.second in self.operating_plan.journeys
        )
        # Under a yard's closure the solver has other prices, so its bound says nothing of the cost.
        yard = (
            self._decision.evaluation.notice(bound_report.lower_bound) if self._decision.evaluation else None
        )
        sunk = lost + sum(
            _cost(estimated.progresses[n].run, estimated.progresses[n].moves) for n in self._shown
        )
        bound = sunk if yard else sunk + bound_report.lower_bound
        changes: list[PlanChange] = []
        if is_new:
            changes += self._announcements(area)
            changes += hold_changes(self._before, self.operating_plan)
            changes += sorted(self.advice.changes, key=lambda change: change[:3])
        cancelled = self.operating_plan.cancelled
        silent = set(silent_runs(estimated.progresses, situation, self._settings.reports.silent_s))
        entries = [
            published_train(area, journey, self.operating_plan, progress, is_silent=journey.run.key in silent)
            for journey, progress in zip(self._journeys, estimated.progresses, strict=True)
        ]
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
            changes=[change.published(area) for change in changes],
            advice=self.advice.published(),
            ignored=list(self.operating_plan.ignored),
            cancelled=[
                {"id": key.train, "date": key.day or None}
                for key in cancelled
                if area.span(key).end_s >= situation.now_s or key in self.operating_plan.journeys
            ],
            connections=[each.published() for each in self._connections],
            trains=[entries[number] for number in self._shown],
        )
        if (events := area.events(self._journeys)) is not None:
            plan["events"] = events
        running = sum(bool(each.occupied) and each.run.key not in held for each in estimated.progresses)
        finished = [
            own for own, p in zip(entries, estimated.progresses, strict=True) if not self._horizon.is_shown(p)
        ]
        return Proposal(plan, operating_plan, running, finished)

    def _cost_of_cancellations(self, area: Area) -> int:
        """The cost of cancelled runs: their stops, where their classes price those, and their connections."""
        situation, journeys = self._estimated.situation, self.operating_plan.journeys
        cost = sum(
            each.cost for each in self._connections if each.connection.dependency.second not in journeys
        )
        if railway := area.as_railway:
            for key in self._horizon.cancelled_ahead(situation):
                cost += stops_cancelled(railway, key, situation) * (
                    railway.services[key.train].train_class.missed_stop_cost or 0
                )
        return cost

    def _announcements(self, area: Area) -> Iterator[PlanChange]:
        old, new, now_s = self._before, self.operating_plan, self.operating_plan.time_s
        yield from cancellation_changes(old, new)
        if railway := area.as_railway:
            yield from itinerary_changes(railway, old, new)
            yield from unit_changes(railway, old, new)
            yield from connection_changes(self._connections, old, now_s)
        for name, train, reason in self._estimated.traffic.ignored:
            if name not in old.ignored:
                yield PlanChange(now_s, "decision_ignored", f"{name} cannot be followed: {reason}", (train,))
        yield from ruling_changes(self._decision.ignored, self._lapsed, old, now_s)


def _cost(run: Run, moves: Sequence[Move]) -> int:
    events = [Event(move.time_s, 0, move.op) for move in moves if move.op in run.charged]
    return cost_of((cost._replace(train=0) for cost in run.costs), events) if events else 0
