"""Find a way for a stretch of one train's run through the gaps between the others, pushing them if need be.

A label is one way to start an operation in one gap. It keeps two clocks. Among the ranks, the train takes no
time at all and only has to keep its turn, so no way that is found can close a circle of waiting. By its real
starts it may overstay a gap. That pushes the next train, which is charged at a guess.

`search.insertion` cannot serve here. It never pushes another train, and it routes a whole run, which alone
takes several times as long as a step. `benchmarks/scaling.py` measures both.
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
    hold_before,
)
from meetpass.solvers.flat.kernel import Records, record_type, subkernel
from meetpass.solvers.flat.network import NONE, Network, Prices, is_exit, price
from meetpass.solvers.flat.random_numbers import noise
from meetpass.solvers.flat.ticks import BITS, NEVER

_LABELS_PER_OPERATION = 64

_LABEL = record_type(
    event=np.uint32,
    parent=np.int32,
    older=np.int32,  # the next in its event's list
    pusher=np.int32,  # the last label on the way here that pushed a train
    pushed=np.int32,  # of a pusher: that train, and what has been charged for it
    rival=np.uint32,  # the event that a start after `free_until` pushes first
    push_cost=np.float64,
    rank=np.int64,
    last_rank=np.int64,  # for leaving
    start=np.int64,
    free_until=np.int64,
    cost=np.float64,
    value=np.float64,  # the cost, and a guess at what the start will cost further on
)
_LIST = record_type(newest=np.int64, least_value=np.float64)
_WEIGHTS = record_type(
    rate=np.float64,  # what the train's own second costs
    haste=np.float64,
    regard=np.float64,
    partner=np.int64,
    partner_regard=np.float64,
    most_push=np.int64,  # in ticks
    beam_s=np.float64,  # a label that is this much worse than its event's best is left out
    noise_s=np.float64,  # the most that chance adds for an operation
    salt=np.int64,
)
_PROGRESS = record_type(used=np.int64, last_rank=np.int64, is_cut_short=np.bool_)


class BeamSearch(NamedTuple):
    """The labels and weights of the beam search that finds a train's new way."""

    labels: Records
    lists: Records  # by event
    weights: Records  # one record, which the caller fills in
    progress: Records  # one record


def new_beam_search(net: Network) -> BeamSearch:
    """Allocate room for the labels of any one train."""
    labels = np.empty(_LABELS_PER_OPERATION * int(np.diff(net.op_from).max(initial=256)), _LABEL)
    return BeamSearch(
        labels, np.empty(FIRST + len(net.train), _LIST), np.zeros(1, _WEIGHTS), np.zeros(1, _PROGRESS)
    )


@subkernel
def reinsert(
    net: Network, prices: Prices, graph: Graph, beam: BeamSearch, train: int, source: int, target: int
) -> int:
    """Return the last label of the best way between two events, or NONE. Label 0 stands for `source`."""
    first = FIRST + net.op_from[train] if source == HORIZON_START else source
    end = FIRST + net.op_from[train + 1] if target == HORIZON_END else target
    for number in range(first, end):
        beam.lists[number].newest, beam.lists[number].least_value = NONE, np.inf
    _begin(graph, beam, source, target)
    if source == HORIZON_START:
        _enter(prices, graph, beam, 0, first)
    best, best_value = NONE, np.inf
    for number in range(first, end):
        at, op = beam.lists[number].newest, number - FIRST
        while at != NONE:
            if _is_in_beam(beam, number, beam.labels[at].value):
                arrives = target == HORIZON_END and is_exit(net, op)
                for edge in range(net.successor_from[op], net.successor_from[op + 1]):
                    following = FIRST + net.successor[edge]
                    arrives |= following == target
                    if following < end:
                        _enter(prices, graph, beam, at, following)
                value = _final_value(graph, beam, at, target) if arrives else np.inf
                if value < best_value:
                    best, best_value = at, value
            at = beam.labels[at].older
    return best


