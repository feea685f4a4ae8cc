"""Through cars: trips that a feed lists apart, but that run as one train for some or all of their way.

Two trips are one train where they have the same stops and times on the same day, from an end of either
and for long enough. The one that runs on more days stays whole. The other keeps what it runs alone.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from itertools import groupby, pairwise
from typing import NamedTuple

from meetpass.adapters.gtfs.trips import GtfsTrip
from meetpass.model.calendar import WEEKDAYS, Calendar
from meetpass.model.railway import DAY_S
from meetpass.model.timetable import LAST_HOUR, Call

_LEAST_TOGETHER_S = 900
"""Over at least two hops. Trains that are together for less run side by side."""
_LEAST_IN_ONE_HOP_S = 3600
_EVERY_DAY = -1

_HopKey = tuple[str | None, str | None, int, int]


class Handover(NamedTuple):
    """Cars go from one train to another at a station. The trains are numbered as in `ThroughTrains`."""

    station: str
    first: int
    second: int


class ThroughTrains(NamedTuple):
    """The trains that really run, with the calendars that some of them now need."""

    trains: list[GtfsTrip]
    calendars: dict[str, Calendar]
    handovers: list[Handover]
    merged: int  # the trips that have lost some of their way or their days


class _Ride(NamedTuple):
    """A trip is a part of another train from one of its calls to a later one, on some of its days."""

    first: int
    last: int
    carrier: int
    days: int


def without_through_cars(trips: Sequence[GtfsTrip], calendars: Mapping[str, Calendar]) -> ThroughTrains:
    """Return a feed's trains, with each stretch that several trips share in only one of them."""
    days = _Days(calendars)
    merger = _Merger(days)
    order = sorted(
        range(len(trips)),
        key=lambda n: (-days.of(trips[n]).bit_count(), -len(trips[n].calls), len(trips[n].id)),
    )
    own = {number: merger.add(trips[number]) for number in order}
    kept = [train for number in range(len(trips)) for train in own[number]]
    place = {train: index for index, train in enumerate(kept)}
    return ThroughTrains(
        [merger.trains[train] for train in kept],
        days.added,
        [Handover(at, place[first], place[second]) for at, first, second in merger.handovers],
        merger.merged,
    )


