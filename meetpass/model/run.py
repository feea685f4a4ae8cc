"""A run is one train on one day: its operations, and what each of them means on the ground."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Literal, NamedTuple, TypeVar, cast

from meetpass.model.problem import Cost, Operation, Plan, Problem, Train, Use

Berth = Literal["platform", "siding", "line"]
"""What a place is to a train that waits there. On the line, it is in the way of those behind."""

_Value = TypeVar("_Value")


class RunKey(NamedTuple):
    """What identifies a run: the train's name and its day."""

    train: str
    day: str = ""  # the ISO date of the timetable's day; empty in a DISPLIB problem


class Zone(NamedTuple):
    """Something that a disturbance can name. A yard is a station, for the trains that it shuts out."""

    kind: Literal["station", "section", "resource", "yard"]
    name: str
    track: str | None = None


class TimingPoint(NamedTuple):
    """A move named by its place, so that the name holds on whichever itinerary the train passes there."""

    place: str  # a station or a block, or in a bare problem an operation's number
    is_departure: bool = False  # from a station; or else the move leads to the place
    visit: int = 0  # how often the train has been there before


class Timing(NamedTuple):
    """What a move into a block or a station takes besides the running time.

    A lead is how long before the move its track must be free. The stops meant here are unplanned ones.
    """

    lead_s: int = 0  # for a train that runs as timetabled
    restart_lead_s: int = 0  # for one that has stopped at the signal before
    start_loss_s: int = 0  # of that train: in the block, or on its way into the station
    stop_loss_s: int = 0  # of a train that stops at the block's end, or in the station
    stop_lead_s: int = 0  # for a train that stops in the station
    slow_clearing_s: int = 0  # how much later the tail leaves after such a stop


class Spot(NamedTuple):
    """The place of a train's head during an operation, in the railway's terms.

    Stages rise along every route, and alternatives for one step share a stage.
    """

    stage: int
    kind: Literal["outside", "station", "block", "operation"]
    place: str
    track: str | None = None
    zones: frozenset[Zone] = frozenset()
    event: Literal["arrival", "departure", "enter", "operation"] | None = None  # what reports its start
    due_s: int | None = None  # the timetable's time for that
    section: str | None = None
    towards: str | None = None
    spare: tuple[int, ...] = ()  # successors on tracks that are not meant for this train
    opened_by: tuple[frozenset[Zone], ...] = ()  # a blockage in each of these opens this spare track
    stops: bool = False  # by the timetable
    has_earliest: bool = False  # whether the timetable keeps the train from coming here too soon
    skipped: bool = False  # by an estimate
    berth: Berth | None = "siding"  # None where the train must not be left waiting
    length_m: float = 0  # of a block
    timing: Timing = Timing()
    points: tuple[Use, ...] = ()  # those that the move runs over, with their release counted from the move

    @property
    def lead_from_stop_s(self) -> int:
        """Return the lead after a stop at the signal before. Into a station, it includes the start's loss."""
        return self.timing.restart_lead_s + (self.timing.start_loss_s if self.kind == "station" else 0)


_DUE, _EARLIEST = Spot._fields.index("due_s"), Operation._fields.index("earliest_s")


def _untimed(compute: Callable[["Run"], _Value]) -> "cached_property[_Value]":
    """Make a cached property that no time bears on. All runs with one topology share its value."""

    @wraps(compute)
    def shared(run: "Run") -> _Value:
        return compute(run) if run.topology is run else cast(_Value, getattr(run.topology, compute.__name__))

    return cached_property(shared)


