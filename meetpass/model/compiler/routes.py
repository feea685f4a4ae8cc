"""Finds how the tracks of a train's stages connect, and which of the connections the train is meant to take.

From each track, the regular ways on are those that begin a route with the fewest drawbacks. The others are
spare: a report can put a train there, and a blockage can open one that runs against a track's direction.
The preferred way is the one that leads to most of the timetable's tracks, over the fewest crossovers.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from meetpass.errors import InputError
from meetpass.model.compiler.running import whole_s
from meetpass.model.compiler.stages import Drawback, Stage, Stretch, stages_of
from meetpass.model.problem import Use
from meetpass.model.railway import Railway, Station
from meetpass.model.run import Zone
from meetpass.model.timetable import Service


class NoWayError(InputError):
    """The layout leaves a train no way to or through `station`."""

    def __init__(self, station: str, text: str) -> None:
        super().__init__(text)
        self.station = station


class Way(NamedTuple):
    """A stretch of the next stage, as it is entered from one track."""

    stretch: Stretch
    is_spare: bool


Ways = dict[str | None, list[Way]]
"""For each track of a stage from which the end can be reached, the ways on. The preferred one is first."""


def ways_of(stages: Sequence[Stage], train_m: float) -> list[Ways]:
    """Return the ways on from each stage, or raise `NoWayError`."""
    ways: list[Ways] = [{None: []}]
    least: dict[str | None, Drawback] = {None: Drawback()}  # from each track of the next stage to the end
    for index in reversed(range(len(stages) - 1)):
        following = _with_openings(stages[index + 1], ways)
        ways.append({})
        ahead, least = least, {}
        for stretch in stages[index].stretches:
            onward = [
                (entered, _sum(entered.drawback, ahead[entered.spot.track]))
                for entered in _connections(stretch, following, train_m)
                if entered.spot.track in ahead
            ]
            if onward:
                best = least[stretch.spot.track] = min(drawback for _, drawback in onward)
                ways[-1][stretch.spot.track] = [
                    Way(entered, True) if drawback > best else Way(_opened(entered), False)
                    for entered, drawback in onward
                ]
    if None not in least or least[None].wrong_way:
        raise _no_way(stages, train_m)
    return _preferred_first(ways)[::-1]


def _preferred_first(backwards: Sequence[Ways]) -> list[Ways]:
    """Sort the ways on from each track. `backwards` runs from the last stage to the first."""
    ordered, least = [backwards[0]], dict.fromkeys(backwards[0], (0, 0))
    for ways in backwards[1:]:
        ranked = {
            track: sorted((_changes(way, least), index) for index, way in enumerate(own))
            for track, own in ways.items()
        }
        ordered.append({track: [ways[track][index] for _, index in own] for track, own in ranked.items()})
        least = {
            track: min(changes for changes, index in own if not ways[track][index].is_spare)
            for track, own in ranked.items()
        }
    return ordered


def _changes(way: Way, least: Mapping[str | None, tuple[int, int]]) -> tuple[int, int]:
    """The fewest changes of the timetable's tracks, and then crossovers, from a way to the train's end."""
    stretch = way.stretch
    tracks, crossovers = least[stretch.spot.track]
    return tracks + stretch.is_track_change, crossovers + bool(
        stretch.points and stretch.spot.event == "enter"
    )


def check_way(railway: Railway, service: Service) -> None:
    """Raise `NoWayError` if the layout leaves the train no way to its end."""
    ways_of(stages_of(railway, service), service.train_class.length_m)


def regular_tracks(railway: Railway, service: Service) -> list[set[str | None]]:
    """Return for each of the train's calls the tracks that it can get with no disturbance."""
    stages, reached, found = stages_of(railway, service), set[str | None]([None]), []
    for stage, ways in zip(stages, ways_of(stages, service.train_class.length_m), strict=True):
        if stage.stretches[0].spot.kind == "station":
            found.append(reached)
        reached = {way.stretch.spot.track for track in reached for way in ways[track] if not way.is_spare}
    return found


def _sum(one: Drawback, other: Drawback) -> Drawback:
    return Drawback(one[0] + other[0], one[1] + other[1], one[2] + other[2]) if any(one) else other


def _with_openings(stage: Stage, ways: Sequence[Ways]) -> Stage:
    """Say for each track that leads the wrong way which blockages open it. `ways` runs back from the end."""
    own = [each for each in stage.stretches if not each.drawback.wrong_way and each.spot.track in ways[-1]]

    def with_opening(detour: Stretch) -> Stretch:
        opened_by = tuple(frozenset(_avoided_zones(each, detour, reversed(ways))) for each in own)
        return detour._replace(spot=detour.spot._replace(opened_by=opened_by))

    return stage._replace(stretches=[with_opening(e) if e.drawback.wrong_way else e for e in stage.stretches])


def _avoided_zones(own: Stretch, detour: Stretch, ways: Iterable[Ways]) -> Iterator[Zone]:
    """The zones that a train on its own track cannot get round, until it can change to the detour's."""
    reached, instead = {own.spot.track: own}, {detour.spot.track: detour}
    for onward in ways:
        if instead.keys() <= reached.keys():
            return
        if len(reached) == 1:
            (only,) = reached.values()
            yield from (zone for zone in only.spot.zones if zone.track)
            yield from (Zone("resource", name) for name in only.resources[:1])
        reached, instead = (
            {way.stretch.spot.track: way.stretch for track in tracks for way in onward.get(track, ())}
            for tracks in (reached, instead)
        )


