"""Which duties today's delays break, and the fewest swaps that mend them.

A link leads a unit from one task to its next. Units of one type can trade the links that are still ahead,
which is an assignment problem. A new link is always in time. An old one may stay, late as it is, if nothing
is better.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from meetpass.model.railway import DAY_S
from meetpass.planning.fleet.fleet import Fleet
from meetpass.planning.fleet.parts import Roster, Task
from meetpass.solvers.milp.checked_highs import CheckedHighs
from meetpass.solvers.milp.program import BackendError

Times = Mapping[str, tuple[float, float] | None]
"""Today's departure and arrival of a trip: None if it is cancelled, and infinite where nobody knows."""

_BROKEN = 1000
"""A broken link is worse than so many swaps."""


class DutyConnection(NamedTuple):
    """A unit's step from one task to its next, with when the unit is ready and when it is due."""

    unit_type: str
    roster: int
    day: int
    after: Task | None  # None before the duty's first task
    at: str
    ready_s: float
    then: Task
    days_later: int
    due_s: float


class Swap(NamedTuple):
    """Two connections whose units trade their next tasks."""

    link: DutyConnection  # its unit takes on the rest of the other's duty
    other: DutyConnection


class DutyRepair(NamedTuple):
    """The connections that delays break, the swaps that mend them, and those that stay broken."""

    broken: list[
        tuple[DutyConnection, float]
    ]  # with how late the unit is, which is infinite if it cannot come at all
    swaps: list[Swap]
    unmended: list[tuple[DutyConnection, float]]


def mend(fleet: Fleet, rosters: Sequence[Roster], times_s: Times, now_s: int) -> DutyRepair:
    """Find the broken connections for today's times, and the fewest swaps that mend them."""
    links = [
        link
        for number, roster in enumerate(rosters, 1)
        for link in _links(fleet, number, roster, times_s, now_s)
        if now_s < max(link.due_s, link.ready_s)
    ]
    broken = [(link, late_s) for link in links if (late_s := _late_s(fleet, link, link))]
    swaps = [
        swap
        for name in dict.fromkeys(link.unit_type for link, _ in broken)
        for swap in _swaps(fleet, [link for link in links if link.unit_type == name], now_s)
    ]
    return DutyRepair(broken, swaps, [own for own in broken if own[0] not in (swap.link for swap in swaps)])


def _links(fleet: Fleet, number: int, roster: Roster, times_s: Times, now_s: int) -> Iterator[DutyConnection]:
    for day, duty in enumerate(roster.duties):
        if not duty:
            continue
        later = next(
            n for n in range(1, len(roster.duties) + 1) if roster.duties[(day + n) % len(roster.duties)]
        )
        timed = [
            (task, own) for task in duty if (own := times_s.get(task.trip or "", (task.begin_s, task.end_s)))
        ]
        tomorrow = roster.duties[(day + later) % len(roster.duties)][0]
        onward = [
            *((task, 0, begin_s) for task, (begin_s, _) in timed),
            (tomorrow, later, tomorrow.begin_s + later * DAY_S),
        ]
        planned = set(pairwise((None, *duty, tomorrow)))
        after, at, ready_s = None, duty[0].origin, -math.inf
        for place, (task, days, due_s) in enumerate(onward):
            if task.trip is None and not days:
                due_s = _latest_s(fleet, task, *onward[place + 1])
            if at != task.origin and (after, task) not in planned and now_s < due_s:
                ready_s = max(ready_s, now_s - fleet.turn_s)  # nobody has sent it on this empty run yet
            yield DutyConnection(roster.unit_type, number, day + 1, after, at, ready_s, task, days, due_s)
            after, at = task, task.to
            ready_s = timed[place][1][1] if task.trip and not days else due_s + task.end_s - task.begin_s


def _latest_s(fleet: Fleet, visit: Task, then: Task, days_later: int, due_s: float) -> float:
    """A maintenance can be put off for as long as the workshop and the next task allow."""
    assert fleet.workshop
    change_s = fleet.change_s(visit.to, then.origin, is_overnight=days_later > 0)
    ends_s = visit.end_s if change_s is None else min(fleet.workshop.closes_s, due_s - change_s)
    return visit.begin_s + max(0, ends_s - visit.end_s)


def _late_s(fleet: Fleet, link: DutyConnection, other: DutyConnection, now_s: float = -math.inf) -> float:
    """If the unit of one link is to make the next task of the other, and cannot set out before now."""
    change_s = fleet.change_s(link.at, other.then.origin, is_overnight=other.days_later > 0)
    if change_s is None or link.ready_s == math.inf:
        return math.inf
    return max(0, link.ready_s + change_s - other.due_s, now_s + change_s - fleet.turn_s - other.due_s)


def _swaps(fleet: Fleet, links: list[DutyConnection], now_s: int) -> Iterator[Swap]:
    costs: dict[tuple[int, int], float] = {}
    for row, link in enumerate(links):
        late_s = _late_s(fleet, link, link)
        costs[row, row] = late_s and _BROKEN * (1 + min(late_s, DAY_S) / 3600)
        for column, other in enumerate(links):
            is_forward = (
                link.after is None or link.after.begin_s < other.then.begin_s + other.days_later * DAY_S
            )
            if (
                row != column
                and is_forward
                and other.due_s < math.inf
                and not _late_s(fleet, link, other, now_s)
            ):
                costs[row, column] = 1 + (link.at != other.then.origin) / 4
    highs, count, ones = CheckedHighs(), len(costs), np.ones(2 * len(links))
    highs.addRows(len(ones), ones, ones, 0, np.zeros(len(ones), np.int32), np.zeros(0, np.int32), np.zeros(0))
    rows, starts = (np.array(list(costs)) + np.array([0, len(links)])).ravel(), np.arange(0, 2 * count, 2)
    columns = (np.array(list(costs.values()), float), np.zeros(count), np.ones(count))
    highs.addCols(
        count, *columns, 2 * count, starts.astype(np.int32), rows.astype(np.int32), np.ones(2 * count)
    )
    if not highs.run():
        raise BackendError("HiGHS failed to match the units to the duties")
    chosen = (pair for pair, share in zip(costs, highs.getSolution().col_value, strict=True) if share > 0.5)
    return (Swap(links[row], links[column]) for row, column in chosen if row != column)
