"""Bring the starts up to date after a change, in a wave that ends where slack has taken it up.

Any order of work ends with the same starts. The order of ranks only saves doing an event twice.

`search.timing` gives the same starts in one pass over all moves. On a large area that pass takes as long as
dozens of whole steps, so the annealing does not use it. `benchmarks/scaling.py` measures both.
"""

from meetpass.solvers.annealing.graph import HORIZON_END, Graph, free_after, handed_over, ready_for, touch
from meetpass.solvers.flat.kernel import subkernel
from meetpass.solvers.flat.network import NONE
from meetpass.solvers.flat.ticks import BITS, LAST_TICK, SETTLED

_MOST_VISITS = 64
"""For each event that is touched. Maximum durations can make trains postpone each other for ever."""

_NUMBER = LAST_TICK
"""The bits of a key in the queue that hold the event's number. Those above hold its rank's second."""


@subkernel
def retime(graph: Graph, horizon: int, lead: int) -> bool:
    """Work off the queue up to the rank `horizon`. Return False if the starts do not settle.

    The wave follows one train up to `lead` beyond the rest of the queue, which is cheaper than queueing.
    """
    events, counts, visits = graph.events, graph.counts[0], 0
    while counts.queued and graph.queue[0] <= horizon:
        if visits > _MOST_VISITS * (1 + counts.touched):
            return False
        number = _pop(graph)
        while events[number].start != NONE and _update(graph, number):
            number, visits = events[number].following, visits + 1
            if number == HORIZON_END or events[number].is_queued:
                break
            if events[number].rank > (min(horizon, graph.queue[0] + lead) if counts.queued else horizon):
                wake(graph, number)
                break
    return True


@subkernel
def _update(graph: Graph, number: int) -> bool:
    """Start the event as early as it may. Say if that is a change."""
    events, holds, event = graph.events, graph.holds, graph.events[number]
    start = ready_for(graph, number)
    for use in range(event.hold_from, event.hold_to):
        hold = holds[use]
        if hold.is_linked and holds[hold.earlier].train != hold.train:
            start = max(start, free_after(graph, hold.earlier))
    if event.has_max and event.following != HORIZON_END:
        start = max(start, ((events[event.following].start >> BITS) - event.max_s) << BITS | SETTLED)
    if start == event.start:
        return False
    touch(graph, number)
    leave, event.start = max(start, event.start), start
    wake_dependants(graph, event.before, leave)
    return True


@subkernel
def wake_dependants(graph: Graph, number: int, leave: int) -> None:
    """Queue what depends on this event's operation ending at `leave`, whether it did so or now does."""
    event, holds = graph.events[number], graph.holds
    if event.has_max:
        wake(graph, number)
    for use in range(event.hold_from, event.hold_to):
        hold = holds[use]
        if hold.is_linked:
            follower = holds[hold.later]
            while hold.is_uneven and follower.train == hold.train:
                follower = holds[follower.later]
            is_held_up = handed_over(leave, hold.release_s) >= graph.events[follower.event].start
            if is_held_up and follower.train != hold.train:
                wake(graph, follower.event)


@subkernel
def wake(graph: Graph, number: int) -> None:
    """Queue an event to have its start worked out again."""
    event, queue, counts = graph.events[number], graph.queue, graph.counts[0]
    if event.is_queued or number <= HORIZON_END:
        return
    key, at = (event.rank & ~_NUMBER) | number, counts.queued
    event.is_queued, counts.queued = True, at + 1
    while at > 0 and queue[(at - 1) >> 1] > key:
        queue[at], at = queue[(at - 1) >> 1], (at - 1) >> 1
    queue[at] = key


@subkernel
def _pop(graph: Graph) -> int:
    queue, counts = graph.queue, graph.counts[0]
    size = counts.queued = counts.queued - 1
    number, key, at = queue[0] & _NUMBER, queue[size], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += queue[child + 1] < queue[child]
        if queue[child] >= key:
            break
        queue[at], at = queue[child], child
    queue[at], graph.events[number].is_queued = key, False
    return int(number)


@subkernel
def forget_queue(graph: Graph) -> None:
    """Empty the queue of events without retiming them."""
    counts = graph.counts[0]
    for at in range(counts.queued):
        graph.events[graph.queue[at] & _NUMBER].is_queued = False
    counts.queued = 0
