"""Solve a scenario on a layout: beam searches from other matchings each time, and wider and wider."""

import math
import random
from collections.abc import Sequence
from itertools import count

from meetpass.planning.budget import Budget
from meetpass.planning.result import FaultError, PlannerResult, Status
from meetpass.planning.shunting.layout.actions import Actions
from meetpass.planning.shunting.layout.checker import check
from meetpass.planning.shunting.layout.estimate import Estimate
from meetpass.planning.shunting.layout.faults import faults, least_moves
from meetpass.planning.shunting.layout.matching import matched, slots_of
from meetpass.planning.shunting.layout.outlook import Outlook
from meetpass.planning.shunting.layout.routes import Ways
from meetpass.planning.shunting.layout.scenario import Arrival, Departure, LayoutPlan, Scenario, YardStep
from meetpass.planning.shunting.layout.search import BeamSearch, BeamSettings

_WIDER, _MOST_WIDTH = 1.2, 300
_GREEDS = ((1.2, 2.4), (0.7, 1.6))
"""The range of the estimate's weight before there is a plan, and after."""


def plan_on_layout(scenario: Scenario, budget: Budget, seed: int = 0) -> LayoutPlan:
    """Return the plan with the fewest moves found within the budget, or the reason why there is none.

    The searches do not depend on the budget, so a longer one only adds to them.
    """
    ways = Ways(scenario)
    for reason, trains in faults(scenario, ways):
        return LayoutPlan(
            PlannerResult("infeasible", None, None, round(budget.spent_s, 3)), (), reason, trains
        )
    estimate, chance = Estimate(scenario, ways, slots := slots_of(scenario)), random.Random(seed)
    actions = Actions(scenario, ways, estimate)
    outlook, bound = Outlook(scenario, ways, estimate, actions.events), least_moves(scenario)
    best: Sequence[YardStep] = ()
    fewest, reached = math.inf, 0
    for turn in count():
        if fewest <= bound or not budget.left_s:
            break
        width = round(min(_MOST_WIDTH, 2 * _WIDER ** min(turn, 100)))
        search = BeamSearch(
            actions,
            outlook,
            BeamSettings(width, chance.uniform(*_GREEDS[fewest < math.inf]), chance.uniform(0.02, 0.3)),
            chance,
        )
        steps, reached = (
            search.run(matched(scenario, slots, chance), fewest, budget),
            max(reached, search.reached),
        )
        if (
            steps is None
            and fewest == math.inf
            and isinstance(late := actions.events[search.reached], Departure)
        ):
            estimate.hasten(scenario.departures.index(late))
        if steps is not None:
            best, fewest = steps, check(scenario, steps)
            budget.report(fewest, bound)
    if fewest < bound:
        raise FaultError(f"it has {fewest} moves, and the bound is {bound}")
    if fewest == math.inf:
        event = actions.events[reached]
        stuck = (
            f"train {event.name}"
            if isinstance(event, Arrival | Departure)
            else "a closure"
            if event
            else "the end"
        )
        reason = f"no plan was found in time, and none got past {stuck}"
        return LayoutPlan(PlannerResult("unknown", None, bound, round(budget.spent_s, 3)), (), reason)
    status: Status = "optimal" if fewest == bound else "feasible"
    return LayoutPlan(PlannerResult(status, int(fewest), bound, round(budget.spent_s, 3)), best)
