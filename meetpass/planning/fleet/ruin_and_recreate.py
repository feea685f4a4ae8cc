"""The kernel of the fleet's search: one roster for each type, of a given length, that is to cover the trips.

A step takes up to a day out of one roster, and puts in the chain of tasks that does the most good. Then units
of different types try trading stretches of their duties. Each trip has a weight, which grows for as long as
it lacks seats or has too many units. A roster is always one that its units can keep, and its maintenance
stays on the same days.
"""

from typing import NamedTuple

import numpy as np

from meetpass.model.railway import DAY_S
from meetpass.solvers.flat.kernel import Ints, Record, Records, constant, kernel, record_type, subkernel
from meetpass.solvers.flat.random_numbers import below, uniform

VISIT = -1
"""In place of a task's trip."""
NOBODY, LEAVE, JOIN = constant(-1), constant(-1), constant(1)
NEVER = 1 << 40

TASK = record_type(trip=int, origin=int, to=int, begin=int, end=int, day=int)
"""In a roster, its times count from the roster's first day."""
TRIP = record_type(wanted=int, most=int, fault=float, weight=float)
ROSTER = record_type(days=int, seats=int, count=int)
LINK = record_type(gain=float, value=float, before=int)

_RIDERS = 30
"""So many trips that need no unit are tried at each step, so that another unit may be freed from them."""
_VISITS, _VISIT_GAIN = 6, 1e9
_EMPTY_COST = 2e-6
_LACK, _EXCESS, _WHIM = 0.6, 0.01, 0.02
"""The least fault of a trip that lacks seats, that of each unit too many, and the noise in a gain."""
_STEPS_A_RAISE, _FADE = 10, 0.998
"""The weights change after so many steps for each unit."""
_SWAPS, _DRAWS = 3, 3
_SHORTEST = 0.1
"""Of a day, for the stretch that a step takes out."""


class Loom(NamedTuple):
    timetable: Records  # the trips as tasks
    trips: Records
    coupled: Ints  # by trip and roster
    is_allowed: Ints  # by roster and trip
    changes_s: Ints  # by whether it is overnight, and two stations
    hours_s: Ints  # the first and the last time at which a maintenance can begin
    rosters: Records  # by falling seats
    tasks: Records  # of each roster, in cyclic order
    kept: Records
    offered: Records
    links: Records
    random: Ints


@kernel
def weave(loom: Loom, steps: int) -> int:
    """Return how many trips are still at fault, as soon as none is."""
    units = 0
    for roster in loom.rosters:
        units += roster.days
    for step in range(steps):
        number, day = _any_unit(loom, units)
        from_s, length_s = _any_stretch(loom)
        _reweave(loom, number, day * DAY_S + from_s, day * DAY_S + from_s + length_s)
        for _ in range(_SWAPS):
            _swap(loom, units)
        faults = 0
        for trip in loom.trips:
            is_at_fault = trip.fault > 0
            faults += is_at_fault
            if step % (_STEPS_A_RAISE * units) == 0:
                trip.weight = 1 + _FADE * (trip.weight - 1) + is_at_fault
        if not faults:
            return 0
    return faults


@kernel
def fault(loom: Loom, index: int, joining: int) -> float:
    """A trip's, if a unit of that roster joins it. As many units count as it may have, largest first."""
    trip, seats, units = loom.trips[index], 0, 0
    for number, roster in enumerate(loom.rosters):
        own = loom.coupled[index, number] + (number == joining)
        seats, units = seats + roster.seats * max(0, min(own, trip.most - units)), units + own
    lack = _LACK + (1 - _LACK) * (1 - seats / trip.wanted) if seats < trip.wanted else 0.0
    return float(lack + _EXCESS * max(0, units - trip.most))


@kernel
def _count(loom: Loom, number: int, tasks: Records, change: int) -> float:
    """Let a unit of a roster join some trips or leave them. Return the harm that it does."""
    harm = 0.0
    for task in tasks:
        if task.trip != VISIT:
            trip, loom.coupled[task.trip, number] = (
                loom.trips[task.trip],
                loom.coupled[task.trip, number] + change,
            )
            before, trip.fault = trip.fault, fault(loom, task.trip, NOBODY)
            harm += trip.weight * (trip.fault - before)
    return harm


@subkernel
def _move(task: Record, days: int) -> None:
    task.begin, task.end, task.day = task.begin + days * DAY_S, task.end + days * DAY_S, task.day + days


