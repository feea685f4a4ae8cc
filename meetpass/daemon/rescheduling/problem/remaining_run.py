"""What is left of one run, as a train of a `Problem`: its position, and every way from there to an exit.

An operation that a disturbance closes or slows for a while becomes several alternatives, one for each window
of time. The problem's clock is one second ahead, so that a train can be in its place before now, even at 0.
"""

from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

from meetpass.daemon.dated_caches import dated_caches
from meetpass.daemon.estimation.conditions import Conditions, Window
from meetpass.daemon.estimation.train_progress import PASSING_S, TrainProgress
from meetpass.model.calendar import FOREVER
from meetpass.model.problem import Cost, Operation, Use
from meetpass.model.run import Run

AHEAD_S = 1

_CACHED_REMAINDERS = 512


class NoPlanError(Exception):
    """There is no plan: `outcome` says whether that is proved, or the time ran out."""

    def __init__(self, outcome: str, text: str) -> None:
        super().__init__(text)
        self.outcome = outcome


class Manner(IntEnum):
    """How a train enters a block or a station."""

    USUAL = 0  # as timetabled
    RESTART = 1  # from an unplanned stop
    STOP = 2  # to stop in a station that it should pass


class Departure(NamedTuple):
    """One way for a train to leave its position."""

    number: int  # of the operation with which it does
    manner: Manner  # in which it then enters the next
    loss_s: int  # by braking
    signal_lead_s: int  # from taking the next track until it passes the signal there, or stops in the station
    lead_s: int  # from taking the next track until its move


class Variants(NamedTuple):
    """The operations that `with_timings` has made of a run's."""

    entry: dict[tuple[int, Manner], tuple[int, ...]]  # those with which one of the run's is entered
    stand: dict[tuple[int, Manner], int]  # the one with which it is left, by the manner of the next entry
    moves: dict[int, tuple[int, bool]]  # for each that is a move: its lead, and whether it is a restart
    departures: list[Departure]


class RemainingRun(NamedTuple):
    """The operations that a run has left, with the way back to the run's own numbers."""

    operations: tuple[Operation, ...]
    costs: tuple[Cost, ...]  # their train numbers mean nothing
    origin: list[int]  # for each operation, the run's
    number: dict[int, int]  # for each of the run's operations, the first alternative
    gates_s: tuple[int, ...] = ()  # the times of the operations from 1 on that are no moves: see `with_gates`
    variants: Variants | None = None

    @property
    def may_run_on(self) -> bool:
        """Say whether the train can still leave its position without a stop."""
        usual = self.variants.stand.get((self.origin[0], Manner.USUAL)) if self.variants else None
        return usual is None or usual in self.operations[0].successors

    def move_of(self, number: int) -> tuple[int, bool] | None:
        """Return an operation's lead and whether it is a restart, or None if its start is no move."""
        if self.variants:
            return self.variants.moves.get(number)
        return (0, False) if number > len(self.gates_s) else None


Windows = Callable[[Sequence[int], int], list[Window]]
"""When an operation may start, given those that lead to it."""


def remainder_of(
    run: Run, start: int, windows: Windows, uses: Callable[[int], tuple[Use, ...]]
) -> RemainingRun:
    """Return what is left of a run from `start` on, or raise `NoPlanError` if it has no way out."""
    open_windows = _open_windows(run, start, windows)
    numbers: dict[int, range] = {}
    origin: list[int] = []
    for op, own in open_windows.items():
        numbers[op] = range(len(origin), len(origin) + len(own))
        origin += [op] * len(own)
    operations = []
    for op, own in open_windows.items():
        base = run.operations[op]
        successors = tuple(number for way in run.onward(op) for number in numbers.get(way, ()))
        for from_s, until_s, duration_s in own:
            latest_s = None if until_s == FOREVER else until_s - 1 + AHEAD_S
            max_s = None if base.max_duration_s is None else max(base.max_duration_s, duration_s)
            operations.append(
                Operation(duration_s, successors, uses(op), from_s + AHEAD_S, latest_s, max_s, base.name)
            )
    costs = tuple(
        cost._replace(operation=number, threshold_s=cost.threshold_s + AHEAD_S)
        for cost in run.costs
        for number in numbers.get(cost.operation, ())
    )
    return RemainingRun(tuple(operations), costs, origin, {op: own[0] for op, own in numbers.items()})


def undisturbed(run: Run, start: int) -> RemainingRun:
    """Return what is left of a run that nothing bears on. It shares all it can with those of its topology."""
    try:
        shared, usual = _undisturbed(run.topology, start), run.topology.operations
    except NoPlanError:
        return _undisturbed(run, start)  # its error names this train
    operations = list(shared.operations)
    for op, number in shared.number.items():
        if (own := run.operations[op]) is not usual[op]:
            (least_s, *_, max_s, name), (_, successors, uses, *_) = own, operations[number]
            max_s = None if max_s is None else max(max_s, least_s)
            operations[number] = Operation(
                least_s, successors, uses, own.earliest_s + AHEAD_S, None, max_s, name
            )
    costs = (cost for cost in run.costs if cost.operation in shared.number)
    return shared._replace(
        operations=tuple(operations),
        costs=tuple(
            Cost(0, shared.number[op], from_s + AHEAD_S, *prices) for _, op, from_s, *prices in costs
        ),
    )


