"""The ways in which a unit can go from task to task, as a sparse graph.

Each station has a chain of arrivals and a chain of departures. An arrival leads to the first departure that a
unit can make at each station, today or on a later day, unless a later arrival makes that one too.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count, pairwise
from typing import NamedTuple

from meetpass.model.railway import DAY_S
from meetpass.planning.fleet.fleet import Fleet, Task, task_of


class Arc(NamedTuple):
    """A step that a unit can take: a task, a wait or an empty run, with the midnights that it passes."""

    tail: int
    head: int
    days: int = 0  # the midnights that it passes, each of which takes a unit
    empty_s: int = 0
    task: Task | None = None


def arcs_of(fleet: Fleet, trips: Sequence[str], *, has_workshop: bool) -> list[Arc]:
    """Return the graph for these trips, with visits to the workshop if it has one."""
    tasks = [task_of(fleet.trip[trip]) for trip in trips]
    tasks += _visits(fleet, tasks) if has_workshop else ()
    numbers = count()
    arrivals = _chains({(task.to, task.end_s) for task in tasks}, numbers)
    departures = _chains({(task.origin, task.begin_s) for task in tasks}, numbers)
    arcs = [Arc(departures[t.origin][t.begin_s], arrivals[t.to][t.end_s], task=t) for t in tasks]
    arcs += (
        Arc(*pair)
        for chain in (*arrivals.values(), *departures.values())
        for pair in pairwise(chain.values())
    )
    for one, arriving in arrivals.items():
        for other, leaving in departures.items():
            arcs += _connections(fleet, one, arriving, other, leaving)
    return _contracted(arcs)


def _chains(events: set[tuple[str, int]], numbers: Iterator[int]) -> dict[str, dict[int, int]]:
    chains: dict[str, dict[int, int]] = defaultdict(dict)
    for station, time_s in sorted(events):
        chains[station][time_s] = next(numbers)
    return chains


def _visits(fleet: Fleet, trips: Sequence[Task]) -> list[Task]:
    """One begins when the workshop opens or a unit gets there. Of those with the same ways on, the last."""
    workshop = fleet.workshop
    assert workshop
    begins_s, last_s = {workshop.opens}, workshop.closes_s - workshop.duration_s
    leaving_s = set[int]()  # the latest beginnings from which some trip can be made
    for days in range(3):
        for trip in trips:
            if (change_s := fleet.change_s(trip.to, workshop.at, is_overnight=days > 0)) is not None:
                begins_s.add(trip.end_s + change_s - days * DAY_S)
            if (change_s := fleet.change_s(workshop.at, trip.origin, is_overnight=days > 0)) is not None:
                leaving_s.add(trip.begin_s + days * DAY_S - change_s - workshop.duration_s)
    edges_s = sorted(leaving_s)
    latest_s = {bisect_left(edges_s, s): s for s in sorted(begins_s) if workshop.opens <= s <= last_s}
    return [Task(None, workshop.at, s, workshop.at, s + workshop.duration_s) for s in latest_s.values()]


def _connections(
    fleet: Fleet, one: str, arriving: dict[int, int], other: str, leaving: dict[int, int]
) -> Iterator[Arc]:
    times_s, nodes = list(leaving), list(leaving.values())
    for days in count():
        if (change_s := fleet.change_s(one, other, is_overnight=days > 0)) is None:
            if days:
                return
            continue
        tails = {
            bisect_left(times_s, time_s + change_s - days * DAY_S): node for time_s, node in arriving.items()
        }
        empty_s = change_s - fleet.turn_s + (one != other)
        yield from (
            Arc(tail, nodes[first], days, empty_s) for first, tail in tails.items() if first < len(nodes)
        )
        if days and list(tails) == [0]:
            return


def _contracted(arcs: list[Arc]) -> list[Arc]:
    """Merge a node into the next where its only way on is to wait. Then the same, backwards."""
    for _ in range(2):
        ways: dict[int, list[Arc]] = defaultdict(list)
        for arc in arcs:
            ways[arc.tail].append(arc)
        merged = {node: arc.head for node, (arc, *more) in ways.items() if not (more or any(arc[2:]))}
        arcs = [
            arc._replace(tail=_followed(merged, arc.head), head=arc.tail)
            for arc in arcs
            if arc.tail not in merged
        ]
    return arcs


def _followed(merged: dict[int, int], node: int) -> int:
    while node in merged:
        node = merged[node]
    return node
