"""A step: take a group's stretches out, insert them again in turn, and keep or undo the result.

The trains that waited for the group move up first. Each stretch that goes back may push them, and those of
the group that went back before it, so two trains can each yield a little. The beam search only guesses at
what that costs. The step is judged by the true cost, once all starts have settled.
"""

import math
from typing import NamedTuple

import numpy as np

from meetpass.solvers.annealing.graph import FIRST, Graph, link, unlink
from meetpass.solvers.annealing.record import CostRecord, commit, cost_change, list_delayed
from meetpass.solvers.annealing.recreate import BeamSearch, reinsert
from meetpass.solvers.annealing.retiming import forget_queue, retime
from meetpass.solvers.annealing.ruin import RuinedTrains, choose
from meetpass.solvers.annealing.stretches import first_in, splice, take_out
from meetpass.solvers.annealing.tuning import Tuning
from meetpass.solvers.flat.kernel import Ints, constant, kernel, subkernel
from meetpass.solvers.flat.network import NONE, Network, Prices
from meetpass.solvers.flat.random_numbers import around, below, uniform
from meetpass.solvers.flat.ticks import BITS, NEVER

_ZERO = constant(0)
_LEAD_BLOCKING_TIMES = 15
_WIDER, _MOST_WIDENINGS = 6, 4


class ChainState(NamedTuple):
    """The arrays and parameters that the steps of one chain work on."""

    net: Network
    prices: Prices
    graph: Graph
    beam: BeamSearch
    group: RuinedTrains
    record: CostRecord
    random: Ints
    tuning: Tuning
    blocking_time_s: float


@kernel
def anneal(state: ChainState, steps: int, temperature: float) -> None:
    """Take steps at one temperature, or fewer if no train is delayed any more."""
    delayed = list_delayed(state.record)
    for _ in range(steps if delayed else 0):
        train = state.record.delayed[below(state.random, delayed)]
        choose(state.net, state.graph, state.group, state.tuning, state.random, train)
        change = cost_change(state.prices, state.graph) if _rework(state) else np.inf
        if change <= -temperature * math.log(1 - uniform(state.random)):
            commit(state.net, state.prices, state.graph, state.record)
        else:
            _undo(state.net, state.graph, state.group)


@subkernel
def _rework(state: ChainState) -> bool:
    """Until the last stretch is back, the starts are kept up to date only as far as the stretches reach."""
    net, graph, size = state.net, state.graph, state.group.pick[0].count
    horizon, lead = _ZERO, int(_LEAD_BLOCKING_TIMES * state.blocking_time_s) << BITS
    for index in range(size):
        member = state.group.members[index]
        first = first_in(net, graph, member.train, member.source)
        horizon = max(horizon, take_out(graph, first, member.target))
    if not retime(graph, horizon, lead):
        return False
    # Starts have only fallen, so they are valid ranks, and ones that leave the stretches more room.
    for index in range(graph.counts[0].touched):
        graph.events[graph.touched[index]].rank = graph.events[graph.touched[index]].start
    for index in range(size):
        member, label = state.group.members[index], _best_way(state, index)
        if label == NONE:
            return False
        first = first_in(net, graph, member.train, member.source)
        horizon = max(horizon, splice(graph, state.beam, label, first, member.target))
        if not retime(graph, horizon if index < size - 1 else NEVER, lead):
            return False
    return True


@subkernel
def _best_way(state: ChainState, index: int) -> int:
    """In a thorough step, the beam widens until there is a way."""
    member, label = state.group.members[index], NONE
    _draw_weights(state, index)
    for _ in range(1 + _MOST_WIDENINGS * state.group.pick[0].is_thorough):
        label = reinsert(
            state.net, state.prices, state.graph, state.beam, member.train, member.source, member.target
        )
        if label != NONE or not state.beam.progress[0].is_cut_short:
            break
        state.beam.weights[0].beam_s *= _WIDER
    return label


@subkernel
def _draw_weights(state: ChainState, index: int) -> None:
    """Chance decides how much a train cares for the others, so that it tries other ways than the last."""
    weights, tuning, random, members = state.beam.weights[0], state.tuning, state.random, state.group.members
    weights.rate = state.graph.events[
        max(members[index].source, FIRST + state.net.op_from[members[index].train])
    ].rate
    weights.haste, weights.beam_s = tuning.haste, tuning.beam_blocking_times * state.blocking_time_s
    weights.regard = around(random, tuning.regard, tuning.regard_range)
    weights.partner = members[1 if index == 0 else 0].train
    weights.partner_regard = around(random, tuning.partner_regard, tuning.partner_range)
    weights.most_push = int(around(random, tuning.push_blocking_times * state.blocking_time_s, 3.0)) << BITS
    if state.group.pick[0].is_thorough and uniform(random) < 0.5:
        weights.most_push += state.group.pick[0].wait
    weights.noise_s = tuning.noise_blocking_times * state.blocking_time_s * uniform(random) ** 3
    weights.salt = random[0]


@subkernel
def _undo(net: Network, graph: Graph, group: RuinedTrains) -> None:
    forget_queue(graph)
    _relink(net, graph, group, False)
    for index in range(graph.counts[0].touched):
        event = graph.events[graph.touched[index]]
        event.is_touched, event.start, event.rank = False, event.old_start, event.old_start
        event.before, event.following = event.old_before, event.old_following
    graph.counts[0].touched = 0
    _relink(net, graph, group, True)


@subkernel
def _relink(net: Network, graph: Graph, group: RuinedTrains, is_in: bool) -> None:
    for index in range(group.pick[0].count):
        member = group.members[index]
        number = first_in(net, graph, member.train, member.source)
        while number != member.target:
            if is_in:
                link(graph, number)
            else:
                unlink(graph, number)
            number = graph.events[number].following
