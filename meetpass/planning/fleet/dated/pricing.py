"""The cheapest itineraries of one unit that keep its maintenance: shortest paths with resources, by labels.

A label is a way from the start to a node, with its cost, its distance since the last maintenance, and the
time of that. One that is no better than another in all three is dropped. So is one that cannot end below a
given cost. A table made backwards tells that: it rounds distances down, and ignores the time.
"""

import math
from typing import NamedTuple

import numpy as np

from meetpass.planning.fleet.activities import NEVER, START, VISIT
from meetpass.planning.fleet.dated.network import DatedNetwork
from meetpass.solvers.flat.kernel import Floats, Ints, Records, ints, kernel, record_type, subkernel

MOST_LABELS = 1_000_000

_MOST_STEPS, _MOST_ENTRIES = 1000, 5_000_000
"""Of the table: the steps into which it divides an interval, and its size."""

_ARC = record_type(tail=int, head=int, number=int, metres=int, maintained_s=int, not_due_s=int, kind=int)
_LABEL = record_type(cost=float, at_best=float, metres=int, maintained_s=int, before=int, arc=int)


class PricingArrays(NamedTuple):
    """A network with its arcs in the order of their heads, and room for labels."""

    arcs: Records
    onward: Floats  # the least cost from each node to the sink, with so many steps of distance left
    firsts: Ints  # each node's first label, and then the end of all
    labels: Records


class PricedItinerary(NamedTuple):
    """An itinerary's arcs from its start, and its cost."""

    cost: float
    arcs: list[int]


