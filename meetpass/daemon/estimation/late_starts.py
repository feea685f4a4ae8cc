"""Finds the trains that a feed says have started far later than planned, or will.

The plan's order means nothing for those: the trains that were to follow them have gone first.
"""

from collections.abc import Sequence
from dataclasses import replace

from meetpass.daemon.estimation.operating_plan import OperatingPlan
from meetpass.daemon.estimation.turnarounds import DEPARTURE
from meetpass.daemon.state.situation import EstimateEffect, Situation
from meetpass.model.run import Run, RunKey

_FAR_LATER_S = 300


def has_wrong_past(plan: OperatingPlan, runs: Sequence[Run], situation: Situation) -> bool:
    """Say whether such a train has set off, so that no moves can be assumed from the plan."""
    return any(leaves_s < situation.now_s for leaves_s in _late_starts_s(plan, runs, situation).values())


def without_late_starts(plan: OperatingPlan, runs: Sequence[Run], situation: Situation) -> OperatingPlan:
    """Return the plan without those trains, so that they are fitted in as new ones are."""
    if not (late := _late_starts_s(plan, runs, situation)):
        return plan
    return replace(plan, journeys={key: own for key, own in plan.journeys.items() if key not in late})


def _late_starts_s(plan: OperatingPlan, runs: Sequence[Run], situation: Situation) -> dict[RunKey, int]:
    """When each of those trains leaves its origin. One that the plan took to be over had left on time."""
    estimated = {effect.run for effect in situation.effects if isinstance(effect, EstimateEffect)}
    starts_s: dict[RunKey, int] = {}
    for run in (run for run in runs if run.key in estimated and run.key not in plan.held):
        moves = plan.moves(run)[DEPARTURE:]
        if moves or run.start_s < plan.time_s:
            planned_s = moves[0].time_s if moves else run.due_s(DEPARTURE) or 0
            leaves_s = run.operations[run.ops_at[DEPARTURE][0]].earliest_s
            starts_s |= {run.key: leaves_s} if leaves_s >= planned_s + _FAR_LATER_S else {}
    return starts_s