class _Days:
    """Sets of dates as numbers with a bit for each, so that a day later is a shift."""

    def __init__(self, calendars: Mapping[str, Calendar]) -> None:
        first = min((calendar.first_day for calendar in calendars.values()), default=date.max)
        self._origin = first - timedelta(LAST_HOUR // 24 + 1)
        self._bits = {name: self._as_bits(calendar) for name, calendar in calendars.items()}
        self._names = {bits: name for name, bits in reversed(self._bits.items())}
        self.added: dict[str, Calendar] = {}

    def of(self, trip: GtfsTrip) -> int:
        return self._bits[trip.calendar] if trip.calendar else _EVERY_DAY

    def name(self, bits: int, trip: GtfsTrip) -> str | None:
        """The calendar of some of a trip's days, which is made if there is none."""
        if bits == self.of(trip):
            return trip.calendar
        if bits not in self._names:
            name = f"part {len(self.added) + 1}"
            while name in self._bits:
                name += "+"
            self._names[bits], self._bits[name], self.added[name] = name, bits, self._as_calendar(bits)
        return self._names[bits]

    def _as_bits(self, calendar: Calendar) -> int:
        bits = 0
        if calendar.weekdays and calendar.begins and calendar.until:
            begins, count = calendar.begins, (calendar.until - calendar.begins).days + 1
            week = "".join(str(int((begins.weekday() + n) % 7 in calendar.weekdays)) for n in range(7))
            bits = int((week * (count // 7 + 1))[:count][::-1], 2) << (begins - self._origin).days
        for day in (*calendar.but, *calendar.also):
            bit = 1 << (day - self._origin).days if day >= self._origin else 0
            bits = bits | bit if day in calendar.also else bits & ~bit
        return bits

    def _as_calendar(self, bits: int) -> Calendar:
        days = {self._origin + timedelta(n) for n, bit in enumerate(reversed(f"{bits:b}")) if bit == "1"}
        span = [min(days) + timedelta(n) for n in range((max(days) - min(days)).days + 1)]
        running, every = (Counter(day.weekday() for day in own) for own in (days, span))
        weekdays = {weekday for weekday in running if 2 * running[weekday] > every[weekday]}
        usual = {day for day in span if day.weekday() in weekdays}
        return Calendar.model_validate(
            {
                "weekdays": [WEEKDAYS[weekday] for weekday in weekdays],
                "from": span[0],
                "until": span[-1],
                "also": days - usual,
                "except": usual - days,
            }
        )


class _Merger:
    """Takes trips one by one, and keeps of each what no earlier train carries."""

    def __init__(self, days: _Days) -> None:
        self._days = days
        self._over: dict[_HopKey, list[tuple[int, int]]] = defaultdict(list)  # trains and their hops
        self._running: list[int] = []  # each train's days
        self.trains: list[GtfsTrip] = []
        self.handovers: dict[Handover, None] = {}
        self.merged = 0

    def add(self, trip: GtfsTrip) -> list[int]:
        """Return the numbers of the trains that are left of a trip."""
        if not (rides := list(self._rides(trip))):
            return [self._keep(trip)]
        self.merged += 1
        for ride in rides:
            if trip.id not in ((train := self.trains[ride.carrier]).id, *train.through):
                self.trains[ride.carrier] = train._replace(through=(*train.through, trip.id))
        variants = [(days, _carriers(trip, own)) for days, own in _by_days(self._days.of(trip), rides)]
        alone: dict[tuple[int, int], int] = defaultdict(int)  # the days of each stretch
        for days, stretches in variants:
            for first, last, carrier in stretches:
                if carrier is None:
                    alone[first, last] |= days
        kept = {calls: self._keep(self._part(trip, *calls, days)) for calls, days in sorted(alone.items())}
        for _, stretches in variants:
            trains = [(a, kept[a, b] if carrier is None else carrier) for a, b, carrier in stretches]
            for (_, one), (first, other) in pairwise(trains):
                self.handovers[Handover(trip.calls[first].station, one, other)] = None
        return list(kept.values())

    def _keep(self, train: GtfsTrip) -> int:
        for index, key in enumerate(_hop_keys(train.calls)):
            self._over[key].append((len(self.trains), index))
        self.trains.append(train)
        self._running.append(self._days.of(train))
        return len(self.trains) - 1

    def _rides(self, trip: GtfsTrip) -> Iterator[_Ride]:
        shared: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
        own_days = self._days.of(trip)
        for index, key in enumerate(_hop_keys(trip.calls)):
            for train, hop in self._over.get(key, ()):
                later = (self.trains[train].calls[hop].departure_s - trip.calls[index].departure_s) // DAY_S
                if days := own_days & _shifted(self._running[train], later):
                    shared[train, days].append((index, hop))
        for (train, days), hops in shared.items():
            (first, its_first), (last, its_last), count = hops[0], hops[-1], len(trip.calls) - 1
            ends = (
                first == 0,
                last == count - 1,
                its_first == 0,
                its_last == len(self.trains[train].calls) - 2,
            )
            together_s = trip.calls[last + 1].arrival_s - trip.calls[first].departure_s
            is_long = together_s >= (_LEAST_TOGETHER_S if hops[1:] else _LEAST_IN_ONE_HOP_S)
            if (len(hops) == count and hops[1:]) or (is_long and any(ends) and 2 * len(hops) > last - first):
                yield _Ride(first, last + 1, train, days)

    def _part(self, trip: GtfsTrip, first: int, last: int, days: int) -> GtfsTrip:
        """Where it is cut, the train that carries it on has the track. No turnaround is guessed for it."""
        calls = list(trip.calls[first : last + 1])
        if first:
            calls[0] = calls[0]._replace(arrival_s=calls[0].departure_s, min_run_s=0, min_dwell_s=0)
        if last < len(trip.calls) - 1:
            calls[-1] = calls[-1]._replace(departure_s=calls[-1].arrival_s, min_dwell_s=0)
        return trip._replace(
            calendar=self._days.name(days, trip),
            calls=tuple(calls),
            guessed=frozenset(index - first for index in trip.guessed),
            block=trip.block or (f"cars of {trip.id}" if len(calls) < len(trip.calls) else None),
        )


def _hop_keys(calls: Sequence[Call]) -> Iterator[_HopKey]:
    return ((a.gtfs_stop, b.gtfs_stop, a.departure_s % DAY_S, b.min_run_s) for a, b in pairwise(calls))


def _shifted(days: int, later: int) -> int:
    if days == _EVERY_DAY or not later:
        return days
    return days << later if later > 0 else days >> -later


def _by_days(days: int, rides: Iterable[_Ride]) -> list[tuple[int, list[_Ride]]]:
    """Split a trip's days by the rides that it has on them. The longest ride is first."""
    parts: list[tuple[int, list[_Ride]]] = [(days, [])]
    for ride in sorted(rides, key=lambda ride: ride.first - ride.last):
        split = (((own & ride.days, [*had, ride]), (own & ~ride.days, had)) for own, had in parts)
        parts = [part for both in split for part in both if part[0]]
    return parts


def _carriers(trip: GtfsTrip, rides: Sequence[_Ride]) -> list[tuple[int, int, int | None]]:
    """A trip's stretches, from call to call, each with the train that carries it there, if any does."""

    def carrier(hop: int) -> int | None:
        return next((ride.carrier for ride in rides if ride.first <= hop < ride.last), None)

    stretches = ((train, list(hops)) for train, hops in groupby(range(len(trip.calls) - 1), carrier))
    return [(hops[0], hops[-1] + 1, train) for train, hops in stretches]
