"""A yard as a CP-SAT model, in which a unit may move so many times.

Everything happens at a tick of its own: each unit of each train, and each move. So moves have an order, which
Wolfhagen's model lacks. A unit's time in the yard is a row of stays. Two stays on one track must let the one
that ends first get out.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, pairwise, permutations
from typing import NamedTuple

from meetpass.planning.cp_sat import Domain, Expression, Interval, Literal, Model, Solver, Variable
from meetpass.planning.shunting.yard import (
    MoveLimit,
    ShuntingMove,
    Side,
    Yard,
    YardTrack,
    YardTrain,
    centimetres,
)


class _Tick(NamedTuple):
    """The variable for the moment of an event, with its bounds."""

    value: Variable
    least: int
    most: int


class _Service(NamedTuple):
    """The variables of an arrival or departure: the track and the side that the train uses."""

    train: YardTrain
    first: int  # its ticks begin here
    on: list[Variable]
    at_b: Variable


class _Stay(NamedTuple):
    """The variables of one unit's stay on one track."""

    unit: str
    is_made: Variable
    on: list[Variable]
    begin: _Tick
    end: _Tick
    in_at_b: Variable
    out_at_b: Variable


class YardModel:
    """The CP-SAT model of a yard's arrivals, moves and departures."""

    def __init__(self, yard: Yard, events: int, most_moves: int) -> None:
        """For the first so many events."""
        self.model, self._yard, self._most_moves = Model(), yard, most_moves
        self._arrivals: list[_Service] = []
        self._departures: list[_Service] = []
        self._move_ticks: dict[int, int] = {}  # the event that each comes before
        self._orders: dict[tuple[int, int], Literal] = {}
        self._last = self._lay_out_time(events)
        self._stays: list[_Stay] = []
        self._matches: dict[tuple[str, int], dict[str, Variable]] = {
            (service.train.id, place): {}
            for service in self._departures
            for place in range(len(service.train.units))
        }
        self._moves: list[_Stay] = []
        self._reversals: dict[str, list[tuple[Interval, int]]] = defaultdict(
            list
        )  # with the room that they take
        for unit, on, begin, at_b in self._entries():
            self._add_unit(unit, on, begin, at_b)
        for candidates in self._matches.values():
            self.model.add_exactly_one(candidates.values())
        self._fit_on_the_tracks()
        self._keep_trains_apart(events)
        self._let_each_out()
        self._move_one_at_a_time()
        self.moves = sum(stay.is_made for stay in self._moves)

    def steps(self, solver: Solver) -> list[ShuntingMove]:
        """Read the shunting plan from a solution."""

        def track(on: list[Variable]) -> str:
            return next(
                track.id for track, is_on in zip(self._yard.tracks, on, strict=True) if solver.value(is_on)
            )

        def side(at_b: Variable) -> Side:
            return "b" if solver.value(at_b) else "a"

        steps, yard = {}, self._yard
        for train, first, on, at_b in self._arrivals:
            steps[first] = ShuntingMove(
                train.time, train.id, tuple(yard.names(train.id, train.units)), None, track(on), side(at_b)
            )
        for train, first, on, at_b in self._departures:
            places = (self._matches[train.id, place].items() for place in range(len(train.units)))
            units = tuple(unit for own in places for unit, is_matched in own if solver.value(is_matched))
            steps[first] = ShuntingMove(train.time, train.id, units, track(on), None, side(at_b))
        moves = {
            solver.value(b.begin.value): (a, b)
            for a, b in pairwise(self._stays)
            if a.unit == b.unit and solver.boolean_value(b.is_made)
        }
        free_s: dict[int, int] = {}
        for tick, (before, stay) in sorted(moves.items()):
            time_s = free_s.get(event := self._move_ticks[tick], yard.gap_start_s(event))
            steps[tick] = ShuntingMove(
                time_s, None, (stay.unit,), track(before.on), track(stay.on), side(stay.in_at_b)
            )
            free_s[event] = time_s + yard.move_s
        return [steps[tick] for tick in sorted(steps)]

    def _lay_out_time(self, events: int) -> int:
        """Return the tick at which the units that stay are taken to leave."""
        yard, tick = self._yard, max(map(len, self._yard.parked.values()), default=0)
        for number, (train, is_arrival) in enumerate(yard.events[:events]):
            slots = min(
                (train.time - yard.gap_start_s(number)) // yard.move_s, self._most_moves * len(yard.types_of)
            )
            self._move_ticks |= dict.fromkeys(range(tick, tick := tick + max(0, slots)), number)
            at_b, length_cm = self.model.new_bool_var(""), yard.length_cm(train.units)
            on = self._choice([_takes(track, length_cm) for track in yard.tracks])
            self._open_at(on, at_b)
            if train.side:
                self.model.add(at_b == (train.side == "b"))
            (self._arrivals if is_arrival else self._departures).append(_Service(train, tick, on, at_b))
            tick += len(train.units)
        return tick

    def _choice(self, allowed: list[bool]) -> list[Variable]:
        on = [
            self.model.new_bool_var("") if is_allowed else self.model.new_constant(0)
            for is_allowed in allowed
        ]
        self.model.add_exactly_one(on)
        return on

    def _open_at(self, on: list[Variable], at_b: Variable, *given: Literal) -> None:
        for track, is_on in zip(self._yard.tracks, on, strict=True):
            if track.open != "both":
                self.model.add_bool_and(at_b if track.open == "b" else ~at_b).only_enforce_if(is_on, *given)

    def _tick_of(self, service: _Service, place: int) -> Expression:
        """On a track that is entered by reversing, the last unit comes first."""
        is_reversed = sum(
            is_on for track, is_on in zip(self._yard.tracks, service.on, strict=True) if track.reversing
        )
        return service.first + place + (len(service.train.units) - 1 - 2 * place) * is_reversed

    def _entries(self) -> Iterator[tuple[str, list[Variable], _Tick, Variable]]:
        """Parked units are taken to have come in at b, in their order."""
        model, yard = self.model, self._yard
        for name, units in yard.parked.items():
            on = [model.new_constant(int(track.id == name)) for track in yard.tracks]
            for place, unit in enumerate(yard.names(name, units)):
                yield unit, on, _Tick(model.new_constant(place), place, place), model.new_constant(1)
        for service in self._arrivals:
            first, last = service.first, service.first + len(service.train.units) - 1
            for place, unit in enumerate(yard.names(service.train.id, service.train.units)):
                begin = _Tick(model.new_int_var(first, last, ""), first, last)
                model.add(begin.value == self._tick_of(service, place))
                yield unit, service.on, begin, service.at_b

    def _add_unit(self, unit: str, on: list[Variable], begin: _Tick, in_at_b: Variable) -> None:
        """A stay that is not made is empty, at the end, and on the track of the one before."""
        model, count = self.model, self._most_moves
        ons = [on, *(self._choice([True] * len(on)) for _ in range(count))]
        out_at_b = model.new_bool_var("")
        end = self._match(unit, begin, ons[-1], out_at_b)
        ticks = [tick for tick in self._move_ticks if begin.most < tick < end.most]
        domain = Domain.from_values(ticks).union_with(Domain(end.least, end.most))
        edges = [
            begin,
            *(
                _Tick(model.new_int_var_from_domain(domain, ""), min([*ticks, end.least]), end.most)
                for _ in range(count)
            ),
            end,
        ]
        sides = [in_at_b, *(model.new_bool_var("") for _ in range(count)), out_at_b]
        for number in range(count + 1):
            is_made = model.new_bool_var("") if number else model.new_constant(1)
            stay = _Stay(
                unit, is_made, ons[number], edges[number], edges[number + 1], sides[number], sides[number + 1]
            )
            if number:
                self._add_move(self._stays[-1], stay, end, out_at_b, ticks)
            self._stays.append(stay)

    def _match(self, unit: str, begin: _Tick, on: list[Variable], out_at_b: Variable) -> _Tick:
        """Let the unit leave in some train, or stay. Return when it leaves."""
        model, yard = self.model, self._yard
        fixed = {wanted.id for service in self._departures for wanted in service.train.units}
        places = [
            (service, place)
            for service in self._departures
            for place, wanted in enumerate(service.train.units)
            if service.first > begin.most
            and wanted.type == yard.types_of[unit]
            and wanted.id == (unit if unit in fixed else None)
        ]
        present = (
            *(u for units in yard.parked.values() for u in units),
            *(u for s in self._arrivals for u in s.train.units),
        )
        leaving = (wanted for service in self._departures for wanted in service.train.units)
        spare = sum(u.type == yard.types_of[unit] for u in present) - sum(
            u.type == yard.types_of[unit] for u in leaving
        )
        ticks = [service.first + place for service, _ in places for place in range(len(service.train.units))]
        ticks += [self._last] * (spare > 0 or not ticks)
        end, stays = model.new_int_var_from_domain(Domain.from_values(ticks), ""), model.new_bool_var("")
        model.add(end == self._last).only_enforce_if(stays)
        for service, place in places:
            self._matches[service.train.id, place][unit] = is_matched = model.new_bool_var("")
            model.add(end == self._tick_of(service, place)).only_enforce_if(is_matched)
            for own, theirs in zip((*on, out_at_b), (*service.on, service.at_b), strict=True):
                model.add(own == theirs).only_enforce_if(is_matched)
        model.add_exactly_one(
            stays, *(self._matches[service.train.id, place][unit] for service, place in places)
        )
        return _Tick(end, min(ticks), max(ticks))

    def _add_move(self, before: _Stay, stay: _Stay, end: _Tick, out_at_b: Variable, ticks: list[int]) -> None:
        model, yard, is_made = self.model, self._yard, stay.is_made
        model.add_implication(is_made, before.is_made)
        model.add_linear_expression_in_domain(stay.begin.value, Domain.from_values(ticks)).only_enforce_if(
            is_made
        )
        model.add(before.begin.value < stay.begin.value).only_enforce_if(is_made)
        model.add(stay.begin.value < stay.end.value).only_enforce_if(is_made)
        for own, unmoved in (
            (stay.begin.value, end.value),
            (stay.in_at_b, out_at_b),
            *zip(stay.on, before.on, strict=True),
        ):
            model.add(own == unmoved).only_enforce_if(~is_made)
        length_cm = centimetres(yard.types[yard.types_of[stay.unit]])
        number = {name: n for n, name in enumerate(yard.track)}
        for was_on, is_on in zip(before.on, stay.on, strict=True):
            model.add_bool_or(~is_made, ~was_on, ~is_on)
        for limit in (limit for limit in yard.move_limits if length_cm > centimetres(limit.max_m)):
            routes = list(self._routes(limit, stay.begin, length_cm))
            for one, other in (limit.between, limit.between[::-1]):
                model.add_bool_or(~is_made, ~before.on[number[one]], ~stay.on[number[other]], *routes)
        for on in (before.on, stay.on):
            self._open_at(on, stay.in_at_b, is_made)
            for track, is_on in zip(yard.tracks, on, strict=True):
                if not _takes(track, length_cm) or (
                    track.max_move_m is not None and length_cm > centimetres(track.max_move_m)
                ):
                    model.add_implication(is_made, ~is_on)
        self._moves.append(stay)

    def _routes(self, limit: MoveLimit, tick: _Tick, length_cm: int) -> Iterator[Variable]:
        """A unit that takes a route needs room on its tracks for that tick. See Wolfhagen's section 4.3.3."""
        for route in (
            own for own in limit.routes if own.max_m is None or length_cm <= centimetres(own.max_m)
        ):
            is_taken = self.model.new_bool_var("")
            for name, off_m in route.via.items():
                interval = self.model.new_optional_fixed_size_interval_var(tick.value, 1, is_taken, "")
                self._reversals[name].append((interval, max(0, length_cm - centimetres(off_m))))
            yield is_taken

    def _keep_trains_apart(self, events: int) -> None:
        """Two trains within a headway use different sides and different tracks."""
        services = sorted((*self._arrivals, *self._departures), key=lambda service: service.first)
        for one, other in self._yard.too_close(events):
            self.model.add(services[one].at_b != services[other].at_b)
            for is_on, is_too in zip(services[one].on, services[other].on, strict=True):
                self.model.add_bool_or(~is_on, ~is_too)

    def _fit_on_the_tracks(self) -> None:
        model, yard = self.model, self._yard
        lengths_cm = [centimetres(yard.types[yard.types_of[stay.unit]]) for stay in self._stays]
        spans = [(s.begin.value, model.new_int_var(0, self._last, ""), s.end.value) for s in self._stays]
        for number, track in enumerate(yard.tracks):
            own = (
                model.new_optional_interval_var(*span, stay.on[number], "")
                for stay, span in zip(self._stays, spans, strict=True)
            )
            taken = (*zip(own, lengths_cm, strict=True), *self._reversals[track.id])
            model.add_cumulative([i for i, _ in taken], [cm for _, cm in taken], centimetres(track.length_m))

    def _let_each_out(self) -> None:
        """A unit that came later stands on the side that it came from."""
        model = self.model
        for pair in combinations(self._stays, 2):
            one, other = pair
            if one.unit == other.unit or one.end.most < other.begin.least or other.end.most < one.begin.least:
                continue
            shared = model.new_bool_var("")
            for a, b in zip(one.on, other.on, strict=True):
                model.add_bool_or(~a, ~b, ~one.is_made, ~other.is_made, shared)
            for first, second in permutations(pair):
                if first.begin.least < second.begin.most:
                    both = [
                        shared,
                        self._is_before(first.begin, second.begin),
                        self._is_before(second.begin, first.end),
                    ]
                    model.add(first.out_at_b != second.in_at_b).only_enforce_if(
                        *both, self._is_before(first.end, second.end)
                    )
                    if any(len(track.sides) > 1 for track in self._yard.tracks) or self._yard.parked:
                        model.add(second.out_at_b == second.in_at_b).only_enforce_if(
                            *both, self._is_before(second.end, first.end)
                        )

    def _is_before(self, one: _Tick, other: _Tick) -> Literal:
        if one.most < other.least or one.least >= other.most:
            return one.most < other.least
        if (key := (one.value.index, other.value.index)) not in self._orders:
            self._orders[key] = is_before = self.model.new_bool_var("")
            self.model.add(one.value < other.value).only_enforce_if(is_before)
            self.model.add(one.value >= other.value).only_enforce_if(~is_before)
        return self._orders[key]

    def _move_one_at_a_time(self) -> None:
        moves = (
            self.model.new_optional_fixed_size_interval_var(s.begin.value, 1, s.is_made, "")
            for s in self._moves
        )
        self.model.add_no_overlap(list(moves))


def _takes(track: YardTrack, length_cm: int) -> bool:
    return length_cm <= centimetres(min(track.length_m, track.max_train_m or track.length_m))
