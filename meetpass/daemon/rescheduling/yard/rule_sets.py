"""The rules under which to look for a first plan: as the last plan had them, and then ever more freely."""

from collections.abc import Iterator

from meetpass.daemon.rescheduling.yard.impact import ClosureImpact
from meetpass.daemon.rescheduling.yard.rules import YardRules
from meetpass.daemon.rescheduling.yard.stages import is_siding, stages_of


def usual_rules(impact: ClosureImpact) -> YardRules:
    """Return the rules as the last plan had them, with newly affected trains fitted in last."""
    return YardRules(impact, _waiting_on_the_line(impact), _newly_held(impact))


def freer_rules(usual: YardRules) -> Iterator[YardRules]:
    """Yield ever looser rules, for trains that are under way when a closure first holds them back.

    All freight makes room for them, and one after another they may wait off the sidings.
    """
    impact, progresses, loose = usual.impact, usual.impact.estimated.progresses, usual.loose
    under_way = [train for train in usual.yielding if progresses[train].occupied]
    others = [t for t in range(len(progresses)) if not (impact.keeps_times(t) or t in under_way)]
    yielding = [*under_way, *sorted(others, key=lambda train: not progresses[train].occupied)]
    for count in range(len(under_way) + 1) if under_way else ():
        yield YardRules(impact, loose.union(under_way[:count]), yielding)


def loosest_rules(impact: ClosureImpact) -> YardRules:
    """Return the rules under which every train bound for the yard may wait anywhere."""
    return YardRules(impact, frozenset(impact.visits), _newly_held(impact))


def _newly_held(impact: ClosureImpact) -> list[int]:
    """The affected trains that the last plan did not hold back, those nearest to the yard first."""
    found = []
    for train, (visit, *_) in impact.affected.items():
        progress = impact.estimated.progresses[train]
        planned_s = stages_of(progress.run).times_s(
            move[:2] for move in impact.estimated.guide.moves(progress.run)
        )
        if progress.spot.stage < visit.stage and planned_s.get(visit.stage, 0) < visit.period.until_s:
            found.append(
                (not progress.occupied, visit.stage - progress.spot.stage, progress.run.start_s, train)
            )
    return [train for *_, train in sorted(found)]


def _waiting_on_the_line(impact: ClosureImpact) -> frozenset[int]:
    """Those that it did hold back, and beyond a siding but not on one."""
    found = set()
    for train in impact.affected.keys() - set(_newly_held(impact)):
        progress = impact.estimated.progresses[train]
        spots = [progress.spot, *(spot for spot in progress.run.spots if spot.stage > progress.spot.stage)]
        siding = next((spot.stage for spot in spots if is_siding(spot)), 0)
        planned = [
            move
            for move in impact.estimated.guide.moves(progress.run)
            if progress.run.spots[move.op].stage >= siding
        ]
        if impact.off_sidings_s(train, planned):
            found.add(train)
    return frozenset(found)