@dataclass(frozen=True, eq=False)
class Run:
    """One train on one day, with its operations and the spot of each.

    Operation 0 is outside the area, from time 0. Names are unique, and the costs' train numbers mean nothing.
    """

    key: RunKey
    operations: tuple[Operation, ...]
    spots: tuple[Spot, ...]
    costs: tuple[Cost, ...]
    start_s: int
    passenger: bool = False
    itinerary: tuple[str, ...] = ()  # its stations, if they are not the timetable's
    missed_stop_cost: int = 0  # of all the stops that its itinerary leaves out
    starts_on_track: bool = False  # whether its unit waits for it at its first station
    stays_on_track: bool = False  # whether it is cancelled, and is left standing where it ends
    _retimed_from: "Run | None" = field(default=None, init=False, repr=False)  # `replace` does not copy it

    @property
    def topology(self) -> "Run":
        """Return the run that this one differs from only in its times and costs, or else itself."""
        return self._retimed_from or self

    @_untimed
    def stage_at(self) -> dict[TimingPoint, int]:
        """Return the stage that each move begins. A departure and the next block's entry share one."""
        stages, visits = {}, Counter[str]()
        for stage, spot in {spot.stage: spot for spot in self.spots if spot.kind != "outside"}.items():
            place = str(stage) if spot.kind == "operation" else spot.place
            stages[TimingPoint(place, False, visits[place])] = stage
            if spot.kind == "station":
                stages[TimingPoint(place, True, visits[place])] = stage + 1
            visits[place] += 1
        return stages

    @_untimed
    def point_into(self) -> dict[int, TimingPoint]:
        """Return the move into each stage. It is named by that stage's place, or at the exit by the last."""
        return {stage: point for point, stage in self.stage_at.items()}

    @_untimed
    def ops_at(self) -> dict[int, list[int]]:
        """Return the operations of each stage."""
        ops: dict[int, list[int]] = {}
        for op, spot in enumerate(self.spots):
            ops.setdefault(spot.stage, []).append(op)
        return ops

    @_untimed
    def stations(self) -> tuple[str, ...]:
        """Return the station of each call."""
        return tuple(self.point_into[stage].place for stage in self.station_stages)

    @_untimed
    def number(self) -> dict[str, int]:
        """Return the operations' numbers by name."""
        return {operation.name: number for number, operation in enumerate(self.operations)}

    @_untimed
    def steps(self) -> frozenset[tuple[int, int]]:
        """Return each operation with each that can follow it."""
        return frozenset((op, way) for op in range(len(self.operations)) for way in self.onward(op))

    @_untimed
    def zones(self) -> frozenset[Zone]:
        """Return every zone that bears on some operation."""
        return frozenset().union(*[spot.zones for spot in self.spots])

    @_untimed
    def station_stages(self) -> list[int]:
        """Return the stage of each call."""
        return sorted({spot.stage for spot in self.spots if spot.kind == "station"})

    @_untimed
    def last_deadline(self) -> int:
        """Return the last operation that has a latest start."""
        return max(op for op, operation in enumerate(self.operations) if operation.latest_s is not None)

    @_untimed
    def held(self) -> list[frozenset[str]]:
        """Return each operation's resources."""
        return [frozenset([use.resource for use in operation.uses]) for operation in self.operations]

    @_untimed
    def resources(self) -> frozenset[str]:
        """Return all resources that the run can use."""
        return frozenset(use.resource for spot in self.spots for use in spot.points).union(*self.held)

    @_untimed
    def line_resources(self) -> frozenset[str]:
        """Return the resources that the run can hold while it is on a section."""
        pairs = zip(self.held, self.spots, strict=True)
        return frozenset().union(*(resources for resources, spot in pairs if spot.kind == "block"))

    @_untimed
    def has_timings(self) -> bool:
        """Say whether any move has a lead or points to pass, or any stop costs time."""
        return any(spot.points or any(spot.timing) for spot in self.spots)

    @_untimed
    def longest_lead_s(self) -> int:
        """Return a time that no lead of the run exceeds."""
        timings = {spot.timing for spot in self.spots}
        return max(max(t.lead_s, t.stop_lead_s, t.restart_lead_s + t.start_loss_s) for t in timings)

    @cached_property
    def charged(self) -> frozenset[int]:
        """Return the operations that have a cost."""
        return frozenset(cost.operation for cost in self.costs)

    @_untimed
    def successors(self) -> list[tuple[int, ...]]:
        """Return the operations that can follow each one."""
        return [operation.successors for operation in self.operations]

    @_untimed
    def predecessors(self) -> list[list[int]]:
        """Return the operations that lead to each one, even if it is spare."""
        before: list[list[int]] = [[] for _ in self.operations]
        for op in range(len(before)):
            for way in self.onward(op):
                before[way].append(op)
        return before

    @_untimed
    def steps_left(self) -> list[int]:
        """Return the most moves from each operation to an exit."""
        left, successors, spots = [0] * len(self.operations), self.successors, self.spots
        for op in reversed(range(len(left))):
            for way in successors[op] + spots[op].spare:
                if left[way] >= left[op]:
                    left[op] = left[way] + 1
        return left

    def due_s(self, stage: int) -> int | None:
        """Return when the timetable has the run begin a stage, if it says."""
        return self.spots[self.ops_at[stage][0]].due_s

    def onward(self, op: int) -> tuple[int, ...]:
        """Return the operation's successors, and then the spare ones."""
        return self.operations[op].successors + self.spots[op].spare

    def ways_on(self, op: int) -> list[int]:
        """Return the operation's successors, and then the spare ones that a blockage may open."""
        return [*self.successors[op], *(way for way in self.spots[op].spare if self.spots[way].opened_by)]

    def spread(self, start: int, stops: Callable[[int, int], bool]) -> tuple[set[int], set[int]]:
        """Return the operations reached from `start` before a step that `stops`, and where those lead."""
        reached, beyond = {start}, set[int]()
        for op in range(start, len(self.operations)):
            for following in self.onward(op) if op in reached else ():
                (beyond if stops(op, following) else reached).add(following)
        return reached, beyond

    def shifted(self, key: RunKey, by_s: int) -> "Run":
        """Move a run whose times count from 0 to a later time.

        An operation with no earliest start gets none.
        """
        # `_replace` would take three times as long, and a large area has many of these.
        operations = (
            Operation._make((*op[:_EARLIEST], max(0, op.earliest_s + by_s), *op[_EARLIEST + 1 :]))
            if spot.has_earliest
            else op
            for op, spot in zip(self.operations, self.spots, strict=True)
        )
        spots = (
            s if s.due_s is None else Spot._make((*s[:_DUE], s.due_s + by_s, *s[_DUE + 1 :]))
            for s in self.spots
        )
        costs = (Cost(train, op, from_s + by_s, *prices) for train, op, from_s, *prices in self.costs)
        return self._retimed(
            replace(
                self,
                key=key,
                operations=tuple(operations),
                spots=tuple(spots),
                costs=tuple(costs),
                start_s=self.start_s + by_s,
            )
        )

    def _retimed(self, run: "Run") -> "Run":
        object.__setattr__(run, "_retimed_from", self.topology)
        return run

    def with_stages(self, earliest_s: Mapping[int, int], min_s: Mapping[int, int] | None = None) -> "Run":
        """Return the same run with some stages begun no sooner than given, and with other least durations."""
        operations = list(self.operations)
        for stage, time_s in earliest_s.items():
            for op in self.ops_at.get(stage, ()):
                operations[op] = operations[op]._replace(earliest_s=max(time_s, operations[op].earliest_s))
        for stage, duration_s in (min_s or {}).items():
            for op in self.ops_at[stage]:
                operations[op] = operations[op]._replace(min_duration_s=duration_s)
        return self._retimed(replace(self, operations=tuple(operations)))

    def cut_short(self, stage: int) -> "Run":
        """Return the same run, leaving the area from `stage`, and at no cost."""
        way_out = (len(self.operations) - 1,)
        last = {number for number, spot in enumerate(self.spots) if spot.stage == stage}
        operations = [
            op._replace(successors=way_out) if n in last else op for n, op in enumerate(self.operations)
        ]
        operations[-1] = operations[-1]._replace(earliest_s=0)
        spots = (spot._replace(spare=()) if n in last else spot for n, spot in enumerate(self.spots))
        return replace(self, operations=tuple(operations), spots=tuple(spots), costs=(), missed_stop_cost=0)

    def ending_at(self, end: int) -> "Run":
        """Return the same run with every route leading to `end`, even if that is spare.

        The train stays there.
        """
        operations, spots, leading = list(self.operations), list(self.spots), {end}
        operations[end], spots[end] = operations[end]._replace(successors=()), spots[end]._replace(spare=())
        for op in reversed(range(end)):
            operation, spot = operations[op], spots[op]
            regular = tuple(way for way in operation.successors if way in leading)
            spare = tuple(way for way in spot.spare if way in leading)
            if end in spare and not spots[end].opened_by:
                regular, spare = (*regular, end), tuple(way for way in spare if way != end)
            if regular or spare:
                leading.add(op)
                if (regular, spare) != (operation.successors, spot.spare):
                    operations[op] = operation._replace(successors=regular)
                    spots[op] = spot._replace(spare=spare)
        return replace(self, operations=tuple(operations), spots=tuple(spots))

    def losses_s(self, moves: Sequence[tuple[int, bool]]) -> list[int]:
        """Return what stops that the timetable does not have add to each operation's least duration.

        Each move is an operation, and whether the train starts it from such a stop.
        """
        losses_s = [0] * len(moves)
        for index, (op, is_restart) in enumerate(moves if self.has_timings else ()):
            if is_restart and index:
                spot, before = self.spots[op], self.spots[moves[index - 1][0]]
                losses_s[index - (spot.kind == "station")] += spot.timing.start_loss_s
                losses_s[max(0, index - 1 - (before.kind == "station"))] += before.timing.stop_loss_s
        return losses_s

    def delay_s(self, moves: Iterable[tuple[int, int]]) -> int:
        """Return how late the last of these moves is, among those that are due at some time."""
        late_s = [time_s - due_s for op, time_s in moves if (due_s := self.spots[op].due_s) is not None]
        return max(0, late_s[-1]) if late_s else 0


