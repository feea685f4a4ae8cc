"""Puts a stored plan in the terms of other files of its area, so that its trains stay where it has them."""

import json
from collections.abc import Iterator
from typing import Any

from meetpass.daemon.areas import Area
from meetpass.daemon.estimation.operating_plan import Journey, Move, translated
from meetpass.daemon.solver_messages import WHOLE, StoredPlan
from meetpass.model.run import Run, RunKey


def plan_carried_over(stored: StoredPlan, old: Area, new: Area) -> StoredPlan:
    """Return the plan with the new names of its operations, and with no run gone that has more to do now."""
    now_s, carried = json.loads(stored[WHOLE])["time_s"], {}
    for name, text in stored.items():
        fields = json.loads(text)
        itineraries = {RunKey(train, day): tuple(own) for train, day, own in fields.get("itineraries", ())}
        for train, day, named in fields["routes"]:
            key = RunKey(train, day)
            if old.has_run(key, way := itineraries.get(key, ())) and new.has_run(key, way):
                before, after = (area.run(key, way) if way else area.pattern(train) for area in (old, new))
                named[:] = _renamed(named, before, after)
        fields["gone"] = [row for row in fields["gone"] if not _goes_on(RunKey(*row[:2]), old, new, now_s)]
        carried[name] = json.dumps(fields)
    return carried


def removed_under_way(stored: StoredPlan, area: Area) -> list[str]:
    """Return the trains that have set off by a plan and have not ended, and whose runs the area lacks."""
    now_s = json.loads(stored[WHOLE])["time_s"]
    return [train for train, day in _under_way(stored, now_s) if not area.has_run(RunKey(train, day))]


def _under_way(stored: StoredPlan, now_s: int) -> Iterator[tuple[str, str]]:
    """A run's first move is outside the area. A held one has not ended, though its moves have."""
    for fields in map(json.loads, stored.values()):
        held = {(train, day) for train, day, _ in fields.get("held", ())}
        for train, day, moves in fields["routes"]:
            if moves[1:] and moves[1][1] <= now_s and (now_s < moves[-1][1] or (train, day) in held):
                yield train, day


def _renamed(named: list[Any], before: Run, after: Run) -> list[Any]:
    """A route of the same shape has only had its places renamed. In another, moves are found by place."""
    if all(name in after.number for name, *_ in named):
        return named
    moves = [Move(before.number[name], *when) for name, *when in named if name in before.number]
    if [spot.stage for spot in before.spots] != [spot.stage for spot in after.spots]:
        moves = list(translated(Journey(before, moves), after))
    return [[after.operations[move.op].name, *move[1 : 3 + move.from_stop]] for move in moves]


def _goes_on(key: RunKey, old: Area, new: Area, now_s: int) -> bool:
    if not (old.has_run(key) and new.has_run(key) and new.span(key).end_s > old.span(key).end_s):
        return False
    is_extended = new.pattern(key.train).stations[-1:] != old.pattern(key.train).stations[-1:]
    return is_extended or new.span(key).end_s >= now_s
