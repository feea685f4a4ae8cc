"""Replay a plan on a yard's layout, step by step. It shares no code with the solver.

A move locks its whole route, with the tracks at both ends, for its whole time.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations, pairwise

from meetpass.planning.result import FaultError
from meetpass.planning.shunting.layout.scenario import Closure, Departure, Scenario, YardStep, reversal_s

_Train = tuple[int, ...]


def check(scenario: Scenario, steps: Sequence[YardStep]) -> int:
    """Return the number of moves, or raise `FaultError`."""
    replay = LayoutReplay(scenario)
    for step in steps:
        replay.do(step)
    replay.finish()
    for one, other in combinations((step for step in steps if step.kind in ("arrival", "departure")), 2):
        is_near = other.begin_s - one.begin_s < max(1, scenario.parts[one.track].time_s)
        if is_near and (one.track, one.side) == (other.track, other.side):
            raise FaultError(f"{one.train} and {other.train} use one end of a track at once")
    return sum(step.kind == "move" for step in steps)


class LayoutReplay:
    """The trains on each track, and until when each unit, part and worker is busy."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._now_s = scenario, scenario.start_s
        self.trains = defaultdict[int, list[_Train]](list)
        self._faces, self._busy_s = dict[int, int](), dict[int, int]()
        self._locked_s, self._working_s = defaultdict[int, int](int), defaultdict[int, int](int)
        self._closed_s, self._serving_s = defaultdict[int, int](int), defaultdict[int, list[int]](list)
        self._done, self._moved = set[tuple[int, int]](), set[int]()
        self._staying: list[tuple[_Train, float | None]] = []
        self._reversed = set[int]()  # since their last move
        self._arrivals = {train.name: train for train in scenario.arrivals}
        self._departures = {train.name: train for train in scenario.departures}
        self._closures = sorted(scenario.closures, reverse=True)
        for train in scenario.standing:
            self.trains[train.track].append(train.units if train.side else train.units[::-1])
            self._faces |= dict.fromkeys(train.units, 1 - train.side)
            self._busy_s |= dict.fromkeys(train.units, scenario.start_s)

    def do(self, step: YardStep) -> None:
        """Check and carry out one step."""
        if not self._now_s <= step.begin_s <= step.end_s <= self._scenario.end_s:
            raise FaultError(f"a {step.kind} is out of order, or outside the scenario's time")
        self._now_s = step.begin_s
        while self._closures and self._closures[-1].time_s < step.begin_s + (step.kind != "departure"):
            self._close(self._closures.pop())
        takes_s: int = getattr(self, f"_{step.kind}")(step)
        if step.end_s - step.begin_s != takes_s:
            raise FaultError(f"the {step.kind} of {self._names(step.units)} takes {takes_s} s")

    def finish(self) -> None:
        """Check that nothing is left to do, and that the trains stand as they must."""
        for closure in (own for own in self._closures if own.time_s < self._scenario.end_s):
            self._close(closure)
        for name in (*self._arrivals, *self._departures):
            raise FaultError(f"{name} is left out")
        for track, trains in self.trains.items():
            if not self._scenario.parts[track].may_park and any(
                self._moved.intersection(own) for own in trains
            ):
                raise FaultError(
                    f"a train is left on {self._scenario.parts[track].name}, where none may stand"
                )
            ranks = [
                rank for train in trains for own, rank in self._staying if own == train and rank is not None
            ]
            if ranks != sorted(ranks):
                raise FaultError(f"the trains on {self._scenario.parts[track].name} end in the wrong order")

    def _arrival(self, step: YardStep) -> int:
        train = self._arrivals.pop(step.train or "", None)
        if not train or (train.time_s, train.track, train.side) != (step.begin_s, step.track, step.side):
            raise FaultError(f"{step.train} does not arrive as the scenario says")
        if step.units != (train.units if train.side else train.units[::-1]):
            raise FaultError(f"{step.train} has the wrong units")
        self._lock([step.track], step)
        self._put(step.track, train.side, step.units, step.end_s)
        return 0

    def _departure(self, step: YardStep) -> int:
        train = self._wanted(step)
        if (train.track, train.side) != (step.track, step.side) or train.side is None:
            raise FaultError(f"{step.train} does not leave as the scenario says")
        self._lock([step.track], step)
        self._take(step, train.side)
        return 0

    def _stay(self, step: YardStep) -> int:
        train = self._wanted(step)
        is_taken = any(units == step.units for units, _ in self._staying)
        if train.side is not None or train.track not in (None, step.track) or is_taken:
            raise FaultError(f"{step.train} does not stand as the scenario says")
        self._occupy(step, self._whole(step))
        self._staying.append((step.units, None if train.track is None else train.rank))
        return 0

    def _move(self, step: YardStep) -> int:
        parts, route, types = self._scenario.parts, step.route, self._scenario.types_of(step.units)
        if len(route) < 2 or route[0] != step.track or step.side is None or len(set(route)) < len(route):
            raise FaultError("a move leads from its track to another")
        self._take(step, side := step.side)
        self._lock(route, step)
        for place, (one, other) in enumerate(pairwise(route)):
            onward = parts[one].neighbours[side]
            if parts[one].is_crossing and place:
                onward = (onward[parts[one].neighbours[1 - side].index(route[place - 1])],)
            if other not in onward:
                raise FaultError(f"no move gets from {parts[one].name} to {parts[other].name}")
            if place and self.trains[one]:
                raise FaultError(
                    f"{self._names(step.units)} would run through the train on {parts[one].name}"
                )
            side = int(one in parts[other].neighbours[0])
        if any(own.needs_wires for own in types) and not all(
            parts[part].is_electrified for part in route if parts[part].length_cm
        ):
            raise FaultError(f"{self._names(step.units)} cannot run without wires")
        if any(own.needs_locomotive for own in types) and not any(own.is_locomotive for own in types):
            raise FaultError(f"{self._names(step.units)} cannot move without a locomotive")
        self._put(route[-1], 1 - side, step.units[:: 1 if side == step.side else -1], step.end_s)
        return self._scenario.move_s + sum(parts[part].time_s for part in route)

    def _reverse(self, step: YardStep) -> int:
        if not self._scenario.parts[step.track].may_reverse or step.side is None:
            raise FaultError(f"no train may reverse on {self._scenario.parts[step.track].name}")
        if not self._scenario.parts[step.track].may_park and self._reversed.intersection(step.units):
            raise FaultError(f"{self._names(step.units)} reverses twice where no train may stand")
        self._occupy(step, self._whole(step))
        self._reversed.update(step.units)
        self._faces |= dict.fromkeys(step.units, step.side)
        return reversal_s(self._scenario.types_of(step.units))

    def _split(self, step: YardStep) -> int:
        trains, size = self._parked(step), len(step.units)
        place = next(
            (n for n, own in enumerate(trains) if own[:size] == step.units and 0 < size < len(own)), None
        )
        if place is None:
            raise FaultError(f"{self._names(step.units)} is not the first part of a train there")
        self._occupy(step, whole := trains[place])
        trains[place : place + 1] = [whole[:size], whole[size:]]
        return max(own.split_s for own in self._scenario.types_of(whole))

    def _couple(self, step: YardStep) -> int:
        trains = self._parked(step)
        place = next(
            (n for n, (one, other) in enumerate(pairwise(trains)) if one + other == step.units), None
        )
        if place is None:
            raise FaultError(f"{self._names(step.units)} are not two trains next to each other")
        self._occupy(step, step.units)
        trains[place : place + 2] = [step.units]
        return max(own.couple_s for own in self._scenario.types_of(step.units))

    def _service(self, step: YardStep) -> int:
        scenario, (unit,) = self._scenario, step.units
        assert step.task is not None
        assert step.facility is not None
        task, facility = scenario.units[unit].tasks[step.task], scenario.facilities[step.facility]
        train = next((own for own in self.trains[step.track] if unit in own), None)
        if not train or step.track not in facility.tracks or task.kind not in facility.tasks:
            raise FaultError(f"{self._names(step.units)} is not where {facility.name} can do its {task.kind}")
        serving_s = self._serving_s[step.facility] = [
            s for s in self._serving_s[step.facility] if s > step.begin_s
        ]
        if (
            len(serving_s) >= facility.capacity
            or not facility.window[0] <= step.begin_s <= step.end_s <= facility.window[1]
        ):
            raise FaultError(f"{facility.name} is full or shut")
        serving_s.append(step.end_s)
        if len(step.workers) != len(task.skills) * bool(scenario.workers):
            raise FaultError(f"the {task.kind} of {self._names(step.units)} lacks workers")
        for number, skill in zip(step.workers, task.skills, strict=False):
            worker = scenario.workers[number]
            is_on = any(
                from_s <= step.begin_s and step.end_s <= until_s for from_s, until_s in worker.windows
            )
            if skill not in worker.skills or not is_on or self._working_s[number] > step.begin_s:
                raise FaultError(f"{worker.name} cannot do the {task.kind} of {self._names(step.units)} then")
            self._working_s[number] = step.end_s
        self._occupy(step, train, step.units)
        self._done.add((unit, step.task))
        return task.duration_s

    def _close(self, closure: Closure) -> None:
        for part in closure.parts:
            if self.trains[part] or self._locked_s[part] > closure.time_s:
                raise FaultError(f"{self._scenario.parts[part].name} is in use when it is closed")
            self._closed_s[part] = max(self._closed_s[part], closure.until_s)

    def _wanted(self, step: YardStep) -> Departure:
        train = self._departures.pop(step.train or "", None)
        if not train or train.time_s != step.begin_s:
            raise FaultError(f"{step.train} is not at its time")
        if not any(
            tuple(self._scenario.types_of(units)) == train.types
            and all(fixed in (None, unit) for fixed, unit in zip(train.units, units, strict=True))
            for units in (step.units, step.units[::-1])
        ):
            raise FaultError(f"{step.train} has the wrong units")
        for unit in step.units:
            for number, task in enumerate(self._scenario.units[unit].tasks):
                if (unit, number) not in self._done:
                    raise FaultError(f"{self._names([unit])} goes without its {task.kind}")
        return train

    def _whole(self, step: YardStep) -> _Train:
        if step.units not in self.trains[step.track]:
            raise FaultError(
                f"{self._names(step.units)} is not a train on {self._scenario.parts[step.track].name}"
            )
        return step.units

    def _parked(self, step: YardStep) -> list[_Train]:
        if not self._scenario.parts[step.track].may_park:
            raise FaultError(f"no train may {step.kind} on {self._scenario.parts[step.track].name}")
        return self.trains[step.track]

    def _occupy(self, step: YardStep, train: _Train, units: Sequence[int] = ()) -> None:
        """Some units of a train, or all, begin a step. Where none may stand, the train has not waited."""
        if any(self._busy_s[unit] > step.begin_s for unit in units or train):
            raise FaultError(f"{self._names(step.units)} is still busy when its {step.kind} begins")
        part = self._scenario.parts[step.track]
        if (
            not part.may_park
            and self._moved.intersection(train)
            and max(map(self._busy_s.__getitem__, train)) < step.begin_s
        ):
            raise FaultError(f"{self._names(train)} waits on {part.name}, where no train may stand")
        self._busy_s |= dict.fromkeys(units or train, step.end_s)

    def _take(self, step: YardStep, side: int) -> None:
        self._occupy(step, self._whole(step))
        if self.trains[step.track].pop(-side) != step.units:
            raise FaultError(
                f"{self._names(step.units)} is not the first on {self._scenario.parts[step.track].name}"
            )
        if any(self._faces[unit] != side for unit in step.units):
            raise FaultError(f"{self._names(step.units)} must reverse first")

    def _put(self, track: int, side: int, units: _Train, time_s: int) -> None:
        part, trains = self._scenario.parts[track], self.trains[track]
        trains.insert(side * len(trains), units)
        if sum(map(self._scenario.length_cm, trains)) > part.length_cm or (
            len(trains) > 1 and not part.may_park
        ):
            raise FaultError(f"{self._names(units)} does not fit on {part.name}")
        self._faces |= dict.fromkeys(units, 1 - side)
        self._busy_s |= dict.fromkeys(units, time_s)
        self._moved.update(units)
        self._reversed.difference_update(units)

    def _lock(self, parts: Sequence[int], step: YardStep) -> None:
        for part in parts:
            if max(self._locked_s[part], self._closed_s[part]) > step.begin_s:
                raise FaultError(
                    f"{self._scenario.parts[part].name} is not free for {self._names(step.units)}"
                )
            self._locked_s[part] = step.end_s

    def _names(self, units: Sequence[int]) -> str:
        return "+".join(self._scenario.units[unit].name for unit in units)
