"""Overtaking cuts: a train must stand aside long enough for all the trains that get past it.

Under headway cuts alone, a relaxed plan spreads each train over some minutes, and fast trains then seep past
slow ones that never stop. These cuts are not in Cacchiani's thesis.

Take two trains and a track. If one leaves by some time, and the other too late to get in front of that, then
the first is ahead. So the shares of the two trains that do so, less 1, bound the share of plans in which it
is ahead. Bounds for being ahead on one track, and behind on a later one, add up to one for being overtaken
between them. The first to overtake costs a wait of an arrival and a departure headway, less the train's own
dwell. Each other one costs another arrival headway.
"""

from typing import NamedTuple

import numpy as np

from meetpass.planning.spacetime.cuts.pool import MOST_SPANS, SPAN, note
from meetpass.planning.spacetime.grid import SpaceTimeGrid, gap
from meetpass.solvers.flat.kernel import Floats, Ints, Records, ints, kernel, record_type, subkernel

_MOST_RIVALS = 64
_NONE, _NEVER = -1, -9.0

_SPREAD = record_type(share=float, average=float, low=int, high=int, before=int, after=int)
_MEETING = record_type(
    leg=int, ahead=float, own_by=int, rival_from=int, behind=float, rival_by=int, own_from=int
)
_PASS = record_type(share=float, first=int, last=int, lead=int)


class _OvertakingArrays(NamedTuple):
    """The arrays in which one overtaking cut is built."""

    spreads: Records  # of each leg, with the legs that a train must take just before and after it
    up_to: Floats  # for each cell, the share of its leg at this offset or before
    stretch: Ints  # a train's legs, from one fork to the next
    meetings: Records  # for each rival and each of those
    passes: Records  # each rival's surest, within a part of the stretch
    spans: Records
    counts: Ints  # of spans and of cuts


class OvertakingCutFinder:
    """Finds the overtaking cuts that a relaxed plan violates."""

    def __init__(self, grid: SpaceTimeGrid) -> None:
        legs, spreads = grid.legs, np.zeros(len(grid.legs), _SPREAD)
        ways_in, ways_on = (np.bincount(legs[end], minlength=len(grid.nodes)) for end in ("head", "tail"))
        onward = np.flatnonzero(((ways_in == 1) & (ways_on == 1))[legs["tail"]])
        spreads["before"] = spreads["after"] = _NONE
        spreads["before"][onward] = grid.nodes["first_leg"][legs["tail"][onward]]
        spreads["after"][spreads["before"][onward]] = onward
        longest = int((grid.trains["end_node"] - grid.trains["first_node"]).max())
        meetings, passes = np.zeros((_MOST_RIVALS, longest), _MEETING), np.zeros(_MOST_RIVALS, _PASS)
        spans = np.empty(MOST_SPANS + 4 * _MOST_RIVALS + 4, SPAN)
        self._grid = grid
        self._work = _OvertakingArrays(
            spreads, np.zeros(grid.cells), ints(longest), meetings, passes, spans, ints(2)
        )

    def cuts(self, shares: Floats, least_share: float, least_excess: float) -> Records:
        """Return the cuts that a relaxed plan breaks. `shares` says how much of a train takes each cell."""
        _sum_up(self._grid, self._work, shares, least_share)
        _separate(self._grid, self._work, least_excess)
        return self._work.spans[: self._work.counts[0]]


@kernel
def _sum_up(grid: SpaceTimeGrid, work: _OvertakingArrays, shares: Floats, least_share: float) -> None:
    for number, leg in enumerate(grid.legs):
        spread = work.spreads[number]
        spread.share, spread.average, spread.low, spread.high = 0.0, 0.0, leg.width, -1
        for offset in range(leg.width):
            spread.share += shares[leg.cell + offset]
            spread.average += shares[leg.cell + offset] * offset
            work.up_to[leg.cell + offset] = spread.share
            if shares[leg.cell + offset] > least_share:
                spread.low, spread.high = min(spread.low, offset), offset


