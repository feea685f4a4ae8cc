"""Puts a train on the track that was reported, even where the layout has no way to it.

The report is the fact, and the layout may be out of date. The track must count as taken, or the plan would
send another train there.
"""

from dataclasses import replace
from itertools import groupby

from meetpass.model.problem import Use
from meetpass.model.railway import resource_name
from meetpass.model.run import Run


def on_reported_tracks(run: Run, tracks: tuple[tuple[int, str], ...]) -> Run:
    """Return the run with a way over the given track of each given stage. The operations keep their names."""
    reported, reached = dict(tracks), {0}
    for stage, own in groupby(range(1, len(run.spots)), [spot.stage for spot in run.spots].__getitem__):
        ops, track = list(own), reported.get(stage)
        onward = {way for op in reached for way in run.onward(op)}
        if track is None:
            reached = onward
        elif fitting := {op for op in onward if run.spots[op].track in (track, None)}:
            reached = fitting
        elif there := {op for op in ops if run.spots[op].track == track}:
            run, reached = _with_spare_ways(run, reached, there), there
        else:
            run, reached = _with_track(run, stage, track), onward
    return run


def _with_spare_ways(run: Run, origins: set[int], goals: set[int]) -> Run:
    spots = (
        spot._replace(spare=(*spot.spare, *sorted(goals))) if op in origins else spot
        for op, spot in enumerate(run.spots)
    )
    return replace(run, spots=tuple(spots))


def _with_track(run: Run, stage: int, track: str) -> Run:
    """The run has no operation for that track, so it replaces the others: on a section, up to the end."""
    end = next(later for later in run.station_stages if later >= stage)
    stages = range(stage, max(end, stage + 1))
    names = {
        resource_name(spot.place, spot.track): resource_name(spot.place, track)
        for spot in run.spots
        if spot.stage in stages
    }
    operations, spots = list(run.operations), list(run.spots)
    last = stages[-1]
    for op, spot in enumerate(run.spots):
        # A long train's tail stays on that track for the next stages too.
        if not stage <= spot.stage <= last + 1 or run.held[op].isdisjoint(names):
            continue
        last = max(last, spot.stage)
        uses = {names.get(name, name): release_s for name, release_s in operations[op].uses}
        operations[op] = operations[op]._replace(uses=tuple(map(Use._make, uses.items())))
        if spot.stage in stages:
            zones = {
                zone._replace(name=names.get(zone.name, zone.name), track=zone.track and track)
                for zone in spot.zones
            }
            spots[op] = spot._replace(track=track, zones=frozenset(zones))
    return replace(run, operations=tuple(operations), spots=tuple(spots))
