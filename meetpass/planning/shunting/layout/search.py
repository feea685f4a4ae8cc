"""A beam search over the steps of a plan, from one arrival or departure to the next.

Between two of those, each plan in the beam grows by moves, by services, and by changes of which unit takes
which departure, for as long as that improves the estimate. Every plan on the way also tries the next event.
"""

import heapq
import math
import random
from collections.abc import Callable, Iterable
from itertools import islice
from typing import NamedTuple

from meetpass.planning.budget import Budget
from meetpass.planning.shunting.layout.actions import Action, Actions, PartialPlan
from meetpass.planning.shunting.layout.outlook import Outlook
from meetpass.planning.shunting.layout.scenario import YardStep

_PATIENCE = 3
"""So many steps in a row may leave the estimate no better."""
_TRIED = 3
"""For each place in the beam, so many plans get their times and their whole estimate."""
_MOST_FAILURES = 30
_RETREATS, _MORE_NOISE = (2, 5), 0.15
"""A beam that gets stuck goes back by so many events, and on with more noise."""


class BeamSettings(NamedTuple):
    """The beam's width, the weight of the estimate against the moves made, and the noise in a score."""

    width: int
    greed: float
    noise: float


class BeamSearch:
    """One pass through a scenario's events."""

    def __init__(
        self, actions: Actions, outlook: Outlook, settings: BeamSettings, chance: random.Random
    ) -> None:
        self._actions, self._outlook, self._settings, self._chance = actions, outlook, settings, chance
        self.reached = 0
        """How many events some plan has got through."""

    def run(self, slot_of: list[int], fewer_than: float, budget: Budget) -> list[YardStep] | None:
        """Return a plan from this matching with fewer moves than so many, if the beam finds one."""
        beams, retreats = [[self._actions.first(slot_of)]], iter(_RETREATS)
        while (event := len(beams) - 1) < len(self._actions.events):
            if passed := self._through(beams[-1], event, fewer_than, budget):
                beams.append(passed)
                self.reached = max(self.reached, event + 1)
            elif budget.left_s and event and (back := next(retreats, 0)):
                del beams[max(1, len(beams) - back) :]
                self._settings = self._settings._replace(noise=self._settings.noise + _MORE_NOISE)
            else:
                return None
        return min(beams[-1], key=lambda plan: plan.moves).state.steps()

    def _through(
        self, plans: list[PartialPlan], event: int, fewer_than: float, budget: Budget
    ) -> list[PartialPlan]:
        """The best plans that get through an event, and a few that did least and so left most time."""
        passed: dict[object, tuple[float, PartialPlan]] = {}
        seen, best, idle, width = {plan.key for plan in plans}, math.inf, 0, self._settings.width
        while plans and idle < _PATIENCE * (1 if passed else 3) and budget.left_s:
            for score, plan in self._best(
                plans, self._actions.for_event, event, event + 1, fewer_than, set()
            ):
                if score < passed.get(plan.key, (math.inf,))[0]:
                    passed[plan.key] = score, plan
            beam = self._best(plans, self._actions.between_events, event, event, fewer_than, seen)
            best, idle = (beam[0][0], 0) if beam and beam[0][0] < best - 0.1 else (best, idle + 1)
            plans = [plan for _, plan in beam]
        kept = (
            *heapq.nsmallest(width, passed.values(), key=lambda own: own[0]),
            *islice(passed.values(), 1 + width // 8),
        )
        return list({plan.key: plan for _, plan in kept}.values())

    def _best(
        self,
        plans: list[PartialPlan],
        options: Callable[[PartialPlan, int], Iterable[Action]],
        event: int,
        upcoming: int,
        fewer_than: float,
        seen: set[object],
    ) -> list[tuple[float, PartialPlan]]:
        """The best plans that one more action makes of these. The estimate by tracks says which to try."""
        (width, greed, noise), draw, found = self._settings, self._chance.random, []
        least = self._outlook.least_moves[upcoming]
        ranked = [
            (
                plan.cost
                + action.cost
                + greed * (plan.estimate + action.change)
                + plan.outlook
                + noise * draw(),
                number,
                action,
            )
            for number, plan in enumerate(plans)
            for action in options(plan, event)
            if plan.moves + int(action.cost) + least < fewer_than
        ]
        ranked.sort(key=lambda own: own[0])
        failures = 0
        for score, number, action in ranked:
            plan = self._actions.done(plans[number], action, event, seen)
            if plan and (outlook := self._outlook.of(plan, upcoming)) < math.inf:
                seen.add(plan.key)
                found.append(
                    (score - plans[number].outlook + greed * outlook, plan._replace(outlook=greed * outlook))
                )
            else:
                failures += 1
            if len(found) >= _TRIED * width or (
                upcoming == event and failures > _MOST_FAILURES * (width + 2)
            ):
                break
        return heapq.nsmallest(width, found, key=lambda own: own[0])