@dated_caches.of(_CACHED_REMAINDERS)
def _undisturbed(run: Run, start: int) -> RemainingRun:
    def windows(_: Sequence[int], op: int) -> list[Window]:
        operation = run.operations[op]
        is_closed = op != start and run.spots[op].opened_by
        return [] if is_closed else [Window(operation.earliest_s, FOREVER, operation.min_duration_s)]

    return remainder_of(run, start, windows, lambda op: run.operations[op].uses)


def in_position(
    remainder: RemainingRun, progress: TrainProgress, conditions: Conditions, now_s: int, start_s: int
) -> RemainingRun:
    """Put the train in its first operation since `start_s`, with what is left of that one's durations."""
    move, (first, *rest) = progress.moves[-1], remainder.operations
    least_s = conditions.ready_s(progress.run, move.op, move.time_s) - move.time_s
    ready_s, end_s = move.time_s + least_s + progress.start_loss_s, start_s
    departures = (
        remainder.variants.departures if remainder.variants else [Departure(0, Manner.USUAL, 0, 0, 0)]
    )
    for number, manner, loss_s, signal_lead_s, lead_s in departures:
        leaves_s = max(ready_s + loss_s - signal_lead_s, now_s - lead_s)
        if not number:
            end_s = leaves_s
            continue
        operation, latest_s = rest[number - 1], None
        if manner is Manner.USUAL and operation.max_duration_s is not None:
            latest_s = ready_s + _slack_s(progress, least_s, ready_s, now_s) - lead_s + AHEAD_S
            if latest_s < leaves_s + AHEAD_S or progress.has_braked:
                first = first._replace(successors=tuple(way for way in first.successors if way != number))
        rest[number - 1] = operation._replace(earliest_s=leaves_s + AHEAD_S, latest_s=latest_s)
    left_s = end_s - start_s
    max_s = None if first.max_duration_s is None else move.time_s + first.max_duration_s - start_s
    if max_s is not None and max_s < max(left_s, conditions.delayed_until_s(progress.run) - start_s):
        max_s = None  # a disturbance or the past has overruled it
    first = Operation(
        left_s, first.successors, first.uses, start_s + AHEAD_S, start_s + AHEAD_S, max_s, first.name
    )
    costs = tuple(cost for cost in remainder.costs if cost.operation)
    return remainder._replace(operations=(first, *rest), costs=costs)


def _slack_s(progress: TrainProgress, least_s: int, ready_s: int, now_s: int) -> int:
    """How long after `ready_s` a train can still leave its position without a stop.

    In a block it has run as planned so far, and can take only the rest of the way at half its speed.
    """
    if progress.spot.kind != "block":
        return min(PASSING_S, max(0, now_s - ready_s))
    planned, entered_s = progress.next_planned, progress.moves[-1].time_s
    runs_on = planned and not planned.from_stop and planned.time_s != FOREVER
    due_s = max(ready_s, planned.time_s) if planned and runs_on else ready_s
    rest_s = 2 * least_s * (due_s - now_s) // (due_s - entered_s) if entered_s <= now_s < due_s else 0
    return min(least_s, max(due_s, now_s + rest_s) - ready_s)


def never_leaving(remainder: RemainingRun, run: Run) -> RemainingRun:
    """Let a train end on its last track, so that it holds that for good."""
    exits = {number for number, op in enumerate(remainder.origin) if op == len(run.operations) - 1}
    operations = (
        op if exits.isdisjoint(op.successors) else op._replace(successors=()) for op in remainder.operations
    )
    return remainder._replace(
        operations=tuple(operations), number={op: n for op, n in remainder.number.items() if n not in exits}
    )


def with_gates(remainder: RemainingRun, prices: Mapping[int, int]) -> RemainingRun:
    """Let a train outside choose a time before which it will not move. `prices` is by rising time."""
    count = len(prices)
    first, *rest = (
        op._replace(successors=tuple(way + count for way in op.successors)) for op in remainder.operations
    )
    gates = [
        Operation(0, first.successors, earliest_s=time_s + AHEAD_S, name=first.name) for time_s in prices
    ]
    return RemainingRun(
        operations=(first._replace(successors=tuple(range(1, count + 1))), *gates, *rest),
        costs=(
            *(Cost(0, gate, step=price) for gate, price in enumerate(prices.values(), 1)),
            *(cost._replace(operation=cost.operation + count) for cost in remainder.costs),
        ),
        origin=remainder.origin[:1] * count + remainder.origin,
        number={op: number and number + count for op, number in remainder.number.items()},
        gates_s=tuple(prices),
    )


def _open_windows(run: Run, start: int, windows: Windows) -> dict[int, list[Window]]:
    """The windows of each operation that is on some way from `start` to an exit, in order."""
    found: dict[int, list[Window]] = {}
    before: dict[int, list[int]] = {start: []}
    for op in range(start, len(run.operations)):
        if op in before and (own := windows(before[op], op)):
            found[op] = own
            for following in run.ways_on(op):
                before.setdefault(following, []).append(op)
    for op in reversed(list(found)):
        if run.operations[op].successors and not any(way in found for way in run.onward(op)):
            del found[op]
    if start not in found:
        shut = run.spots[max(op for op in before if not run.spots[op].opened_by)]
        text = f"train {run.key.train} has no way past {shut.section or shut.place}, which is closed to it"
        raise NoPlanError(
            "infeasible", text + (" or out of reach in time" if start < run.last_deadline else "")
        )
    return found
