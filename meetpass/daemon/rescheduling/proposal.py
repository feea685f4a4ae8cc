"""A decision as what the daemon remembers of it, and as what it publishes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from meetpass.daemon.areas import Area
from meetpass.daemon.estimation.estimator import Scene
from meetpass.daemon.estimation.horizon import Roster, cancelled_in
from meetpass.daemon.estimation.operating_plan import Memory, Move
from meetpass.daemon.publishing.changes import Change, describe
from meetpass.daemon.publishing.rendering import plan_body, train_part
from meetpass.daemon.rescheduling.fallback_notice import fallback_notice, hold_changes
from meetpass.daemon.rescheduling.journeys import journeys_of
from meetpass.daemon.rescheduling.safe_places import Shelter
from meetpass.daemon.rescheduling.yard import Verdict
from meetpass.daemon.solver_messages import Proposal, Summary
from meetpass.daemon.state.situation import Precedence
from meetpass.model.checker import cost_of
from meetpass.model.problem import Event
from meetpass.model.run import Run


class Decision(NamedTuple):
    """A checked plan, in the scene's terms."""

    ahead: Sequence[Sequence[Move]]  # each train's moves, ranked from 0
    ignored: Sequence[Precedence]  # the orders that they do not keep
    shelter: Shelter | None = None
    verdict: Verdict | None = None


class Proof(NamedTuple):
    """How little the moves ahead could cost, which method knows that, and after how long."""

    lower_bound: int
    method: str
    solve_ms: int


class Outcome:
    """`before` is the last plan published."""

    def __init__(self, roster: Roster, scene: Scene, before: Memory, decision: Decision) -> None:
        self._scene, self._before, self._decision = scene, before, decision
        situation, trails, shelter = scene.situation, scene.trails, decision.shelter
        self._journeys = journeys_of(trails, decision.ahead)
        self._shown = [number for number, trail in enumerate(trails) if roster.is_shown(trail)]
        gone = roster.gone(trails, situation, before)
        self.memory = Memory(
            time_s=situation.now_s,
            journeys={journey.run.key: journey for journey in self._journeys if journey.run.key not in gone},
            gone=gone,
            ignored=tuple(order.id for order in decision.ignored),
            cancelled=tuple(cancelled_in(situation)),
            held={trails[t].run.key: t in shelter.safe.halted for t in shelter.safe.places}
            if shelter
            else {},
        )

    def proposal(self, area: Area, proof: Proof, memory: str, *, is_new: bool = True) -> Proposal:
        """A plan that is not new goes out again for its bound alone, and has no changes."""
        scene, shelter, held = self._scene, self._decision.shelter, self.memory.held
        situation, shown = scene.situation, [self._journeys[number] for number in self._shown]
        cost = sum(_cost(*journey) for journey in shown)
        # Under a yard's closure the solver has other prices, so its bound says nothing of the cost.
        yard = self._decision.verdict.notice(proof.lower_bound) if self._decision.verdict else None
        sunk = sum(_cost(scene.trails[n].run, scene.trails[n].moves) for n in self._shown)
        bound = sunk if yard else sunk + proof.lower_bound
        changes: list[Change] = []
        if is_new:
            changes += self._announcements()
            changes += hold_changes(self._before, self.memory)
            changes += describe(area, shown, self._before, scene.conditions, situation.now_s)
        parts = [
            train_part(
                area,
                journey,
                journey.run.key in self.memory.cancelled,
                held.get(journey.run.key),
                situation.now_s,
            )
            for journey in shown
        ]
        notice = shelter and fallback_notice(scene, shelter)
        summary = Summary(
            applied=situation.applied,
            status="safe_place" if shelter else "optimal" if cost <= bound else "feasible",
            cost=cost,
            lower_bound=bound,
            method=proof.method,
            solve_ms=proof.solve_ms,
            delays_s=[part.delay_s for part in parts],
            changes=[change.text for change in changes],
            fallback=notice,
            held=len(held),
            halted=sum(held.values()),
            yard=yard,
            running=sum(bool(trail.held) and trail.run.key not in held for trail in scene.trails),
        )
        head = {
            "time": area.stamp(situation.now_s),
            "applied": summary.applied,
            "last_id": situation.last_id,
            "status": summary.status,
            "fallback": notice and notice._asdict(),
            "yard": yard and yard.as_json(),
            "cost": summary.cost,
            "lower_bound": summary.lower_bound,
            "method": summary.method,
            "solve_ms": summary.solve_ms,
            "changes": [{"kind": kind, "text": text, "trains": trains} for _, kind, text, trains in changes],
            "ignored": self.memory.ignored,
            "cancelled": [
                {"id": key.train, "date": key.day or None}
                for key in self.memory.cancelled
                if area.span(key).end_s >= situation.now_s or key in self.memory.journeys
            ],
        }
        # Where two days' runs of a train are in the plan, its topic has the earlier one.
        trains = {part.id: part.text for part in reversed(parts)}
        return Proposal(summary, plan_body(area, head, self._journeys, parts), trains, memory)

    def _announcements(self) -> Iterator[Change]:
        """What the plan does with cancellations and orders, which no comparison of moves can show."""
        old, new, now_s = self._before, self.memory, self.memory.time_s
        for key in new.cancelled:
            if key not in old.cancelled:
                yield Change(now_s, "cancelled", f"{key.train} is cancelled", (key.train,))
        for key in old.cancelled:
            if key not in new.cancelled and key in new.journeys:
                yield Change(now_s, "reinstated", f"{key.train} runs after all", (key.train,))
        for order in self._decision.ignored:
            if order.id not in old.ignored:
                first, second, place = order.first.train, order.second.train, min(order.zones).name
                text = f"order {order.id} cannot be kept: no plan lets {first} go before {second} at {place}"
                yield Change(now_s, "order_ignored", text, (first, second))


def _cost(run: Run, moves: Sequence[Move]) -> int:
    events = [Event(time_s, 0, op) for op, time_s, _ in moves if op in run.charged]
    return cost_of((cost._replace(train=0) for cost in run.costs), events) if events else 0
