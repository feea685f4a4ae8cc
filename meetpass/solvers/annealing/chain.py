"""One Markov chain of simulated annealing over a problem's plans.

It lets other threads run during its steps.
"""

from collections.abc import Iterator

import numpy as np

from meetpass.solvers.annealing.batches import BatchSizes
from meetpass.solvers.annealing.graph import FIRST, load, new_graph
from meetpass.solvers.annealing.record import new_record
from meetpass.solvers.annealing.recreate import new_beam_search
from meetpass.solvers.annealing.ruin import new_group
from meetpass.solvers.annealing.steps import ChainState, anneal
from meetpass.solvers.annealing.tuning import USUAL, Tuning
from meetpass.solvers.annealing.urgency import blocking_time_s, rate_events
from meetpass.solvers.flat.arrays import Arrays
from meetpass.solvers.flat.kernel import Ints, ints
from meetpass.solvers.flat.schedule import Schedule, in_order
from meetpass.solvers.flat.ticks import LAST_TICK

_FROZEN = 0.95
"""From this share of a round on, no step may cost anything. That tidies up where prices differ widely."""


class AnnealingChain:
    """A plan that is changed step by step, with its own random numbers and its best plan so far."""

    def __init__(self, arrays: Arrays, plan: Schedule, pinned: Ints, seed: int) -> None:
        """Up to each train's `pinned` operation, unless NONE, the plan's moves will stay and be no later."""
        net, blocking_time = arrays.net, blocking_time_s(arrays.net)
        graph, group, record = new_graph(net), new_group(net), new_record(plan, arrays.free.cost)
        rate_events(arrays, graph, blocking_time)
        beam, random = new_beam_search(net), ints(1, seed)
        self._state = ChainState(net, arrays.prices, graph, beam, group, record, random, USUAL, blocking_time)
        moves = in_order(net, plan)
        kept = moves[moves <= pinned[net.train[moves]]]
        graph.events["latest"][FIRST + kept] = plan.start[kept] | LAST_TICK
        np.maximum.at(group.pinned, net.train[kept], FIRST + kept)

    @property
    def best(self) -> Schedule:
        """Return the cheapest plan of the latest cooling."""
        return self._state.record.best

    @property
    def cost(self) -> float:
        """Return the cost of the chain's present plan."""
        return float(self._state.record.cost.sum())

    def cool(self, plan: Schedule, tuning: Tuning, batch_sizes: BatchSizes) -> Iterator[None]:
        """Take steps from a valid plan while the temperature falls, and yield after each batch."""
        record = new_record(plan, self._state.record.least_cost)
        state = self._state = self._state._replace(record=record, tuning=tuning)
        load(state.net, plan, in_order(state.net, plan), state.graph)
        excess = plan.cost - record.least_cost
        hottest, fall = tuning.hot * excess.sum() / max(1, np.count_nonzero(excess)), tuning.cold / tuning.hot
        for steps, share in batch_sizes:
            anneal(state, steps, hottest * fall ** (share / _FROZEN) if share < _FROZEN else 0.0)
            yield