@subkernel
def _begin(graph: Graph, beam: BeamSearch, source: int, target: int) -> None:
    root, progress, event = beam.labels[0], beam.progress[0], graph.events[source]
    progress.used, progress.last_rank, progress.is_cut_short = 1, graph.events[target].rank, False
    root.event, root.parent, root.older, root.pusher = source, NONE, NONE, NONE
    root.rank, root.start, root.cost, root.value = max(0, event.rank), event.start, 0.0, 0.0
    _, root.last_rank, _, _, root.free_until, root.rival = _gap(graph, source, root.rank)
    beam.lists[source].newest, beam.lists[source].least_value = 0, 0.0


@subkernel
def _is_in_beam(beam: BeamSearch, number: int, value: float) -> bool:
    is_in = value <= beam.lists[number].least_value + beam.weights[0].beam_s * beam.weights[0].rate
    beam.progress[0].is_cut_short |= not is_in
    return bool(is_in)


@subkernel
def _final_value(graph: Graph, beam: BeamSearch, at: int, target: int) -> float:
    label = beam.labels[at]
    if label.last_rank < beam.progress[0].last_rank:
        return np.inf
    if target == HORIZON_END:
        return float(label.value)
    start = max(ended(label.start, graph.events[label.event].min_s), graph.events[target].earliest)
    return float(label.cost + _push_cost(graph, beam, at, start)[0] + _outlook(graph, beam, target, start))


@subkernel
def _enter(prices: Prices, graph: Graph, beam: BeamSearch, parent: int, number: int) -> None:
    """Add a label for each gap in which the event can follow `parent`."""
    label = beam.labels[parent]
    event = graph.events[number]
    weights = beam.weights[0]
    progress = beam.progress[0]
    ready = max(ended(label.start, graph.events[label.event].min_s), event.earliest)
    high = min(label.last_rank, progress.last_rank, NEVER - 1)
    rank = max(label.rank, min(ready - weights.most_push, high))
    cost = label.cost + weights.noise_s * weights.rate * noise(weights.salt, number)
    while rank <= high and progress.used < len(beam.labels):
        new = beam.labels[progress.used]
        new.rank, new.last_rank, resume, free_from, new.free_until, new.rival = _gap(graph, number, rank)
        rank, start = resume, max(ready, free_from)
        if new.rank > high or start > min(event.latest, label.free_until + weights.most_push):
            return
        if new.rank > new.last_rank or ended(start, event.min_s) > new.free_until + weights.most_push:
            continue
        extra, new.push_cost = _push_cost(graph, beam, parent, start)
        new.cost = cost + extra + (price(prices, number - FIRST, start >> BITS) if event.is_priced else 0.0)
        new.value = new.cost + _outlook(graph, beam, number, start)
        if extra == np.inf or not _is_in_beam(beam, number, new.value):
            return
        new.event, new.parent, new.start, new.pusher = number, parent, start, label.pusher
        if extra > 0:
            new.pusher, new.pushed = progress.used, graph.events[label.rival].train
        if event.has_max:
            _limit_stay(graph, beam, progress.used)
        _add(beam, number)


