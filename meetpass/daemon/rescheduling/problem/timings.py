"""Writes leads, unplanned stops and the points on a train's way into its operations.

Every solver and the checker then keep them, though they know only operations.

- **Leads.** An operation starts when its track is taken, which is its lead before the train's move. Its
  durations and release times are shifted to match.
- **Stops.** A train on the move may take twice its least time in a block, and none extra in a station that it
  passes. To wait longer it takes an operation in which it stands, and then one that has its start's loss.
  Those are left out at a signal whose lead already costs a waiting train as much as a start. A stop before a
  station that the train should pass counts as one in it, as the train regains its speed only beyond.
- **Points.** An operation of no duration takes them just before the move. Each has its own release time.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import groupby

from meetpass.daemon.rescheduling.problem.remaining_run import (
    AHEAD_S,
    Departure,
    Manner,
    RemainingRun,
    Variants,
)
from meetpass.model.calendar import FOREVER
from meetpass.model.problem import Operation, Use
from meetpass.model.run import Run, Spot

_Target = tuple[int, Manner]
"""An operation of the remainder as it was, and the manner in which it is entered."""


def with_timings(
    run: Run, remainder: RemainingRun, released_s: Callable[[int], int] = lambda _: 0, now_s: int = FOREVER
) -> RemainingRun:
    """Return a remainder with the run's timings built in. Its first operation has yet to be put in position.

    `released_s` says when the trains that have gone ahead release what one of the run's operations needs.
    """
    return _Expansion(run, remainder, released_s, now_s).remainder() if run.has_timings else remainder


def _is_passed(spot: Spot) -> bool:
    """Whether it is a station where a stop would cost time."""
    return (
        spot.kind == "station"
        and not spot.stops
        and bool(spot.timing.stop_loss_s or spot.timing.start_loss_s)
    )


def _is_restart_slower(spot: Spot) -> bool:
    """Whether a train that has stood at the signal before gets here later than one that is on the move."""
    return spot.timing.lead_s < spot.timing.restart_lead_s + spot.timing.start_loss_s


def _lead_s(spot: Spot, manner: Manner) -> int:
    if manner is Manner.RESTART:
        return spot.lead_from_stop_s
    return spot.timing.stop_lead_s if manner is Manner.STOP else spot.timing.lead_s


def _later(uses: Sequence[Use], by_s: int) -> tuple[Use, ...]:
    return tuple([Use(resource, max(0, release_s + by_s)) for resource, release_s in uses])


class _Expansion:
    """Makes the new operations in order, each only if an earlier one leads to it.

    Three kinds of number meet here: `op` is the run's, `source` the given remainder's, and `number` the new.
    """

    def __init__(self, run: Run, base: RemainingRun, released_s: Callable[[int], int], now_s: int) -> None:
        self._run, self._base, self._released_s, self._now_s = run, base, released_s, now_s
        self._operations: list[Operation] = []
        self._origin: list[int] = []
        self._successors: list[list[int]] = []
        self._awaiting: dict[_Target, list[int]] = defaultdict(list)  # the new operations that lead to each
        self._copies: dict[int, list[tuple[int, int]]] = defaultdict(list)  # of each source, with leads
        self._variants = Variants({}, {}, {}, [])

    def remainder(self) -> RemainingRun:
        """Return the new remainder."""
        base = self._base
        groups = [list(own) for _, own in groupby(range(len(base.origin)), base.origin.__getitem__)]
        self._add_position(groups[0])
        for windows in groups[1:]:
            self._add_windows(windows)
        return base._replace(
            operations=tuple(
                operation._replace(successors=self._by_preference(op, ways))
                for operation, op, ways in zip(self._operations, self._origin, self._successors, strict=True)
            ),
            costs=tuple(
                cost._replace(operation=number, threshold_s=cost.threshold_s - lead_s)
                for cost in base.costs
                for number, lead_s in self._copies[cost.operation]
            ),
            origin=self._origin,
            number={op: entry[-1] for (op, _), entry in self._variants.entry.items()},
            variants=self._variants,
        )

    def _by_preference(self, op: int, ways: list[int]) -> tuple[int, ...]:
        """The successors of a copy of `op`: the tracks in the run's order, and then the stops."""
        if len(ways) < 2:
            return tuple(ways)
        order = (*self._run.onward(op), op)
        return tuple(sorted(ways, key=lambda way: order.index(self._origin[way])))

    def _add(self, op: int, operation: Operation, after: Sequence[int] = ()) -> int:
        number = len(self._operations)
        self._operations.append(operation)
        self._origin.append(op)
        self._successors.append([])
        for before in after:
            self._successors[before].append(number)
        return number

    def _spot(self, source: int) -> Spot:
        return self._run.spots[self._base.origin[source]]

    def _link_onward(self, number: int, operation: Operation, manner: Manner) -> None:
        for way in operation.successors:
            self._awaiting[way, manner].append(number)

    def _manners_on(self, spot: Spot, operation: Operation) -> list[Manner]:
        """How a train that is on the move in this operation can enter the next."""
        ahead = self._spot(operation.successors[0])
        if spot.kind != "block":
            return [Manner.USUAL]
        if _is_passed(ahead):
            is_end = not self._base.operations[operation.successors[0]].successors
            return [Manner.STOP] if is_end else [Manner.USUAL, Manner.STOP]
        return [Manner.USUAL, Manner.RESTART] if _is_restart_slower(ahead) else [Manner.USUAL]

    def _departure(self, spot: Spot, ahead: Spot, manner: Manner, number: int = 0) -> Departure:
        if manner is Manner.USUAL:
            return Departure(number, manner, 0, ahead.timing.lead_s, ahead.timing.lead_s)
        if manner is Manner.STOP:
            return Departure(number, manner, ahead.timing.stop_loss_s, *[ahead.timing.stop_lead_s] * 2)
        loss_s = spot.timing.stop_loss_s if spot.kind == "block" else 0
        return Departure(number, manner, loss_s, ahead.timing.restart_lead_s, _lead_s(ahead, manner))

    def _uses(self, operation: Operation, spot: Spot, ahead: Spot, manner: Manner) -> tuple[Use, ...]:
        """The operation's resources, for a train that leaves it in this manner."""
        is_slow = manner is Manner.RESTART and ahead.kind == "block"
        return _later(operation.uses, _lead_s(ahead, manner) + is_slow * spot.timing.slow_clearing_s)

    def _add_position(self, group: list[int]) -> None:
        """The train may stay where it is for any time, and then leaves by one of its departures."""
        op, operation, spot = self._base.origin[0], self._base.operations[0], self._spot(0)
        first = self._add(op, operation)
        self._variants.entry[op, Manner.USUAL] = (first,)
        if not operation.successors:
            return
        ahead = self._spot(self._base.operations[group[-1]].successors[0])
        manners = self._manners_on(spot, operation)
        manners += [Manner.RESTART] * (_is_passed(spot) and ahead.kind == "block")
        if manners == [Manner.USUAL]:
            self._operations[first] = operation._replace(
                uses=self._uses(operation, spot, ahead, Manner.USUAL)
            )
            self._variants.departures.append(self._departure(spot, ahead, Manner.USUAL))
            for source in group[1:]:  # the gates
                gate = self._base.operations[source]
                number = self._add(
                    op, gate._replace(earliest_s=gate.earliest_s - ahead.timing.lead_s), [first]
                )
                self._copies[source].append((number, 0))
                self._link_onward(number, gate, Manner.USUAL)
            if len(group) == 1:
                self._link_onward(first, operation, Manner.USUAL)
            return
        for manner in manners:
            max_s = 0 if manner is Manner.USUAL and (_is_passed(spot) or _is_restart_slower(ahead)) else None
            uses = self._uses(operation, spot, ahead, manner)
            name = f"{operation.name}, {_LEAVING[manner]}"
            number = self._add(op, Operation(0, (), uses, max_duration_s=max_s, name=name), [first])
            self._variants.departures.append(self._departure(spot, ahead, manner, number))
            self._variants.stand[op, manner] = number
            self._link_onward(number, operation, manner)

    def _add_windows(self, windows: list[int]) -> None:
        """Add one of the run's operations, which has an alternative for each window of time."""
        op, spot, operation = (
            self._base.origin[windows[0]],
            self._spot(windows[0]),
            self._base.operations[windows[0]],
        )
        moving: list[int] = []
        for manner in Manner:
            if not (entered := [source for source in windows if (source, manner) in self._awaiting]):
                continue
            timed = {source: self._timed(source, manner) for source in entered}
            before = {source: self._awaiting.pop((source, manner)) for source in entered}
            points = [
                self._add(op, self._over_points(timed[o], o, manner), before[o])
                for o in entered
                if spot.points
            ]
            for source in entered:
                number = self._add(op, timed[source], points or before[source])
                self._copies[source].append((number, _lead_s(spot, manner)))
                self._variants.moves[number] = (_lead_s(spot, manner), manner is Manner.RESTART)
                self._variants.entry.setdefault((op, manner), (*points[:1], number))
                if manner is Manner.STOP:
                    self._link_onward(number, operation, self._manner_after_stop(operation))
                else:
                    moving.append(number)
        for manner in self._manners_on(spot, operation) if moving and operation.successors else ():
            if manner is Manner.USUAL:
                for number in moving:
                    self._link_onward(number, operation, manner)
            else:
                number = self._variants.stand[op, manner] = self._add(
                    op, self._stand(windows[0], manner), moving
                )
                self._link_onward(number, operation, manner)

    def _manner_after_stop(self, operation: Operation) -> Manner:
        is_block = bool(operation.successors) and self._spot(operation.successors[0]).kind == "block"
        return Manner.RESTART if is_block else Manner.USUAL

    def _timed(self, source: int, manner: Manner) -> Operation:
        """The operation for a train that enters in this manner, from when it takes the track."""
        operation, spot = self._base.operations[source], self._spot(source)
        least_s, _, uses, earliest_s, latest_s, max_s, name = operation
        lead_s, is_restart = _lead_s(spot, manner), manner is Manner.RESTART
        # A closed station holds a train at the home signal, where its start's loss has yet to come.
        waits_outside = is_restart and earliest_s > self._now_s + AHEAD_S
        earliest_s = max(0, earliest_s - (spot.timing.restart_lead_s if waits_outside else lead_s))
        if released_s := self._released_s(self._base.origin[source]):
            earliest_s = max(earliest_s, released_s + AHEAD_S)
        shift_s = lead_s + (spot.timing.start_loss_s if is_restart and spot.kind == "block" else 0)
        slack_s = None if max_s is None else max_s - least_s
        if operation.successors:
            ahead = self._spot(operation.successors[0])
            leaving = self._manner_after_stop(operation) if manner is Manner.STOP else Manner.USUAL
            shift_s, uses = shift_s - _lead_s(ahead, leaving), self._uses(operation, spot, ahead, leaving)
            if _is_passed(spot) and manner is not Manner.STOP:
                slack_s = 0
            elif spot.kind == "block" and _is_restart_slower(ahead):
                slack_s = least_s if slack_s is None else min(slack_s, least_s)
        min_s = max(0, least_s + shift_s)
        return Operation(
            min_s,
            (),
            uses,
            earliest_s,
            None if latest_s is None else max(0, latest_s - lead_s),
            None if slack_s is None else min_s + slack_s,
            name + _ENTERING[manner],
        )

    def _over_points(self, timed: Operation, source: int, manner: Manner) -> Operation:
        spot = self._spot(source)
        by_s = _lead_s(spot, manner)
        if manner is Manner.RESTART and spot.kind == "block":
            by_s += self._run.spots[
                self._run.predecessors[self._base.origin[source]][0]
            ].timing.slow_clearing_s
        uses = (*_later(spot.points, by_s), *(Use(use.resource) for use in timed.uses))
        return timed._replace(
            min_duration_s=0, max_duration_s=0, uses=uses, name=f"{timed.name}, over the points"
        )

    def _stand(self, source: int, manner: Manner) -> Operation:
        """The operation in which a train brakes at the end of a block, and may stand there."""
        operation, spot = self._base.operations[source], self._spot(source)
        ahead = self._spot(operation.successors[0])
        departure = self._departure(spot, ahead, manner)
        min_s = max(0, departure.loss_s + ahead.timing.lead_s - departure.signal_lead_s)
        max_s = operation.max_duration_s
        return Operation(
            min_duration_s=min_s,
            uses=self._uses(operation, spot, ahead, manner),
            max_duration_s=None if max_s is None else max(min_s, max_s - operation.min_duration_s),
            name=f"{operation.name}, {_LEAVING[manner]}",
        )


_ENTERING = {Manner.USUAL: "", Manner.RESTART: ", from a stop", Manner.STOP: ", to stop"}
_LEAVING = {Manner.USUAL: "running on", Manner.RESTART: "standing", Manner.STOP: "braking"}
