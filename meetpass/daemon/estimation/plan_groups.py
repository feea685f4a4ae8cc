"""Splits an operating plan into those of its groups, and joins them again.

A group's plan has no time, and ranks its moves from 0. So its text changes only when its moves or advice do.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import chain
from typing import TypeVar

from meetpass.daemon.estimation.advice_record import AdviceRecord, Subject
from meetpass.daemon.estimation.operating_plan import Journey, Move, OperatingPlan
from meetpass.daemon.solver_messages import StoredPlan
from meetpass.model.itineraries import Itinerary
from meetpass.model.run import Run, RunKey

_RANK_BITS = 32

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


def read_plan(stored: StoredPlan, find: Callable[[RunKey, Itinerary], Run | None]) -> OperatingPlan:
    """Read all of a stored plan, and leave out the runs and the operations that no longer exist."""
    return joined([OperatingPlan.from_text(text, find) for text in stored.values()])


def joined(plans: Sequence[OperatingPlan]) -> OperatingPlan:
    """Return one plan for the runs of all these, with the latest of their times."""
    timed = [plan.journeys for plan in plans if plan.journeys]
    journeys = _merged(timed)
    if timed[1:]:  # groups do not meet, so only their own moves need an order within a second
        journeys = {
            key: Journey(run, [Move(op, at_s, (at_s << _RANK_BITS) + n, stop) for op, at_s, n, stop in moves])
            for key, (run, moves) in journeys.items()
        }
    return OperatingPlan(
        time_s=max((plan.time_s for plan in plans), default=0),
        journeys=journeys,
        gone=_merged(plan.gone for plan in plans),
        ignored=tuple(chain.from_iterable(plan.ignored for plan in plans)),
        cancelled=tuple(chain.from_iterable(plan.cancelled for plan in plans)),
        held=_merged(plan.held for plan in plans),
        forms=_merged(plan.forms for plan in plans),
        put_away=frozenset(key for plan in plans for key in plan.put_away),
        without_unit=frozenset(key for plan in plans for key in plan.without_unit),
        dropped=frozenset(key for plan in plans for key in plan.dropped),
        advice=AdviceRecord(*map(_merged, zip(*(plan.advice for plan in plans), strict=True))),
    )


def split(
    plan: OperatingPlan, groups: Sequence[Collection[RunKey]], ignored: Mapping[str, RunKey]
) -> list[OperatingPlan]:
    """Return each group's plan. `ignored` has a run for each decision that the plan does not keep."""
    number = {key: index for index, group in enumerate(groups) for key in group}

    def shares(
        items: Mapping[_Key, _Value], run_of: Callable[[_Key], RunKey]
    ) -> defaultdict[int, dict[_Key, _Value]]:
        found = defaultdict[int, dict[_Key, _Value]](dict)
        for key, value in items.items():
            found[number[run_of(key)]][key] = value
        return found

    def first_run(subject: Subject) -> RunKey:
        return next(key for key in subject.runs if key in number)

    tentative, announced = (shares(own, first_run) for own in plan.advice[:2])
    holds = shares(plan.advice.holds, lambda hold: hold[0])
    dropped = shares(dict.fromkeys(plan.dropped), lambda connection: connection[2])
    ids, cancelled = shares(ignored, ignored.__getitem__), set(plan.cancelled)
    return [
        OperatingPlan(
            journeys=_ranked(_only(plan.journeys, group)),
            gone=_only(plan.gone, group),
            ignored=tuple(ids[index]),
            cancelled=tuple(key for key in group if key in cancelled),
            held=_only(plan.held, group),
            forms=_only(plan.forms, group),
            put_away=plan.put_away.intersection(group),
            without_unit=plan.without_unit.intersection(group),
            dropped=frozenset(dropped[index]),
            advice=AdviceRecord(
                tentative[index], announced[index], holds[index], _only(plan.advice.waits, group)
            ),
        )
        for index, group in enumerate(groups)
    ]


def _merged(mappings: Iterable[Mapping[_Key, _Value]]) -> dict[_Key, _Value]:
    return {key: value for mapping in mappings for key, value in mapping.items()}


def _only(items: Mapping[RunKey, _Value], keys: Iterable[RunKey]) -> dict[RunKey, _Value]:
    return {key: items[key] for key in keys if key in items}


def _ranked(journeys: dict[RunKey, Journey]) -> dict[RunKey, Journey]:
    ranks = sorted(move.rank for journey in journeys.values() for move in journey.moves)
    place = dict(zip(ranks, range(len(ranks)), strict=True))
    return {
        key: Journey(run, [Move(op, time_s, place[rank], from_stop) for op, time_s, rank, from_stop in moves])
        for key, (run, moves) in journeys.items()
    }
