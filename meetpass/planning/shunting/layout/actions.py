"""What a plan in the making can do next, with how that changes its estimate."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate, combinations, pairwise
from typing import Literal, NamedTuple

from meetpass.planning.shunting.layout.estimate import Estimate, Row, cost_of
from meetpass.planning.shunting.layout.occupation import Occupation
from meetpass.planning.shunting.layout.routes import Way, Ways
from meetpass.planning.shunting.layout.scenario import Arrival, Closure, Departure, Scenario
from meetpass.planning.shunting.layout.state import NotPossibleError, YardState

Event = Arrival | Departure | Closure | None
"""None is the scenario's end."""

_A_SWAP = 0.05


class PartialPlan(NamedTuple):
    """Some steps, and a slot for each unit. Its tuples have an entry for each track part."""

    state: YardState
    rows: tuple[Row, ...]
    unit_in: tuple[int, ...]  # each slot
    moves: int = 0
    cost: float = 0
    estimate: float = 0
    outlook: float = 0

    @property
    def key(self) -> object:
        """Return what makes two plans alike to the search."""
        return self.rows


class Action(NamedTuple):
    """One more thing that a plan can do, with the rows of the tracks that it changes."""

    kind: Literal["move", "service", "swap", "event"]
    cost: float
    change: float  # of the estimate
    rows: dict[int, Row]
    track: int = 0
    way: Way | None = None
    size: int = 0  # how many units move
    slots: tuple[tuple[int, int], ...] = ()  # that trade their units; or a service's slot, with its task


