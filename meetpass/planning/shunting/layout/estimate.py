"""An estimate of the moves that the units on one track still need. It guides the search, and is no bound.

A unit is known here by a code for its slot and the kinds of task that it still needs. A block is some units
next to each other as they are in their departure. It needs its moves as in an empty yard, and some more if
it is not the whole train, or if a block that leaves later is in its way.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from meetpass.planning.shunting.layout.matching import Slot
from meetpass.planning.shunting.layout.routes import Way, Ways
from meetpass.planning.shunting.layout.scenario import Arrival, Departure, Scenario

Row = tuple[int, ...]
"""The codes of the units on a track, from side a."""

_A_TASK, _A_PART, _A_BLOCKER, _A_WAIT, _NO_WAY = 0.7, 1.2, 2.2, 0.3, 12.0
_A_MOVE_S = 2400
"""So much time on the way counts as one more move."""
_MOST_ROWS = 500_000


class _Block(NamedTuple):
    """Some units in a row that leave together and in this order."""

    departure: int | None
    size: int
    length_cm: int
    kinds: int  # a bit for each kind of task that any of them needs
    tasks: int


class _Goal(NamedTuple):
    """The track that a train must get to, if any, and the most time that it has for its last move."""

    track: int | None
    most_s: int


def cost_of(way: Way) -> float:
    """Return what a way counts for in the search."""
    return len(way.routes) + way.time_s / _A_MOVE_S


class Estimate:
    """The estimates for one scenario, which are kept once they are worked out."""

    def __init__(self, scenario: Scenario, ways: Ways, slots: list[Slot]) -> None:
        self._scenario, self._ways, self.slots = scenario, ways, slots
        kinds = dict.fromkeys(task.kind for unit in scenario.units for task in unit.tasks)
        self._bits = {kind: 1 << number for number, kind in enumerate(kinds)}
        times_s = sorted(train.time_s for train in scenario.departures)
        self._urgency = [2 - times_s.index(train.time_s) / len(times_s) for train in scenario.departures]
        self.due_s = [
            math.inf if own.departure is None else scenario.departures[own.departure].time_s for own in slots
        ]
        self._lengths_cm = {scenario.parts[track].length_cm for track in ways.tracks}
        self._goals = [self._goal(train) for train in scenario.departures]
        self._rows: dict[tuple[int, Row], float] = {}
        self._to_go: dict[tuple[_Goal, int, int], dict[int, tuple[float, float, float]]] = {}

    def hasten(self, departure: int | None) -> None:
        """Let a departure count for more from now on, and all others for a little less."""
        self._urgency = [
            1 + 0.9 * (own - 1) + (number == departure) for number, own in enumerate(self._urgency)
        ]
        self._rows.clear()

    def code(self, slot: int, kinds: Iterable[str]) -> int:
        """Return the code of a unit in this slot that needs these kinds of task."""
        return slot + len(self.slots) * self._mask(kinds)

    def served(self, row: Row, kinds: frozenset[str]) -> Row:
        """Return the codes of some units once these kinds of task are done."""
        count, mask = len(self.slots), self._mask(kinds)
        return tuple(code % count + count * (code // count & ~mask) for code in row)

    def of(self, track: int, row: Row) -> float:
        """Return the estimate for a track with these units."""
        if (cost := self._rows.get((track, row))) is None:
            if len(self._rows) > _MOST_ROWS:
                self._rows.clear()
            cost = self._rows[track, row] = self._worked_out(track, row)
        return cost

    def _goal(self, train: Departure) -> _Goal:
        """Where no train may stand, the one before must have cleared the track."""
        scenario, track = self._scenario, train.track
        times_s = {
            way.routes[-1].time_s for own in self._ways.from_side.values() for way in own if way.to == track
        }
        if track is not None and not scenario.parts[track].may_park:
            others: list[Arrival | Departure] = [*scenario.arrivals, *scenario.departures]
            clears_s = (
                own.time_s + isinstance(own, Arrival) * (self._ways.quickest_s(track, 0) or 0)
                for own in others
                if own.track == track and own.time_s < train.time_s
            )
            gap_s = train.time_s - max(clears_s, default=scenario.start_s)
            times_s = {time_s for time_s in times_s if time_s <= gap_s}
        return _Goal(track, max(times_s, default=0))

    def _mask(self, kinds: Iterable[str]) -> int:
        return sum(self._bits.get(kind, 0) for kind in set(kinds))

    def _blocks(self, row: Row) -> list[_Block]:
        blocks, last = list[_Block](), -2
        for code in row:
            kinds, number = divmod(code, len(self.slots))
            slot = self.slots[number]
            block = _Block(slot.departure, 1, slot.type.length_cm, kinds, kinds.bit_count())
            if blocks and abs(number - last) == 1 and blocks[-1].departure == slot.departure:
                _, size, length_cm, others, tasks = blocks.pop()
                block = _Block(
                    slot.departure, size + 1, length_cm + block.length_cm, kinds | others, tasks + block.tasks
                )
            blocks.append(block)
            last = number
        return blocks

    def _worked_out(self, track: int, row: Row) -> float:
        departures, blocks, total, moved = self._scenario.departures, self._blocks(row), 0.0, set[int]()
        due_s = [math.inf if own.departure is None else departures[own.departure].time_s for own in blocks]
        for place in sorted(range(len(blocks)), key=due_s.__getitem__):
            if (block := blocks[place]).departure is None:
                continue
            train = departures[block.departure]
            kinds = block.kinds & ~self._mask(self._ways.services[track])
            is_part = block.size < len(train.types)
            *by_side, here = self._costs(self._goals[block.departure], kinds, block.length_cm)[track]
            options = [(here, list[int]())] if train.side is None else []
            for side, cost in enumerate(by_side):
                ahead = [
                    n for n in (range(place + 1, len(blocks)) if side else range(place)) if n not in moved
                ]
                later = [n for n in ahead if due_s[n] >= due_s[place]]
                waits = (len(ahead) - len(later)) * _A_WAIT * bool(is_part or kinds)
                own = min(cost, here) if side == train.side else cost
                options.append((own + _A_BLOCKER * len(later) + waits, later))
            cost, blockers = min(options)
            moved.update(blockers)
            total += self._urgency[block.departure] * (cost + _A_TASK * block.tasks + _A_PART * is_part)
        return total

    def _costs(self, goal: _Goal, kinds: int, length_cm: int) -> dict[int, tuple[float, float, float]]:
        """For each track, the cost to the goal by way of these tasks: by each side, and by staying."""
        length_cm = min((own for own in self._lengths_cm if own >= length_cm), default=length_cm)
        if (key := (goal, kinds, length_cm)) not in self._to_go:
            onward = {end: self._onward(ways, *key) for end, ways in self._ways.from_side.items()}
            staying = {t: 0 if not kinds and goal.track in (None, t) else _NO_WAY for t in self._ways.tracks}
            before, least = None, staying
            while least != before:
                by_side = {
                    end: min([cost + least.get(to, 0) for to, cost in own.items()])
                    for end, own in onward.items()
                }
                before, least = (
                    least,
                    {t: min(by_side[t, 0], by_side[t, 1], cost) for t, cost in staying.items()},
                )
            self._to_go[key] = {t: (by_side[t, 0], by_side[t, 1], cost) for t, cost in staying.items()}
        return self._to_go[key]

    def _onward(self, ways: list[Way], goal: _Goal, kinds: int, length_cm: int) -> dict[int, float]:
        """The least cost of these ways to each track. Under -1 is that to the goal, if they do a task."""
        costs = {-1: _NO_WAY}
        for way in ways:
            is_last = way.to == goal.track and way.routes[-1].time_s <= goal.most_s
            if way.most_cm >= length_cm and (is_last or self._scenario.parts[way.to].may_park):
                to, cost = way.to, cost_of(way)
                if (left := kinds & ~self._mask(way.services | self._ways.services[to])) != kinds:
                    to, cost = -1, cost + min(self._costs(goal, left, length_cm)[to])
                costs[to] = min(cost, costs.get(to, _NO_WAY))
        return costs
