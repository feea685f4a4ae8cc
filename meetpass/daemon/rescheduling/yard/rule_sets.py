"""The rules under which to look for a first plan: as the last plan had them, and then ever more freely."""

from collections.abc import Iterator

from meetpass.daemon.rescheduling.yard.impact import Cast
from meetpass.daemon.rescheduling.yard.rules import YardRules
from meetpass.daemon.rescheduling.yard.stages import is_siding, stages_of


def usual_rules(cast: Cast) -> YardRules:
    return YardRules(cast, _waiting_on_the_line(cast), _newly_held(cast))


def freer_rules(usual: YardRules) -> Iterator[YardRules]:
    """For trains that are newly held back under way: all freight makes room, and they leave the sidings."""
    cast, trails, loose = usual.cast, usual.cast.scene.trails, usual.loose
    under_way = [train for train in usual.yielding if trails[train].held]
    others = [t for t in range(len(trails)) if not (cast.keeps_times(t) or t in under_way)]
    yielding = [*under_way, *sorted(others, key=lambda train: not trails[train].held)]
    for count in range(len(under_way) + 1) if under_way else ():
        yield YardRules(cast, loose.union(under_way[:count]), yielding)


def loosest_rules(cast: Cast) -> YardRules:
    return YardRules(cast, frozenset(cast.visits), _newly_held(cast))


def _newly_held(cast: Cast) -> list[int]:
    """The affected trains that the last plan did not hold back, those nearest to the yard first."""
    found = []
    for train, (visit, *_) in cast.affected.items():
        trail = cast.scene.trails[train]
        planned_s = stages_of(trail.run).times_s(move[:2] for move in cast.scene.guide.moves(trail.run))
        if trail.spot.stage < visit.stage and planned_s.get(visit.stage, 0) < visit.spell.until_s:
            found.append((not trail.held, visit.stage - trail.spot.stage, trail.run.start_s, train))
    return [train for *_, train in sorted(found)]


def _waiting_on_the_line(cast: Cast) -> frozenset[int]:
    """Those that it did hold back, and beyond a siding but not on one."""
    found = set()
    for train in cast.affected.keys() - set(_newly_held(cast)):
        trail = cast.scene.trails[train]
        spots = [trail.spot, *(spot for spot in trail.run.spots if spot.stage > trail.spot.stage)]
        siding = next((spot.stage for spot in spots if is_siding(spot)), 0)
        planned = [
            move for move in cast.scene.guide.moves(trail.run) if trail.run.spots[move.op].stage >= siding
        ]
        if cast.off_sidings_s(train, planned):
            found.add(train)
    return frozenset(found)
