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


class RosterArrays(NamedTuple):
    """The trips and rosters as the search's kernel reads and changes them."""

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
def ruin_and_recreate(arrays: RosterArrays, steps: int) -> int:
    """Take steps until no trip is at fault or the steps are used up. Return how many trips are at fault."""
    units = 0
    for roster in arrays.rosters:
        units += roster.days
    for step in range(steps):
        number, day = _any_unit(arrays, units)
        from_s, length_s = _any_stretch(arrays)
        _recreate_span(arrays, number, day * DAY_S + from_s, day * DAY_S + from_s + length_s)
        for _ in range(_SWAPS):
            _swap(arrays, units)
        faults = 0
        for trip in arrays.trips:
            is_at_fault = trip.fault > 0
            faults += is_at_fault
            if step % (_STEPS_A_RAISE * units) == 0:
                trip.weight = 1 + _FADE * (trip.weight - 1) + is_at_fault
        if not faults:
            return 0
    return faults


@kernel
def fault(arrays: RosterArrays, index: int, joining: int) -> float:
    """Return how far a trip is from being covered, if a unit of that roster joins it.

    As many units count as the trip may have, the largest first.
    """
    trip, seats, units = arrays.trips[index], 0, 0
    for number, roster in enumerate(arrays.rosters):
        own = arrays.coupled[index, number] + (number == joining)
        seats, units = seats + roster.seats * max(0, min(own, trip.most - units)), units + own
    lack = _LACK + (1 - _LACK) * (1 - seats / trip.wanted) if seats < trip.wanted else 0.0
    return float(lack + _EXCESS * max(0, units - trip.most))


@kernel
def _count(arrays: RosterArrays, number: int, tasks: Records, change: int) -> float:
    """Let a unit of a roster join some trips or leave them. Return the harm that it does."""
    harm = 0.0
    for task in tasks:
        if task.trip != VISIT:
            trip = arrays.trips[task.trip]
            arrays.coupled[task.trip, number] = arrays.coupled[task.trip, number] + change
            before, trip.fault = trip.fault, fault(arrays, task.trip, NOBODY)
            harm += trip.weight * (trip.fault - before)
    return harm


@subkernel
def _move(task: Record, days: int) -> None:
    task.begin, task.end, task.day = task.begin + days * DAY_S, task.end + days * DAY_S, task.day + days


@subkernel
def _any_unit(arrays: RosterArrays, units: int) -> tuple[int, int]:
    """A roster, and a day of it."""
    day, number = below(arrays.random, units), 0
    while day >= arrays.rosters[number].days:
        day, number = day - arrays.rosters[number].days, number + 1
    return number, day


@subkernel
def _any_stretch(arrays: RosterArrays) -> tuple[int, int]:
    """Its beginning and its length. It lies about the heaviest of a few trips."""
    length_s, near = int(DAY_S * _SHORTEST ** uniform(arrays.random)), below(arrays.random, len(arrays.trips))
    for _ in range(_DRAWS):
        other = below(arrays.random, len(arrays.trips))
        near = other if arrays.trips[other].weight > arrays.trips[near].weight else near
    return arrays.timetable[near].begin - below(arrays.random, length_s), length_s


@kernel
def _open(arrays: RosterArrays, number: int, from_s: int, until_s: int, kept: Records) -> int:
    """Copy a roster to `kept`, turned so that it begins with the tasks of a stretch, and count those."""
    roster, tasks, first, taken = arrays.rosters[number], arrays.tasks[number], 0, 0
    for index in range(roster.count):
        while tasks[index].begin < from_s:
            _move(tasks[index], roster.days)
        while tasks[index].begin >= from_s + roster.days * DAY_S:
            _move(tasks[index], -roster.days)
        first = index if tasks[index].begin < tasks[first].begin else first
        taken = taken + (tasks[index].begin < until_s)
    for index in range(roster.count):
        kept[index] = tasks[first + index - (roster.count if first + index >= roster.count else 0)]
    return taken


@subkernel
def _close(arrays: RosterArrays, number: int, count: int, rest: Records) -> None:
    """The roster has so many tasks of a stretch, and gets the rest after them."""
    for index in range(len(rest)):
        arrays.tasks[number, count + index] = rest[index]
    arrays.rosters[number].count = count + len(rest)


@subkernel
def _recreate_span(arrays: RosterArrays, number: int, from_s: int, until_s: int) -> None:
    roster, tasks = arrays.rosters[number], arrays.tasks[number]
    taken = _open(arrays, number, from_s, until_s, arrays.kept)
    rest = arrays.kept[taken : roster.count]
    _count(arrays, number, arrays.kept[:taken], LEAVE)
    count = _chain(arrays, _offer(arrays, number, taken, from_s, until_s), rest, roster.days, tasks)
    if count < 0:
        count = taken
        for index in range(taken):
            tasks[index] = arrays.kept[index]
    _count(arrays, number, tasks[:count], JOIN)
    _close(arrays, number, count, rest)


@subkernel
def _swap(arrays: RosterArrays, units: int) -> None:
    """Let two units of different types trade the trips of a stretch, unless that does harm."""
    one, day = _any_unit(arrays, units)
    other, other_day = _any_unit(arrays, units)
    from_s, length_s = _any_stretch(arrays)
    if one == other:
        return
    count = _open(arrays, one, day * DAY_S + from_s, day * DAY_S + from_s + length_s, arrays.kept)
    other_count = _open(
        arrays, other, other_day * DAY_S + from_s, other_day * DAY_S + from_s + length_s, arrays.offered
    )
    own, rest = arrays.kept[:count], arrays.kept[count : arrays.rosters[one].count]
    theirs = arrays.offered[:other_count]
    other_rest = arrays.offered[other_count : arrays.rosters[other].count]
    if not (
        _can_take(arrays, one, theirs, day - other_day, rest)
        and _can_take(arrays, other, own, other_day - day, other_rest)
    ):
        return
    if _trade(arrays, one, own, other, theirs) > _WHIM * uniform(arrays.random):
        _trade(arrays, other, own, one, theirs)
        return
    for number, stretch, after in ((one, theirs, rest), (other, own, other_rest)):
        for index in range(len(stretch)):
            arrays.tasks[number, index] = stretch[index]
        _close(arrays, number, len(stretch), after)