@subkernel
def _any_unit(loom: Loom, units: int) -> tuple[int, int]:
    """A roster, and a day of it."""
    day, number = below(loom.random, units), 0
    while day >= loom.rosters[number].days:
        day, number = day - loom.rosters[number].days, number + 1
    return number, day


@subkernel
def _any_stretch(loom: Loom) -> tuple[int, int]:
    """Its beginning and its length. It lies about the heaviest of a few trips."""
    length_s, near = int(DAY_S * _SHORTEST ** uniform(loom.random)), below(loom.random, len(loom.trips))
    for _ in range(_DRAWS):
        other = below(loom.random, len(loom.trips))
        near = other if loom.trips[other].weight > loom.trips[near].weight else near
    return loom.timetable[near].begin - below(loom.random, length_s), length_s


@kernel
def _open(loom: Loom, number: int, from_s: int, until_s: int, kept: Records) -> int:
    """Copy a roster to `kept`, turned so that it begins with the tasks of a stretch, and count those."""
    roster, tasks, first, taken = loom.rosters[number], loom.tasks[number], 0, 0
    for index in range(roster.count):
        while tasks[index].begin < from_s:
            _move(tasks[index], roster.days)
        while tasks[index].begin >= from_s + roster.days * DAY_S:
            _move(tasks[index], -roster.days)
        first, taken = (
            index if tasks[index].begin < tasks[first].begin else first,
            taken + (tasks[index].begin < until_s),
        )
    for index in range(roster.count):
        kept[index] = tasks[first + index - (roster.count if first + index >= roster.count else 0)]
    return taken


@subkernel
def _close(loom: Loom, number: int, count: int, rest: Records) -> None:
    """The roster has so many tasks of a stretch, and gets the rest after them."""
    for index in range(len(rest)):
        loom.tasks[number, count + index] = rest[index]
    loom.rosters[number].count = count + len(rest)


@subkernel
def _reweave(loom: Loom, number: int, from_s: int, until_s: int) -> None:
    roster, tasks = loom.rosters[number], loom.tasks[number]
    taken = _open(loom, number, from_s, until_s, loom.kept)
    rest = loom.kept[taken : roster.count]
    _count(loom, number, loom.kept[:taken], LEAVE)
    count = _chain(loom, _offer(loom, number, taken, from_s, until_s), rest, roster.days, tasks)
    if count < 0:
        count = taken
        for index in range(taken):
            tasks[index] = loom.kept[index]
    _count(loom, number, tasks[:count], JOIN)
    _close(loom, number, count, rest)


@subkernel
def _swap(loom: Loom, units: int) -> None:
    """Let two units of different types trade the trips of a stretch, unless that does harm."""
    (one, day), (other, other_day), (from_s, length_s) = (
        _any_unit(loom, units),
        _any_unit(loom, units),
        _any_stretch(loom),
    )
    if one == other:
        return
    count = _open(loom, one, day * DAY_S + from_s, day * DAY_S + from_s + length_s, loom.kept)
    other_count = _open(
        loom, other, other_day * DAY_S + from_s, other_day * DAY_S + from_s + length_s, loom.offered
    )
    own, rest = loom.kept[:count], loom.kept[count : loom.rosters[one].count]
    theirs, other_rest = loom.offered[:other_count], loom.offered[other_count : loom.rosters[other].count]
    if not (
        _can_take(loom, one, theirs, day - other_day, rest)
        and _can_take(loom, other, own, other_day - day, other_rest)
    ):
        return
    if _trade(loom, one, own, other, theirs) > _WHIM * uniform(loom.random):
        _trade(loom, other, own, one, theirs)
        return
    for number, stretch, after in ((one, theirs, rest), (other, own, other_rest)):
        for index in range(len(stretch)):
            loom.tasks[number, index] = stretch[index]
        _close(loom, number, len(stretch), after)


@kernel
def _can_take(loom: Loom, number: int, stretch: Records, days_later: int, rest: Records) -> bool:
    """The stretch is moved to the roster's day."""
    if not len(rest) or len(rest) + len(stretch) + len(loom.timetable) >= len(loom.kept) - 1:
        return False
    before, days = rest[-1], loom.rosters[number].days
    for task in stretch:
        _move(task, days_later)
        if (
            task.trip == VISIT
            or not loom.is_allowed[number, task.trip]
            or _change_cost(loom, before, task, days) == np.inf
        ):
            return False
        before, days = task, 0
    return _change_cost(loom, before, rest[0], days) < np.inf


