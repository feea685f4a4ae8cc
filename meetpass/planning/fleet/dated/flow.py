"""A flow of each type's units through a dated fleet's activities.

It does not tell units apart, so it keeps maintenance only in sum: every six hours, the units must not have
run further than their starts and the visits so far allow, and enough of them must not be due. So its optimum
is a lower bound. With a margin the intervals count as shorter, which plans more visits and is no bound.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator

from meetpass.model.railway import DAY_S
from meetpass.planning.fleet.activities import END, NEVER, START, TRIP, VISIT, Activities, Activity, roster_of
from meetpass.planning.fleet.dated.network import DatedNetwork, needs_formation
from meetpass.planning.fleet.network import Arc
from meetpass.planning.fleet.parts import Roster
from meetpass.planning.fleet.program import program_of
from meetpass.solvers.flat.kernel import Floats

_PERIOD_S = DAY_S // 4

_Columns = list[tuple[Activity, int]]


class DatedFlow:
    """The flow program of a dated fleet, without its rows for seats."""

    def __init__(self, activities: Activities, network: DatedNetwork, margin: float = 0) -> None:
        self._activities, self._network, fleet = activities, network, activities.fleet
        self.program = program = program_of(fleet, fleet.trip)
        self._rows: dict[tuple[str, int], int] = {}  # that count a type's units on an activity
        self._columns: dict[str, dict[int, int]] = {}  # by type and arc
        shared = defaultdict[int, dict[int, float]](dict)
        for name in fleet.types:
            barred = {number for number, own in enumerate(network.activities) if not self._is_for(own, name)}
            kept = [number for number in range(len(network.arcs)) if number not in barred]
            arcs = [*(network.arcs[number] for number in kept), Arc(network.sink, 0)]
            rows = program.add_arcs(name, arcs)
            trips = ((n, own.name) for n, own in enumerate(network.activities) if own.kind == TRIP)
            self._rows |= {(name, number): rows[trip] for number, trip in trips if trip in rows}
            self._columns[name] = columns = {
                n: flow.column for n, flow in zip(kept, program.flows[name], strict=False)
            }
            own = [(activity, columns[n]) for n, activity in enumerate(network.activities) if n in columns]
            every_s, every_metres = activities.intervals(name)
            if every_metres < NEVER:
                self._limit_distance(own, every_metres, margin)
            if every_s < NEVER:
                self._limit_time(own, every_s, margin)
            for number in (n for n in range(len(network.activities)) if n in columns):
                shared[number][columns[number]] = 1
        for number, activity in enumerate(network.activities):
            if activity.kind != TRIP and activity.most is not None:
                row = program.add_row(shared[number], activity.kind == END, activity.most)
                self._rows |= {(name, number): row for name in fleet.types}
        for number, pair in network.short_links.items():
            if needs_formation(fleet, pair):
                self._keep_formation(number, pair)

    def rosters(self, values: Floats) -> Iterator[Roster]:
        """Return a flow in whole numbers as rosters, which need not keep their maintenance."""
        network = self._network
        for columns in self._columns.values():
            onward = defaultdict[int, list[int]](list)
            for number, column in columns.items():
                onward[network.arcs[number].tail] += [number] * round(values[column])
            while onward[0]:
                node, itinerary = 0, []
                while node != network.sink:
                    node = network.arcs[number := onward[node].pop()].head
                    itinerary += network.activities[number : number + 1]
                if len(itinerary) > 2 or itinerary[-1].number is not None:
                    yield roster_of(itinerary)

    def prices(self) -> dict[tuple[str, int], float]:
        """Return the dual price of each type on each activity, once the linear program is solved."""
        duals = self.program.highs.getSolution().row_dual
        return {key: duals[row] for key, row in self._rows.items()}

    def _is_for(self, activity: Activity, name: str) -> bool:
        return activity.takes(name) and (activity.kind != VISIT or self._activities.fleet.is_maintained(name))

    def _limit_distance(self, columns: _Columns, every_metres: int, margin: float) -> None:
        """A column for each period has the intervals that the units have left, which is at most one each."""
        periods = defaultdict[int, dict[int, float]](dict)
        first_s, last_s = self._activities.fleet.span_s
        for own, column in columns:
            share = own.metres / every_metres
            time_s = {START: first_s, END: last_s + _PERIOD_S}.get(own.kind, min(own.end_s, last_s))
            gain = {START: max(0, 1 - share) * (1 - margin), VISIT: 1 - margin}.get(own.kind, -share)
            periods[max(0, time_s - first_s) // _PERIOD_S][column] = gain
        before, starts = (
            dict[int, float](),
            {column: 1 - margin for own, column in columns if own.kind == START},
        )
        for period in sorted(periods):
            left = self.program.column(is_whole=False)
            self.program.add_row(periods[period] | before | {left: -1}, 0, math.inf)
            self.program.add_row(starts | {left: -1}, 0, math.inf)
            before = {left: 1}

    def _limit_time(self, columns: _Columns, every_s: int, margin: float) -> None:
        """At each day's peak, and at the ends, each unit has a start or a visit that is recent enough."""
        trips = [(own, column) for own, column in columns if own.kind == TRIP]
        needs = [
            (peak_s, peak_s, [column for own, column in trips if own.begin_s <= peak_s < own.end_s])
            for peak_s in _peaks_s([own for own, _ in trips])
        ]
        ends = [(own.not_due_s, column) for own, column in columns if own.kind == END and own.most]
        needs += (
            (NEVER, due_s, [column for s, column in ends if s >= due_s]) for due_s in {s for s, _ in ends}
        )
        for now_s, due_s, needing in needs:
            giving = (
                column
                for own, column in columns
                if own.kind in (START, VISIT)
                and own.end_s <= now_s
                and due_s <= own.maintained_s + every_s * (1 - margin * (own.kind == VISIT))
            )
            self.program.add_row(dict.fromkeys(giving, 1.0) | dict.fromkeys(needing, -1.0), 0, math.inf)

    def _keep_formation(self, arc: int, trips: tuple[str, str]) -> None:
        """If any unit takes a short link, then all units of both trips do."""
        fleet, program = self._activities.fleet, self.program
        most = max(fleet.trip[trip].max_units or fleet.max_units for trip in trips)
        linked, is_taken = {columns[arc]: 1.0 for columns in self._columns.values()}, program.column(1)
        program.add_row(linked | {is_taken: -most}, -math.inf, 0)
        for trip in trips:
            others = dict.fromkeys(program.uses[trip].values(), 1.0) | dict.fromkeys(linked, -1.0)
            program.add_row(others | {is_taken: most}, -math.inf, most)


def _peaks_s(trips: list[Activity]) -> list[int]:
    """For each half day, the departure at which the most trips are under way."""
    begins_s, ends_s = sorted(own.begin_s for own in trips), sorted(own.end_s for own in trips)
    running = sorted((n - bisect_right(ends_s, s), s) for n, s in enumerate(begins_s))
    return list({2 * time_s // DAY_S: time_s for _, time_s in running}.values())
