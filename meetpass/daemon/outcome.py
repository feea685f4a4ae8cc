"""A solved snapshot as what the daemon remembers of it, and as what it publishes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from meetpass.daemon.answers import Proposal, Summary
from meetpass.daemon.areas import Area
from meetpass.daemon.changes import Change, describe
from meetpass.daemon.journeys import journeys_of
from meetpass.daemon.memory import Memory
from meetpass.daemon.rendering import plan_body, train_part
from meetpass.daemon.roster import Roster, cancelled_in
from meetpass.daemon.situation import Precedence, Situation
from meetpass.daemon.snapshot import Snapshot
from meetpass.daemon.trail import Trail
from meetpass.model.checker import cost_of
from meetpass.model.problem import Event, Plan


class Proof(NamedTuple):
    """How good a plan is known to be, by which method, and after how long."""

    lower_bound: int
    method: str
    solve_ms: int


class Outcome:
    """`before` is the last plan published, and `ignored` the orders that this one does not keep."""

    def __init__(
        self,
        roster: Roster,
        situation: Situation,
        before: Memory,
        snapshot: Snapshot,
        plan: Plan,
        ignored: Sequence[Precedence],
    ) -> None:
        self._situation, self._before, self._snapshot = situation, before, snapshot
        self._cost, self._ignored, trails = plan.cost, ignored, snapshot.trails
        self._journeys = journeys_of(trails, snapshot.moves_ahead(plan, sum(len(t.moves) for t in trails)))
        self._shown = [number for number, trail in enumerate(trails) if roster.is_shown(trail)]
        gone = roster.gone(trails, situation, before)
        self.memory = Memory(
            time_s=situation.now_s,
            journeys={journey.run.key: journey for journey in self._journeys if journey.run.key not in gone},
            gone=gone,
            ignored=tuple(order.id for order in ignored),
            cancelled=tuple(cancelled_in(situation)),
        )

    def proposal(self, area: Area, proof: Proof, memory: str, *, is_new: bool = True) -> Proposal:
        """A plan that is not new goes out again for its bound alone, and has no changes."""
        situation, shown = self._situation, [self._journeys[number] for number in self._shown]
        sunk = sum(_cost_so_far(self._snapshot.trails[number]) for number in self._shown)
        changes: list[Change] = []
        if is_new:
            changes += self._announcements()
            changes += describe(area, shown, self._before, self._snapshot.conditions, situation.now_s)
        parts = [train_part(area, journey, journey.run.key in self.memory.cancelled) for journey in shown]
        summary = Summary(
            applied=situation.applied,
            status="optimal" if self._cost <= proof.lower_bound else "feasible",
            cost=sunk + self._cost,
            lower_bound=sunk + proof.lower_bound,
            method=proof.method,
            solve_ms=proof.solve_ms,
            delays_s=[part.delay_s for part in parts],
            changes=[change.text for change in changes],
        )
        head = {
            "time": area.stamp(situation.now_s),
            "applied": summary.applied,
            "last_id": situation.last_id,
            "status": summary.status,
            "cost": summary.cost,
            "lower_bound": summary.lower_bound,
            "method": summary.method,
            "solve_ms": summary.solve_ms,
            "changes": [{"kind": kind, "text": text, "trains": trains} for _, kind, text, trains in changes],
            "ignored": self.memory.ignored,
        }
        # Where two days' runs of a train are in the plan, its topic has the earlier one.
        trains = {part.id: part.text for part in reversed(parts)}
        return Proposal(summary, plan_body(area, head, self._journeys, parts), trains, memory)

    def _announcements(self) -> Iterator[Change]:
        """What the plan does with cancellations and orders, which no comparison of moves can show."""
        old, new, now_s = self._before, self.memory, self._situation.now_s
        for key in new.cancelled:
            if key not in old.cancelled:
                yield Change(now_s, "cancelled", f"{key.train} is cancelled", (key.train,))
        for key in old.cancelled:
            if key not in new.cancelled and key in new.journeys:
                yield Change(now_s, "reinstated", f"{key.train} runs after all", (key.train,))
        for order in self._ignored:
            if order.id not in old.ignored:
                first, second, place = order.first.train, order.second.train, min(order.zones).name
                text = f"order {order.id} cannot be kept: no plan lets {first} go before {second} at {place}"
                yield Change(now_s, "order_ignored", text, (first, second))


def _cost_so_far(trail: Trail) -> int:
    events = (Event(time_s, 0, op) for op, time_s, _ in trail.moves)
    return cost_of((cost._replace(train=0) for cost in trail.run.costs), events)
