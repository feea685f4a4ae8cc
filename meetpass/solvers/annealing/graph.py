"""A plan as routes, and an order of trains on each resource. Its times follow from these.

An event is the start of an operation, and a hold is an operation's use of a resource. Each resource's holds
are a linked list, sorted by their events' ranks. A rank is a tick that never falls along a route, and rises
from a train that leaves a resource to the next that takes it. So long as there are such ranks, no trains wait
for each other in a circle. Between steps, an event's rank is its start.

What a kernel reads together lies together, in records. Links are unsigned, which spares numba a test for a
negative index.
"""

from typing import NamedTuple

import numpy as np

from meetpass.solvers.flat.kernel import Ints, Records, ints, kernel, record_type, subkernel
from meetpass.solvers.flat.network import NONE, Network, resource_count
from meetpass.solvers.flat.schedule import Schedule
from meetpass.solvers.flat.ticks import BITS, LAST_TICK, NEVER, NEVER_S, SETTLED, SPACING

HORIZON_START, HORIZON_END = 0, 1
"""The events before and after all others. They begin and end every route, and every resource's list."""

FIRST = 2
"""The event of the network's first operation."""

_EVENT = record_type(
    start=np.int64,  # NONE off the route
    rank=np.int64,
    earliest=np.int64,
    min_s=np.int64,
    before=np.uint32,
    following=np.uint32,
    hold_from=np.uint32,
    hold_to=np.uint32,
    train=np.int32,
    is_queued=np.bool_,
    is_touched=np.bool_,
    is_priced=np.bool_,
    has_max=np.bool_,
    old_start=np.int64,  # these three are as they were before the step touched the event
    old_before=np.uint32,
    old_following=np.uint32,
    latest=np.int64,
    max_s=np.int64,
    due_s=np.int64,  # see `urgency`
    rate=np.float64,
)
_HOLD = record_type(
    earlier=np.uint32,  # of a hold that is not linked: where to begin to look for its place
    later=np.uint32,
    event=np.uint32,
    train=np.int32,
    release_s=np.int64,
    is_linked=np.bool_,
    is_uneven=np.bool_,  # whether the train's holds of this resource differ in their release times
)
_COUNTS = record_type(queued=np.int64, touched=np.int64)


class Graph(NamedTuple):
    """The alternative graph of a plan: its events, and the order of their uses of each resource."""

    events: Records
    holds: Records  # the network's uses, and then each resource's head and tail
    queue: Ints  # a heap of the events whose starts may be out of date
    touched: Ints  # the events that this step has changed
    counts: Records  # one record: how much of those two is in use


def new_graph(net: Network) -> Graph:
    """Return a graph with no plan. Call `load` next."""
    size, resources = FIRST + len(net.train), resource_count(net)
    holds = np.zeros(len(net.resource) + 2 * resources, _HOLD)
    graph = Graph(np.zeros(size, _EVENT), holds, ints(size + 1), ints(size), np.zeros(1, _COUNTS))
    _describe(net, graph)
    _mark_uneven(net, graph, ints(resources), ints(resources))
    return graph


@kernel
def _describe(net: Network, graph: Graph) -> None:
    for number, tick in ((HORIZON_START, -NEVER), (HORIZON_END, NEVER)):
        event = graph.events[number]
        event.start = event.rank = event.latest = tick
        event.train, event.following = NONE, number
    for op in range(len(net.train)):
        event = graph.events[FIRST + op]
        event.earliest = net.earliest_s[op] << BITS | SETTLED
        event.latest = min(net.latest_s[op] << BITS | LAST_TICK, NEVER - 1)
        event.min_s, event.max_s, event.has_max = net.min_s[op], net.max_s[op], net.max_s[op] < NEVER_S
        event.train, event.hold_from, event.hold_to = net.train[op], net.use_from[op], net.use_from[op + 1]
        for use in range(event.hold_from, event.hold_to):
            hold = graph.holds[use]
            hold.event, hold.train, hold.release_s = FIRST + op, event.train, net.release_s[use]
    for number in range(len(net.resource), len(graph.holds), 2):
        head, tail = graph.holds[number], graph.holds[number + 1]
        head.event, head.train, head.is_linked = HORIZON_START, NONE, True
        tail.event, tail.train, tail.is_linked = HORIZON_END, NONE, True


@kernel
def _mark_uneven(net: Network, graph: Graph, release_s: Ints, is_uneven: Ints) -> None:
    for train in range(len(net.op_from) - 1):
        uses = range(net.use_from[net.op_from[train]], net.use_from[net.op_from[train + 1]])
        for use in uses:
            release_s[net.resource[use]], is_uneven[net.resource[use]] = net.release_s[use], False
        for use in uses:
            is_uneven[net.resource[use]] |= release_s[net.resource[use]] != net.release_s[use]
        for use in uses:
            graph.holds[use].is_uneven = is_uneven[net.resource[use]]


