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
from meetpass.planning.fleet.fleet import Fleet
from meetpass.planning.fleet.parts import Task, task_of


class Arc(NamedTuple):
    """A step that a unit can take: a task, a wait or an empty run, with the midnights that it passes."""

    tail: int
    head: int
    days: int = 0  # the midnights that it passes, each of which takes a unit
    empty_weight: float = 0
    empty_metres: int = 0
    task: Task | None = None


def arcs_of(fleet: Fleet, trips: Sequence[str], *, has_workshop: bool) -> list[Arc]:
    """Return the graph for these trips, with visits to the workshop if it has one."""
    tasks = [task_of(fleet.trip[trip]) for trip in trips]
    tasks += daily_visits(fleet, tasks) if has_workshop else ()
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


def daily_visits(fleet: Fleet, trips: Sequence[Task]) -> list[Task]:
    """Return the visits worth making, which begin when the workshop opens or a unit gets there.

    Of those with the same ways on, the last is kept.
    """
    workshop = fleet.workshop
    assert workshop
    begins_s, last_s = {workshop.opens}, workshop.closes_s - workshop.visit_s
    leaving_s = set[int]()  # the latest beginnings from which some trip can be made
    for days in range(3):
        for trip in trips:
            if (change_s := fleet.change_s(trip.to, workshop.at, is_overnight=days > 0)) is not None:
                begins_s.add(trip.end_s + change_s - days * DAY_S)
            if (change_s := fleet.change_s(workshop.at, trip.origin, is_overnight=days > 0)) is not None:
                leaving_s.add(trip.begin_s + days * DAY_S - change_s - workshop.visit_s)
    edges_s = sorted(leaving_s)
    latest_s = {bisect_left(edges_s, s): s for s in sorted(begins_s) if workshop.opens <= s <= last_s}
    return [Task(None, workshop.at, s, workshop.at, s + workshop.visit_s) for s in latest_s.values()]


def first_departures(ready_s: Sequence[int], departures_s: Sequence[int]) -> dict[int, int]:
    """Return each departure that is the first for some ready unit, with the last such, by their numbers."""
    firsts = {bisect_left(departures_s, time_s): number for number, time_s in enumerate(ready_s)}
    return {first: number for first, number in firsts.items() if first < len(departures_s)}


def _connections(
    fleet: Fleet, one: str, arriving: dict[int, int], other: str, leaving: dict[int, int]
) -> Iterator[Arc]:
    times_s, tails, heads = list(leaving), list(arriving.values()), list(leaving.values())
    for days in count():
        if (change_s := fleet.change_s(one, other, is_overnight=days > 0)) is None:
            if days:
                return
            continue
        pairs = first_departures([time_s + change_s - days * DAY_S for time_s in arriving], times_s)
        empty = (fleet.ways.weight(one, other), fleet.ways.metres(one, other))
        yield from (Arc(tails[tail], heads[head], days, *empty) for head, tail in pairs.items())
        if days and pairs == {0: len(tails) - 1}:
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
