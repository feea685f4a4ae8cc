"""An area's fixed trains on its tracks, at their timetable's times, and whether one more fits among them."""

import heapq
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from meetpass.model.compiler import compile_service
from meetpass.model.railway import DAY_S, Railway
from meetpass.model.run import Run
from meetpass.model.timetable import Service, turnarounds
from meetpass.planning.extra.bookings import Bookings
from meetpass.planning.extra.outlook import outlook

_ZERO_S = 30 * DAY_S
"""Without a date, the day begins so long after 1970."""


class PlacedRun(NamedTuple):
    """One train on one day, with the operation and the time of each of its moves."""

    name: str
    service: Service
    days: int  # after the case's day
    run: Run  # with times from 0
    start_s: int
    moves: list[tuple[int, int]]

    def track_at(self, call: int, *, onward: bool = False) -> str | None:
        """Return its track at a call, or on the section after that."""
        stage = self.run.station_stages[call] + onward
        return next(self.run.spots[op].track for op, _ in self.moves if self.run.spots[op].stage == stage)


class Blocked(NamedTuple):
    """The call at which a train finds no track, or on its way to which, and the train that is in its way."""

    call: int
    train: str | None = None
    free_s: int = 0  # how long it could stand there
    sooner_s: int = 0  # how much sooner it would have to be, or later, to miss those in its way
    later_s: int = 0


class AreaTraffic:
    """The fixed trains around one date. Without a date, every train runs every day."""

    def __init__(self, railway: Railway, services: Sequence[Service], day: date | None) -> None:
        self.railway, self._day, self._zone = railway, day, ZoneInfo(railway.timezone)
        self._runs: dict[object, Run] = {}
        self.fixed = [
            self._placed(service, days)
            for service in services
            for days in range(-1 - service.calls[-1].departure_s // DAY_S, 3)
            if not day or day + timedelta(days) in service.calendar
        ]
        self.bookings = Bookings()
        """Those of the fixed trains."""
        self._choose_tracks(self._keep_units_on_tracks(services))

    def fitted(self, service: Service, others: Bookings) -> list[PlacedRun] | Blocked:
        """Return a new train's runs, on tracks that the fixed trains and these others leave free."""
        if isinstance(ops := self._free_ops(self._placed(service, 0), others), Blocked):
            return ops
        days = [0] if self._day else range(-1 - service.calls[-1].departure_s // DAY_S, 2)
        return [
            own._replace(moves=[(op, time_s) for op, (_, time_s) in zip(ops, own.moves, strict=True)])
            for own in (self._placed(service, day) for day in days)
        ]

    def _placed(self, service: Service, days: int) -> PlacedRun:
        """On its first tracks."""
        if (key := (service.train_class, service.calls_from_zero)) not in self._runs:
            self._runs[key] = compile_service(self.railway, service)
        run, name, start_s = (
            self._runs[key],
            service.train,
            _ZERO_S + days * DAY_S + service.calls[0].arrival_s,
        )
        if self._day:
            start_s = service.start_s(day := self._day + timedelta(days), self._zone)
            name += f" of {day}" * bool(days)
        return PlacedRun(
            name, service, days, run, start_s, list(outlook(run, start_s, Bookings(), None).moves)
        )

    def _keep_units_on_tracks(self, services: Sequence[Service]) -> dict[int, int]:
        """Let each unit stand until its next train starts. Return the run that forms each, by number."""
        numbers = {(own.service.train, own.days): number for number, own in enumerate(self.fixed)}
        feeders = {}
        for one, other in (pair for pair in turnarounds(services) if pair[0].keeps_track_for(pair[1])):
            later = (one.calls[-1].arrival_s + one.layover_s(other) - other.calls[0].departure_s) // DAY_S
            for days in range(-5, 3):
                if (one.train, days) in numbers and (other.train, days + later) in numbers:
                    feeder, formed = numbers[one.train, days], numbers[other.train, days + later]
                    op, time_s = (moves := self.fixed[feeder].moves)[-1]
                    moves[-1], feeders[formed] = (op, max(time_s, self.fixed[formed].start_s)), feeder
        return feeders

    def _choose_tracks(self, feeders: Mapping[int, int]) -> None:
        """Each move in the order of time takes its first free track. If none is free, it books them all."""
        taken = Bookings()
        queue = sorted((own.moves[0][1], number, 0) for number, own in enumerate(self.fixed))
        while queue:
            from_s, number, index = heapq.heappop(queue)
            name, _, _, run, _, moves = self.fixed[number]
            ways = list(run.successors[moves[index - 1][0] if index else 0])
            if index + 1 == len(moves):
                moves[index] = (ways[0], from_s)
                self.bookings.add(name, run, moves)
                continue
            until_s, unit = moves[index + 1][1], {str(number), str(feeders.get(number))}
            if not index and number in feeders:
                track = self.fixed[feeders[number]].track_at(-1)
                ways.sort(key=lambda way: run.spots[way].track != track)
            free = (
                way
                for way in ways
                if all(own.train in unit for own in taken.in_the_way(run, way, from_s, until_s))
            )
            way = ways[0] if len(ways) == 1 else next(free, None)
            for op in ways if way is None else ():
                self.bookings.add(name, run, [(op, from_s), (0, until_s)])
            moves[index] = (ways[0] if way is None else way, from_s)
            taken.add(str(number), run, [moves[index], (0, until_s)])
            heapq.heappush(queue, (until_s, number, index + 1))

    def _free_ops(self, placed: PlacedRun, others: Bookings) -> list[int] | Blocked:
        run, ways = placed.run, {0: list[int]()}
        for (_, from_s), (_, until_s) in pairwise((*placed.moves, placed.moves[-1])):
            reached: dict[int, list[int]] = {}
            for op, before in ways.items():
                for way in run.successors[op]:
                    reached.setdefault(way, [*before, way])
            barring = {
                op: [
                    booking
                    for own in (self.bookings, others)
                    for booking in own.in_the_way(run, op, from_s, until_s)
                ]
                for op in reached
            }
            if not (ways := {op: ops for op, ops in reached.items() if not barring[op]}):
                spot = run.spots[op := next(iter(reached))]
                call = sum(stage < spot.stage for stage in run.station_stages)
                free_s = max(min(own.from_s for own in bookings) for bookings in barring.values()) - from_s
                return Blocked(
                    call=min(call, len(run.station_stages) - 1),
                    train=barring[op][0].train,
                    free_s=max(0, free_s) * (spot.kind == "station"),
                    sooner_s=until_s - from_s - free_s,
                    later_s=min(bookings[0].until_s for bookings in barring.values()) - from_s,
                )
        return next(iter(ways.values()))

    def full_stations(self) -> Iterator[tuple[str, str, int, int]]:
        """Yield the last train to fill a station, the station, and the time in which no other can pass."""
        headway_s, changes = self.railway.headway_s, list[tuple[str, int, int, str]]()
        for own in (own for own in self.fixed if self._day or not own.days):
            for call in (call for call in own.service.calls if self.railway.station[call.station].tracks):
                zero_s = own.days * DAY_S
                changes.append((call.station, zero_s + call.arrival_s, 1, own.name))
                changes.append((call.station, zero_s + call.departure_s + max(1, headway_s), -1, own.name))
        present = 0
        for (station, from_s, change, name), (_, until_s, _, _) in pairwise(sorted(changes)):
            present += change
            if present >= len(self.railway.station[station].tracks) and change > 0:
                yield name, station, from_s - max(1, headway_s), until_s
