"""Keeps a plan in groups up to date as time passes, and knows when each run and group is next due.

A train that runs by the plan only has its entry written again, after each move. A group is solved again when
one of its trains does not, and from time to time while it has waits or advice.
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace

from meetpass.daemon.estimation.conditions import Conditions
from meetpass.daemon.estimation.estimator import EstimatedState, StateEstimator
from meetpass.daemon.estimation.on_plan import progress_on_plan
from meetpass.daemon.estimation.silence import Silence
from meetpass.daemon.estimation.train_progress import TrainProgress
from meetpass.daemon.publishing.rendering import published_train
from meetpass.daemon.rescheduling.groups.live_plan import Group, LivePlan
from meetpass.daemon.state.effects import KEPT_S, runs_named
from meetpass.daemon.state.situation import Situation
from meetpass.model.calendar import FOREVER
from meetpass.model.run import RunKey


class Upkeep:
    """The times at which a live plan's runs and groups must be looked at."""

    def __init__(self, estimator: StateEstimator, plan: LivePlan) -> None:
        self._estimator, self._plan = estimator, plan
        self._pause_s = math.ceil(estimator.settings.solver.replan_s)
        self._entry_s: dict[RunKey, int] = {}
        self._solve_s: dict[RunKey, int] = {}  # by one run of each group

    def entries_due(self, by_s: int) -> list[RunKey]:
        """Return the runs whose entries are out of date at this time, the longest first."""
        return _due(self._entry_s, by_s)

    def solves_due(self, by_s: int) -> list[RunKey]:
        """Return a run of each group that is to be solved again by this time, the most overdue first."""
        return _due(self._solve_s, by_s)

    def expire_entries(self, time_s: int) -> None:
        """Have every entry written again by a time."""
        self._entry_s = {key: min(time_s, own_s) for key, own_s in self._entry_s.items()}

    def bring_forward(self, groups: Iterable[Group], time_s: int) -> None:
        """Have these groups solved again by a time."""
        for key in (min(group.runs) for group in groups):
            self._solve_s[key] = min(time_s, self._solve_s.get(key, FOREVER))

    def postpone(self, keys: Iterable[RunKey], now_s: int) -> None:
        """Give the groups of these runs their next turn after the usual pause."""
        self._solve_s |= {key: now_s + self._pause_s for key in keys if key in self._solve_s}

    def note_solved(
        self, scope: Collection[RunKey], estimated: EstimatedState, groups: Iterable[Group]
    ) -> None:
        """Work out when the runs and groups that have just been solved are next due."""
        for key in scope:
            self._entry_s.pop(key, None)
            self._solve_s.pop(key, None)
        now_s, planned = estimated.situation.now_s, self._plan.overview.journeys
        silence = Silence(estimated.situation, self._estimator.settings.reports.silent_s)
        restless = {runs_named(ruling)[0] for ruling in estimated.rulings()}
        for progress in (each for each in estimated.progresses if each.run.key in planned):
            self._note_progress(progress, silence, now_s)
            if progress.has_left:
                restless.add(progress.run.key)
        for group in groups:
            is_open = self._is_open(group, now_s) or not restless.isdisjoint(group.runs)
            due_s = now_s + self._pause_s if is_open else self._end_s(group, now_s)
            if due_s < FOREVER:
                self._solve_s[min(group.runs)] = due_s

    def refresh(self, keys: Collection[RunKey], situation: Situation) -> set[RunKey]:
        """Write the entries of those of these planned runs that run by the plan. Return the others."""
        if not keys:
            return set()
        area, content, policy = self._estimator.area, self._plan.content, self._estimator.settings.reports
        conditions, silence = Conditions(situation.effects), Silence(situation, policy.silent_s)
        others = set()
        for key in keys:
            plan = replace(self._plan.group_of[key].plan, time_s=situation.now_s)
            if key not in content.entries or not (
                progress := progress_on_plan(plan.journeys[key], situation, conditions, policy)
            ):
                self._entry_s.pop(key, None)
                others.add(key)
                continue
            is_silent = self._note_progress(progress, silence, situation.now_s)
            content.entries[key] = published_train(
                area,
                plan.journeys[key],
                plan,
                progress,
                is_silent=is_silent,
                has_estimate=silence.has_estimate(key),
            )
            if progress.occupied and key not in plan.held:
                content.running.add(key)
        return others

    def _note_progress(self, progress: TrainProgress, silence: Silence, now_s: int) -> bool:
        """Say whether the train is silent. A move is assumed, or overdue, once its second is over."""
        key, silent_s = progress.run.key, silence.begins_s(progress)
        ahead = self._plan.overview.journeys[key].moves[len(progress.moves) :]
        self._entry_s[key] = min(
            ahead[0].time_s + 1 if ahead else FOREVER, silent_s if silent_s > now_s else FOREVER
        )
        return silent_s <= now_s

    def _is_open(self, group: Group, now_s: int) -> bool:
        """Whether the passing of time can change what is said of it, or a solver may find a better plan."""
        plan, advice = group.plan, group.plan.advice
        is_waiting = any(wait.until_s >= now_s for own in advice.waits.values() for wait in own)
        has_advice = advice.tentative or advice.announced or advice.holds
        return bool(
            is_waiting or has_advice or plan.held or plan.ignored or self._plan.content.gap(group.runs)
        )

    def _end_s(self, group: Group, now_s: int) -> int:
        """When a cancelled run is no longer listed, or one that has gone is forgotten."""
        span = self._estimator.area.span
        ends_s = [span(key).end_s + 1 for key in group.plan.cancelled]
        ends_s += [span(key).end_s + 2 * KEPT_S for key in group.plan.gone]
        return min((end_s for end_s in ends_s if end_s > now_s), default=FOREVER)


def _due(times_s: dict[RunKey, int], by_s: int) -> list[RunKey]:
    return sorted([key for key, time_s in times_s.items() if time_s <= by_s], key=times_s.__getitem__)
