"""Make the trains' positions fit together.

With reports missing, two trains can seem to be in one place, or bound to deadlock, when they are not. Then
the trains are placed one by one, the most recently heard first, each in the likeliest position that goes
with the others: on another track, further on than expected, or not as far as assumed. When a train fits
nowhere, the search jumps back to the last one that was in its way. No report is ever undone.
"""

from collections.abc import Iterator, Mapping, Sequence

from meetpass.daemon.estimation.conditions import Conditions
from meetpass.daemon.estimation.operating_plan import Move, OperatingPlan
from meetpass.daemon.estimation.train_progress import TrainProgress
from meetpass.model.calendar import FOREVER
from meetpass.solvers.search import Deadlocks

_TOLERANCES_S = (0, 120, 600, FOREVER)
"""Small corrections to any train are tried before large ones."""

_MOST_TRIES = 2000
_HASTE_WEIGHT = 4
"""A train is much less likely to have beaten its running times than to be later than was assumed."""

_Moves = tuple[Move, ...]


def reconcile(
    progresses: Sequence[TrainProgress],
    deadlocks: Deadlocks,
    conditions: Conditions,
    now_s: int,
    operating_plan: OperatingPlan,
) -> list[TrainProgress]:
    """Move trains from where they were assumed to be until no two collide or are bound to deadlock.

    `deadlocks` is about these trains, in their order. A train that fits nowhere stays as it is.

    Only a report takes a train beyond where the plan in `operating_plan` told it to wait.
    """
    if not _jam(dict(enumerate(progresses)), deadlocks):
        return list(progresses)
    options = {
        number: _not_beyond(operating_plan.hold_stage(progress.run), _options(progress, conditions, now_s))
        for number, progress in enumerate(progresses)
        if progress.occupied
    }
    order = sorted(options, key=lambda number: (-progresses[number].heard_s, len(options[number])))
    for tolerance_s in _TOLERANCES_S:
        likely = {
            n: [progress for off_s, progress in own if off_s <= tolerance_s] for n, own in options.items()
        }
        if not isinstance(placed := _place(order, likely, deadlocks), int):
            break
    while isinstance(placed, int):
        order.remove(placed)
        placed = _place(order, likely, deadlocks)
    return [placed.get(number, progress) for number, progress in enumerate(progresses)]


def _jam(progresses: Mapping[int, TrainProgress], deadlocks: Deadlocks) -> set[int]:
    positions = {number: progress.position for number, progress in progresses.items() if progress.occupied}
    return deadlocks.jam(positions) or set()


def _not_beyond(
    stage: int | None, options: list[tuple[int, TrainProgress]]
) -> list[tuple[int, TrainProgress]]:
    return [option for option in options if stage is None or option[1].spot.stage <= stage] or options


def _place(
    order: list[int], options: Mapping[int, list[TrainProgress]], deadlocks: Deadlocks
) -> dict[int, TrainProgress] | int:
    """Choose an option for each train, or else return a train to leave out."""
    placed: dict[int, TrainProgress] = {}
    untried = {number: iter(options[number]) for number in order}
    in_the_way: dict[int, set[int]] = {number: set() for number in order}
    deepest = tries = 0
    while len(placed) < len(order):
        number, deepest = order[len(placed)], max(deepest, len(placed))
        if option := next(untried[number], None):
            jam = _jam(placed | {number: option}, deadlocks)
            in_the_way[number] |= jam - {number}
            if not jam:
                placed[number] = option
            tries += 1
            continue
        culprits = in_the_way[number]
        if not culprits or tries > _MOST_TRIES:
            return order[deepest]
        back = max(culprits, key=order.index)
        in_the_way[back] |= culprits - {back}
        del placed[back]
        for later in order[order.index(back) + 1 :]:
            placed.pop(later, None)
            untried[later], in_the_way[later] = iter(options[later]), set()
    return placed


def _options(progress: TrainProgress, conditions: Conditions, now_s: int) -> list[tuple[int, TrainProgress]]:
    """Where the train may be, after how many seconds the expectation would then be wrong."""
    spots, expected = progress.run.spots, progress.moves
    found = []
    for due_s, moves in _within_reach(progress, conditions, now_s):
        undone = [move for move in expected if spots[move.op].stage > spots[moves[-1].op].stage]
        is_ahead = spots[moves[-1].op].stage > progress.spot.stage
        off_s = now_s - undone[0].time_s if undone else is_ahead * _HASTE_WEIGHT * max(0, due_s - now_s)
        found.append((off_s, moves != expected, moves))
    return [
        (off_s, progress._replace(moves=moves))
        for off_s, _, moves in sorted(found, key=lambda option: option[:2])
    ]


def _within_reach(
    progress: TrainProgress, conditions: Conditions, now_s: int
) -> Iterator[tuple[int, _Moves]]:
    """Each way that the train can have gone since its last report, with when its last move would be due.

    A train can be faster than its least running times say, but not twice as fast.
    """
    run, certain = progress.run, progress.certain
    slack_s = max(0, now_s - (run.start_s if progress.heard_s < 0 else progress.heard_s))
    expected = {
        move.op: (move.time_s, progress.moves[: index + 1]) for index, move in enumerate(progress.moves)
    }
    ways = {
        moves[-1].op: (moves[-1].time_s, moves) for moves in _on_any_track(progress, progress.moves[:certain])
    }
    soonest_s = {op: time_s for op, (time_s, _) in ways.items()}
    for op in range(min(ways), len(run.operations)):
        if op not in ways:
            continue
        due_s, moves = ways[op]
        yield due_s, moves
        for following in (
            *run.operations[op].successors,
            *(way for way in run.spots[op].spare if way in expected),
        ):
            ready_s = max(
                soonest_s[op] + run.operations[op].min_duration_s, run.operations[following].earliest_s
            )
            soonest_s[following] = min(ready_s, soonest_s.get(following, ready_s))
            if following in expected:
                ways[following] = expected[following]
            elif ready_s <= now_s + slack_s and (following not in ways or op in expected):
                next_s = conditions.first_start_s(run, [op], following, conditions.ready_s(run, op, due_s))
                move = Move(following, max(moves[-1].time_s, min(next_s, now_s)), moves[-1].rank)
                ways[following] = (next_s, (*moves, move))


def _on_any_track(progress: TrainProgress, moves: _Moves) -> Iterator[_Moves]:
    yield moves
    run = progress.run
    if len(moves) > 1 and (stage := run.spots[moves[-1].op].stage) not in progress.reports.tracks:
        for op in run.operations[moves[-2].op].successors:
            if op != moves[-1].op and run.spots[op].stage == stage:
                yield (*moves[:-1], moves[-1]._replace(op=op))
