"""One day in SUMO. The trains are driven as fast as they may go, and a dispatcher sets their routes.

A train asks for a route just before it would have to brake for the signal. It gets the route if the
dispatcher and the interlocking agree. SUMO's own signals then have the last word.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from meetpass.adapters.sumo.layout import Edge
from meetpass.adapters.sumo.world import World
from meetpass.app.demo.incidents import Incident
from meetpass.app.simulation.dispatchers import Dispatcher
from meetpass.app.simulation.interlocking import Interlocking
from meetpass.app.simulation.trains import YARD_TRACKS, SimulatedRun
from meetpass.model.railway import Railway, resource_name

NOTICE_S = 300
"""A late start is known so long before the train was to take its first track."""

_STANDING_MS = 0.1
_CREEPING_MS = 1
_REACTION_S = 3
_NEAR_M = 30
_SHORT_OF_SIGNAL_M = 5
_REFUSED_AFTER_S = 30
"""A train that stands so long before a signal whose route is set has been refused by SUMO."""

_DEADLOCK_AFTER_S = 1800
"""If no train has moved for so long, and none waits for a time to come, they are deadlocked."""


class Report(NamedTuple):
    """A move that a train has made in SUMO."""

    train: int
    before: int  # the operation that it has left
    op: int
    time_s: int


class Delay(NamedTuple):
    """It has become known that a train cannot go on before a time."""

    train: int
    until_s: int
    time_s: int


@dataclass
class _Train:
    """A train's route in SUMO, and how far it has come. Distances count from the start of its first edge."""

    number: int
    own: SimulatedRun
    incident: Incident | None
    ops: list[int]  # for which the route is set
    moves: list[tuple[int, int]] = field(default_factory=list)  # that it has made, with their times
    edges: list[Edge] = field(default_factory=list)
    signals_m: list[float] = field(default_factory=lambda: [0.0])  # at the end of each operation
    timed_m: list[float] = field(default_factory=lambda: [0.0])  # where the head is at each move
    held: list[tuple[float, str]] = field(default_factory=list)  # resources, each after where it ends
    yard_track: str = ""
    start_m: float = 0.0
    head_m: float = 0.0
    speed_ms: float = 0.0
    top_ms: float = 0.0  # to the next station, or 0 before it has left its first
    ready_s: int = 0  # to leave its stop, or to enter the area
    asked_s: int | None = None
    standing_s: int = 0
    is_inside: bool = False
    is_at_stop: bool = False