@subkernel
def _trade(loom: Loom, one: int, own: Records, other: int, theirs: Records) -> float:
    harm = _count(loom, one, own, LEAVE) + _count(loom, other, theirs, LEAVE)
    return harm + _count(loom, one, theirs, JOIN) + _count(loom, other, own, JOIN)


@subkernel
def _offer(loom: Loom, number: int, taken: int, from_s: int, until_s: int) -> int:
    """Fill `offered` with the tasks to choose from, in order, and count them."""
    count = 0
    for index in range(taken):  # these always make a chain
        count = _insert(loom, count, loom.kept[index], 0, number)
        for _ in range(_VISITS if loom.kept[index].trip == VISIT else 0):
            visit, length_s = loom.kept[-1], loom.kept[index].end - loom.kept[index].begin
            loom.kept[-1] = loom.kept[index]
            clock_s = (
                visit.begin
                - visit.day * DAY_S
                + 60 * int(uniform(loom.random) ** 3 * (length_s // 120)) * (2 * below(loom.random, 2) - 1)
            )
            visit.begin = visit.day * DAY_S + min(max(clock_s, loom.hours_s[0]), loom.hours_s[1])
            visit.end = visit.begin + length_s
            count = _insert(loom, count, visit, 0, number)
    has_room = loom.rosters[number].count + len(loom.timetable) + count < len(loom.kept) - 1
    rider_share = _RIDERS * DAY_S / (len(loom.trips) * (until_s - from_s))
    for index, task in enumerate(loom.timetable):
        days = -((task.begin - from_s) // DAY_S)
        is_open = has_room and loom.is_allowed[number, index] and task.begin + days * DAY_S < until_s
        if is_open and (loom.trips[index].fault or uniform(loom.random) < rider_share):
            count = _insert(loom, count, task, days, number)
    return count


@kernel
def _insert(loom: Loom, count: int, task: Record, days: int, number: int) -> int:
    gain, place = _VISIT_GAIN, count
    if task.trip != VISIT:
        trip = loom.trips[task.trip]
        gain = trip.weight * (trip.fault - fault(loom, task.trip, number)) + _WHIM * (
            uniform(loom.random) - 0.5
        )
    while place and loom.offered[place - 1].begin > task.begin + days * DAY_S:
        loom.offered[place], loom.links[place], place = (
            loom.offered[place - 1],
            loom.links[place - 1],
            place - 1,
        )
    loom.offered[place], loom.links[place].gain = task, gain
    _move(loom.offered[place], days)
    return count + 1


@subkernel
def _change_cost(loom: Loom, one: Record, other: Record, days_later: int) -> float:
    day = other.day + days_later
    change_s = loom.changes_s[int(day > one.day), one.to, other.origin]
    is_in_time = day >= one.day and one.end + change_s <= other.begin + days_later * DAY_S
    return float(_EMPTY_COST * change_s) if is_in_time else np.inf


@subkernel
def _chain(loom: Loom, count: int, rest: Records, days: int, tasks: Records) -> int:
    """Put the best chain from the end of the rest to its start in `tasks`, and count it, or return -1."""
    best, last = -_change_cost(loom, rest[-1], rest[0], days) if len(rest) else 0.0, -1
    for index in range(count):
        task, link = loom.offered[index], loom.links[index]
        link.value, link.before = -_change_cost(loom, rest[-1], task, days) if len(rest) else 0.0, -1
        for before in range(index):
            value = loom.links[before].value
            if value > link.value:
                value -= _change_cost(loom, loom.offered[before], task, 0)
                if value > link.value:
                    link.value, link.before = value, before
        link.value += link.gain
        value = link.value - (_change_cost(loom, task, rest[0], 0) if len(rest) else 0.0)
        if value > best:
            best, last = value, index
    length, index, first = 0, last, last
    while index >= 0:
        length, first, index = length + 1, index, loom.links[index].before
    if (
        length
        and not len(rest)
        and _change_cost(loom, loom.offered[last], loom.offered[first], days) == np.inf
    ):
        return -1
    for place in range(length - 1, -1, -1):
        tasks[place], last = loom.offered[last], loom.links[last].before
    return length
