"""Turns a solver's checked plan into the operating plan to store and the plan to publish."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from meetpass.daemon.areas import Area
from meetpass.daemon.estimation.estimator import EstimatedState, StateEstimator
from meetpass.daemon.estimation.horizon import stops_cancelled
from meetpass.daemon.estimation.operating_plan import Move, OperatingPlan
from meetpass.daemon.estimation.silence import Silence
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
from meetpass.daemon.publishing.content import PlanContent
from meetpass.daemon.publishing.deviations import KnownPlan
from meetpass.daemon.publishing.rendering import published_train
from meetpass.daemon.publishing.waits import waits_in
from meetpass.daemon.rescheduling.fallback_notice import fallback_notice, hold_changes
from meetpass.daemon.rescheduling.journeys import journeys_of
from meetpass.daemon.rescheduling.safe_places import SafePlaceSolution
from meetpass.daemon.rescheduling.yard import YardEvaluation
from meetpass.daemon.state.effects import runs_named
from meetpass.daemon.state.situation import Ruling
from meetpass.model.checker import cost_of
from meetpass.model.problem import Event
from meetpass.model.run import Run, RunKey


class Decision(NamedTuple):
    """A plan for the trains of an estimated state, numbered as they are there."""

    estimated: EstimatedState  # with each train on the itinerary that the plan gives it
    ahead: Sequence[Sequence[Move]]  # each train's moves, ranked from 0
    ignored: Sequence[Ruling]  # those that they do not keep
    safe_solution: SafePlaceSolution | None = None
    evaluation: YardEvaluation | None = None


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
        self._estimator, self._known = estimator, before
        self._notice = notice or Notice(self._settings.solver.announce_s)
        self.estimated = estimated = decision.estimated
        links, cancelled = estimated.traffic.links, tuple(estimated.traffic.cancelled)
        situation = estimated.situation
        progresses = estimated.progresses
        safe_solution, self._lapsed = decision.safe_solution, estimated.rulings(lapsed=True)
        self._journeys = journeys_of(progresses, decision.ahead)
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
        self._ignored = {each.id: runs_named(each)[0] for each in (*decision.ignored, *self._lapsed)}
        self._ignored |= {each.id: each.run for each in estimated.traffic.ignored}
        self.unexplained = OperatingPlan(
            time_s=situation.now_s,
            journeys={key: journey for key, journey in journeys.items() if key not in gone},
            gone=gone,
            ignored=tuple(self._ignored),
            cancelled=cancelled,
            held=held,
            forms=forms,
            put_away=put_away,
            without_unit=links.without_unit.intersection(journeys),
            dropped=frozenset(each.connection.key for each in self._connections if not each.is_kept),
        )
        """The operating plan without its advice and waits, which take as long again to work out."""

    @cached_property
    def advice(self) -> Advice:
        """Return what the plan tells the dispatcher."""
        journeys, estimated = self._journeys, self.estimated
        waits = dict(waits_in(journeys, self.unexplained.held, self._estimator, estimated, self._before))
        return Advice(self._area, estimated, journeys, waits, self._known, self._notice)

    @cached_property
    def operating_plan(self) -> OperatingPlan:
        """Return the plan to store."""
        return replace(self.unexplained, advice=self.advice.record)

    def content(self, least_costs: Sequence[int] = ()) -> PlanContent:
        """Return what the plan says, given the least that each run's moves ahead cost."""
        area, estimated, plan = self._area, self.estimated, self.operating_plan
        situation, safe_solution = estimated.situation, self._decision.safe_solution
        content = PlanContent(
            advice=self.advice.published(),
            ignored=self._ignored,
            cancelled=[
                key
                for key in plan.cancelled
                if area.span(key).end_s >= situation.now_s or key in plan.journeys
            ],
            connections=[(each.connection.dependency.second, each.published()) for each in self._connections],
            fallback=fallback_notice(estimated, safe_solution) if safe_solution else None,
            events=area.events(self._journeys),
            changes=[
                *self._announcements(area),
                *hold_changes(self._before, plan),
                *sorted(self.advice.changes, key=lambda change: change[:3]),
            ],
        )
        silence, least = (
            Silence(situation, self._settings.reports.silent_s),
            self._cost_of_cancellations(area),
        )
        costs = least.copy()
        for each in self._connections:
            if (key := each.connection.dependency.second) in plan.journeys:
                costs[key] += each.cost
        least.update({own.run.key: cost for own, cost in zip(self._journeys, least_costs, strict=False)})
        for journey, progress in zip(self._journeys, estimated.progresses, strict=True):
            run, is_silent = journey.run, silence.begins_s(progress) <= situation.now_s
            entry = published_train(
                area, journey, plan, progress, is_silent=is_silent, has_estimate=silence.has_estimate(run.key)
            )
            if self._horizon.is_shown(progress):
                content.entries[run.key] = entry
                costs[run.key] += _cost(*journey) + run.missed_stop_cost
                least[run.key] += _cost(progress.run, progress.moves)
            else:
                content.finished.append(entry)
            if progress.occupied and run.key not in plan.held:
                content.running.add(run.key)
        content.costs, content.least_costs = dict(+costs), dict(+least)
        return content

    def _cost_of_cancellations(self, area: Area) -> Counter[RunKey]:
        """The cost of cancelled runs: their stops, where their classes price those, and their connections."""
        situation, plan, costs = self.estimated.situation, self.operating_plan, Counter[RunKey]()
        for each in self._connections:
            if (key := each.connection.dependency.second) not in plan.journeys:
                costs[key] += each.cost
        if railway := area.as_railway:
            for key in self._horizon.ahead(plan.cancelled, situation.now_s):
                price = railway.services[key.train].train_class.missed_stop_cost or 0
                costs[key] += price * stops_cancelled(railway, key, situation)
        return costs

    def _announcements(self, area: Area) -> Iterator[PlanChange]:
        old, new, now_s = self._before, self.operating_plan, self.operating_plan.time_s
        yield from cancellation_changes(old, new)
        if railway := area.as_railway:
            yield from itinerary_changes(railway, old, new)
            yield from unit_changes(railway, old, new)
            yield from connection_changes(self._connections, old, now_s)
        for name, (train, _), reason in self.estimated.traffic.ignored:
            if name not in old.ignored:
                yield PlanChange(now_s, "decision_ignored", f"{name} cannot be followed: {reason}", (train,))
        yield from ruling_changes(self._decision.ignored, self._lapsed, old, now_s)


def _cost(run: Run, moves: Sequence[Move]) -> int:
    events = [Event(move.time_s, 0, move.op) for move in moves if move.op in run.charged]
    return cost_of((cost._replace(train=0) for cost in run.costs), events) if events else 0
