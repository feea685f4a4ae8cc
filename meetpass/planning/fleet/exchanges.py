"""Simulated annealing on the links between activities. It keeps each trip's units and their types.

A node is one unit's part in an activity, and has one successor. A move lets two or three nodes exchange their
successors. A visit that nobody makes is its own successor, so the same move also adds and drops visits. A
stretch leads from a start or a visit to the next visit or end, and pays a penalty if it is too long.
"""

import math
from typing import NamedTuple

from meetpass.model.railway import DAY_S
from meetpass.planning.fleet.activities import END, NEVER, START, TRIP, VISIT
from meetpass.solvers.flat.kernel import Floats, Ints, Records, kernel, record_type, subkernel
from meetpass.solvers.flat.random_numbers import below, uniform

NODE = record_type(
    kind=int,
    fleet=int,  # the number of its unit's type
    origin=int,
    to=int,
    begin_s=int,
    end_s=int,
    metres=int,
    maintained_s=int,
    not_due_s=int,
    types=int,  # a bit for each type that may do it
    is_locked=bool,  # its link is so short that the whole formation must keep it
    following=int,
    before=int,
)
UNIT_TYPE = record_type(cost=float, every_s=int, every_metres=int, spare=int)
WAY = record_type(change_s=int, overnight_s=int, metres=int, cost=float, is_empty=bool)

COST, EXCESS, BEST = range(3)

_IMPOSSIBLE = 1e15
_VISIT_COST = 0.05


class ExchangeArrays(NamedTuple):
    """The rosters as linked nodes. The nodes with a successor come first, by the clock of their ends."""

    is_daily: bool
    nodes: Records
    types: Records
    ways: Records  # from each place to each
    ends_s: Ints  # of the nodes with a successor
    visits: Ints  # by the clock of their beginnings
    visits_s: Ints
    best: Ints  # the successors in the cheapest rosters that keep every rule
    totals: Floats
    moved: Ints
    random: Ints