@kernel
def _can_take(arrays: RosterArrays, number: int, stretch: Records, days_later: int, rest: Records) -> bool:
    """The stretch is moved to the roster's day."""
    if not len(rest) or len(rest) + len(stretch) + len(arrays.timetable) >= len(arrays.kept) - 1:
        return False
    before, days = rest[-1], arrays.rosters[number].days
    for task in stretch:
        _move(task, days_later)
        if (
            task.trip == VISIT
            or not arrays.is_allowed[number, task.trip]
            or _change_cost(arrays, before, task, days) == np.inf
        ):
            return False
        before, days = task, 0
    return _change_cost(arrays, before, rest[0], days) < np.inf


@subkernel
def _trade(arrays: RosterArrays, one: int, own: Records, other: int, theirs: Records) -> float:
    harm = _count(arrays, one, own, LEAVE) + _count(arrays, other, theirs, LEAVE)
    return harm + _count(arrays, one, theirs, JOIN) + _count(arrays, other, own, JOIN)


@subkernel
def _offer(arrays: RosterArrays, number: int, taken: int, from_s: int, until_s: int) -> int:
    """Fill `offered` with the tasks to choose from, in order, and count them."""
    count = 0
    for index in range(taken):  # these always make a chain
        count = _insert(arrays, count, arrays.kept[index], 0, number)
        for _ in range(_VISITS if arrays.kept[index].trip == VISIT else 0):
            visit, length_s = arrays.kept[-1], arrays.kept[index].end - arrays.kept[index].begin
            arrays.kept[-1] = arrays.kept[index]
            clock_s = (
                visit.begin
                - visit.day * DAY_S
                + 60
                * int(uniform(arrays.random) ** 3 * (length_s // 120))
                * (2 * below(arrays.random, 2) - 1)
            )
            visit.begin = visit.day * DAY_S + min(max(clock_s, arrays.hours_s[0]), arrays.hours_s[1])
            visit.end = visit.begin + length_s
            count = _insert(arrays, count, visit, 0, number)
    has_room = arrays.rosters[number].count + len(arrays.timetable) + count < len(arrays.kept) - 1
    rider_share = _RIDERS * DAY_S / (len(arrays.trips) * (until_s - from_s))
    for index, task in enumerate(arrays.timetable):
        days = -((task.begin - from_s) // DAY_S)
        is_open = has_room and arrays.is_allowed[number, index] and task.begin + days * DAY_S < until_s
        if is_open and (arrays.trips[index].fault or uniform(arrays.random) < rider_share):
            count = _insert(arrays, count, task, days, number)
    return count


@kernel
def _insert(arrays: RosterArrays, count: int, task: Record, days: int, number: int) -> int:
    gain, place = _VISIT_GAIN, count
    if task.trip != VISIT:
        trip = arrays.trips[task.trip]
        gain = trip.weight * (trip.fault - fault(arrays, task.trip, number)) + _WHIM * (
            uniform(arrays.random) - 0.5
        )
    while place and arrays.offered[place - 1].begin > task.begin + days * DAY_S:
        arrays.offered[place] = arrays.offered[place - 1]
        arrays.links[place] = arrays.links[place - 1]
        place = place - 1
    arrays.offered[place], arrays.links[place].gain = task, gain
    _move(arrays.offered[place], days)
    return count + 1


@subkernel
def _change_cost(arrays: RosterArrays, one: Record, other: Record, days_later: int) -> float:
    day = other.day + days_later
    change_s = arrays.changes_s[int(day > one.day), one.to, other.origin]
    is_in_time = day >= one.day and one.end + change_s <= other.begin + days_later * DAY_S
    return float(_EMPTY_COST * change_s) if is_in_time else np.inf


@subkernel
def _chain(arrays: RosterArrays, count: int, rest: Records, days: int, tasks: Records) -> int:
    """Put the best chain from the end of the rest to its start in `tasks`, and count it, or return -1."""
    best, last = -_change_cost(arrays, rest[-1], rest[0], days) if len(rest) else 0.0, -1
    for index in range(count):
        task, link = arrays.offered[index], arrays.links[index]
        link.value, link.before = -_change_cost(arrays, rest[-1], task, days) if len(rest) else 0.0, -1
        for before in range(index):
            value = arrays.links[before].value
            if value > link.value:
                value -= _change_cost(arrays, arrays.offered[before], task, 0)
                if value > link.value:
                    link.value, link.before = value, before
        link.value += link.gain
        value = link.value - (_change_cost(arrays, task, rest[0], 0) if len(rest) else 0.0)
        if value > best:
            best, last = value, index
    length, index, first = 0, last, last
    while index >= 0:
        length, first, index = length + 1, index, arrays.links[index].before
    if (
        length
        and not len(rest)
        and _change_cost(arrays, arrays.offered[last], arrays.offered[first], days) == np.inf
    ):
        return -1
    for place in range(length - 1, -1, -1):
        tasks[place], last = arrays.offered[last], arrays.links[last].before
    return length
