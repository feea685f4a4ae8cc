"""Put new trains to the checker that stands before every plan of the daemon."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from meetpass.daemon.rescheduling.problem.builder import ProblemBuilder
from meetpass.model.run import RunKey
from meetpass.planning.extra.bookings import Bookings
from meetpass.planning.result import FaultError
from meetpass.planning.timetabling.area.traffic import PlacedRun

_NEAR_S = 1800


def check_with_daemon(fixed: Sequence[PlacedRun], new: Sequence[PlacedRun]) -> None:
    """Raise `FaultError` unless the daemon has a checked plan with these tracks, in which none is late.

    The fixed trains may clash among themselves. So they are checked with the new ones in groups that do not.
    """
    for own in new:
        for op, time_s in own.moves:
            if (own_s := own.run.spots[op].due_s) is not None and time_s > own.start_s + own_s:
                raise FaultError(f"{own.name} would be late at {own.run.spots[op].place}, even alone")
    for group in _groups(_near(fixed, new)) or [[]] if new else ():
        placed = [*new, *group]
        builder = ProblemBuilder.for_runs(
            [own.run.shifted(RunKey(own.service.train, str(own.days)), own.start_s) for own in placed]
        )
        moves = sorted(
            (s, index, n, op) for n, own in enumerate(placed) for index, (op, s) in enumerate(own.moves)
        )
        if not (plan := builder.timed([(number, op) for _, _, number, op in moves])):
            raise FaultError("the new trains would deadlock on the area's tracks")
        due_s = {(number, op): time_s for time_s, _, number, op in moves}
        for time_s, number, op in builder.as_moves(plan).events:
            if time_s > due_s.get((number, op), time_s):
                raise FaultError(
                    f"{placed[number].name} would be late at {placed[number].run.spots[op].place}"
                )


def _uses(placed: PlacedRun) -> Iterator[tuple[int, int, int]]:
    return ((op, from_s, until_s) for (op, from_s), (_, until_s) in pairwise(placed.moves))


def _near(fixed: Sequence[PlacedRun], new: Sequence[PlacedRun]) -> Iterator[PlacedRun]:
    """Those that use a new train's tracks at about its time."""
    bookings = Bookings()
    for own in new:
        bookings.add(own.name, own.run, own.moves)
    for own in fixed:
        if any(bookings.in_the_way(own.run, op, a - _NEAR_S, b + _NEAR_S) for op, a, b in _uses(own)):
            yield own


def _groups(fixed: Iterator[PlacedRun]) -> list[list[PlacedRun]]:
    groups: list[tuple[Bookings, list[PlacedRun]]] = []
    for own in fixed:
        free = (
            group for group in groups if not any(group[0].in_the_way(own.run, *use) for use in _uses(own))
        )
        if not (group := next(free, None)):
            groups.append(group := (Bookings(), []))
        group[0].add(own.name, own.run, own.moves)
        group[1].append(own)
    return [members for _, members in groups]
