"""What the last plan says of the affected trains, so that the next can differ only where it must."""

from meetpass.daemon.yard.cast import Cast
from meetpass.daemon.yard.stages import is_siding, stages_of


def yielding(cast: Cast) -> list[int]:
    """The affected trains that the last plan did not hold back, those nearest to the yard first."""
    found = []
    for train, (visit, *_) in cast.affected.items():
        trail = cast.scene.trails[train]
        planned_s = stages_of(trail.run).times_s(move[:2] for move in cast.scene.guide.moves(trail.run))
        if trail.spot.stage < visit.stage and planned_s.get(visit.stage, 0) < visit.spell.until_s:
            found.append((not trail.held, visit.stage - trail.spot.stage, trail.run.start_s, train))
    return [train for *_, train in sorted(found)]


def waiting_on_the_line(cast: Cast) -> frozenset[int]:
    """Those that it did hold back, and beyond a siding but not on one."""
    found = set()
    for train in cast.affected.keys() - set(yielding(cast)):
        trail = cast.scene.trails[train]
        spots = [trail.spot, *(spot for spot in trail.run.spots if spot.stage > trail.spot.stage)]
        siding = next((spot.stage for spot in spots if is_siding(spot)), 0)
        planned = [
            move for move in cast.scene.guide.moves(trail.run) if trail.run.spots[move.op].stage >= siding
        ]
        if cast.off_sidings_s(train, planned):
            found.add(train)
    return frozenset(found)