def _opened(stretch: Stretch) -> Stretch:
    """A train that has no other way needs no blockage to go on against a track's direction."""
    if not stretch.drawback.wrong_way:
        return stretch
    return stretch._replace(spot=stretch.spot._replace(opened_by=()), label=f"{stretch.label}, wrong line")


def _connections(stretch: Stretch, stage: Stage, train_m: float) -> Iterator[Stretch]:
    """The stretches of the next stage that a train can get to, each with the points on the way there."""
    here, leg = stretch.spot, stage.leg
    if leg is None:
        yield from stage.stretches
    elif here.kind == "station":
        for entered in stage.stretches:
            via = _via(leg.origin, here.track, leg.destination.id, entered.spot.track)
            if via is not None:
                step_m = leg.origin.throat_m / max(1, len(via))
                cleared_s = [leg.clearing_after_departure_s(-step_m * n) for n in range(1, len(via) + 1)]
                yield _over(entered, via[::-1], cleared_s, stretch.headway_s, f"track {here.track}")
    elif stage.stretches and stage.stretches[0].spot.kind == "station":
        for entered in stage.stretches:
            via = _via(leg.destination, entered.spot.track, leg.origin.id, here.track)
            if via is not None:
                step_m = leg.destination.throat_m / max(1, len(via))
                cleared_s = [leg.clearing_after_arrival_s(-step_m * n) for n in range(1, len(via) + 1)]
                entered = _over(entered, via, cleared_s, entered.headway_s, f"line {here.track}")
                if entered.length_m < train_m:  # its tail stays in the throat
                    entered = entered._replace(resources=(*entered.resources, *via), points=())
                yield entered
    else:
        yield from (entered for entered in stage.stretches if entered.spot.track == here.track)
        if stage.has_crossover:
            yield from (_crossed(stretch, e, stage) for e in stage.stretches if e.spot.track != here.track)


def _via(station: Station, track: str | None, neighbour: str, line: str | None) -> tuple[str, ...] | None:
    own = next((each for each in station.tracks if each.id == track), None)
    return station.route(own, neighbour, line or "") if own else ()


def _over(
    stretch: Stretch, points: Sequence[str], cleared_s: Sequence[float], headway_s: int, origin: str
) -> Stretch:
    if not points:
        return stretch
    uses = tuple(
        Use(name, headway_s + whole_s(time_s)) for name, time_s in zip(points, cleared_s, strict=True)
    )
    return stretch._replace(label=f"{stretch.label} by {origin}", points=uses)


def _crossed(stretch: Stretch, entered: Stretch, stage: Stage) -> Stretch:
    """A train that changes its track takes the crossover, and both blocks of each track that lies between."""
    assert stage.leg
    section, names = stage.leg.section, stage.leg.section.track_names
    blocks = sorted(section.block_names.index(each.spot.place) for each in (stretch, entered))
    low, high = sorted(names.index(each.spot.track or "") for each in (stretch, entered))
    points = [f"{section.name} crossover {blocks[1]}"]
    points += [section.resources[track][block] for track in names[low + 1 : high] for block in blocks]
    cleared_s = [stage.leg.clearing_after_entry_s(0)] * len(points)
    return _over(entered, points, cleared_s, entered.headway_s, f"track {stretch.spot.track}")


def _no_way(stages: Sequence[Stage], train_m: float) -> NoWayError:
    """Follow the train as far as it gets with no blockage, and say what stops it there."""
    reached = stages[0].stretches
    for index, stage in enumerate(stages[1:], 1):
        entered = (each for stretch in reached for each in _connections(stretch, stage, train_m))
        if onward := list(
            {each.spot.track: each for each in entered if not each.drawback.wrong_way}.values()
        ):
            reached = onward
            continue
        here, tracks = reached[0].spot, _listed([stretch.spot.track or "" for stretch in reached])
        if stage.leg is None:
            return NoWayError(here.place, f"it is electric, and no track at {here.place} is electrified")
        section, goal = stage.leg.section, stage.leg.destination.id
        is_arriving = here.kind == "block" and stages[index + 1].leg is not stage.leg
        if is_arriving and not stage.stretches:
            text = f"it is electric, and no track at {goal} is electrified"
        elif is_arriving:
            text = f"it comes on {tracks} of {section.name}, which is linked to no track for it at {goal}"
        elif not section.tracks_towards(goal):
            text = f"no track of {section.name} leads towards {goal}"
        elif all(stretch.drawback.wrong_way for stretch in stage.stretches):
            text = f"it is electric, and no track of {section.name} towards {goal} is electrified"
        else:
            text = f"at {here.place} it can reach only {tracks}, from which it has no link towards {goal}"
        return NoWayError(goal if is_arriving else here.place, text)
    raise AssertionError("the train has a way")


def _listed(tracks: Sequence[str]) -> str:
    return f"track {' or '.join(tracks)}"
