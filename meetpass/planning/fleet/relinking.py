"""Change which unit does which task next, until maintenance is kept and little is run empty."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from meetpass.model.railway import DAY_S
from meetpass.planning.budget import Budget
from meetpass.planning.fleet.activities import (
    END,
    NEVER,
    OPEN_END,
    START,
    TRIP,
    VISIT,
    Activities,
    Activity,
    Place,
    roster_of,
)
from meetpass.planning.fleet.exchanges import (
    BEST,
    EXCESS,
    NODE,
    UNIT_TYPE,
    WAY,
    ExchangeArrays,
    anneal,
    days_between,
    recount,
)
from meetpass.planning.fleet.incumbent import FleetIncumbent, cost_weight
from meetpass.planning.fleet.parts import Roster, Task, duties_of
from meetpass.planning.fleet.rostering import units_of
from meetpass.solvers.flat.kernel import ints

_BATCHES = 100
_MOST_MOVES = 50_000
"""Between two looks at the budget."""
_FIRST_HEAT, _LAST_HEAT = 3.0, 0.005
"""In the weight of an empty kilometre."""
_FIRST_PENALTY, _LEAST_PENALTY, _MOST_PENALTY = 100.0, 10.0, 1e8
_EARLY_PENALTY, _EARLY_SHARE = 3000.0, 0.7
"""For so much of a cooling, the penalty stays too low to pay for another unit."""
_SPARE_UNITS = 3


def relink(
    best: FleetIncumbent, rosters: Sequence[Roster], visits: Iterable[Task], moves: int, seed: int
) -> None:
    """Anneal these rosters for so many moves a node, and offer the best that keep every rule."""
    if rosters and (found := Relinking(best.activities, rosters, visits, seed).run(moves, best.budget)):
        best.offer(found)


class Relinking:
    """The local search over the links of some rosters, which need not keep their maintenance yet."""

    def __init__(
        self, activities: Activities, rosters: Sequence[Roster], visits: Iterable[Task], seed: int
    ) -> None:
        """`visits` are those that may be added."""
        self._activities, self._fleet = activities, activities.fleet
        chains = [(roster.unit_type, activities.of_roster(roster)) for roster in rosters]
        chains += self._spare_units(rosters) if self._fleet.is_dated else ()
        made = Counter(own for _, chain in chains for own in chain if own.kind == VISIT)
        for visit in map(activities.of_task, visits):
            chains += [(next(iter(self._fleet.types)), [visit])] * min(2, (visit.most or NEVER) - made[visit])
        flat = [
            (own, chain, place) for chain, (_, all_) in enumerate(chains) for place, own in enumerate(all_)
        ]
        flat.sort(key=lambda each: (each[0].kind == END, self._clock_s(each[0].end_s)))
        self._nodes = [own for own, _, _ in flat]
        self._types = [chains[chain][0] for _, chain, _ in flat]
        numbers = {(chain, place): number for number, (_, chain, place) in enumerate(flat)}
        following = [numbers.get((chain, place + 1), numbers[chain, 0]) for _, chain, place in flat]
        self._arrays = self._packed(following, rosters, seed)
        self._scale = 1 + self._fleet.empty_km_cost * cost_weight(self._fleet)

    def run(self, moves_a_node: int, budget: Budget) -> list[Roster] | None:
        """Cool down once, and return the best rosters that keep every rule, if any were met."""
        arrays, penalty, moves = self._arrays, _FIRST_PENALTY, moves_a_node * len(self._nodes)
        batches = max(_BATCHES, moves // _MOST_MOVES)
        for batch in range(batches):
            recount(arrays)
            if not budget.left_s:
                break
            change = (1.4 if arrays.totals[EXCESS] else 0.8) ** (_BATCHES / batches)
            most = _EARLY_PENALTY if batch < _EARLY_SHARE * batches else _MOST_PENALTY
            penalty = min(max(penalty * change, _LEAST_PENALTY), most)
            heat = _FIRST_HEAT * (_LAST_HEAT / _FIRST_HEAT) ** (batch / batches)
            anneal(arrays, moves // batches, self._scale * heat, self._scale * penalty)
        return list(self._best_rosters()) if arrays.totals[BEST] < math.inf else None

    def _clock_s(self, time_s: int) -> int:
        return time_s if self._fleet.is_dated else time_s % DAY_S

    def _spare_units(self, rosters: Sequence[Roster]) -> Iterator[tuple[str, list[Activity]]]:
        used = {roster.unit for roster in rosters}
        for start in self._activities.starts.values():
            assert start.types
            spare = int(start.name not in used) if start.name else _SPARE_UNITS + len(rosters) // 4
            yield from [(start.types[0], [start, OPEN_END])] * spare

    def _packed(self, following: list[int], rosters: Sequence[Roster], seed: int) -> ExchangeArrays:
        fleet, names, before = self._fleet, list(self._fleet.types), np.argsort(following).tolist()
        ends = (place for own in self._nodes for place in (own.origin, own.to))
        places = {place: number for number, place in enumerate(dict.fromkeys(ends))}
        nodes = [
            (
                *(own.kind, names.index(self._types[number]), places[own.origin], places[own.to]),
                *(own.begin_s, own.end_s, own.metres, own.maintained_s, own.not_due_s),
                sum(1 << bit for bit, name in enumerate(names) if own.takes(name)),
                *(self._is_locked(own, self._nodes[following[number]]), following[number], before[number]),
            )
            for number, own in enumerate(self._nodes)
        ]
        used = Counter[str]()
        for roster in rosters:
            used[roster.unit_type] += units_of(fleet, roster)
        spare = {
            n: NEVER if own.available is None else own.available - used[n] for n, own in fleet.types.items()
        }
        types = [
            (own.cost * cost_weight(fleet), *self._activities.intervals(name), spare[name])
            for name, own in fleet.types.items()
        ]
        visits = sorted(
            (self._clock_s(own.begin_s), n) for n, own in enumerate(self._nodes) if own.kind == VISIT
        )
        return ExchangeArrays(
            is_daily=not fleet.is_dated,
            nodes=np.array(nodes, NODE),
            types=np.array(types, UNIT_TYPE),
            ways=np.array([[self._way(one, other) for other in places] for one in places], WAY),
            ends_s=np.array([self._clock_s(own.end_s) for own in self._nodes if own.kind != END], int),
            visits=np.array([number for _, number in visits], int),
            visits_s=np.array([time_s for time_s, _ in visits], int),
            best=ints(len(nodes)),
            totals=np.array([0, 0, math.inf]),
            moved=ints(3),
            random=ints(1, seed),
        )

    def _is_locked(self, one: Activity, other: Activity) -> bool:
        is_between_trips = self._fleet.is_dated and one.kind == other.kind == TRIP
        return is_between_trips and other.begin_s - one.end_s < self._fleet.couple_s

    def _way(self, one: Place, other: Place) -> tuple[int, int, int, float, bool]:
        fleet = self._fleet
        day_s, night_s = (
            self._activities.change_s(one, other, is_overnight=is_so) for is_so in (False, True)
        )
        length, weight = (
            fleet.ways.metres(one.station, other.station),
            fleet.ways.weight(one.station, other.station),
        )
        cost = weight + cost_weight(fleet) * fleet.empty_km_cost * length / 1000
        return (
            NEVER if day_s is None else day_s,
            NEVER if night_s is None else night_s,
            length,
            cost,
            weight > 0,
        )

    def _best_rosters(self) -> Iterator[Roster]:
        following, left = self._arrays.best.tolist(), set(range(len(self._nodes)))
        for first, own in enumerate(self._nodes):
            if first not in left or own.kind != (START if self._fleet.is_dated else TRIP):
                continue
            chain = [first]
            while self._nodes[chain[-1]].kind != END and following[chain[-1]] != first:
                chain.append(following[chain[-1]])
            left.difference_update(chain)
            if not self._fleet.is_dated:
                days = (days_between(self._arrays, number, following[number]) for number in chain)
                steps = zip((self._nodes[number].task for number in chain), map(int, days), strict=True)
                yield Roster(self._types[first], duties_of(list(steps)))
            elif len(chain) > 2 or self._nodes[chain[-1]] != OPEN_END:
                yield roster_of([self._nodes[number] for number in chain])
