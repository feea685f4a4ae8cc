"""What the coming events ask of the yard as a whole: time, room for arrivals, and free ways out."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from statistics import median

from meetpass.planning.shunting.layout.actions import Event, PartialPlan
from meetpass.planning.shunting.layout.estimate import Estimate
from meetpass.planning.shunting.layout.occupation import Occupation
from meetpass.planning.shunting.layout.routes import Ways
from meetpass.planning.shunting.layout.scenario import Arrival, Closure, Departure, Scenario

_AHEAD = 4
"""So many events are looked at."""
_A_TRAIN_WITHOUT_ROOM, _A_UNIT_IN_THE_WAY, _A_UNIT_ON_A_CLOSING_TRACK = 1.0, 1.5, 3.0


class Outlook:
    """Adds to the estimate by tracks what depends on several tracks, or on the time."""

    def __init__(self, scenario: Scenario, ways: Ways, estimate: Estimate, events: Sequence[Event]) -> None:
        self._scenario, self._ways, self._estimate, self._events = scenario, ways, estimate, events
        self._deadlines = [self._deadline(event) for event in events]
        self.least_moves = [*accumulate(map(bool, reversed(self._deadlines)), initial=0)][::-1]
        """From each event on, as a train on a track where it may not stand has a move of its own."""
        self._peaks_cm = [0]
        for event in reversed(events):
            self._peaks_cm.insert(0, max(0, self._peaks_cm[0] + self._change_cm(event)))
        self._train_cm = median([scenario.length_cm(train.units) for train in scenario.arrivals] or [1])
        times_s = sorted(train.time_s for train in scenario.arrivals)
        self._gap_s = median([later - time_s for time_s, later in pairwise(times_s)] or [math.inf])

    def of(self, plan: PartialPlan, upcoming: int) -> float:
        """Return the addition, which is infinite if the plan cannot be in time for what comes."""
        state, scenario, due_s = plan.state, self._scenario, self._estimate.due_s
        for track, latest_s in filter(None, self._deadlines[upcoming : upcoming + _AHEAD]):
            if state.locked_s[track] > latest_s:
                return math.inf
        leaving, needing = dict[int, list[int]](), dict[str, list[tuple[float, int, int]]]()
        for track, row in enumerate(plan.rows):
            for slot in leaving.setdefault(track, [code % len(due_s) for code in row]) if row else ():
                unit, work_s = plan.unit_in[slot], 0
                for task in (scenario.units[unit].tasks[number] for number in state.tasks[unit]):
                    work_s += task.duration_s
                    if task.kind not in self._ways.services[track] and due_s[slot] < math.inf:
                        needing.setdefault(task.kind, []).append((due_s[slot], track, slot))
                if state.ready_s[unit] > scenario.end_s or state.ready_s[unit] + work_s > due_s[slot]:
                    return math.inf
        yard = Occupation(scenario, self._estimate, plan.rows)
        total = sum(self._before_the_exit(track, leaving) for track in leaving)
        total += sum(self._before_the_service(plan, yard, kind, own) for kind, own in needing.items())
        for event in self._events[upcoming : upcoming + _AHEAD]:
            if isinstance(event, Closure):
                total += _A_UNIT_ON_A_CLOSING_TRACK * sum(len(plan.rows[part]) for part in event.parts)
        return total + self._lack_of_room(yard, upcoming)

    def _deadline(self, event: Event) -> tuple[int, int] | None:
        """If a train must move onto or off its track at once: that track, and when it must be free."""
        if (
            not isinstance(event, Arrival | Departure)
            or event.track is None
            or self._scenario.parts[event.track].may_park
        ):
            return None
        return event.track, event.time_s - isinstance(event, Departure) * (
            self._ways.quickest_s(event.track, 0) or 0
        )

    def _change_cm(self, event: Event) -> int:
        if isinstance(event, Departure):
            return -sum(own.length_cm for own in event.types)
        return self._scenario.length_cm(event.units) if isinstance(event, Arrival) else 0

    def _before_the_exit(self, track: int, leaving: dict[int, list[int]]) -> float:
        """For the first unit to leave a track, the units that leave later and stand on its way out."""
        due_s = self._estimate.due_s
        if (number := self._estimate.slots[min(leaving[track], key=due_s.__getitem__)].departure) is None:
            return 0
        train = self._scenario.departures[number]
        counts = (
            sum([due_s[slot] > train.time_s for other in passed for slot in leaving.get(other, ())])
            for passed in self._ways.passed_between[track, train.track]
        )
        return _A_UNIT_IN_THE_WAY * min(counts, default=0)

    def _before_the_service(
        self, plan: PartialPlan, yard: Occupation, kind: str, needing: list[tuple[float, int, int]]
    ) -> float:
        """For the most urgent unit that needs a kind of task, the units on its way or in its place."""
        _, track, slot = min(needing)
        length_cm = self._estimate.slots[slot].type.length_cm
        counts = (
            sum([len(plan.rows[other]) for other in passed]) + (yard.room_cm[to] < length_cm)
            for to, kinds in self._ways.services.items()
            if kind in kinds
            for passed in self._ways.passed_between[track, to]
        )
        return _A_UNIT_IN_THE_WAY * min(counts, default=0) * (1 + 0.3 * len(needing))

    def _lack_of_room(self, yard: Occupation, upcoming: int) -> float:
        """Room counts less where an arrival needs longer to get there than it has until the next."""
        train = next((own for own in self._events[upcoming:] if isinstance(own, Arrival)), None)
        if not train or self._scenario.parts[train.track].may_park:
            return 0
        shares = dict[int, float]()
        for way in (way for side in (0, 1) for way in self._ways.from_side[train.track, side]):
            if not way.clear & yard.occupied and len(way.routes) == 1:
                shares[way.to] = max(shares.get(way.to, 0), 1 if way.time_s <= self._gap_s else 0.5)
        room_cm = sum([share * max(0, yard.room_cm[to] - self._train_cm / 3) for to, share in shares.items()])
        fits = any(yard.room_cm[to] >= self._scenario.length_cm(train.units) for to in shares)
        return _A_TRAIN_WITHOUT_ROOM * (
            max(0, self._peaks_cm[upcoming] - room_cm) / self._train_cm + 3 * (not fits)
        )
