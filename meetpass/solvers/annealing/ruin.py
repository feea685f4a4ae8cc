"""Choose what a step takes out: the same span of time from a few trains that are in each other's way.

It begins with a wait of a delayed train, and the train that it waited for. A short span then moves a meet by
a station, or swaps two tracks. A long one can change the order of two trains for the rest of their runs.
"""

from typing import NamedTuple

import numpy as np

from meetpass.solvers.annealing.graph import (
    FIRST,
    HORIZON_END,
    HORIZON_START,
    Graph,
    ended,
    free_after,
    ready_for,
)
from meetpass.solvers.annealing.tuning import Tuning
from meetpass.solvers.flat.kernel import Ints, Records, ints, record_type, subkernel
from meetpass.solvers.flat.network import NONE, Network
from meetpass.solvers.flat.random_numbers import below, uniform
from meetpass.solvers.flat.ticks import BITS, NEVER

_MOST_TRAINS = 8
_MOST_WANDER = 8
"""How many operations from a member's seed to look for another train."""

_MEMBER = record_type(train=np.int64, seed=np.int64, source=np.int64, target=np.int64)
_PICK = record_type(count=np.int64, is_thorough=np.bool_, wait=np.int64, since=np.int64, until=np.int64)


class RuinedTrains(NamedTuple):
    """The trains that one step takes out, and the stretch of each."""

    members: Records  # in the order in which they go back; the second is the first one's partner, or NONE
    pick: Records  # one record
    pinned: Ints  # by train: the last event whose route must stay, or DAWN


def new_group(net: Network) -> RuinedTrains:
    """Allocate room for the trains of one step."""
    return RuinedTrains(
        np.zeros(_MOST_TRAINS, _MEMBER), np.zeros(1, _PICK), ints(len(net.op_from) - 1, HORIZON_START)
    )


@subkernel
def choose(net: Network, graph: Graph, group: RuinedTrains, tuning: Tuning, random: Ints, train: int) -> None:
    """Choose the trains and the span of time that a step takes out, beginning with a wait of `train`."""
    events, members, pick = graph.events, group.members, group.pick[0]
    focus = _draw_focus(net, graph, group, tuning, random, train, len(events))
    blocker = _blocker(graph, focus)
    while blocker != HORIZON_START and uniform(random) < tuning.to_cause:
        last = events[blocker].following
        focus = _draw_focus(net, graph, group, tuning, random, events[blocker].train, last)
        blocker = _blocker(graph, focus)
    pick.wait = events[focus].start - ready_for(graph, focus)
    pick.is_thorough = uniform(random) < tuning.thorough
    pick.since = events[_along(graph, focus, -int(tuning.most_back ** uniform(random) + 0.5))].start - 1
    pick.until = events[_along(graph, focus, int(tuning.most_ahead ** uniform(random) + 0.5))].start
    if uniform(random) < tuning.to_the_end:
        pick.until = NEVER - 1
    members[0].seed, members[0].train = focus, events[focus].train
    members[1].seed, members[1].train = blocker, events[blocker].train
    pick.count, wanted = 1 + (blocker != HORIZON_START), _draw_size(tuning, random, pick.is_thorough)
    for _ in range(4 * wanted):
        if pick.count < wanted:
            _add_neighbour(graph, group, random)
    for index in range(pick.count - 1, 0, -1):
        one, other = members[index], members[below(random, index + 1)]
        one.seed, one.train, other.seed, other.train = other.seed, other.train, one.seed, one.train
    pick.count = min(pick.count, wanted)
    for index in range(pick.count):
        _mark_stretch(graph, group, index)


@subkernel
def _draw_focus(
    net: Network, graph: Graph, group: RuinedTrains, tuning: Tuning, random: Ints, train: int, last: int
) -> int:
    """An event of the train up to `last`, by weighted reservoir sampling.

    `luck` is the total weight at which the choice next changes. Scaling both makes the events so far lighter.
    `ready` begins at NEVER for a pinned train, so that a wait for its last pinned event does not count.
    """
    number = chosen = max(FIRST + net.op_from[train], group.pinned[train])
    total, luck, ready = 0.0, 0.0, NEVER if group.pinned[train] != HORIZON_START else 0
    while number != HORIZON_END and number <= last:
        event, weight = graph.events[number], tuning.no_wait
        if event.start > max(ready, event.earliest):
            weight = 1.0 if event.start >> BITS > event.due_s else tuning.punctual_wait
        elif event.start > ready:
            total, luck = total * tuning.caught_up, luck * tuning.caught_up
        total += weight
        if total > luck:
            chosen, luck = number, total / (1 - uniform(random))
        ready, number = ended(event.start, event.min_s), event.following
    return int(chosen)


@subkernel
def _blocker(graph: Graph, number: int) -> int:
    """The event whose operation this one waited for, or DAWN."""
    event, holds = graph.events[number], graph.holds
    for use in range(event.hold_from, event.hold_to):
        earlier = holds[use].earlier
        if holds[earlier].train != event.train and free_after(graph, earlier) >= event.start:
            return int(holds[earlier].event)
    return HORIZON_START


@subkernel
def _along(graph: Graph, number: int, operations: int) -> int:
    """The event so many further on the route, or back if negative, or else the route's end."""
    for _ in range(abs(operations)):
        other = graph.events[number].before if operations < 0 else graph.events[number].following
        if other <= HORIZON_END:
            break
        number = other
    return number


@subkernel
def _draw_size(tuning: Tuning, random: Ints, is_thorough: bool) -> int:
    if uniform(random) < tuning.alone:
        return 1
    size, one_more = 2, tuning.one_more_if_thorough if is_thorough else tuning.one_more
    while size < _MOST_TRAINS and uniform(random) < one_more:
        size += 1
    return size


@subkernel
def _add_neighbour(graph: Graph, group: RuinedTrains, random: Ints) -> None:
    """Try for a train that comes just before or after a member on some resource."""
    members, pick, wander = group.members, group.pick[0], 2 * uniform(random) - 1
    seed = members[below(random, pick.count)].seed
    event = graph.events[_along(graph, seed, int(wander * abs(wander) * _MOST_WANDER))]
    if event.hold_to == event.hold_from:
        return
    hold = graph.holds[event.hold_from + below(random, event.hold_to - event.hold_from)]
    hold = graph.holds[hold.earlier if uniform(random) < 0.5 else hold.later]
    is_new = hold.train != NONE
    for index in range(pick.count):
        is_new &= members[index].train != hold.train
    if is_new:
        members[pick.count].seed, members[pick.count].train = hold.event, hold.train
        pick.count += 1


@subkernel
def _mark_stretch(graph: Graph, group: RuinedTrains, index: int) -> None:
    """It takes in the member's seed and the span of time, but for what is pinned."""
    events, member, pick = graph.events, group.members[index], group.pick[0]
    pinned = group.pinned[member.train]
    source = max(pinned, events[member.seed].before)
    target = events[max(pinned, member.seed)].following
    while source != pinned and events[source].start > pick.since:
        source = events[source].before
    while events[target].start <= pick.until:
        target = events[target].following
    member.source, member.target = source, target
