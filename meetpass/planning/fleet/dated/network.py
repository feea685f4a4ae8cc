"""The ways in which a unit can go from its start to its end, as a sparse graph without cycles.

As for daily trips, each place has a chain of arrivals and one of departures. The nodes are numbered in an
order in which every arc leads forwards, from the source to the sink.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from meetpass.planning.fleet.activities import END, START, TRIP, Activities, Activity, Place
from meetpass.planning.fleet.fleet import Fleet
from meetpass.planning.fleet.network import Arc, first_departures

_ENDED, _ARRIVED, _LEAVING, _BEGUN = range(4)
"""The four nodes of an activity, in their order within one second."""

_Node = tuple[int, int, int]  # its time, which of the four it is, and its activity
_SOURCE, _SINK = (-1, 0, 0), (1 << 50, 0, 0)


class DatedNetwork(NamedTuple):
    """The graph of a dated fleet. Its first arcs are the activities, in their order."""

    activities: list[Activity]
    arcs: list[Arc]
    sink: int  # the source is 0
    short_links: dict[int, tuple[str, str]]  # the arcs between two trips that leave no time to couple


def network_of(activities: Activities) -> DatedNetwork:
    """Return the graph of a dated fleet. An arc's `days` is 1 where it puts a unit to use."""
    every, arcs = activities.dated, list[tuple[_Node, _Node, Arc]]()
    arrivals, departures = defaultdict[Place, list[_Node]](list), defaultdict[Place, list[_Node]](list)
    begun = [(own.begin_s, _BEGUN, number) for number, own in enumerate(every)]
    ended = [(own.end_s, _ENDED, number) for number, own in enumerate(every)]
    for number, own in enumerate(every):
        tail, head = (
            _SOURCE if own.kind == START else begun[number],
            _SINK if own.kind == END else ended[number],
        )
        arcs.append((tail, head, Arc(0, 0, task=own.task if own.kind == TRIP else None)))
    for number, own in enumerate(every):
        if own.kind != START:
            departures[own.origin].append(leaving := (own.begin_s, _LEAVING, number))
            arcs.append((leaving, begun[number], Arc(0, 0)))
        if own.kind != END:
            arrivals[own.to].append(arrived := (own.end_s, _ARRIVED, number))
            arcs.append((ended[number], arrived, Arc(0, 0, days=int(own.kind == START))))
    for chain in (*arrivals.values(), *departures.values()):
        chain.sort()
        arcs += ((*pair, Arc(0, 0)) for pair in pairwise(chain))
    arcs += _connections(activities, arrivals, departures)
    arcs += ((ended[one], begun[other], Arc(0, 0)) for one, other in _stays(activities))
    short = list(_short_links(activities))
    links = {
        len(arcs) + n: (every[one].name or "", every[other].name or "")
        for n, (one, other) in enumerate(short)
    }
    arcs += ((ended[one], begun[other], Arc(0, 0)) for one, other in short)
    numbers = {node: number for number, node in enumerate(sorted({node for arc in arcs for node in arc[:2]}))}
    numbered = [Arc(numbers[tail], numbers[head], *arc[2:]) for tail, head, arc in arcs]
    return DatedNetwork(every, numbered, numbers[_SINK], links)


def needs_formation(fleet: Fleet, trips: tuple[str, str]) -> bool:
    """Say whether a short link between these trips is open only if all their units take it."""
    one, other = (fleet.trip[trip] for trip in trips)
    is_one_train = one.train is not None and one.train == other.train
    return not is_one_train and max(one.max_units or fleet.max_units, other.max_units or fleet.max_units) > 1


def _connections(
    activities: Activities, arrivals: dict[Place, list[_Node]], departures: dict[Place, list[_Node]]
) -> Iterator[tuple[_Node, _Node, Arc]]:
    ways = activities.fleet.ways
    for one, arriving in arrivals.items():
        for other, leaving in departures.items():
            if (change_s := activities.change_s(one, other)) is not None:
                arc = Arc(
                    0, 0, 0, ways.weight(one.station, other.station), ways.metres(one.station, other.station)
                )
                pairs = first_departures(
                    [node[0] + change_s for node in arriving], [node[0] for node in leaving]
                )
                yield from ((arriving[tail], leaving[head], arc) for head, tail in pairs.items())


def _stays(activities: Activities) -> Iterator[tuple[int, int]]:
    """The starts and ends between which a unit need not be used."""
    first_end = len(activities.dated) - 1 - len(activities.ends)
    for one, start in enumerate(activities.starts.values()):
        yield from (
            (one, first_end + n) for n, end in enumerate(activities.ends) if activities.can_stay(start, end)
        )


def _short_links(activities: Activities) -> Iterator[tuple[int, int]]:
    every, couple_s = activities.dated, activities.fleet.couple_s
    trips = sorted((own.begin_s, number) for number, own in enumerate(every) if own.kind == TRIP)
    for _, number in trips:
        one = every[number]
        near = trips[bisect_left(trips, (one.end_s,)) : bisect_left(trips, (one.end_s + couple_s,))]
        for begin_s, other in near:
            change_s = activities.change_s(one.to, every[other].origin, keeps_formation=True)
            if change_s is not None and one.end_s + change_s <= begin_s:
                yield number, other
