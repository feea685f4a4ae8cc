"""The plan that the worker keeps alive between requests, both as it is stored and as it is published.

Its groups are apart: no blocking interval that is still to come touches one of another group.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from meetpass.daemon.areas import require_railway
from meetpass.daemon.delta import delta
from meetpass.daemon.estimation.estimator import StateEstimator
from meetpass.daemon.estimation.operating_plan import Journey, OperatingPlan
from meetpass.daemon.estimation.plan_groups import joined, split
from meetpass.daemon.publishing.content import PlanContent, SolveReport
from meetpass.daemon.rescheduling.groups.ties import Ties
from meetpass.daemon.solver_messages import WHOLE, Proposal, StoredPlan
from meetpass.daemon.state.situation import Situation
from meetpass.model.blocking_intervals import IntervalIndex, Intervals, intervals_of
from meetpass.model.run import RunKey

Scope = set[RunKey] | None
"""The runs of one solve, which are whole groups. None stands for all, and a small area has no other."""

_MANY_RUNS = 50


class Group(NamedTuple):
    """Some runs and their plan. A run may be there only for a decision that is ignored."""

    name: str
    runs: frozenset[RunKey]
    plan: OperatingPlan


class LivePlan:
    """The groups of the plan in force, with what has been solved since."""

    def __init__(self, estimator: StateEstimator) -> None:
        self._estimator = estimator
        self._groups: dict[str, Group] = {}
        self._stored: dict[str, str] = {}
        self._proposed: StoredPlan = {}
        self._ignored: dict[str, None] = {}
        self._index: IntervalIndex | None = None  # made when it is first needed
        self.group_of: dict[RunKey, Group] = {}
        self.content = PlanContent()
        self.overview = OperatingPlan()
        """The runs of all groups, for the horizon to choose from. Their ranks cannot be compared."""

    @property
    def is_split(self) -> bool:
        """Say whether the runs are in groups of their own."""
        return len(self._groups) > 1

    @property
    def has_changed(self) -> bool:
        """Say whether any moves or advice differ from those of the last proposal."""
        return self._stored != self._proposed

    @property
    def index(self) -> IntervalIndex:
        """Return the blocking intervals of all planned runs."""
        if self._index is None:
            self._index = IntervalIndex()
            for key, journey in self.overview.journeys.items():
                self._index.put(key, intervals_of(*journey))
        return self._index

    def is_small(self, runs: int) -> bool:
        """Say whether a plan of so many runs is kept whole. A DISPLIB problem's is, as it is one solution."""
        return runs <= self._estimator.settings.solver.split_above or not self._estimator.area.as_railway

    def follow(self, published: StoredPlan) -> set[RunKey]:
        """Go back to the published plan unless it is the last proposal. Return the runs that this changes."""
        if published == self._proposed:
            return set()
        difference, self._proposed = delta(self._stored, published), published
        keys = {key for name in difference.keys if name in self._groups for key in self._remove(name).runs}
        for name, text in difference.changed.items():
            plan = self._estimator.recall(text)
            named = [key for key in _keys_named(name) if self._estimator.area.has_run(key)]
            self._add(group := Group(name, frozenset((*plan.runs, *named)), plan), text)
            keys |= group.runs
        self.content.changes, self.content.finished = [], []
        self._update_overview(self._groups[WHOLE].plan.time_s if published else 0)
        return keys

    def ties(self, situation: Situation) -> Ties:
        """Return what ties the runs to each other in a situation."""
        circulation = self._estimator.horizon.circulation(situation, self.overview)
        assert circulation
        return Ties(require_railway(self._estimator.area), situation, circulation)

    def scope(self, situation: Situation, keys: Iterable[RunKey]) -> tuple[set[RunKey], list[RunKey]]:
        """Return the least scope that has these runs, and those of its runs that are in the horizon.

        One that has most of a plan's runs takes in all, as growing once more would cost more than the rest.
        """
        horizon, ties, planned = self._estimator.horizon, self.ties(situation), self.overview.journeys
        scope, untried, candidates = set[RunKey](), list(keys), list[RunKey]()
        while untried:
            while untried:
                if (key := untried.pop()) not in scope:
                    scope.add(key)
                    untried += [other for other in ties.of(key) if other in planned and other not in scope]
                    if (group := self.group_of.get(key)) and not scope >= group.runs:
                        untried += group.runs - scope
            candidates = horizon.candidates(situation, self.overview, ties.circulation, scope)
            is_most = len(candidates) > max(_MANY_RUNS, len(planned) / 2)
            untried = [key for key in (*candidates, *(planned if is_most else ())) if key not in scope]
        return scope, candidates

    def of(self, scope: Collection[RunKey] | None, drafts: Sequence[OperatingPlan] = ()) -> OperatingPlan:
        """Return the plan of a scope or else of all runs, with drafts in the place of their groups."""
        drafted = {key for draft in drafts for key in draft.runs}
        kept = (group.plan for group in self.groups_in(scope) if drafted.isdisjoint(group.runs))
        return replace(joined([*drafts, *kept]), time_s=self.overview.time_s)

    def groups_in(self, scope: Collection[RunKey] | None) -> list[Group]:
        """Return the groups that have any of these runs, or else all."""
        names = self._groups if scope is None else {g.name for key in scope if (g := self.group_of.get(key))}
        return [self._groups[name] for name in sorted(names)]

    def is_all(self, scope: Scope) -> bool:
        """Say whether a scope leaves out no planned run, and so can cross none."""
        return scope is None or scope.issuperset(self.overview.journeys)

    def crossed(
        self, scope: set[RunKey], situation: Situation, journeys: Sequence[Journey], margin_s: int = 0
    ) -> set[RunKey]:
        """Return the runs outside a scope that cannot be left as they are, if its runs make these journeys.

        If there are any, those that follow within the margin are returned too.
        """
        if self.is_all(scope):
            return set()
        index, intervals = (
            self.index,
            [(each.run, intervals_of(*each), situation.now_s) for each in journeys],
        )
        found = set[RunKey]().union(*(index.crossed(*each) for each in intervals)) - scope
        if found and margin_s:
            found = found.union(*(index.crossed(*each, margin_s) for each in intervals)) - scope
        if any(run.successors[moves[-1].op] or run.stays_on_track for run, moves in journeys):
            found |= self.overview.held.keys() - scope
        return found

    def put_whole(self, plan: OperatingPlan, content: PlanContent) -> None:
        """Make this the plan of all runs, in one group."""
        self._groups, self._stored, self.group_of, self._index = {}, {}, {}, None
        self.overview, self._ignored = OperatingPlan(), {}
        self._put_content(content)
        self._add(Group(WHOLE, frozenset(plan.runs), plan), self._estimator.write(plan))
        self._update_overview(plan.time_s)

    def put(
        self,
        situation: Situation,
        scope: Collection[RunKey] | None,
        plan: OperatingPlan,
        content: PlanContent,
    ) -> list[Group]:
        """Make this the plan of a scope, or else of all runs. Return the groups that it falls into."""
        intervals = {key: intervals_of(*journey) for key, journey in plan.journeys.items()}
        members = self.ties(situation).groups({*plan.runs, *content.ignored.values()}, plan, intervals)
        for group in self.groups_in(scope):
            self._remove(group.name)
        if scope is None:
            self._index = IntervalIndex()
            self._put_content(content)
        else:
            self.content.fallback = self.content.fallback if self.overview.held else None
            self.content.replace(self._estimator.area, scope, content)
        groups = [
            Group(_name_of(keys[0]), frozenset(keys), own)
            for keys, own in zip(members, split(plan, members, content.ignored), strict=True)
        ]
        for group in groups:
            self._add(group, group.plan.to_text(), intervals)
        self._update_overview(self.overview.time_s)
        return groups

    def proposal(self, situation: Situation, report: SolveReport) -> Proposal:
        """Return the plan to publish for a situation that it is up to date with."""
        if not ((whole := self._groups.get(WHOLE)) and (whole.runs or whole.plan.ignored)):
            head = OperatingPlan(situation.now_s)
            self._add(Group(WHOLE, frozenset(), head), self._estimator.write(head))
        self.overview, self._proposed = replace(self.overview, time_s=situation.now_s), dict(self._stored)
        return self.content.proposal(self._estimator.area, situation, self._proposed, report)

    def _put_content(self, content: PlanContent) -> None:
        content.changes[:0], content.finished[:0] = self.content.changes, self.content.finished
        self.content = content

    def _add(self, group: Group, text: str, intervals: Mapping[RunKey, Intervals] | None = None) -> None:
        self._groups[group.name], self._stored[group.name] = group, text
        self.group_of |= dict.fromkeys(group.runs, group)
        self.overview.journeys.update(group.plan.journeys)
        self.overview.gone.update(group.plan.gone)
        self.overview.held.update(group.plan.held)
        self._ignored |= dict.fromkeys(group.plan.ignored)
        if self._index:
            for key, journey in group.plan.journeys.items():
                self._index.put(key, intervals[key] if intervals else intervals_of(*journey))

    def _remove(self, name: str) -> Group:
        group, _ = self._groups.pop(name), self._stored.pop(name)
        for key in group.runs:
            for table in (self.group_of, self.overview.journeys, self.overview.gone, self.overview.held):
                table.pop(key, None)
            if self._index:
                self._index.remove(key)
        for decision in group.plan.ignored:
            self._ignored.pop(decision, None)
        return group

    def _update_overview(self, time_s: int) -> None:
        self.overview = replace(self.overview, time_s=time_s, ignored=tuple(self._ignored))


def _name_of(key: RunKey) -> str:
    """A group is named after its first run."""
    return f"{key.day} {key.train}"


def _keys_named(name: str) -> list[RunKey]:
    day, _, train = name.partition(" ")
    return [RunKey(train, day)] if name != WHOLE else []