@subkernel
def days_between(arrays: ExchangeArrays, one: int, other: int) -> int:
    """Return how many days later a unit can do the other node, or -1 if it never can."""
    first, second = arrays.nodes[one], arrays.nodes[other]
    way = arrays.ways[first.to, second.origin]
    if first.is_locked or (way.change_s != NEVER and first.end_s + way.change_s <= second.begin_s):
        return 0
    if not arrays.is_daily or way.overnight_s == NEVER:
        return -1
    return int(max(1, -((second.begin_s - first.end_s - way.overnight_s) // DAY_S)))


@subkernel
def _is_unmade(arrays: ExchangeArrays, number: int) -> bool:
    return bool(arrays.nodes[number].kind == VISIT and arrays.nodes[number].following == number)


@subkernel
def _link(arrays: ExchangeArrays, number: int) -> tuple[float, int]:
    """The cost of the link to a node's successor, and the units that it stands for."""
    if _is_unmade(arrays, number):
        return 0.0, 0
    node = arrays.nodes[number]
    other, units = arrays.nodes[node.following], days_between(arrays, number, node.following)
    if units < 0 or not other.types >> node.fleet & 1:
        return _IMPOSSIBLE, 0
    way = arrays.ways[node.to, other.origin]
    if node.kind == START and (other.kind != END or way.is_empty):
        units = 1
    return units * arrays.types[node.fleet].cost + way.cost + _VISIT_COST * (node.kind == VISIT), units


@subkernel
def _head(arrays: ExchangeArrays, number: int) -> int:
    """The node at which a node's stretch begins. For a cycle without a visit, that is its least."""
    least = at = number
    while arrays.nodes[at].kind == TRIP:
        at = arrays.nodes[at].before
        if at == number:
            return least
        least = min(least, at)
    return at


@subkernel
def _excess(arrays: ExchangeArrays, head: int) -> float:
    """By how much a stretch is too long, as a share of the interval, and a little for being so at all."""
    node, own = arrays.nodes[head], arrays.types[arrays.nodes[head].fleet]
    if _is_unmade(arrays, head) or (own.every_s == NEVER and own.every_metres == NEVER):
        return 0.0
    is_kept, since_s, metres, days, age_s, at = node.kind != TRIP, node.maintained_s, node.metres, 0, 0, head
    if node.kind == START and arrays.nodes[node.following].begin_s == NEVER:
        return 0.0
    while True:
        other = arrays.nodes[node.following]
        days += days_between(arrays, at, node.following)
        metres += arrays.ways[node.to, other.origin].metres + other.metres
        age_s = max(age_s, days * DAY_S + other.not_due_s - since_s)
        at, node = node.following, other
        if other.kind != TRIP or at == head:
            break
    over = max(0.0, age_s / own.every_s - is_kept) + max(0.0, metres / own.every_metres - 1)
    return float(over + 0.02 * (over > 0))


@subkernel
def _excesses(arrays: ExchangeArrays, count: int) -> float:
    """Those of the stretches with the moved nodes' links, each counted once."""
    total, first, second = 0.0, -1, -1
    for place in range(count):
        head = _head(arrays, arrays.moved[place])
        if head != first and head != second:
            total += _excess(arrays, head)
        first, second = head, first
    return total


@subkernel
def _links(arrays: ExchangeArrays, count: int) -> tuple[float, int]:
    cost, units = 0.0, 0
    for place in range(count):
        own_cost, own_units = _link(arrays, arrays.moved[place])
        cost, units = cost + own_cost, units + own_units
    return cost, units


@subkernel
def _rotate(arrays: ExchangeArrays, count: int, turns: int) -> None:
    """Each moved node takes the successor of the next."""
    nodes, moved = arrays.nodes, arrays.moved
    for _ in range(turns):
        first = nodes[moved[0]].following
        for place in range(count):
            following = nodes[moved[place + 1]].following if place + 1 < count else first
            nodes[moved[place]].following, nodes[following].before = following, moved[place]


@subkernel
def _rank(times_s: Ints, time_s: int, is_daily: bool) -> int:
    """How many of these times are before this one. Daily ones count once for each day."""
    days, low, high = time_s // DAY_S if is_daily else 0, 0, len(times_s)
    while low < high:
        middle = (low + high) // 2
        if times_s[middle] < time_s - days * DAY_S:
            low = middle + 1
        else:
            high = middle
    return low + days * len(times_s)


@subkernel
def _partner(arrays: ExchangeArrays, number: int, is_visit: bool) -> int:
    """A node that ends, or a visit that begins, while this node's unit is on its way to the next."""
    node, times_s = arrays.nodes[number], arrays.visits_s if is_visit else arrays.ends_s
    until_s = arrays.nodes[node.following].begin_s + DAY_S * days_between(arrays, number, node.following)
    first = _rank(times_s, node.end_s, arrays.is_daily)
    rank = first + below(arrays.random, _rank(times_s, until_s + 1, arrays.is_daily) - first + 1)
    return int(arrays.visits[rank % len(times_s)]) if is_visit else rank % len(times_s)


@subkernel
def _choose(arrays: ExchangeArrays) -> int:
    """Choose the nodes of a move, and return how many they are, which is 0 if they do not go together."""
    nodes, moved, kind = arrays.nodes, arrays.moved, uniform(arrays.random)
    moved[0] = first = below(arrays.random, len(arrays.ends_s))
    if _is_unmade(arrays, first):
        return 0
    count = 2 + int(uniform(arrays.random) < 0.5)
    moved[1] = _partner(arrays, first, kind < 0.25 and len(arrays.visits) > 0)
    moved[2] = _partner(arrays, first, False)
    if nodes[nodes[first].following].kind == VISIT and kind > 0.5:
        moved[count - 1] = nodes[first].following
    for place in range(count):
        if _is_unmade(arrays, moved[place]):
            nodes[moved[place]].fleet = nodes[first].fleet
        node = nodes[moved[place]]
        if node.is_locked or node.fleet != nodes[first].fleet or moved[place] == moved[(place + 1) % count]:
            return 0
    return count


@kernel
def recount(arrays: ExchangeArrays) -> None:
    """Work out the totals anew, and keep the rosters if they are the best that keep every rule."""
    totals = arrays.totals
    totals[COST] = totals[EXCESS] = 0.0
    for number in range(len(arrays.ends_s)):
        totals[COST] += _link(arrays, number)[0]
        if (arrays.is_daily or arrays.nodes[number].kind != TRIP) and _head(arrays, number) == number:
            totals[EXCESS] += _excess(arrays, number)
    _keep_if_best(arrays)


@subkernel
def _keep_if_best(arrays: ExchangeArrays) -> None:
    if arrays.totals[EXCESS] < 1e-3 and arrays.totals[COST] < arrays.totals[BEST] - 1e-4:
        arrays.totals[BEST] = arrays.totals[COST]
        for number in range(len(arrays.best)):
            arrays.best[number] = arrays.nodes[number].following


@kernel
def anneal(arrays: ExchangeArrays, moves: int, heat: float, penalty: float) -> None:
    """Try so many moves at one temperature, with this price for an excess of a whole interval."""
    totals = arrays.totals
    for _ in range(moves):
        count = _choose(arrays)
        if not count:
            continue
        own, allowed = (
            arrays.types[arrays.nodes[arrays.moved[0]].fleet],
            -heat * math.log(1 - uniform(arrays.random)),
        )
        old_cost, old_units = _links(arrays, count)
        _rotate(arrays, count, 1)
        cost, units = _links(arrays, count)
        is_possible = units - old_units <= own.spare and cost - old_cost <= allowed + penalty * totals[EXCESS]
        excess = _excesses(arrays, count) if is_possible and cost < _IMPOSSIBLE else math.inf
        _rotate(arrays, count, count - 1)
        if excess < math.inf:
            excess -= _excesses(arrays, count)
            if cost - old_cost + penalty * excess <= allowed:
                _rotate(arrays, count, 1)
                own.spare -= units - old_units
                totals[COST] += cost - old_cost
                totals[EXCESS] += excess
                _keep_if_best(arrays)
