"""Headway cuts: cells on one track of which at most one can be taken, and which a relaxed plan overfills.

Two cells exclude each other if they break a headway, overtake or cross on the track. So a clique stands for
any of Cacchiani's constraints, among any number of trains. It is grown greedily from the cells in use, and
then widened to all the trains that could take their place.
"""

from typing import NamedTuple

import numpy as np

from meetpass.planning.spacetime.cuts.pool import MOST_SPANS, SPAN, note
from meetpass.planning.spacetime.grid import SpaceTimeGrid, gap, legs_of
from meetpass.solvers.flat.kernel import Floats, Ints, Record, Records, kernel, record_type, subkernel

_POINT = record_type(track=int, profile=int, time=int, weight=float, is_covered=bool)
_NEAR = record_type(point=int, profile=int, time=int, weight=float)
_MEMBER = record_type(low=int, high=int, least=int, most=int)
_MOST_NEAR = 32
_FAR = 1 << 40


class _CliqueArrays(NamedTuple):
    """The arrays in which one clique is grown."""

    near: Records  # the points that may still join
    clique: Records
    members: Records  # for each running profile, the times that it has in the cut, and those that it may add
    spans: Records


class CliqueCutFinder:
    """Finds the clique cuts that a relaxed plan violates."""

    def __init__(self, grid: SpaceTimeGrid) -> None:
        self._grid, self._reach = grid, int(grid.gaps.max())
        near, clique = np.zeros((2, _MOST_NEAR + 1), _NEAR)
        spans = np.empty(MOST_SPANS + len(grid.legs) + 1, SPAN)
        self._work = _CliqueArrays(near, clique, np.zeros(len(grid.profiles), _MEMBER), spans)

    def cuts(self, shares: Floats, least_share: float, least_excess: float) -> Records:
        """Return the cuts that a relaxed plan breaks. `shares` says how much of a train takes each cell."""
        grid, cells = self._grid, np.flatnonzero(shares > least_share)
        legs = grid.legs[legs_of(grid, cells)]
        times = (legs["time"] + cells - legs["cell"]) % grid.steps
        keys = (legs["track"] * grid.steps + times) * len(grid.profiles) + legs["profile"]
        _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
        points = np.zeros(len(firsts), _POINT)
        points["track"] = legs["track"][firsts]
        points["profile"] = legs["profile"][firsts]
        points["time"] = times[firsts]
        points["weight"] = np.bincount(groups, shares[cells], len(firsts))
        starts = np.searchsorted(points["track"], np.arange(len(grid.track_starts)))
        seeds = np.argsort(-points["weight"], kind="stable")
        return self._work.spans[
            : _separate(grid, self._work, points, starts, seeds, self._reach, 1 + least_excess)
        ]


@kernel
def _separate(
    grid: SpaceTimeGrid,
    work: _CliqueArrays,
    points: Records,
    starts: Ints,
    seeds: Ints,
    reach: int,
    least: float,
) -> int:
    cuts = count = 0
    for seed in seeds:
        if points[seed].is_covered or count > MOST_SPANS:
            continue
        track = points[seed].track
        own = points[starts[track] : starts[track + 1]]
        size, weight = _grow(grid, work, _gather(grid, work.near, own, seed - starts[track], reach))
        if weight > least:
            _widen(grid, work.members, work.clique[:size])
            count, cuts = _spell_out(grid, work, track, cuts, count), cuts + 1
            for entry in work.clique[:size]:
                own[entry.point].is_covered = True
    return count


@subkernel
def _excludes(grid: SpaceTimeGrid, one: Record, other: Record) -> bool:
    return bool(
        -gap(grid, other.profile, one.profile) < other.time - one.time < gap(grid, one.profile, other.profile)
    )


@subkernel
def _gather(grid: SpaceTimeGrid, near: Records, points: Records, seed: int, reach: int) -> int:
    """Fill `near` with the seed and the heaviest points that exclude it, and count them."""
    count = seen = 0
    for direction in (1, -1):
        index = seed if direction == 1 else seed - 1
        while seen < len(points):
            point = points[index % len(points)]
            apart = direction * (point.time - points[seed].time) % grid.steps
            if apart >= min(reach, grid.steps // 2 + 1):
                break
            entry = near[count]
            entry.point, entry.profile, entry.weight = index % len(points), point.profile, point.weight
            entry.time, index, seen = points[seed].time + direction * apart, index + direction, seen + 1
            count += _excludes(grid, near[0], entry)
            if count > _MOST_NEAR:
                lightest, count = 1, count - 1
                for other in range(1, count + 1):
                    lightest = other if near[other].weight < near[lightest].weight else lightest
                near[lightest] = near[count]
    return count


@subkernel
def _grow(grid: SpaceTimeGrid, work: _CliqueArrays, count: int) -> tuple[int, float]:
    """Fill `clique` from `near`, each time with the point that leaves the most weight within reach."""
    near, size, weight, best = work.near, 0, 0.0, 0
    while count:
        work.clique[size] = near[best]
        joined, size, left = work.clique[size], size + 1, 0
        for other in range(count):
            if other != best and _excludes(grid, joined, near[other]):
                near[left], left = near[other], left + 1
        count, weight, most = left, weight + joined.weight, 0.0
        for one in range(count):
            within = 0.0
            for entry in near[:count]:
                within += entry.weight * _excludes(grid, near[one], entry)
            if within > most:
                best, most = one, within
    return size, weight


@subkernel
def _widen(grid: SpaceTimeGrid, members: Records, clique: Records) -> None:
    """Take in the clique, and then in turn a step more for each running profile, until none fits."""
    first, end = grid.profiles[clique[0].profile].first, grid.profiles[clique[0].profile].end
    for member in members[first:end]:
        member.low, member.high, member.least, member.most = _FAR, -_FAR, -_FAR, _FAR
    for entry in clique:
        _admit(grid, members, entry.profile, entry.time)
    has_grown = True
    while has_grown:
        has_grown = False
        for profile in range(first, end):
            member = members[profile]
            if member.low > member.high:
                has_grown |= _admit(grid, members, profile, (member.least + member.most) // 2)
            else:
                has_grown |= _admit(grid, members, profile, member.low - 1)
                has_grown |= _admit(grid, members, profile, member.high + 1)


@kernel
def _admit(grid: SpaceTimeGrid, members: Records, profile: int, time: int) -> bool:
    """Add a time to a running profile, if it excludes all that are in the cut."""
    own = members[profile]
    if not own.least <= time <= own.most:
        return False
    own.low, own.high = min(own.low, time), max(own.high, time)
    for other in range(grid.profiles[profile].first, grid.profiles[profile].end):
        members[other].least = max(members[other].least, time - gap(grid, other, profile) + 1)
        members[other].most = min(members[other].most, time + gap(grid, profile, other) - 1)
    return True


@subkernel
def _spell_out(grid: SpaceTimeGrid, work: _CliqueArrays, track: int, cut: int, count: int) -> int:
    for number in grid.track_legs[grid.track_starts[track] : grid.track_starts[track + 1]]:
        leg = grid.legs[number]
        member = work.members[leg.profile]
        if member.low <= member.high:
            last = (member.high - leg.time) % grid.steps
            while last - (member.high - member.low) < leg.width and count < len(work.spans) - 1:
                low, high = max(0, last - (member.high - member.low)), min(last, leg.width - 1)
                count, last = note(work.spans, count, cut, number, low, high, 1.0, 0.0), last + grid.steps
    return count