@kernel
def load(net: Network, plan: Schedule, moves: Ints, graph: Graph) -> None:
    """Make the graph that of a valid plan, whose `moves` are in order."""
    events, holds, heads = graph.events, graph.holds, len(net.resource)
    for number in range(FIRST, len(events)):
        events[number].start = NONE
    for head in range(heads, len(holds), 2):
        holds[head].later, holds[head + 1].earlier = head + 1, head
    for use in range(heads):
        holds[use].is_linked, holds[use].earlier = False, heads + 2 * net.resource[use]
    for op in moves:
        event = events[FIRST + op]
        event.start = event.rank = plan.start[op]
        event.following = HORIZON_END if plan.following[op] == NONE else FIRST + plan.following[op]
        events[event.following].before = FIRST + op
        for use in range(event.hold_from, event.hold_to):
            _link_after(graph, use, holds[heads + 2 * net.resource[use] + 1].earlier)
        for edge in range(net.successor_from[op], net.successor_from[op + 1]):
            for use in range(net.use_from[net.successor[edge]], net.use_from[net.successor[edge] + 1]):
                holds[use].earlier = holds[heads + 2 * net.resource[use] + 1].earlier


@subkernel
def link(graph: Graph, number: int) -> None:
    """Put the event's holds where its rank says."""
    event = graph.events[number]
    for use in range(event.hold_from, event.hold_to):
        _link_after(graph, use, hold_before(graph, use, event.rank))


@subkernel
def _link_after(graph: Graph, use: int, earlier: int) -> None:
    holds, hold = graph.holds, graph.holds[use]
    hold.earlier, hold.later, hold.is_linked = earlier, holds[earlier].later, True
    holds[earlier].later = holds[hold.later].earlier = use


@subkernel
def unlink(graph: Graph, number: int) -> None:
    """Take the event's holds out of their resources' lists."""
    event, holds = graph.events[number], graph.holds
    for use in range(event.hold_from, event.hold_to):
        hold = holds[use]
        if hold.is_linked:
            holds[hold.earlier].later, holds[hold.later].earlier = hold.later, hold.earlier
            hold.is_linked = False


@subkernel
def hold_before(graph: Graph, use: int, rank: int) -> int:
    """Return the last linked hold on this one's resource that comes no later than it would at `rank`."""
    holds, own, at = graph.holds, graph.holds[use].event, use
    while not (holds[at].is_linked and _is_by(graph, holds[at].event, rank, own)):
        at = holds[at].earlier
    while _is_by(graph, holds[holds[at].later].event, rank, own):
        at = holds[at].later
    if not holds[use].is_linked:
        holds[use].earlier = at
    return at


@subkernel
def _is_by(graph: Graph, number: int, rank: int, own: int) -> bool:
    other = graph.events[number].rank
    return bool(other < rank or (other == rank and number <= own))


@subkernel
def ended(start: int, duration_s: int) -> int:
    """Return the first tick at which an operation with this start and duration can end."""
    return start if duration_s == 0 else ((start & ~LAST_TICK) | SETTLED) + (duration_s << BITS)


@subkernel
def ready_for(graph: Graph, number: int) -> int:
    """Return when the event could start if no other train were in the way."""
    event = graph.events[number]
    before = graph.events[event.before]
    return int(max(event.earliest, ended(before.start, before.min_s)))


@subkernel
def handed_over(leave: int, release_s: int) -> int:
    """Return when another train may take a resource that was left at `leave`."""
    return leave + SPACING if release_s == 0 else ended(leave, release_s)


@subkernel
def free_after(graph: Graph, use: int) -> int:
    """Return when another train may follow this hold, and those of the same train just before it."""
    events, hold = graph.events, graph.holds[use]
    free = handed_over(events[events[hold.event].following].start, hold.release_s)
    while hold.is_uneven and graph.holds[hold.earlier].train == hold.train:
        hold = graph.holds[hold.earlier]
        free = max(free, handed_over(events[events[hold.event].following].start, hold.release_s))
    return free


@subkernel
def touch(graph: Graph, number: int) -> None:
    """Save the event as it stands before the step first changes it, so that the step can be undone."""
    event, counts = graph.events[number], graph.counts[0]
    if not event.is_touched:
        event.is_touched, event.old_start = True, event.start
        event.old_before, event.old_following = event.before, event.following
        graph.touched[counts.touched] = number
        counts.touched += 1
