"""A step: take a group's stretches out, weave them back in turn, and keep or undo the result.

The trains that waited for the group move up first. Each stretch that goes back may push them, and those of
the group that went back before it, so two trains can each yield a little. Weaving only guesses at what that
costs. The step is judged by the true cost, once all starts have settled.
"""

import math
from typing import NamedTuple

import numpy as np

from meetpass.solvers.annealing.graph import FIRST, Graph, link, unlink
from meetpass.solvers.annealing.record import Record, commit, cost_change, list_delayed
from meetpass.solvers.annealing.recreate import Loom, weave
from meetpass.solvers.annealing.retiming import forget_queue, retime
from meetpass.solvers.annealing.ruin import Group, choose
from meetpass.solvers.annealing.stretches import first_in, splice, take_out
from meetpass.solvers.annealing.tuning import Tuning
from meetpass.solvers.flat.kernel import Ints, constant, kernel, subkernel
from meetpass.solvers.flat.network import NONE, Network, Prices
from meetpass.solvers.flat.random_numbers import around, below, uniform
from meetpass.solvers.flat.ticks import BITS, NEVER

_ZERO = constant(0)
_LEAD_BEATS = 15
_WIDER, _MOST_WIDENINGS = 6, 4


class Walk(NamedTuple):
    """All that the steps work on."""

    net: Network
    prices: Prices
    graph: Graph
    loom: Loom
    group: Group
    record: Record
    random: Ints
    tuning: Tuning
    beat_s: float


@kernel
def anneal(walk: Walk, steps: int, temperature: float) -> None:
    delayed = list_delayed(walk.record)
    for _ in range(steps if delayed else 0):
        train = walk.record.delayed[below(walk.random, delayed)]
        choose(walk.net, walk.graph, walk.group, walk.tuning, walk.random, train)
        change = cost_change(walk.prices, walk.graph) if _rework(walk) else np.inf
        if change <= -temperature * math.log(1 - uniform(walk.random)):
            commit(walk.net, walk.prices, walk.graph, walk.record)
        else:
            _undo(walk.net, walk.graph, walk.group)


@subkernel
def _rework(walk: Walk) -> bool:
    """Until the last stretch is back, the starts are kept up to date only as far as the stretches reach."""
    net, graph, size = walk.net, walk.graph, walk.group.pick[0].count
    horizon, lead = _ZERO, int(_LEAD_BEATS * walk.beat_s) << BITS
    for index in range(size):
        member = walk.group.members[index]
        first = first_in(net, graph, member.train, member.source)
        horizon = max(horizon, take_out(graph, first, member.target))
    if not retime(graph, horizon, lead):
        return False
    # Starts have only fallen, so they are valid ranks, and ones that leave the stretches more room.
    for index in range(graph.counts[0].touched):
        graph.events[graph.touched[index]].rank = graph.events[graph.touched[index]].start
    for index in range(size):
        member, label = walk.group.members[index], _best_way(walk, index)
        if label == NONE:
            return False
        first = first_in(net, graph, member.train, member.source)
        horizon = max(horizon, splice(graph, walk.loom, label, first, member.target))
        if not retime(graph, horizon if index < size - 1 else NEVER, lead):
            return False
    return True


@subkernel
def _best_way(walk: Walk, index: int) -> int:
    """In a thorough step, the beam widens until there is a way."""
    member, label = walk.group.members[index], NONE
    _draw_taste(walk, index)
    for _ in range(1 + _MOST_WIDENINGS * walk.group.pick[0].is_thorough):
        label = weave(
            walk.net, walk.prices, walk.graph, walk.loom, member.train, member.source, member.target
        )
        if label != NONE or not walk.loom.progress[0].is_cut_short:
            break
        walk.loom.taste[0].beam_s *= _WIDER
    return label


@subkernel
def _draw_taste(walk: Walk, index: int) -> None:
    """Chance decides how much a train cares for the others, so that it tries other ways than the last."""
    taste, tuning, random, members = walk.loom.taste[0], walk.tuning, walk.random, walk.group.members
    taste.rate = walk.graph.events[
        max(members[index].source, FIRST + walk.net.op_from[members[index].train])
    ].rate
    taste.haste, taste.beam_s = tuning.haste, tuning.beam_beats * walk.beat_s
    taste.regard = around(random, tuning.regard, tuning.regard_range)
    taste.partner = members[1 if index == 0 else 0].train
    taste.partner_regard = around(random, tuning.partner_regard, tuning.partner_range)
    taste.most_push = int(around(random, tuning.push_beats * walk.beat_s, 3.0)) << BITS
    if walk.group.pick[0].is_thorough and uniform(random) < 0.5:
        taste.most_push += walk.group.pick[0].wait
    taste.whim_s, taste.salt = tuning.whim_beats * walk.beat_s * uniform(random) ** 3, random[0]


@subkernel
def _undo(net: Network, graph: Graph, group: Group) -> None:
    forget_queue(graph)
    _relink(net, graph, group, False)
    for index in range(graph.counts[0].touched):
        event = graph.events[graph.touched[index]]
        event.is_touched, event.start, event.rank = False, event.old_start, event.old_start
        event.before, event.following = event.old_before, event.old_following
    graph.counts[0].touched = 0
    _relink(net, graph, group, True)


@subkernel
def _relink(net: Network, graph: Graph, group: Group, is_in: bool) -> None:
    for index in range(group.pick[0].count):
        member = group.members[index]
        number = first_in(net, graph, member.train, member.source)
        while number != member.target:
            if is_in:
                link(graph, number)
            else:
                unlink(graph, number)
            number = graph.events[number].following
