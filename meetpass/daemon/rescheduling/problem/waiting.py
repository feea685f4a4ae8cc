"""Writes what runs wait for into the problem: their units, their connections, and the dispatcher's orders.

A move that has yet to be made is waited for by a precedence, and one that has been made by an earliest start.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

from meetpass.daemon.estimation.links import Dependency, LinksAhead, RunConnection
from meetpass.daemon.estimation.train_progress import TrainProgress
from meetpass.daemon.estimation.turnarounds import last_stage
from meetpass.daemon.rescheduling.problem.assembled import AssembledTrains
from meetpass.daemon.rescheduling.problem.parts import Part, Transfer
from meetpass.daemon.rescheduling.problem.remaining_run import AHEAD_S
from meetpass.model.problem import MAX_VALUE, Cost, Precedence, Train
from meetpass.model.railway import DAY_S
from meetpass.model.run import RunKey

Gates = Callable[[TrainProgress], Collection[int]]
"""Picks the operations with which a run makes some move, on one of its itineraries."""
_Leads = dict[int, int]
"""Operations of a train of the problem, each with the lead of the move that it leads up to."""


class ConnectionChoices:
    """Sorts the connections into those that are settled, and those that the solver decides."""

    def __init__(self, links: LinksAhead, parts: Mapping[RunKey, Sequence[Part]], now_s: int) -> None:
        self.transfers: dict[Part, list[Transfer]] = defaultdict(list)
        self.miss_costs: dict[Part, int] = defaultdict(int)
        """What a part pays for the connections that it misses whatever its times."""
        self.ready_s: dict[int, int | None] = {}
        """For each open connection, when the train may leave, or None while its feeder has yet to come."""
        for number, each in enumerate(links.connections):
            feeders, own = (parts.get(key, ()) for key in (each.dependency.first, each.dependency.second))
            is_later_work = feeders and own and links.leads_to(own[0].run_number, feeders[0].run_number)
            is_coming = not is_later_work and any(
                (stage := each.arrival_stage(part.progress.run)) and part.moves_to(stage) for part in feeders
            )
            arrival_s = (
                feeders[0].progress.made_s(each.arrival_stage(feeders[0].progress.run) or -1)
                if feeders
                else each.arrival_s
            )
            ready_s = None if arrival_s is None else arrival_s + each.dependency.gap_s
            for part in (part for part in own if not part.progress.has_left):
                run, cost = part.progress.run, each.connection.miss_cost
                stage = each.departure_stage(run)
                left_s = part.progress.made_s(stage or -1)
                if stage and part.moves_to(stage) and (is_coming or ready_s is not None):
                    if ready_s is None or ready_s > max(
                        now_s, run.operations[run.ops_at[stage][0]].earliest_s
                    ):
                        self.transfers[part].append(Transfer(number, stage, cost))
                        self.ready_s[number] = ready_s
                elif left_s is None or ready_s is None or left_s < ready_s:
                    self.miss_costs[part] += cost


class Waits:
    """Collects the precedences and earliest starts, and gives the trains with them."""

    def __init__(self, assembled: AssembledTrains, start_s: int) -> None:
        """`start_s` is when every train starts its first operation."""
        self._assembled, self._start_s = assembled, start_s
        self._parts = {own[0].progress.run.key: own for own in assembled.parts}
        self._earliest_s: dict[int, dict[int, int]] = defaultdict(dict)  # by train and operation
        self.precedences: list[Precedence] = []

    def trains(self) -> tuple[Train, ...]:
        """Return the trains of the problem. Each has the name of its first run."""
        trains = []
        for train, assembly in enumerate(self._assembled.trains):
            operations = assembly.operations
            if train in self._earliest_s:
                operations = list(operations)
                for op, time_s in self._earliest_s[train].items():
                    operations[op] = operations[op]._replace(
                        earliest_s=max(time_s, operations[op].earliest_s)
                    )
            trains.append(Train(assembly.parts[0].progress.run.key.train, tuple(operations)))
        return tuple(trains)

    def add_order(self, first: RunKey, goes: Gates, second: RunKey, follows: Gates, gap_s: int = 0) -> bool:
        """Have one run's move wait for another's. Return False if one unit makes them in reverse order."""
        one, other = self._parts[first], self._parts[second]
        if one[0].train == other[0].train:
            return one[0].numbers[0] < other[0].numbers[0]
        if ends := self._steps(one, goes, 0):
            self._precede(one[0].train, ends, other[0].train, self._steps(other, follows, 1), gap_s)
        return True

    def precedence(self, first: RunKey, second: RunKey, gates: Gates) -> Precedence | None:
        """Return a precedence for one run to pass its gates before another, if both have yet to."""
        one, other = self._parts[first], self._parts[second]
        ends, starts = self._steps(one, gates, 0), self._steps(other, gates, 1)
        is_open = ends and starts and one[0].train != other[0].train
        return Precedence(one[0].train, tuple(ends), other[0].train, tuple(starts)) if is_open else None

    def costs(self, key: RunKey, gates: Gates, step: int, from_s: int = 0) -> list[Cost]:
        """Return the costs by which a run pays once for passing its gates, from some time on."""
        parts = self._parts[key]
        return [
            Cost(parts[0].train, op, from_s and from_s - lead_s + AHEAD_S, step=min(step, MAX_VALUE))
            for op, lead_s in self._steps(parts, gates, 1).items()
        ]

    def add_dependency(self, dependency: Dependency) -> None:
        """Have a run wait for its unit, or for a portion that shares its track."""
        first, awaited, second, waits, gap_s = dependency
        feeder, waiting = self._parts[first][0].progress, self._parts[second]

        def follows(progress: TrainProgress) -> list[int]:
            return progress.run.ops_at[progress.run.stage_at[waits]]

        if (made_s := feeder.made_s(feeder.run.stage_at[awaited])) is None:
            self.add_order(
                first, lambda own: own.run.ops_at[own.run.stage_at[awaited]], second, follows, gap_s
            )
        elif self._parts[first][0].train != waiting[0].train:
            self._hold(waiting[0].train, self._steps(waiting, follows, 1), made_s + gap_s)

    def add_connection(self, number: int, connection: RunConnection, ready_s: int | None) -> None:
        """Have the operations that keep a connection wait for its feeder."""
        first, _, second, _, gap_s = connection.dependency
        waiting = self._parts[second]
        keeping = {
            part.numbers[keeps]: lead_s
            for part in waiting
            for before, _, lead_s in part.moves_to(connection.departure_stage(part.progress.run) or -1)
            for own, keeps in part.transfers.get(before, ())
            if own == number
        }
        if ready_s is not None:
            self._hold(waiting[0].train, keeping, ready_s)
        elif self._parts[first][0].train != waiting[0].train:
            ends: _Leads = {}
            for part in self._parts[first]:
                # On an itinerary that leaves the station out, the feeder is so late that nobody waits.
                stage = connection.arrival_stage(part.progress.run)
                for before, _, lead_s in part.moves_to(stage or last_stage(part.progress.run)):
                    ends[part.numbers[before]] = lead_s if stage else DAY_S
            self._precede(self._parts[first][0].train, ends, waiting[0].train, keeping, gap_s)

    def _steps(self, parts: Iterable[Part], gates: Gates, side: int) -> _Leads:
        """The operations that end (0) or start (1) with a run's move."""
        found: _Leads = {}
        for part in parts:
            for step in part.moves_into(gates(part.progress)):
                choices = () if side else part.transfers.get(step[0], ())
                ops = (choices[-1][1], choices[-1][1] + 1) if choices else (step[side],)
                found |= {part.numbers[op]: step[2] for op in ops}
        return found

    def _hold(self, train: int, starts: _Leads, time_s: int) -> None:
        earliest_s = self._earliest_s[train]
        for op, lead_s in starts.items():
            earliest_s[op] = max(earliest_s.get(op, 0), time_s - lead_s + AHEAD_S)

    def _precede(self, first: int, ends: _Leads, second: int, starts: _Leads, gap_s: int) -> None:
        """The gap between two operations differs from that between their moves by their leads."""
        by_gap: dict[int, list[int]] = defaultdict(list)
        for op, lead_s in ends.items() if starts else ():
            by_gap[max(0, gap_s + lead_s - min(starts.values()))].append(op)
        self.precedences += [
            Precedence(first, tuple(ops), second, tuple(starts), own_s) for own_s, ops in by_gap.items()
        ]
        self._hold(second, dict.fromkeys(starts, 0), self._start_s + 1)