def problem_of(runs: Sequence[Run]) -> Problem:
    """Return the runs as one problem, with no disturbance."""
    trains = tuple(Train(run.key.train, run.operations) for run in runs)
    costs = (cost._replace(train=number) for number, run in enumerate(runs) for cost in run.costs)
    return Problem(trains, tuple(costs))


def delays_s(runs: Sequence[Run], plan: Plan) -> dict[str, int]:
    """Return each train's delay in a plan for `problem_of(runs)`."""
    moves: list[list[tuple[int, int]]] = [[] for _ in runs]
    for time_s, train, op in plan.events:
        moves[train].append((op, time_s))
    return {run.key.train: run.delay_s(own) for run, own in zip(runs, moves, strict=True)}


def runs_of(problem: Problem) -> list[Run]:
    """Return a bare problem's trains as runs.

    An operation's number is its stage, and its first resource is its place.
    """
    costs: list[list[Cost]] = [[] for _ in problem.trains]
    for cost in problem.costs:
        costs[cost.train].append(cost)
    return [_bare_run(train, tuple(own)) for train, own in zip(problem.trains, costs, strict=True)]


def _bare_run(train: Train, costs: tuple[Cost, ...]) -> Run:
    # A step at time 0 is the price of a route, not of being late.
    lateness = sorted((cost for cost in costs if cost.per_second or cost.threshold_s), reverse=True)
    due_s = {cost.operation: cost.threshold_s for cost in lateness}
    spots = tuple(
        Spot(
            stage=number,
            kind="operation",
            place=operation.uses[0].resource if operation.uses else f"operation {number}",
            zones=frozenset(Zone("resource", use.resource) for use in operation.uses),
            event="operation",
            due_s=due_s.get(number),
        )
        for number, operation in enumerate(train.operations)
    )
    operations = [
        op._replace(successors=tuple(way + 1 for way in op.successors), name=f"operation {number}")
        for number, op in enumerate(train.operations)
    ]
    return Run(
        key=RunKey(train.name),
        operations=(Operation(successors=(1,), latest_s=0, name="outside"), *operations),
        spots=(Spot(-1, "outside", spots[0].place), *spots),
        costs=tuple(cost._replace(operation=cost.operation + 1) for cost in costs),
        start_s=min((operation.earliest_s for operation in operations if operation.uses), default=0),
    )
