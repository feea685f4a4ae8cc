"""Which unit takes which place in which departure. The search starts from it, and may change it."""

import math
import random
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from meetpass.planning.shunting.layout.scenario import Scenario, YardUnitType

_SWAPS_A_UNIT = 150
_AMPLE_S = 1500
"""Beyond its tasks, a unit with less time than this in the yard is in a hurry."""


class Slot(NamedTuple):
    """A place in a departure. Without a departure, it is that of a unit which stays behind."""

    type: YardUnitType
    departure: int | None
    place: int = 0
    is_fixed: bool = False


def slots_of(scenario: Scenario) -> list[Slot]:
    """Return a slot for each unit. Those of one departure follow each other."""
    slots = [
        Slot(own, number, place, train.units[place] is not None)
        for number, train in enumerate(scenario.departures)
        for place, own in enumerate(train.types)
    ]
    spare = [unit.type for unit in scenario.units]
    for slot in slots:
        spare.remove(slot.type)
    return slots + [Slot(own, None) for own in spare]


def ready_s(scenario: Scenario) -> list[int]:
    """Return when each unit could be done with its tasks, if it did nothing else."""
    comes_s = {unit: train.time_s for train in scenario.arrivals for unit in train.units}
    return [
        comes_s.get(number, scenario.start_s) + sum(task.duration_s for task in unit.tasks)
        for number, unit in enumerate(scenario.units)
    ]


def matched(scenario: Scenario, slots: list[Slot], chance: random.Random) -> list[int]:
    """Return each unit's slot. It keeps trains together and gives them time, and varies by chance."""
    done_s, nesting = ready_s(scenario), chance.uniform(-0.3, 1)
    due_s = [
        math.inf if own.departure is None else scenario.departures[own.departure].time_s for own in slots
    ]
    span_s, neighbours = max(1, scenario.end_s - scenario.start_s), defaultdict[int, list[int]](list)
    for one, other in (
        pair for train in (*scenario.standing, *scenario.arrivals) for pair in pairwise(train.units)
    ):
        neighbours[one].append(other)
        neighbours[other].append(one)
    slot_of = {
        unit: number
        for number, own in enumerate(slots)
        if own.departure is not None
        and (unit := scenario.departures[own.departure].units[own.place]) is not None
    }
    alike = defaultdict[YardUnitType, list[int]](list)
    for unit in sorted(set(range(len(done_s))) - slot_of.keys(), key=done_s.__getitem__):
        alike[scenario.units[unit].type].append(unit)
    for kind, units in alike.items():
        free = (number for number, own in enumerate(slots) if own.type == kind and not own.is_fixed)
        slot_of |= zip(units, sorted(free, key=due_s.__getitem__), strict=True)

    def cost(unit: int) -> float:
        """Long stays with short ones inside them suit tracks that are stacks."""
        own, spare_s = slot_of[unit], min(due_s[slot_of[unit]] - done_s[unit], 2 * span_s)
        is_apart = (
            abs(own - slot_of[o]) > 1 or slots[own].departure != slots[slot_of[o]].departure
            for o in neighbours[unit]
        )
        haste = 1000 if spare_s < 0 else 10 * max(0, 1 - spare_s / _AMPLE_S) ** 2
        return haste + 2 * sum(is_apart) - 4 * nesting * (spare_s / span_s) ** 2

    groups = [units for units in alike.values() for _ in units if len(units) > 1]
    swaps = _SWAPS_A_UNIT * len(groups)
    for turn in range(swaps):
        one, other = chance.sample(chance.choice(groups), 2)
        before = cost(one) + cost(other)
        slot_of[one], slot_of[other] = slot_of[other], slot_of[one]
        if cost(one) + cost(other) > before + (1 - turn / swaps) * chance.expovariate(1):
            slot_of[one], slot_of[other] = slot_of[other], slot_of[one]
    return [slot_of[unit] for unit in range(len(done_s))]