class SimulatedDay:
    """The trains of one day, with the signalling between them."""

    def __init__(
        self,
        world: World,
        railway: Railway,
        runs: Sequence[SimulatedRun],
        incidents: Sequence[Incident],
        dispatcher: Dispatcher,
    ) -> None:
        self._world, self._dispatcher = world, dispatcher
        self._interlocking = Interlocking(railway)
        struck = {incident.train: incident for incident in incidents}
        self._trains = [_Train(n, own, struck.get(own.service.train), [0]) for n, own in enumerate(runs)]
        self.routes = [train.ops for train in self._trains]
        self._waiting = sorted(self._trains, key=lambda train: -train.own.run.start_s)
        self._active: list[_Train] = []
        self._advice_ms: Mapping[tuple[int, int], float] = {}
        self.now_s = self._moved_s = self._waiting[-1].own.run.start_s - NOTICE_S
        self.unplanned_stops = self.refusals = 0
        self.is_deadlocked = False

    @property
    def is_over(self) -> bool:
        """Say whether every train has arrived, or none can move any more."""
        return self.is_deadlocked or not (self._active or self._waiting)

    @property
    def active(self) -> list[int]:
        """Return the trains that are under way, or about to start."""
        return [train.number for train in self._active]

    @property
    def moves(self) -> list[list[tuple[int, int]]]:
        """Return the operations that each train has started, with their times."""
        return [train.moves for train in self._trains]

    def step(self) -> list[Report | Delay]:
        """Let a second pass, and return what has happened in it. With no train about, skip to the next."""
        news: list[Report | Delay] = []
        if not self._active:
            self.now_s = self._moved_s = max(self.now_s, self._waiting[-1].own.run.start_s - NOTICE_S)
        while self._waiting and self._waiting[-1].own.run.start_s - NOTICE_S <= self.now_s:
            self._active.append(train := self._waiting.pop())
            train.ready_s = train.own.run.start_s
            news += self._strike(train, 0)
        asking = [train for train in self._active if self._asks(train)]
        for train in sorted(asking, key=lambda train: train.asked_s or 0):
            self._answer(train)
        for train in [train for train in self._active if train.is_at_stop and train.ready_s <= self.now_s]:
            news += self._leave_stop(train)
        self._world.step()
        self.now_s += 1
        for train in [train for train in self._active if train.edges]:
            news += self._observe(train)
        last_s = max([self._moved_s, *(train.ready_s for train in self._active)])
        self.is_deadlocked = self.now_s > last_s + _DEADLOCK_AFTER_S
        return news

    def advise(self, speeds_ms: Mapping[tuple[int, int], float]) -> None:
        """Give the drivers a mean speed for some of their stages, in place of earlier advice."""
        self._advice_ms = speeds_ms
        for train in self._active:
            self._limit_speed(train)

    def _asks(self, train: _Train) -> bool:
        """Whether the train needs its next route now. It notes when it first did."""
        is_due = self._needs_route(train)
        if is_due and train.asked_s is None:
            train.asked_s = self.now_s
        return is_due

    def _needs_route(self, train: _Train) -> bool:
        """No route is set for a train that would pass the signal before its time."""
        run, op = train.own.run, train.ops[-1]
        if not run.successors[way := run.successors[op][0]]:
            return False
        if not op:
            return train.ready_s <= self.now_s
        if run.spots[op].stops:
            return train.is_at_stop and train.ready_s - _REACTION_S <= self.now_s
        speed_ms, signal_m = train.speed_ms, train.signals_m[-1] - train.head_m
        free_ms = train.top_ms if self._advised_ms(train) else speed_ms
        braking_m = free_ms**2 / (2 * train.own.vehicle.brake_ms2) + free_ms * _REACTION_S
        passes_s = self.now_s + (signal_m / speed_ms if speed_ms > _CREEPING_MS else 0)
        is_near = train.is_inside and signal_m <= braking_m + _NEAR_M
        return is_near and run.operations[way].earliest_s <= passes_s

    def _answer(self, train: _Train) -> None:
        run, before = train.own.run, train.ops[-1]
        for op in self._dispatcher.choices(train.number, self.routes):
            spot = run.spots[op]
            needed = [*(run.held[op] - run.held[before]), *(use.resource for use in spot.points)]
            yard_track = ""
            if spot.kind == "station" and spot.track is None:
                free = (name for name in YARD_TRACKS if self._is_free(resource_name(spot.place, name), train))
                yard_track = next(free, YARD_TRACKS[0])
                needed.append(resource_name(spot.place, yard_track))
            is_free = all(self._is_free(name, train) for name in needed)
            if is_free and self._dispatcher.may_take(train.number, op, self.routes):
                self._set_route(train, op, yard_track, needed)
                return

    def _is_free(self, resource: str, train: _Train) -> bool:
        return self._interlocking.is_free(resource, train.number, self.now_s)

    def _set_route(self, train: _Train, op: int, yard_track: str, needed: Sequence[str]) -> None:
        own, world = train.own, self._world
        edges, first = own.edges(train.ops[-1], op, yard_track, train.yard_track), len(train.edges)
        train.ops.append(op)
        train.edges += edges
        train.yard_track, train.asked_s, ends_m, at_m = yard_track, None, {}, train.signals_m[-1]
        for edge in edges:
            at_m += edge.length_m
            if edge.resource:
                ends_m[edge.resource] = at_m
            elif train.held and not ends_m:  # a throat with no routes is a part of the block before it
                block = train.edges[first - 1].resource
                train.held = [(at_m if name == block else end_m, name) for end_m, name in train.held]
        # Points that are no edge, as those of a crossover, are clear once the tail has passed the signal.
        points = {use.resource for use in own.run.spots[op].points}
        train.held += [
            (ends_m.get(name, train.signals_m[-1] if name in points else at_m), name) for name in needed
        ]
        self._interlocking.lock(needed, train.number)
        # In a station, a train is timed where it stands in the middle of its track.
        short_m = max(_SHORT_OF_SIGNAL_M, (edges[-1].length_m - own.vehicle.length_m) / 2)
        train.timed_m.append(at_m - short_m if own.run.spots[op].kind == "station" else train.signals_m[-1])
        train.signals_m.append(at_m)
        # SUMO gets only the first edge beyond the next signal, as the rest has yet to be decided.
        way, *_ = *self._dispatcher.choices(train.number, self.routes), own.run.successors[op][0]
        beyond = own.edges(op, way, YARD_TRACKS[0], yard_track)[:1] if own.run.successors[way] else []
        if first:
            world.reroute(train.number, [*train.edges, *beyond], first)
            self._limit_speed(train)
            if own.run.spots[op].stops:
                world.stop_at(train.number, edges[-1], edges[-1].length_m - short_m)
        else:
            train.start_m = train.head_m = train.timed_m[1]
            world.add(train.number, own.vehicle, [*edges, *beyond], train.start_m)
        world.hold_at(train.number, edges[-1] if beyond else None)

    def _leave_stop(self, train: _Train) -> list[Report]:
        if len(train.ops) > len(train.moves) + 1:
            self._world.resume(train.number)
        elif train.own.call_at[len(train.moves)] == len(train.own.service.calls) - 1:
            self._world.remove(train.number)
            self._active.remove(train)
            train.ops.append(train.own.run.successors[train.ops[-1]][0])
            train.head_m = float("inf")
            self._release(train)
        else:
            return []
        train.is_at_stop = False
        return [self._move(train)]

    def _observe(self, train: _Train) -> Iterator[Report | Delay]:
        world, run = self._world, train.own.run
        if not (train.is_inside or world.has_entered(train.number)):
            return
        train.is_inside, was_moving = True, train.speed_ms > _STANDING_MS
        run_m, train.speed_ms = world.motion(train.number)
        train.head_m = train.start_m + run_m
        if train.speed_ms > _STANDING_MS:
            self._moved_s, train.standing_s = self.now_s, 0
            self._release(train)
        while (stage := len(train.moves) + 1) < len(train.ops) and not train.is_at_stop:
            spot, left = run.spots[train.ops[stage]], run.spots[train.ops[stage - 1]]
            if spot.stops:
                if not (train.speed_ms <= _STANDING_MS and world.is_at_stop(train.number)):
                    break
                train.is_at_stop = True
            elif train.speed_ms <= _STANDING_MS or (
                left.kind != "station" and train.head_m < train.timed_m[stage]
            ):
                break
            yield self._move(train)
            if spot.stops:
                yield from self._dwell(train)
        if train.speed_ms <= _STANDING_MS and not train.is_at_stop:
            self.unplanned_stops += was_moving
            train.standing_s += train.signals_m[-1] - train.head_m > 2 * _NEAR_M
            self.refusals += train.standing_s == _REFUSED_AFTER_S

    def _move(self, train: _Train) -> Report:
        op = train.ops[len(train.moves) + 1]
        train.moves.append((op, self.now_s))
        if (spot := train.own.run.spots[op]).event == "departure":
            train.top_ms = train.own.speed_ms(train.own.call_at[spot.stage], self.now_s)
        if spot.kind != "outside":
            self._limit_speed(train)
        return Report(train.number, train.ops[len(train.moves) - 1], op, self.now_s)

    def _limit_speed(self, train: _Train) -> None:
        """Advice is a mean speed, so the driver takes as much off the top speed as it takes off the mean."""
        if train.top_ms:
            run, op, share = train.own.run, train.ops[len(train.moves)], 1.0
            if advised_ms := self._advised_ms(train):
                share = min(1, advised_ms * run.operations[op].min_duration_s / run.spots[op].length_m)
            self._world.limit(train.number, share * train.top_ms)

    def _advised_ms(self, train: _Train) -> float | None:
        """Advice ends once the signal ahead has cleared."""
        is_clear = len(train.ops) > len(train.moves) + 1
        return None if is_clear else self._advice_ms.get((train.number, len(train.moves)))

    def _dwell(self, train: _Train) -> list[Delay]:
        run, op = train.own.run, train.moves[-1][0]
        earliest_s = run.operations[run.successors[op][0]].earliest_s
        call = train.own.call_at[run.spots[op].stage]
        # A train is put on its first track a second before it is seen there.
        train.ready_s = max(self.now_s - (not call) + run.operations[op].min_duration_s, earliest_s)
        return self._strike(train, call) if call else []

    def _strike(self, train: _Train, call: int) -> list[Delay]:
        if not train.incident or train.incident.call != call:
            return []
        train.ready_s += train.incident.lost_s
        return [Delay(train.number, train.ready_s, self.now_s)]

    def _release(self, train: _Train) -> None:
        tail_m = train.head_m - train.own.vehicle.length_m
        if any(end_m <= tail_m for end_m, _ in train.held):
            left = {name for end_m, name in train.held if end_m <= tail_m}
            train.held = [(end_m, name) for end_m, name in train.held if end_m > tail_m]
            for name in left - {name for _, name in train.held}:
                self._interlocking.release(name, self.now_s)
