"""Where the timetable puts its trains, on all days at once.

Times are folded into one day, and a stay has a bit for each date on which it happens. Two stays meet only if
their times overlap and they share a bit. So one sweep of each place covers the whole calendar.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from itertools import pairwise, product
from typing import NamedTuple

from meetpass.model.calendar import day_bits, telling_days
from meetpass.model.railway import DAY_S, Railway, Section
from meetpass.model.timetable import Service, part_s, turnarounds


class Stay(NamedTuple):
    """The time that a train spends at a station or on a section, and the days on which it does."""

    enter_s: int
    leave_s: int
    days: int
    train: str
    origin: str | None  # the station that it comes from, unless it starts here
    towards: str | None
    track: str | None = None


class Occupancy:
    """The timetable's stays at each station and on each section. A unit that keeps its track has one stay."""

    def __init__(self, railway: Railway, services: Sequence[Service]) -> None:
        self._railway = railway
        calendars = {service.calendar for service in services}
        self._days = telling_days(calendars)
        bits = day_bits(calendars, self._days)
        self.at: dict[str, list[Stay]] = defaultdict(list)
        self.on: dict[tuple[str, str], list[Stay]] = defaultdict(list)  # by a section's `between`
        ends = {service.train: self._add(service, bits[service.calendar]) for service in services}
        self._add_ends(services, ends)

    def first_day(self, days: int) -> date:
        """Return the first date in a set of days."""
        return self._days[min((days & -days).bit_length(), len(self._days)) - 1]

    def _add(self, service: Service, days: int) -> list[Stay]:
        """Add all stays but the first and the last, and return those."""
        way = [None, *(call.station for call in service.calls), None]
        first, *between, last = (
            Stay(call.arrival_s, call.departure_s, days, service.train, origin, towards, call.track)
            for call, origin, towards in zip(service.calls, way, way[2:], strict=False)
        )
        for station, stay in zip(service.stations[1:], between, strict=False):
            self.at[station].append(stay)
        for one, other in pairwise(service.calls):
            stay = Stay(one.departure_s, other.arrival_s, days, service.train, one.station, other.station)
            self.on[self._railway.section[one.station][other.station].between].append(stay)
        return [first, last]

    def _add_ends(self, services: Sequence[Service], ends: Mapping[str, list[Stay]]) -> None:
        """Portions share their unit's stay, which is from its first arrival to its last departure."""
        alone = {(train, side): own[side].days for train, own in ends.items() for side in (0, -1)}
        links = [(one, other) for one, other in turnarounds(services) if one.keeps_track_for(other)]
        for one, other in sorted(links, key=lambda e: (e[0].calls[-1].arrival_s, -e[0].layover_s(e[1]))):
            arrival, start = ends[one.train][-1], ends[other.train][0]
            leave_s = arrival.enter_s + one.layover_s(other)
            later = (leave_s - start.leave_s) // DAY_S
            both = arrival.days & _shifted(start.days, -later)
            if days := both & alone[one.train, -1] & _shifted(alone[other.train, 0], -later):
                stay = arrival._replace(leave_s=leave_s, days=days, towards=start.towards)
                self.at[one.calls[-1].station].append(stay)
            alone[one.train, -1] &= ~both
            alone[other.train, 0] &= ~_shifted(both, later)
        for service, side in product(services, (0, -1)):
            if days := alone[service.train, side]:
                self.at[service.calls[side].station].append(ends[service.train][side]._replace(days=days))


def _shifted(days: int, later: int) -> int:
    return days << later if later >= 0 else days >> -later


def encounters(stays: Iterable[Stay], headway_s: int) -> Iterator[tuple[Stay, list[Stay]]]:
    """Yield each stay that begins while others are there or within the headway, with those others."""
    folded = []
    for stay in stays:
        for later in range(stay.enter_s // DAY_S, (stay.leave_s + headway_s) // DAY_S + 1):
            by_s, days = later * DAY_S, _shifted(stay.days, later)
            folded.append(Stay(stay.enter_s - by_s, stay.leave_s - by_s, days, *stay[3:]) if later else stay)
    present: list[Stay] = []
    for stay in sorted(folded, key=lambda stay: stay[:2]):
        present = [other for other in present if other.leave_s + headway_s >= stay.enter_s]
        if stay.enter_s >= 0 and (others := [other for other in present if other.days & stay.days]):
            yield stay, others
        present.append(stay)


def crowding(stay: Stay, others: Iterable[Stay]) -> list[int]:
    """Return the days on which the stay meets at least none of the others, at least one, and so on."""
    days = [stay.days]
    for other in others:
        days = [more | fewer & other.days for more, fewer in zip([*days, 0], [0, *days], strict=True)]
        days = days if days[-1] else days[:-1]
    return days


def overlap(first: Stay, second: Stay, headway_s: int) -> bool:
    """Say whether two stays are too close to use one track, in either order."""
    return second.enter_s < first.leave_s + headway_s and first.enter_s < second.leave_s + headway_s


def needs_own_track(first: Stay, second: Stay, headway_s: int, sections: Mapping[str, Section]) -> bool:
    """Say whether two stays at a station with these sections need a track each.

    A train cannot hand its track to one that is in its way out.
    """

    def can_go_first(one: Stay, other: Stay) -> bool:
        swaps = one.towards is not None and one.towards == other.origin and sections[one.towards].is_single
        return one.leave_s + headway_s + (swaps and not headway_s) <= other.enter_s

    return not (can_go_first(first, second) or can_go_first(second, first))


def keeps_behind(leader: Stay, follower: Stay, signals: Sequence[float], headway_s: int) -> bool:
    """Say whether the follower finds each block free, if both trains run at an even speed.

    `signals` has the share of the way at which each block begins, and then 1.
    """
    return gap_behind_s(leader, follower, signals) >= headway_s


def gap_behind_s(leader: Stay, follower: Stay, signals: Sequence[float]) -> int:
    """Return the least time from the leader leaving a block to the follower entering it."""
    leader_s, follower_s = leader.leave_s - leader.enter_s, follower.leave_s - follower.enter_s
    needed_s = max(part_s(leader_s, end) - part_s(follower_s, begin) for begin, end in pairwise(signals))
    return follower.enter_s - leader.enter_s - needed_s
