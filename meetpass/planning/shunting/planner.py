"""Solve a yard: first without moves, and then with one more for each unit, for as long as that can help."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import chain

from meetpass.model.timetable import clock_text
from meetpass.planning.budget import Budget
from meetpass.planning.cp_sat import solve
from meetpass.planning.result import FaultError, PlannerResult, Status
from meetpass.planning.shunting.checker import check
from meetpass.planning.shunting.model import YardModel
from meetpass.planning.shunting.yard import Shunting, ShuntingMove, Yard, centimetres

_MOST_NAMED = 5
_UNMOVED_SHARE = 0.3
"""Of the budget, for the model without moves."""


def plan_shunting(yard: Yard, budget: Budget, seed: int = 0) -> Shunting:
    """Return the plan with the fewest moves found within the budget, or the reason why there is none."""
    for names, reason in chain((((name,), why) for name, why in _plain_faults(yard)), _clashes(yard)):
        return Shunting(PlannerResult("infeasible", None, None, round(budget.spent_s, 3)), (), reason, names)
    steps, bound = _fewest_moves(yard, len(yard.events), budget, seed, is_shown=True)
    if steps is not None:
        if (moves := check(yard, steps)) < bound:
            raise FaultError(f"it has {moves} moves, and the bound is {bound}")
        status: Status = "optimal" if moves == bound else "feasible"
        return Shunting(PlannerResult(status, moves, int(bound), round(budget.spent_s, 3)), tuple(steps))
    if bound < math.inf:
        return Shunting(PlannerResult("unknown", None, int(bound), round(budget.spent_s, 3)))
    train, is_arrival = yard.events[_first_hopeless(yard, budget, seed)]
    what = (
        f"parks {train.id}, which arrives"
        if is_arrival
        else f"gets out the units of {train.id}, which leaves"
    )
    reason = f"no plan within the headway and the limits on moves serves the earlier trains, and {what}"
    reason += f" at {clock_text(train.time)}"
    return Shunting(
        PlannerResult("infeasible", None, None, round(budget.spent_s, 3)), (), reason, (train.id,)
    )


def _fewest_moves(
    yard: Yard, events: int, budget: Budget, seed: int, *, is_shown: bool
) -> tuple[list[ShuntingMove] | None, float]:
    """The best plan for the first events, and a bound, which is infinite if there is none.

    A plan that a model leaves out moves one unit more often than that allows, and so has more moves.
    """
    best, most = None, math.inf if yard.max_moves is None else yard.max_moves
    fewest, bound, last = math.inf, 0.0, int(min(yard.max_moves_per_unit, most))
    for each in range(last + 1):
        shape = YardModel(yard, events, each)
        if each:
            shape.model.add_linear_constraint(
                shape.moves, int(bound), int(min(most, fewest - 1, each * len(yard.types_of)))
            )
        if each and is_shown:
            shape.model.minimize(shape.moves)
        most_s = _UNMOVED_SHARE * budget.seconds if last and not each else budget.left_s
        status, solver = solved = solve(shape.model, budget, most_s, seed, is_shown=is_shown and each > 0)
        if solved.has_plan:
            best = shape.steps(solver)
            fewest = sum(step.train is None for step in best)
        own = fewest if status in ("optimal", "infeasible") else math.ceil(solver.best_objective_bound - 1e-6)
        bound = max(bound, min(own, fewest, each + 1 if each < last else math.inf))
        if bound >= fewest or not budget.left_s or (best and not is_shown):
            break
    return best, bound


def _first_hopeless(yard: Yard, budget: Budget, seed: int) -> int:
    """The first event that is known to leave no plan for itself and those before it."""
    low, high = 0, len(yard.events) - 1
    while low < high and budget.left_s:
        middle = (low + high) // 2
        if _fewest_moves(yard, middle + 1, budget, seed, is_shown=False)[1] == math.inf:
            high = middle
        else:
            low = middle + 1
    return high


def _plain_faults(yard: Yard) -> Iterator[tuple[str, str]]:
    """Those that counting shows."""
    present = Counter(unit.type for units in yard.parked.values() for unit in units)
    come = {name for track, units in yard.parked.items() for name in yard.names(track, units)}
    room_cm = sum(centimetres(track.length_m) for track in yard.tracks)
    for train, is_arrival in yard.events:
        when = f"{train.id}, at {clock_text(train.time)}"
        usable = [t for t in yard.tracks if train.side in (None, *t.sides)]
        if all(
            yard.length_cm(train.units) > centimetres(min(t.length_m, t.max_train_m or math.inf))
            for t in usable
        ):
            yield train.id, f"{when}, fits on no track that it can reach"
        (present.update if is_arrival else present.subtract)(unit.type for unit in train.units)
        come.update(yard.names(train.id, train.units) if is_arrival else ())
        for unit in train.units:
            if present[unit.type] < 0 or (unit.id and unit.id not in come):
                yield (
                    train.id,
                    f"{when}, needs {unit.id or f'a unit of type {unit.type}'}, which is not in the yard",
                )
        if (
            length_cm := sum(count * centimetres(yard.types[name]) for name, count in present.items())
        ) > room_cm:
            yield (
                train.id,
                f"with {when}, there are {length_cm / 100:g} m of units on {room_cm / 100:g} m of track",
            )


def _clashes(yard: Yard) -> Iterator[tuple[tuple[str, ...], str]]:
    """The trains that are within a headway of each other, and have only one side between them."""
    open_sides, names, texts = {side for track in yard.tracks for side in track.sides}, list[str](), []
    for pair in yard.too_close():
        one, other = (yard.events[number].train for number in pair)
        if len({side for train in (one, other) for side in open_sides if train.side in (None, side)}) < 2:
            names += (one.id, other.id)
            texts.append(f"{one.id} at {clock_text(one.time)} and {other.id} at {clock_text(other.time)}")
    if names:
        why = f"trains by one side of the yard must be {yard.headway_s or yard.move_s} s apart (headway_s)"
        more = f"; and {len(texts) - _MOST_NAMED} more" * (len(texts) > _MOST_NAMED)
        yield tuple(dict.fromkeys(names)), f"{why}, and these are not: {'; '.join(texts[:_MOST_NAMED])}{more}"
