"""Take a stretch of a train's run out of the graph, and put another in its place.

A stretch is what lies between two events of the route, its source and its target. While it is out, the train
still runs along it, but holds nothing there.
"""

from meetpass.solvers.annealing.graph import (
    FIRST,
    HORIZON_END,
    HORIZON_START,
    Graph,
    link,
    ready_for,
    touch,
    unlink,
)
from meetpass.solvers.annealing.recreate import BeamSearch
from meetpass.solvers.annealing.retiming import wake, wake_dependants
from meetpass.solvers.flat.kernel import subkernel
from meetpass.solvers.flat.network import NONE, Network

_MARGIN = 8
"""Ranks to leave free around a new event, so that the next inserted train can pass on either side."""

_MOST_MARGINS = 1000


@subkernel
def first_in(net: Network, graph: Graph, train: int, source: int) -> int:
    """Return the first event of the stretch that follows `source`."""
    return int(FIRST + net.op_from[train] if source == HORIZON_START else graph.events[source].following)


@subkernel
def take_out(graph: Graph, number: int, target: int) -> int:
    """Unlink the events from `number` up to `target`. Return the last rank that this concerns."""
    events, last_rank = graph.events, 0
    while number != target:
        event = events[number]
        if event.following != HORIZON_END:
            wake_dependants(graph, number, events[event.following].start)
        if event.start > ready_for(graph, number):
            wake(graph, number)
        unlink(graph, number)
        last_rank, number = event.rank, event.following
    return int(last_rank if target == HORIZON_END else events[target].rank)


@subkernel
def splice(graph: Graph, beam: BeamSearch, at: int, old_first: int, target: int) -> int:
    """Replace a stretch that is out by the way to the label `at`. Return the last rank that this concerns."""
    events, source, number = graph.events, beam.labels[0].event, old_first
    old_leave = events[old_first].start
    while number != target:
        touch(graph, number)
        events[number].start, number = NONE, events[number].following
    touch(graph, source)
    touch(graph, target)
    last, following = beam.labels[at].event, target
    while at != 0:
        _place(graph, beam, at, following)
        following, at = beam.labels[at].event, beam.labels[at].parent
    events[following].before = source
    if source != HORIZON_START and following != HORIZON_END:
        events[source].following = following
        wake_dependants(graph, source, max(old_leave, events[following].start))
    wake(graph, target)
    return int(events[last].rank)


@subkernel
def _place(graph: Graph, beam: BeamSearch, at: int, following: int) -> None:
    """Make a label an event before `following`, with a rank as near to its start as its gap allows."""
    events, label = graph.events, beam.labels[at]
    event, margins = events[label.event], min(_MOST_MARGINS, 1 + label.event - beam.labels[0].event)
    touch(graph, label.event)
    high = min(beam.labels[label.parent].last_rank, label.last_rank - _MARGIN, events[following].rank)
    wanted = max(label.start + _MARGIN, label.rank + _MARGIN * margins)
    event.rank = max(label.rank, min(wanted, high - _MARGIN))
    event.start, event.following, events[following].before = label.start, following, label.event
    link(graph, label.event)
    if following != HORIZON_END:
        wake_dependants(graph, label.event, events[following].start)
