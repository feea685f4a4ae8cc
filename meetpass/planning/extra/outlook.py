"""Where a train will be that no plan has yet: by its timetable, or as soon after as disturbances let it."""

from typing import NamedTuple

from meetpass.model.run import Run
from meetpass.planning.extra.bookings import NEVER, Bookings, Moves
from meetpass.planning.extra.constraints import Windows


class ExpectedRun(NamedTuple):
    """The moves that a train is expected to make, and whether they are only a guess."""

    moves: Moves
    is_guess: bool  # the train is disturbed, so a plan may well have it elsewhere


def outlook(run: Run, start_s: int, bookings: Bookings, windows: Windows | None) -> ExpectedRun:
    """Return the expected moves of a run with times from 0.

    It takes its first free track, and queues once late.
    """
    due_s = {spot.stage: start_s + spot.due_s for spot in run.spots if spot.due_s is not None}
    last, way_out = run.operations[-2:]
    leaves_s = max(max(due_s.values()) + last.min_duration_s, start_s + way_out.earliest_s)
    moves, op, ready_s, is_guess = list[tuple[int, int]](), 0, 0, False
    while ways := run.ways_on(op) if windows else list(run.successors[op]):
        from_s, until_s = (due_s.get(run.spots[op].stage + ahead, leaves_s) for ahead in (1, 2))
        options: list[tuple[int, bool, int, int, int]] = []
        for way in ways:
            usual = [(max(from_s, ready_s), NEVER, run.operations[way].min_duration_s)]
            for begins_s, _, takes_s in (windows(run, [op], way, usual[0][0]) if windows else usual)[:1]:
                if begins_s > from_s:
                    free = bookings.free(run, way, begins_s, NEVER)
                    begins_s = next(
                        (first_s for first_s, last_s in free if first_s + takes_s <= last_s), begins_s
                    )
                is_taken = len(ways) > 1 and bool(bookings.in_the_way(run, way, begins_s, until_s))
                options.append((begins_s, is_taken, len(options), way, takes_s))
        if not options:  # it will wait somewhere for a blockage without end
            return ExpectedRun([*moves, (0, max(from_s, ready_s))], is_guess=True)
        begins_s, _, _, way, takes_s = min(options)
        is_guess |= begins_s > from_s or way not in run.successors[op]
        moves.append((op := way, begins_s))
        ready_s = begins_s + takes_s
    return ExpectedRun(moves, is_guess)