class Pricing:
    """Finds itineraries in one network under changing costs."""

    def __init__(self, network: DatedNetwork) -> None:
        arcs = []
        for number, arc in enumerate(network.arcs):
            own = network.activities[number] if number < len(network.activities) else None
            facts = (
                (own.metres, own.maintained_s, own.not_due_s, own.kind)
                if own
                else (arc.empty_metres, 0, 0, -1)
            )
            arcs.append((arc.tail, arc.head, number, *facts))
        self._costs, self._intervals = np.zeros(len(arcs)), (NEVER, NEVER)
        self._arrays = PricingArrays(
            np.array(sorted(arcs, key=lambda arc: arc[1]), _ARC),
            np.empty((network.sink + 1, max(2, min(_MOST_STEPS, _MOST_ENTRIES // network.sink)))),
            ints(network.sink + 2),
            np.empty(MOST_LABELS, _LABEL),
        )

    def set_costs(self, costs: Floats, intervals: tuple[int, int]) -> None:
        """Set each arc's cost, and the seconds and metres between two maintenances."""
        self._costs, self._intervals = costs, intervals
        _look_ahead(self._arrays, costs, intervals[1])

    def cheapest(self, start: int, below: float, most_a_node: int) -> tuple[float, list[PricedItinerary]]:
        """Return a bound on the cost from this start, and some itineraries that cost less than `below`.

        The bound is exact unless some node had more labels than it may keep.
        """
        arrays = self._arrays
        bound = _label(arrays, self._costs, start, *self._intervals, below, most_a_node)
        found = []
        for last in range(arrays.firsts[-2], arrays.firsts[-1]):
            label, arcs = arrays.labels[last], []
            while label["before"] >= 0:
                arcs.append(int(label["arc"]))
                label = arrays.labels[label["before"]]
            found.append(PricedItinerary(float(arrays.labels[last]["cost"]), arcs[::-1]))
        return min([bound, below, *(own.cost for own in found)]), found


@subkernel
def _steps(arrays: PricingArrays, every_metres: int) -> tuple[int, int]:
    """The length of a step of distance, and how many whole ones an interval has."""
    step = every_metres // (arrays.onward.shape[1] - 1) + 1
    return (NEVER, 0) if every_metres == NEVER else (step, every_metres // step)


@kernel
def _look_ahead(arrays: PricingArrays, costs: Floats, every_metres: int) -> None:
    step, steps = _steps(arrays, every_metres)
    arrays.onward[:, : steps + 1] = math.inf
    arrays.onward[-1] = 0.0
    for place in range(len(arrays.arcs) - 1, -1, -1):
        arc = arrays.arcs[place]
        here, there, cost, used = (
            arrays.onward[arc.tail],
            arrays.onward[arc.head],
            costs[arc.number],
            arc.metres // step,
        )
        if arc.kind == VISIT:
            for left in range(steps + 1):
                here[left] = min(here[left], cost + there[steps])
        else:
            for left in range(used, steps + 1):
                here[left] = min(here[left], cost + there[left - used])


@kernel
def _label(
    arrays: PricingArrays, costs: Floats, start: int, every_s: int, every_metres: int, below: float, most: int
) -> float:
    """Label every node, and return the least that any label which found no room could have ended with."""
    arcs, onward, firsts, labels = arrays.arcs, arrays.onward, arrays.firsts, arrays.labels
    step = _steps(arrays, every_metres)[0]
    source = labels[0]
    source.cost, source.metres, source.maintained_s, source.before = 0.0, 0, 0, -1
    firsts[0], firsts[1], lost, place = 0, 1, math.inf, 0
    for node in range(1, len(onward)):
        first = end = firsts[node]
        while place < len(arcs) and arcs[place].head == node:
            arc, place, is_first = arcs[place], place + 1, end == first
            for before in range(
                firsts[arc.tail], firsts[arc.tail + 1] * (arc.tail > 0 or arc.number == start)
            ):
                cost, metres = labels[before].cost + costs[arc.number], labels[before].metres + arc.metres
                since_s = labels[before].maintained_s
                if metres > every_metres or arc.not_due_s > since_s + every_s:
                    continue
                metres = 0 if arc.kind == VISIT or every_metres == NEVER else metres
                at_best = cost + onward[node, (every_metres - metres) // step if step < NEVER else 0]
                if at_best >= below:
                    continue
                if end == len(labels) - 1:
                    lost = min(lost, at_best)
                    continue
                new = labels[end]
                new.cost, new.at_best, new.metres, new.before, new.arc = (
                    cost,
                    at_best,
                    metres,
                    before,
                    arc.number,
                )
                is_reset = (arc.kind == START or arc.kind == VISIT) and every_s != NEVER
                new.maintained_s = arc.maintained_s if is_reset else since_s
                # The labels of one tail are in order and none is better than another, until a visit.
                end = end + 1 if is_first and arc.kind != VISIT else _admit(labels, first, end)
        while end - first > most:
            lost, end = min(lost, _drop_worst(labels, first, end)), end - 1
        firsts[node + 1] = end
    return lost


@subkernel
def _admit(labels: Records, first: int, end: int) -> int:
    """Add the label at `end` to those before it, which stay in the order of cost. Return their new end."""
    labels[-1] = labels[end]
    cost, metres, since_s = labels[-1].cost, labels[-1].metres, labels[-1].maintained_s
    place = first
    while place < end and labels[place].cost <= cost + 1e-9:
        if labels[place].metres <= metres and labels[place].maintained_s >= since_s:
            return end
        place += 1
    kept = place
    for other in range(place, end):
        if labels[other].metres < metres or labels[other].maintained_s > since_s:
            labels[kept] = labels[other]
            kept += 1
    for other in range(kept, place, -1):
        labels[other] = labels[other - 1]
    labels[place] = labels[-1]
    return kept + 1


@subkernel
def _drop_worst(labels: Records, first: int, end: int) -> float:
    """Drop the label that promises least, and return what it could have ended with."""
    worst = first
    for place in range(first + 1, end):
        worst = place if labels[place].at_best > labels[worst].at_best else worst
    at_best = labels[worst].at_best
    for place in range(worst, end - 1):
        labels[place] = labels[place + 1]
    return float(at_best)


def load() -> None:
    """Compile the kernels, or read them back."""
    arrays = PricingArrays(np.zeros(0, _ARC), np.empty((1, 2)), ints(2), np.empty(2, _LABEL))
    _look_ahead(arrays, np.zeros(0), NEVER)
    _label(arrays, np.zeros(0), 0, NEVER, NEVER, 0.0, 2)