@kernel
def _separate(grid: SpaceTimeGrid, work: _OvertakingArrays, least: float) -> None:
    work.counts[:] = 0
    for first, spread in enumerate(work.spreads):
        if spread.before == _NONE and spread.share > least:
            length, leg = 0, first
            while leg != _NONE:
                work.stretch[length], length, leg = leg, length + 1, work.spreads[leg].after
            rivals = _find_rivals(grid, work, length, least)
            for rival in range(rivals):
                _cut_worst(grid, work, rival, rival + 1, length, least)
            if rivals > 1:
                _cut_worst(grid, work, 0, rivals, length, least)


@subkernel
def _find_rivals(grid: SpaceTimeGrid, work: _OvertakingArrays, length: int, least: float) -> int:
    """Fill `meetings` for the trains that overtake on this stretch in some share, and count them."""
    count = 0
    for place in range(length):
        own = grid.legs[work.stretch[place]]
        for number in grid.track_legs[grid.track_starts[own.track] : grid.track_starts[own.track + 1]]:
            before = work.spreads[number].before
            is_joining = (
                place == 0 or before == _NONE or not _is_alongside(grid, work.stretch[place - 1], before)
            )
            if is_joining and count < _MOST_RIVALS and _is_alongside(grid, work.stretch[place], number):
                count += _follow(grid, work, work.meetings[count, :length], place, number) > least
    return count


@subkernel
def _is_alongside(grid: SpaceTimeGrid, one: int, other: int) -> bool:
    a, b = grid.legs[one], grid.legs[other]
    return bool(
        a.train != b.train
        and a.track == b.track
        and grid.profiles[a.profile].side == grid.profiles[b.profile].side
    )


