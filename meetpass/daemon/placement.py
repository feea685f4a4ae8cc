"""Make the trains' positions fit together.

With reports missing, two trains can seem to be in one place, or bound to deadlock, when they are not. Then
the trains are placed one by one, the most recently heard first, each in the likeliest position that goes
with the others: on another track, further on than expected, or not as far as assumed. No report is undone.
"""

from collections.abc import Iterator, Sequence

from meetpass.daemon.conditions import Conditions
from meetpass.daemon.trail import Move, Trail
from meetpass.solvers.search import Deadlocks

_MOST_ROUNDS = 8


def reconcile(
    trails: Sequence[Trail], deadlocks: Deadlocks, conditions: Conditions, now_s: int
) -> list[Trail]:
    """`deadlocks` is about the trails' runs, in their order. A train that fits nowhere stays as it is."""
    if _go_together(dict(enumerate(trails)), deadlocks):
        return list(trails)
    on_the_line = [number for number, trail in enumerate(trails) if trail.held]
    options = {number: _options(trails[number], conditions, now_s) for number in on_the_line}
    order = sorted(on_the_line, key=lambda number: (-trails[number].heard_s, len(options[number])))
    best: dict[int, Trail] = {}
    for _ in range(_MOST_ROUNDS):
        placed: dict[int, Trail] = {}
        for number in order:
            fitting = (
                option for option in options[number] if _go_together(placed | {number: option}, deadlocks)
            )
            if chosen := next(fitting, None):
                placed[number] = chosen
        if len(placed) > len(best):
            best = placed
        if len(placed) == len(order):
            break
        order.sort(key=placed.__contains__)
    return [best.get(number, trail) for number, trail in enumerate(trails)]


def deadlocked(trails: Sequence[Trail], deadlocks: Deadlocks) -> list[Trail]:
    """Trains that cannot all get out, and would with any one of them gone. Empty if none are known."""
    core = {
        number: trail.position
        for number, trail in enumerate(trails)
        if trail.held and trail.position is not None
    }
    if deadlocks.can_escape(core) is not False:
        return []
    for number in list(core):
        others = {other: op for other, op in core.items() if other != number}
        if deadlocks.can_escape(others) is False:
            core = others
    return [trails[number] for number in core]


def _go_together(trails: dict[int, Trail], deadlocks: Deadlocks) -> bool:
    positions = {number: trail.moves[-1].op for number, trail in trails.items() if trail.held}
    return deadlocks.can_escape(positions, most_states=200) is not False


def _options(trail: Trail, conditions: Conditions, now_s: int) -> list[Trail]:
    """Where the train may be, by how many seconds the expectation would be wrong."""
    found = [(0, moves) for moves in _on_any_track(trail, trail.moves)]
    found += _further_on(trail, conditions, now_s)
    for kept in reversed(range(trail.certain, len(trail.moves))):
        found += [
            (now_s - trail.moves[kept].time_s, moves) for moves in _on_any_track(trail, trail.moves[:kept])
        ]
    return [trail._replace(moves=moves) for _, moves in sorted(found, key=lambda option: option[0])]


def _on_any_track(trail: Trail, moves: tuple[Move, ...]) -> Iterator[tuple[Move, ...]]:
    yield moves
    run = trail.run
    if len(moves) > 1 and (stage := run.spots[moves[-1].op].stage) not in trail.reports.tracks:
        for op in run.operations[moves[-2].op].successors:
            if op != moves[-1].op and run.spots[op].stage == stage:
                yield (*moves[:-1], moves[-1]._replace(op=op))


def _further_on(trail: Trail, conditions: Conditions, now_s: int) -> Iterator[tuple[int, tuple[Move, ...]]]:
    """The places that the train can have reached since it was last heard of, in half the usual time."""
    run, last = trail.run, trail.moves[-1]
    heard_s = run.start_s if trail.heard_s < 0 else trail.heard_s
    ways = {last.op: (last.time_s, trail.moves)}
    for op in range(last.op, len(run.operations)):
        if op not in ways:
            continue
        due_s, moves = ways[op]
        if op != last.op:
            yield max(0, due_s - now_s), moves
        for following in run.operations[op].successors:
            next_s = conditions.first_start_s(run, [op], following, conditions.ready_s(run, op, due_s))
            if following not in ways and next_s - now_s <= max(0, now_s - heard_s):
                move = Move(following, max(moves[-1].time_s, min(next_s, now_s)), last.rank)
                ways[following] = (next_s, (*moves, move))