class Actions:
    """The actions in one scenario."""

    def __init__(self, scenario: Scenario, ways: Ways, estimate: Estimate) -> None:
        self._scenario, self._ways, self._estimate, self._slots = scenario, ways, estimate, estimate.slots
        leaving = [train for train in scenario.departures if train.side is not None]
        closures = (own for own in scenario.closures if own.time_s < scenario.end_s)
        timed: list[Arrival | Departure | Closure] = [*leaving, *closures, *scenario.arrivals]
        self.events: list[Event] = [*sorted(timed, key=lambda own: own.time_s), None]
        sizes = (len(own.units) for own in scenario.standing + scenario.arrivals)
        self._most_units = max(2, *sizes, *(len(own.units) for own in scenario.departures))
        self._parking = {
            end: [w for w in own if scenario.parts[w.to].may_park] for end, own in ways.from_side.items()
        }
        self._slots_of = defaultdict[str, list[int]](list)
        for number, slot in enumerate(self._slots):
            self._slots_of["" if slot.departure is None else scenario.departures[slot.departure].name].append(
                number
            )

    def first(self, slot_of: list[int]) -> PartialPlan:
        """Return the plan without steps."""
        state = YardState(self._scenario)
        unit_in = tuple(sorted(range(len(slot_of)), key=slot_of.__getitem__))
        rows = tuple(
            self._row(state, unit_in, [u for train in trains for u in train]) for trains in state.trains
        )
        return PartialPlan(
            state, rows, unit_in, 0, 0, sum(self._estimate.of(t, row) for t, row in enumerate(rows) if row)
        )

    def between_events(self, plan: PartialPlan, event: int) -> Iterator[Action]:
        """Yield the moves, the services and the swaps of slots that may be possible."""
        yard = Occupation(self._scenario, self._estimate, plan.rows)
        for track, row in enumerate(plan.rows):
            for side in (0, 1) if row else ():
                for count in range(1, min(len(row), self._most_units) + 1):
                    taken, rest = (row[-count:], row[:-count]) if side else (row[:count], row[count:])
                    for way, change, rows in yard.moves(track, taken, rest, self._parking[track, side]):
                        yield Action("move", cost_of(way), change, rows, track, way, count)
            yield from self._services(plan, track)
        yield from self._swaps(plan)

    def for_event(self, plan: PartialPlan, event: int) -> Iterator[Action]:
        """Yield the ways in which the plan may get through an event."""
        match self.events[event]:
            case Arrival() as train:
                yield from self._arrivals(plan, train)
            case Departure() as train:
                yield from self._departures(plan, train)
            case _:
                yield Action("event", 0, 0, {})

    def done(self, plan: PartialPlan, action: Action, event: int, seen: set[object]) -> PartialPlan | None:
        """Return the plan with an action, unless that has been seen or cannot be done in time."""
        rows, unit_in, own = list(plan.rows), list(plan.unit_in), self.events[event]
        for track, row in action.rows.items():
            rows[track] = row
        if tuple(rows) in seen:
            return None
        state, begin_s = plan.state if action.kind == "swap" else plan.state.copy(), -1
        try:
            if action.kind == "move":
                assert action.way
                begin_s = state.move(action.track, action.size, action.way)
            elif action.kind == "service":
                begin_s = state.serve(action.track, unit_in[action.slots[0][0]], action.slots[0][1])
            elif action.kind == "event":
                self._pass(state, plan, action, event)
        except NotPossibleError:
            return None
        if begin_s > (own.time_s if own else self._scenario.end_s):
            return None
        for one, other in action.slots if action.kind == "swap" else ():
            unit_in[one], unit_in[other] = unit_in[other], unit_in[one]
        moves = plan.moves + (len(action.way.routes) if action.way else 0)
        return PartialPlan(
            state, tuple(rows), tuple(unit_in), moves, plan.cost + action.cost, plan.estimate + action.change
        )

    def _row(self, state: YardState, unit_in: tuple[int, ...], units: list[int]) -> Row:
        kinds = (
            (self._scenario.units[unit].tasks[task].kind for task in state.tasks[unit]) for unit in units
        )
        return tuple(
            self._estimate.code(unit_in.index(unit), own) for unit, own in zip(units, kinds, strict=True)
        )

    def _changed(self, plan: PartialPlan, rows: dict[int, Row]) -> float:
        return sum(
            self._estimate.of(track, row) - self._estimate.of(track, plan.rows[track])
            for track, row in rows.items()
        )

    def _services(self, plan: PartialPlan, track: int) -> Iterator[Action]:
        row, count = plan.rows[track], len(self._slots)
        for place, code in enumerate(row if self._scenario.parts[track].may_park else ()):
            unit = plan.unit_in[slot := code % count]
            kinds = {task: self._scenario.units[unit].tasks[task].kind for task in plan.state.tasks[unit]}
            for task in (task for task, kind in kinds.items() if kind in self._ways.services[track]):
                left = self._estimate.code(slot, (kind for other, kind in kinds.items() if other != task))
                rows = {track: (*row[:place], left, *row[place + 1 :])}
                yield Action("service", 0, self._changed(plan, rows), rows, track, slots=((slot, task),))

    def _swaps(self, plan: PartialPlan) -> Iterator[Action]:
        """Two units of a type trade their slots, or two coupled trains of the same types do."""
        count, alike = len(self._slots), defaultdict[object, list[tuple[int, range]]](list)
        for track, trains in enumerate(plan.state.trains):
            slots = [self._slots[code % count] for code in plan.rows[track]]
            whole = (
                range(*own)
                for own in pairwise(accumulate(map(len, trains), initial=0))
                if own[1] - own[0] > 1
            )
            for places in (*(range(n, n + 1) for n in range(len(slots))), *whole) if trains else ():
                if not any(slots[n].is_fixed for n in places):
                    alike[tuple(slots[n].type.name for n in places)].append((track, places))
        for (one, these), (other, those) in (pair for own in alike.values() for pair in combinations(own, 2)):
            rows, traded = {one: list(plan.rows[one]), other: list(plan.rows[other])}, []
            for here, there in zip(these, those, strict=True):
                traded.append((first := rows[one][here] % count, second := rows[other][there] % count))
                rows[one][here] += second - first
                rows[other][there] += first - second
            changed = {track: tuple(row) for track, row in rows.items()}
            if (change := self._changed(plan, changed)) < 0:
                yield Action("swap", _A_SWAP, change, changed, slots=tuple(traded))

    def _arrivals(self, plan: PartialPlan, train: Arrival) -> Iterator[Action]:
        taken = self._row(plan.state, plan.unit_in, list(train.units if train.side else train.units[::-1]))
        yard, there = Occupation(self._scenario, self._estimate, plan.rows), plan.rows[train.track]
        if self._scenario.parts[train.track].may_park:
            if self._scenario.length_cm(train.units) <= yard.room_cm[train.track]:
                rows = {train.track: there + taken if train.side else taken + there}
                yield Action("event", 0, self._changed(plan, rows), rows)
        elif not there:
            for side in (0, 1):
                for way, change, rows in yard.moves(train.track, taken, (), self._parking[train.track, side]):
                    yield Action("event", cost_of(way), change, rows, train.track, way)

    def _departures(self, plan: PartialPlan, train: Departure) -> Iterator[Action]:
        slots, count, yard = (
            self._slots_of[train.name],
            len(self._slots),
            Occupation(self._scenario, self._estimate, plan.rows),
        )
        for track, row in enumerate(plan.rows):
            for side in (0, 1) if row else ():
                taken, rest = (
                    (row[-len(slots) :], row[: -len(slots)])
                    if side
                    else (row[: len(slots)], row[len(slots) :])
                )
                if [code % count for code in taken] in (slots, slots[::-1]):
                    change = self._changed(plan, {track: rest})
                    if (track, side) == (train.track, train.side):
                        yield Action("event", 0, change, {track: rest}, track)
                    for way in self._ways.from_side[track, side]:
                        if (
                            way.to == train.track
                            and not self._scenario.parts[way.to].may_park
                            and yard.open_ways(track, taken, rest, [way])
                        ):
                            yield Action("event", cost_of(way), change, {track: rest}, track, way)

    def _pass(self, state: YardState, plan: PartialPlan, action: Action, event: int) -> None:
        match self.events[event]:
            case Arrival() as train:
                state.arrive(train, action.way)
            case Departure() as train:
                state.depart(train, action.track, action.way)
            case Closure() as closure:
                earlier = [own for own in self.events[:event] if isinstance(own, Closure)]
                state.close(
                    closure,
                    [max((o.until_s for o in earlier if p in o.parts), default=0) for p in closure.parts],
                )
            case None:
                self._end(state, plan)

    def _end(self, state: YardState, plan: PartialPlan) -> None:
        """Form the trains that must stand there at the end."""
        where = {
            code % len(self._slots): (track, n)
            for track, row in enumerate(plan.rows)
            for n, code in enumerate(row)
        }
        ranks = []
        for train in (train for train in self._scenario.departures if train.side is None):
            (track, first), *_ = places = sorted(own := [where[slot] for slot in self._slots_of[train.name]])
            is_in_a_row = places == [(track, first + n) for n in range(len(own))] and own in (
                places,
                places[::-1],
            )
            if not is_in_a_row or train.track not in (None, track):
                raise NotPossibleError
            state.stay(train, track, first)
            ranks += (
                [(track, first, train.rank)] if train.rank is not None and train.track is not None else []
            )
        if max(state.ready_s) > self._scenario.end_s or any(
            a[0] == b[0] and a[2] > b[2] for a, b in pairwise(sorted(ranks))
        ):
            raise NotPossibleError
