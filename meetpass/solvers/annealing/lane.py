"""One walk through the plans of a problem. It lets other threads run while it takes its steps."""

from collections.abc import Iterator

import numpy as np

from meetpass.solvers.annealing.batches import Pace
from meetpass.solvers.annealing.graph import FIRST, load, new_graph
from meetpass.solvers.annealing.record import new_record
from meetpass.solvers.annealing.recreate import new_loom
from meetpass.solvers.annealing.ruin import new_group
from meetpass.solvers.annealing.steps import Walk, anneal
from meetpass.solvers.annealing.tuning import USUAL, Tuning
from meetpass.solvers.annealing.urgency import beat_s, rate_events
from meetpass.solvers.flat.arrays import Arrays
from meetpass.solvers.flat.kernel import Ints, ints
from meetpass.solvers.flat.schedule import Schedule, in_order
from meetpass.solvers.flat.ticks import LAST_TICK

_FROZEN = 0.95
"""From this share of a round on, no step may cost anything. That tidies up where prices differ widely."""


class Lane:
    def __init__(self, arrays: Arrays, plan: Schedule, pinned: Ints, seed: int) -> None:
        """Up to each train's `pinned` operation, unless NONE, the plan's moves will stay and be no later."""
        net, beat = arrays.net, beat_s(arrays.net)
        graph, group, record = new_graph(net), new_group(net), new_record(plan, arrays.free.cost)
        rate_events(arrays, graph, beat)
        loom, random = new_loom(net), ints(1, seed)
        self._walk = Walk(net, arrays.prices, graph, loom, group, record, random, USUAL, beat)
        moves = in_order(net, plan)
        kept = moves[moves <= pinned[net.train[moves]]]
        graph.events["latest"][FIRST + kept] = plan.start[kept] | LAST_TICK
        np.maximum.at(group.pinned, net.train[kept], FIRST + kept)

    @property
    def best(self) -> Schedule:
        """The cheapest plan of the latest cooling."""
        return self._walk.record.best

    @property
    def cost(self) -> float:
        """What the plan costs at which the walk stands."""
        return float(self._walk.record.cost.sum())

    def cool(self, plan: Schedule, tuning: Tuning, pace: Pace) -> Iterator[None]:
        """Walk from a valid plan while the temperature falls, and pause after each batch."""
        record = new_record(plan, self._walk.record.least_cost)
        walk = self._walk = self._walk._replace(record=record, tuning=tuning)
        load(walk.net, plan, in_order(walk.net, plan), walk.graph)
        excess = plan.cost - record.least_cost
        hottest, fall = tuning.hot * excess.sum() / max(1, np.count_nonzero(excess)), tuning.cold / tuning.hot
        for steps, share in pace:
            anneal(walk, steps, hottest * fall ** (share / _FROZEN) if share < _FROZEN else 0.0)
            yield
