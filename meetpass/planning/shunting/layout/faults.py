"""Why a scenario has no plan, where lengths, counts or times show it. Each reason holds for any plan."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from meetpass.planning.shunting.layout.crews import Crews
from meetpass.planning.shunting.layout.matching import ready_s
from meetpass.planning.shunting.layout.routes import Ways
from meetpass.planning.shunting.layout.scenario import Arrival, Departure, Scenario, YardUnitType, reversal_s


class Fault(NamedTuple):
    """A reason, and the trains that it names."""

    reason: str
    trains: tuple[str, ...]


def faults(scenario: Scenario, ways: Ways) -> Iterator[Fault]:
    """Yield the reasons, the plainest first."""
    trains: list[Arrival | Departure] = [*scenario.arrivals, *scenario.departures]
    trains.sort(key=lambda train: train.time_s)
    yield from _too_long(scenario, ways, trains)
    yield from _missing_units(scenario, ways)
    yield from _too_close(scenario, ways, [train for train in trains if train.side is not None])
    yield from _too_full(scenario, trains)
    yield from _on_closed_tracks(scenario, trains)
    yield from _at_the_end(scenario, ways)


def _types(scenario: Scenario, train: Arrival | Departure) -> list[YardUnitType]:
    return scenario.types_of(train.units) if isinstance(train, Arrival) else list(train.types)


def _length_cm(scenario: Scenario, train: Arrival | Departure) -> int:
    return sum(own.length_cm for own in _types(scenario, train))


def _event(train: Arrival | Departure) -> str:
    what = "arrives" if isinstance(train, Arrival) else "must stand there" if train.side is None else "leaves"
    return f"train {train.name}, which {what} at {train.time_s} s"


def _too_long(scenario: Scenario, ways: Ways, trains: list[Arrival | Departure]) -> Iterator[Fault]:
    for train in trains:
        if train.track is None:
            continue
        part, length_cm = scenario.parts[train.track], _length_cm(scenario, train)
        if length_cm > part.length_cm:
            why = f"is {length_cm / 100:g} m long, and its track {part.name} only {part.length_cm / 100:g} m"
            yield Fault(f"{_event(train)}, {why}", (train.name,))
        if (
            not part.may_park
            and train.side is not None
            and not _may_turn_round(scenario, train)
            and ways.quickest_s(train.track, length_cm) is None
        ):
            why = f"may not stand on {part.name}, and has no route to a track of {length_cm / 100:g} m"
            yield Fault(f"{_event(train)}, {why}", (train.name,))


def _may_turn_round(scenario: Scenario, train: Arrival | Departure) -> bool:
    """Whether it could leave without a move after it has come, or after it has stood there from the start."""
    pairs = (
        (one, other) for one in scenario.arrivals for other in scenario.departures if train in (one, other)
    )
    is_there = isinstance(train, Departure) and any(own.track == train.track for own in scenario.standing)
    return is_there or any(_is_one_stay(scenario, *pair) for pair in pairs)


def _is_one_stay(scenario: Scenario, one: Arrival, other: Departure) -> bool:
    types, gap_s = _types(scenario, one), other.time_s - one.time_s
    is_served = any(one.track in facility.tracks for facility in scenario.facilities)
    is_alike = one.track == other.track and list(other.types) in (types, types[::-1])
    return is_alike and (gap_s in (0, reversal_s(types)) or (is_served and gap_s > 0))


def _missing_units(scenario: Scenario, ways: Ways) -> Iterator[Fault]:
    """By each departure, enough units of each type must have come and be done with their tasks."""
    crews, done_s, undoable = Crews(scenario), ready_s(scenario), {}
    for number, unit in enumerate(scenario.units):
        for task in unit.tasks:
            tracks = (
                track for track in ways.tracks if scenario.parts[track].length_cm >= unit.type.length_cm
            )
            if not any(crews.earliest(track, task, scenario.start_s) for track in tracks):
                undoable[number] = (
                    f"; no facility that fits {unit.name} is open and staffed for its {task.kind}"
                )
    wanted = list[YardUnitType]()
    for train in sorted(scenario.departures, key=lambda train: train.time_s):
        for kind, fixed in zip(train.types, train.units, strict=True):
            wanted.append(kind)
            alike = [number for number, unit in enumerate(scenario.units) if unit.type == kind]
            ready = [unit for unit in alike if done_s[unit] <= train.time_s and unit not in undoable]
            if fixed is not None and fixed not in ready:
                why = f"{scenario.units[fixed].name}, which cannot be there with its tasks done"
                yield Fault(f"{_event(train)}, needs {why}{undoable.get(fixed, '')}", (train.name,))
            if len(ready) < wanted.count(kind):
                why = f"needs a unit of type {kind.name}, and no other can be there with its tasks done"
                yield Fault(
                    f"{_event(train)}, {why}{next((undoable[u] for u in alike if u in undoable), '')}",
                    (train.name,),
                )


def _too_close(scenario: Scenario, ways: Ways, trains: list[Arrival | Departure]) -> Iterator[Fault]:
    """Where no train may stand, an arrival must have moved off before the next train moves on or comes."""
    for one, other in combinations(trains, 2):
        if one.track is None or one.track != other.track:
            continue
        part, gap_s = scenario.parts[one.track], other.time_s - one.time_s
        both = f"{_event(one)}, and {_event(other)}, both use {part.name}"
        moving = [one] * isinstance(one, Arrival) + [other] * isinstance(other, Departure)
        needs_s = sum(ways.quickest_s(one.track, _length_cm(scenario, own)) or 0 for own in moving)
        if (
            not part.may_park
            and gap_s < needs_s
            and not any(_may_turn_round(scenario, own) for own in moving)
        ):
            why = f"clearing it between them takes {needs_s} s at least, and there are {gap_s} s"
            yield Fault(f"{both}, where no train may stand: {why}", (one.name, other.name))
        if one.side == other.side and gap_s < max(1, part.time_s):
            yield Fault(f"{both} at one end, less than {max(1, part.time_s)} s apart", (one.name, other.name))


def _too_full(scenario: Scenario, trains: list[Arrival | Departure]) -> Iterator[Fault]:
    """A train may also be on its way over the tracks where none may stand."""
    room_cm = sum(part.length_cm for part in scenario.parts)
    length_cm = sum(scenario.length_cm(train.units) for train in scenario.standing)
    for train in sorted(trains, key=lambda train: (train.time_s, isinstance(train, Arrival))):
        length_cm += _length_cm(scenario, train) * (
            1 if isinstance(train, Arrival) else -(train.side is not None)
        )
        if length_cm > room_cm:
            why = f"there are {length_cm / 100:g} m of units on {room_cm / 100:g} m of track"
            yield Fault(f"with {_event(train)}, {why}", (train.name,))


def _on_closed_tracks(scenario: Scenario, trains: list[Arrival | Departure]) -> Iterator[Fault]:
    for closure in scenario.closures:
        there = [(f"train {own.name}, which is there at the start", own) for own in scenario.standing]
        for what, train in (*there, *((_event(own), own) for own in trains)):
            is_after = closure.time_s < train.time_s + isinstance(train, Arrival)
            if train.track in closure.parts and is_after and train.time_s < closure.until_s:
                why = f"its track {scenario.parts[train.track].name} is closed from {closure.time_s} s"
                yield Fault(f"{what}, cannot be there: {why}", (train.name,))


def _at_the_end(scenario: Scenario, ways: Ways) -> Iterator[Fault]:
    for track, part in enumerate(scenario.parts):
        staying = [own for own in scenario.departures if own.side is None and own.track == track]
        if (length_cm := sum(_length_cm(scenario, own) for own in staying)) > part.length_cm:
            why = (
                f"{length_cm / 100:g} m of trains must stand on the {part.length_cm / 100:g} m of {part.name}"
            )
            yield Fault(f"at the end, {why}", tuple(own.name for own in staying))
    for train in scenario.arrivals:
        part, needs_s = (
            scenario.parts[train.track],
            ways.quickest_s(train.track, _length_cm(scenario, train)) or 0,
        )
        if (
            not part.may_park
            and train.time_s + needs_s > scenario.end_s
            and not _may_turn_round(scenario, train)
        ):
            yield Fault(
                f"{_event(train)}, cannot move off {part.name} before the end at {scenario.end_s} s",
                (train.name,),
            )


def least_moves(scenario: Scenario) -> int:
    """Return a bound: a train that comes or goes where it may not stand needs a move."""
    arrivals, departures = (
        [
            train
            for train in trains
            if train.track is not None
            and train.side is not None
            and not scenario.parts[train.track].may_park
            and not _may_turn_round(scenario, train)
        ]
        for trains in (scenario.arrivals, scenario.departures)
    )
    is_shared = len({train.track for train in (*arrivals, *departures)}) > 1  # one move can then serve two
    return max(len(arrivals), len(departures)) if is_shared else len(arrivals) + len(departures)