@kernel
def _follow(grid: SpaceTimeGrid, work: _OvertakingArrays, meetings: Records, first: int, rival: int) -> float:
    """Go along with a rival for as long as it shares the tracks. Return the share that surely overtakes."""
    apart = grid.legs[rival].time + work.spreads[rival].low
    apart -= grid.legs[work.stretch[first]].time + work.spreads[work.stretch[first]].low
    days = (apart + grid.steps // 2) // grid.steps * grid.steps
    ahead, share = _NEVER, _NEVER
    for place, meeting in enumerate(meetings):
        own, meeting.ahead, meeting.behind = work.stretch[place], _NEVER, _NEVER
        if place >= first and rival != _NONE and _is_alongside(grid, own, rival):
            later = grid.legs[rival].time - days - grid.legs[own].time
            meeting.ahead, meeting.own_by, meeting.rival_from = _lead(grid, work, own, rival, later)
            meeting.behind, meeting.rival_by, meeting.own_from = _lead(grid, work, rival, own, -later)
            meeting.leg, rival, ahead = rival, work.spreads[rival].after, max(ahead, meeting.ahead)
            share = max(share, ahead + meeting.behind - 1)
        elif place >= first:
            rival = _NONE
    return share


@subkernel
def _lead(
    grid: SpaceTimeGrid, work: _OvertakingArrays, one: int, other: int, later: int
) -> tuple[float, int, int]:
    """The share in which one leg is surely begun first: by one offset, and the other leg from another."""
    a, b, spread = grid.legs[one], grid.legs[other], work.spreads[one]
    margin, best, best_by = later + gap(grid, b.profile, a.profile) - 1, _NEVER, 0
    for by in range(min(spread.high, max(spread.low, margin + work.spreads[other].low)), spread.high + 1):
        share = work.up_to[a.cell + by] - (
            work.up_to[b.cell + min(by - margin, b.width) - 1] if by > margin else 0.0
        )
        if share > best:
            best, best_by = share, by
        if by - margin > work.spreads[other].high:
            break
    return best, best_by, min(best_by - margin, b.width)


@kernel
def _cut_worst(
    grid: SpaceTimeGrid, work: _OvertakingArrays, first_rival: int, end_rival: int, length: int, least: float
) -> None:
    """Cut the parts of the stretch that most lack waiting for these rivals."""
    meetings, passes = work.meetings[first_rival:end_rival], work.passes[first_rival:end_rival]
    best, best_first, best_last = least, _NONE, 0
    for first in range(length + 1):
        excess, last = _worst_from(grid, work, meetings, passes, first, length)
        if excess > best - 1e-9:
            best, best_first, best_last = excess, first, last
        elif best_first != _NONE and first >= best_last:
            _worst_from(grid, work, meetings, passes, best_first, best_last + 1)
            _write(grid, work, meetings, passes, best_first, best_last)
            best, best_first = least, _NONE


@subkernel
def _worst_from(
    grid: SpaceTimeGrid, work: _OvertakingArrays, meetings: Records, passes: Records, first: int, end: int
) -> tuple[float, int]:
    """The largest excess of a part from `first` on, and its last place. `passes` is left as at `end`."""
    for own in passes:
        own.share, own.lead = 0.0, first
    worst, worst_last, wait, further = 0.0, first, 1 << 30, 1 << 30
    for last in range(first, end):
        wait, further = _waits(grid, work, first, last, wait, further)
        if wait <= 0:
            break
        total = most = 0.0
        for rival, own in enumerate(passes):
            if meetings[rival, last].ahead >= meetings[rival, own.lead].ahead:
                own.lead = last
            share = meetings[rival, own.lead].ahead + meetings[rival, last].behind - 1
            if share > own.share:
                own.share, own.first, own.last = share, own.lead, last
            total, most = total + own.share, max(most, own.share)
        waited = work.spreads[work.stretch[last]].average - work.spreads[work.stretch[first]].average
        excess = most + ((total - most) * further - waited) / wait
        if excess > worst + 1e-9 and (len(passes) == 1 or total > most):
            worst, worst_last = excess, last
    return worst, worst_last


@subkernel
def _waits(
    grid: SpaceTimeGrid, work: _OvertakingArrays, first: int, last: int, wait: int, further: int
) -> tuple[int, int]:
    """The least waits for one rival and for each further one, now that the part reaches up to `last`."""
    if last > first:
        leg = grid.legs[work.stretch[last]]
        arrival = grid.profiles[grid.legs[work.stretch[last - 1]].profile].arrival_headway
        wait = min(wait, arrival + grid.profiles[leg.profile].departure_headway - grid.nodes[leg.tail].dwell)
        further = min(further, arrival, wait)
    return wait, further


@subkernel
def _write(
    grid: SpaceTimeGrid, work: _OvertakingArrays, meetings: Records, passes: Records, first: int, last: int
) -> None:
    """Each rival's share is at most 1 less than a sum over cells. So the cut is divided by their weights."""
    wait = further = 1 << 30
    for place in range(first, last + 1):
        wait, further = _waits(grid, work, first, place, wait, further)
    surest, total = 0, wait - further
    for rival, own in enumerate(passes):
        surest = rival if own.share > passes[surest].share else surest
        total = total + further * (own.share > 0)
    if work.counts[0] > MOST_SPANS:
        return
    for rival, own in enumerate(passes):
        if own.share > 0:
            weight = (wait if rival == surest else further) / total
            before, after = meetings[rival, own.first], meetings[rival, own.last]
            _term(work, work.stretch[own.first], before.own_by, weight, 0.0)
            _term(work, before.leg, before.rival_from - 1, -weight, 0.0)
            _term(work, after.leg, after.rival_by, weight, 0.0)
            _term(work, work.stretch[own.last], after.own_from - 1, -weight, 0.0)
    if last > first:
        _term(work, work.stretch[first], grid.legs[work.stretch[first]].width - 1, 0.0, 1 / total)
        _term(work, work.stretch[last], grid.legs[work.stretch[last]].width - 1, 0.0, -1 / total)
    work.counts[1] += 1


@subkernel
def _term(work: _OvertakingArrays, leg: int, high: int, weight: float, slope: float) -> None:
    work.counts[0] = note(work.spans, work.counts[0], work.counts[1], leg, 0, high, weight, slope)
