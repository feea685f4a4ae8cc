"""What a published plan says, kept by run, so that a re-solve replaces only the runs that it covers."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from meetpass.daemon.areas import Area
from meetpass.daemon.messages.outgoing import (
    PlanBody,
    PublishedAdvice,
    PublishedConnection,
    PublishedEvent,
    PublishedFallback,
    PublishedTrain,
    PublishedYard,
)
from meetpass.daemon.publishing.alerts import offered_blockages
from meetpass.daemon.publishing.changes import PlanChange
from meetpass.daemon.solver_messages import Proposal, StoredPlan
from meetpass.daemon.state.situation import Situation
from meetpass.model.run import RunKey

MOST_ADVICE = 100


class RankedAdvice(NamedTuple):
    """A piece of advice on a run. The lowest rank is the most urgent."""

    rank: tuple[bool, int, str, str]
    run: RunKey
    entry: PublishedAdvice


class SolveReport(NamedTuple):
    """How far the lower bound is above the runs' least costs, the method, and the time that it took."""

    proved: int
    method: str
    solve_ms: int


@dataclass
class PlanContent:
    """The parts of a plan. A run that costs nothing has no cost here."""

    entries: dict[RunKey, PublishedTrain] = field(default_factory=dict)
    running: set[RunKey] = field(default_factory=set)
    costs: dict[RunKey, int] = field(default_factory=dict)
    least_costs: dict[RunKey, int] = field(default_factory=dict)  # with the railway to itself from now on
    advice: list[RankedAdvice] = field(default_factory=list)
    ignored: dict[str, RunKey] = field(default_factory=dict)
    cancelled: list[RunKey] = field(default_factory=list)
    connections: list[tuple[RunKey, PublishedConnection]] = field(default_factory=list)
    fallback: PublishedFallback | None = None
    yard: PublishedYard | None = None
    events: list[PublishedEvent] | None = None
    changes: list[PlanChange] = field(default_factory=list)  # since the last proposal
    finished: list[PublishedTrain] = field(default_factory=list)  # likewise

    def gap(self, keys: Collection[RunKey]) -> int:
        """Return what these runs cost beyond their least."""
        return sum(self.costs.get(key, 0) - self.least_costs.get(key, 0) for key in keys)

    def replace(self, area: Area, keys: Collection[RunKey], new: "PlanContent") -> None:
        """Put new content in the place of all that is said of these runs. A fallback stays until replaced."""
        for key in keys:
            if key not in new.entries:
                self.entries.pop(key, None)
            self.costs.pop(key, None)
            self.least_costs.pop(key, None)
        count = len(self.entries)
        self.entries |= new.entries
        if len(self.entries) > count:
            self.entries = dict(sorted(self.entries.items(), key=lambda e: (area.span(e[0]).start_s, e[0])))
        self.running.difference_update(keys)
        self.running |= new.running
        self.costs |= new.costs
        self.least_costs |= new.least_costs
        self.advice = [*(each for each in self.advice if each.run not in keys), *new.advice]
        self.ignored = {name: key for name, key in self.ignored.items() if key not in keys} | new.ignored
        self.cancelled = [*(key for key in self.cancelled if key not in keys), *new.cancelled]
        self.connections = [*(each for each in self.connections if each[0] not in keys), *new.connections]
        self.fallback = new.fallback or self.fallback
        self.changes += new.changes
        self.finished += new.finished

    def proposal(self, area: Area, situation: Situation, stored: StoredPlan, report: SolveReport) -> Proposal:
        """Return the plan to publish. Its changes and finished trains are in no later one."""
        cost, bound = sum(self.costs.values()), sum(self.least_costs.values()) + report.proved
        changes = sorted(self.changes, key=lambda change: change.decide_by_s)
        advice = (each.entry for each in sorted(self.advice, key=lambda each: each.rank))
        plan = PlanBody(
            time=area.stamp(situation.now_s),
            applied=situation.applied,
            last_id=situation.last_id,
            status="safe_place" if self.fallback else "optimal" if cost <= bound else "feasible",
            fallback=self.fallback,
            yard=self.yard,
            cost=cost,
            lower_bound=bound,
            method=report.method,
            solve_ms=report.solve_ms,
            changes=[change.published(area) for change in changes],
            advice=[*offered_blockages(area, situation), *advice][:MOST_ADVICE],
            ignored=list(self.ignored),
            cancelled=[{"id": key.train, "date": key.day or None} for key in self.cancelled],
            connections=[connection for _, connection in self.connections],
            trains=list(self.entries.values()),
        )
        if self.events is not None:
            plan["events"] = self.events
        finished, self.changes, self.finished = self.finished, [], []
        return Proposal(plan, stored, len(self.running), finished)