@subkernel
def _gap(graph: Graph, number: int, rank: int) -> tuple[int, int, int, int, int, int]:
    """Find where the event has all its resources, from `rank` on.

    Return the first rank to enter, the last to leave, and the one from which to look for the next gap. Then
    come the ticks from and until which the gap is really free, and the event that ends it.
    """
    events, holds, event = graph.events, graph.holds, graph.events[number]
    use = event.hold_from
    last_rank = NEVER
    resume = NEVER
    free_from = 0
    free_until = NEVER
    rival = HORIZON_END
    while use < event.hold_to and rank < NEVER:
        at = hold_before(graph, use, rank)
        earlier, later = holds[at], holds[holds[at].later]
        if earlier.train != event.train:
            left = events[events[earlier.event].following].rank
            if left >= rank:
                rank, use = left + 1, event.hold_from
                last_rank, resume, free_from, free_until, rival = NEVER, NEVER, 0, NEVER, HORIZON_END
                continue
            free_from = max(free_from, free_after(graph, at))
        if later.train != event.train and later.event != HORIZON_END:
            other = events[later.event]
            if other.rank <= last_rank:
                last_rank, resume = other.rank - 1, events[other.following].rank + 1
            if other.start - (holds[use].release_s << BITS) < free_until:
                free_until, rival = other.start - (holds[use].release_s << BITS), later.event
        use += 1
    return rank, last_rank, resume, free_from, free_until, rival


@subkernel
def _limit_stay(graph: Graph, beam: BeamSearch, at: int) -> None:
    """A train that may not stay waits further back instead, and pushes whoever follows it there."""
    label = beam.labels[at]
    parent, event = beam.labels[label.parent], graph.events[label.event]
    leave_by = min(parent.free_until, event.latest) + (event.max_s << BITS)
    if leave_by < label.free_until:
        label.free_until = leave_by
        label.rival = parent.rival if parent.free_until < event.latest else HORIZON_END


@subkernel
def _outlook(graph: Graph, beam: BeamSearch, number: int, start: int) -> float:
    weights, start_s = beam.weights[0], start >> BITS
    return float(weights.rate * (weights.haste * start_s + max(0, start_s - graph.events[number].due_s)))


@subkernel
def _push_cost(graph: Graph, beam: BeamSearch, at: int, leave: int) -> tuple[float, float]:
    """What leaving at `leave` adds to the charge for the label's rival, and that charge.

    A train that is pushed at several places is charged once, for the worst of them.
    """
    labels, weights = beam.labels, beam.weights[0]
    push_s = (leave >> BITS) - (labels[at].free_until >> BITS)
    if push_s <= 0:
        return 0.0, 0.0
    rival = graph.events[labels[at].rival]
    if rival.start + (push_s << BITS) > rival.latest:
        return np.inf, np.inf
    regard = weights.regard * (1 + noise(weights.salt, -rival.train)) ** 2 / 2
    overdue_s = min(push_s, max(0, (rival.start >> BITS) + push_s - rival.due_s))
    cost = rival.rate * (weights.haste * push_s + overdue_s)
    cost *= weights.partner_regard if rival.train == weights.partner else regard
    at = labels[at].pusher
    while at != NONE and labels[at].pushed != rival.train:
        at = labels[labels[at].parent].pusher
    return max(0.0, cost - (0.0 if at == NONE else labels[at].push_cost)), cost


@subkernel
def _add(beam: BeamSearch, number: int) -> None:
    """Put the first unused label in the event's list, unless one there beats it. Drop those that it beats."""
    labels, own, progress = beam.labels, beam.lists[number], beam.progress[0]
    at, newer = own.newest, NONE
    while at != NONE:
        if _beats(beam, at, progress.used):
            return
        if not _beats(beam, progress.used, at):
            newer = at
        elif newer == NONE:
            own.newest = labels[at].older
        else:
            labels[newer].older = labels[at].older
        at = labels[at].older
    labels[progress.used].older, own.newest = own.newest, progress.used
    own.least_value = min(own.least_value, labels[progress.used].value)
    progress.used += 1


@subkernel
def _beats(beam: BeamSearch, winner: int, loser: int) -> bool:
    """Whether it is in the same gap, and cheaper by at least what it may be later."""
    one, other, weights = beam.labels[winner], beam.labels[loser], beam.weights[0]
    if one.last_rank != other.last_rank or one.free_until < other.free_until:
        return False
    later_s = max(0, (one.start >> BITS) - (other.start >> BITS))
    return bool(one.cost + later_s * weights.rate * (1 + weights.haste) <= other.cost)
