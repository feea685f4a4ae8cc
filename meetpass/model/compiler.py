"""Compile a service on a railway to a run.

The way is cut into stages: outside, then each station and block in turn, then outside again. A stage has
one stretch for each track. An operation is a train's head on one stretch, with every stretch behind that
its body still covers when the head is at the far end. So a long train holds several blocks, and one that is
too long for a loop keeps the section behind it closed.
"""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

from meetpass.model.problem import Cost, Operation, Use
from meetpass.model.railway import Piece, Railway, Track, resource_name
from meetpass.model.run import Berth, Run, RunKey, Spot, Zone
from meetpass.model.timetable import Call, Service


class _Stretch(NamedTuple):
    """One track of a stage, with the resources that a train holds on it."""

    spot: Spot
    label: str
    resources: tuple[str, ...] = ()
    length_m: float = math.inf
    spare: bool = False


class _Stage(NamedTuple):
    """A station or block on a train's way, with its tracks and its least duration."""

    stretches: list[_Stretch]  # the preferred one first
    min_s: int = 0
    earliest_s: int = 0
    charged: bool = False


_Body = tuple[_Stretch, ...]  # from the head back


def compile_service(railway: Railway, service: Service) -> Run:
    """Return the service's run. Its times count from when the train takes its first track."""
    stages = list(_stages(railway, service))
    layers: list[list[_Body]] = [[(stages[0].stretches[0],)]]
    onward: list[dict[_Body, list[_Body]]] = []
    for stage in stages[1:]:
        onward.append({body: list(_moves(body, stage, service.train_class.length_m)) for body in layers[-1]})
        layers.append(list(dict.fromkeys(body for bodies in onward[-1].values() for body in bodies)))
    onward.append({layers[-1][0]: []})
    operations: list[Operation] = []
    spots: list[Spot] = []
    costs: list[Cost] = []
    for index, (stage, moves) in enumerate(zip(stages, onward, strict=True)):
        next_layer = layers[index + 1] if index + 1 < len(layers) else []
        number = {body: len(operations) + len(moves) + at for at, body in enumerate(next_layer)}
        for body, following in moves.items():
            spot, resources = body[0].spot, list(dict.fromkeys(r for part in body for r in part.resources))
            spare = [b for b in following if b[0].spare and not _is_same_section(body[0], b[0])]
            if stage.charged and spot.due_s is not None:
                costs.extend(_costs(service, len(operations), spot.due_s))
            operations.append(
                Operation(
                    min_duration_s=stage.min_s,
                    successors=tuple(number[b] for b in following if b not in spare),
                    uses=tuple(Use(resource, railway.headway_s) for resource in resources),
                    earliest_s=stage.earliest_s,
                    latest_s=0 if index == 0 else None,
                    name=f"{' from '.join(part.label for part in body)} (stage {index})",
                )
            )
            zones = spot.zones | {Zone("resource", resource) for resource in resources}
            spots.append(spot._replace(stage=index, zones=zones, spare=tuple(number[b] for b in spare)))
    return Run(
        RunKey(service.train), tuple(operations), tuple(spots), tuple(costs), 0, service.train_class.passenger
    )


def _moves(body: _Body, stage: _Stage, train_m: float) -> Iterator[_Body]:
    for stretch in stage.stretches:
        if _is_same_section(body[0], stretch) and body[0].spot.track != stretch.spot.track:
            continue  # there is no crossover inside a section
        covered, length_m = [stretch], stretch.length_m
        for behind in body:
            if length_m >= train_m or not behind.resources:
                break
            covered.append(behind)
            length_m += behind.length_m
        yield tuple(covered)


def _is_same_section(one: _Stretch, other: _Stretch) -> bool:
    return one.spot.kind == other.spot.kind == "block"


def _stages(railway: Railway, service: Service) -> Iterator[_Stage]:
    calls = service.calls_from_zero
    yield _Stage([_Stretch(Spot(0, "outside", calls[0].station), "outside")])
    for index, call in enumerate(calls):
        if index:
            yield from _block_stages(railway, calls[index - 1], call)
        yield _station_stage(railway, service, calls, index)
    last = calls[-1]
    leaves_s = last.departure_s if last.departure_s > last.arrival_s else 0
    yield _Stage([_Stretch(Spot(0, "outside", last.station), "outside")], earliest_s=leaves_s)


def _station_stage(railway: Railway, service: Service, calls: tuple[Call, ...], index: int) -> _Stage:
    call, is_first, is_last = calls[index], index == 0, index == len(calls) - 1
    stops = is_first or is_last or call.is_stop
    route = None if is_first or is_last else (calls[index - 1].station, calls[index + 1].station)
    crossings = tuple(
        f"{junction.at} junction {number}"
        for number, junction in enumerate(railway.junctions, 1)
        if junction.at == call.station and route in junction.routes
    )
    whole = Zone("station", call.station)
    tracks = railway.station[call.station].tracks
    zones = {whole, Zone("yard", call.station)} if _is_yard_bound(railway, service, index, stops) else {whole}
    event: Literal["arrival"] | None = None if is_first else "arrival"
    spot = Spot(0, "station", call.station, None, frozenset(zones), event, call.arrival_s, stops=stops)
    # Where no track is said to have a platform, the timetable shows whether passengers can get off.
    is_served = not any(track.platform for track in tracks) and (stops or not railway.has_platforms)
    spot = spot._replace(berth="platform" if is_served else "siding")
    usable = _usable_tracks(tracks, service, call, stops)
    stretches = [
        _Stretch(
            spot._replace(
                track=track.id,
                zones=spot.zones | {whole._replace(track=track.id)},
                berth=_berth(railway, call.station, track, service, spot.berth),
            ),
            resource_name(call.station, track.id),
            (resource_name(call.station, track.id), *crossings),
            track.length_m or math.inf,
            spare=track not in usable,
        )
        for track in sorted(tracks, key=lambda track: track.id != call.track)
    ]
    charged = is_last or (service.train_class.every_stop and stops and not is_first)
    return _Stage(stretches or [_Stretch(spot, call.station, crossings)], call.min_dwell_s, charged=charged)


def _is_yard_bound(railway: Railway, service: Service, index: int, stops: bool) -> bool:
    """Whether freight arrives and stops. Where no class is freight, it is what ends at no platform."""
    if not service.train_class.passenger:
        return stops and index > 0
    has_freight = not all(train_class.passenger for train_class in railway.classes.values())
    has_platform = any(track.platform for track in railway.station[service.calls[index].station].tracks)
    return index == len(service.calls) - 1 and not (has_freight or has_platform)


def _berth(railway: Railway, at: str, track: Track, service: Service, unmarked: Berth | None) -> Berth | None:
    if not track.may_wait:
        return None
    is_passable = len(railway.station[at].tracks) > 1 or any(
        resource_name(at, track.id) in bypass.around for bypass in railway.bypasses
    )
    if not is_passable or (track.length_m or math.inf) < service.train_class.length_m:
        return "line"
    return "platform" if track.platform else unmarked


def _usable_tracks(tracks: tuple[Track, ...], service: Service, call: Call, stops: bool) -> list[Track]:
    """The tracks that are long enough, and of those the ones with a platform for a passenger stop.

    Either rule is waived where no track meets it. The timetable's own track is always allowed.
    """
    train = service.train_class
    usable = [track for track in tracks if (track.length_m or math.inf) >= train.length_m] or list(tracks)
    if stops and train.passenger:
        usable = [track for track in usable if track.platform] or usable
    return usable + [track for track in tracks if track.id == call.track]


def _block_stages(railway: Railway, before: Call, call: Call) -> Iterator[_Stage]:
    section = railway.section[before.station][call.station]
    forwards = section.between[0] == before.station
    blocks = section.block_names[:: 1 if forwards else -1]
    tracks = section.track_names[:: 1 if forwards else -1]
    whole, double = Zone("section", section.name), section.tracks > 1
    own_track = {whole._replace(track=tracks[0])} | {
        Zone("resource", resource_name(b, tracks[0])) for b in blocks
    }
    for index, block in enumerate(blocks):
        stretches = []
        for track in tracks:
            spot = Spot(
                stage=0,
                kind="block",
                place=block,
                track=track,
                zones=frozenset({whole, whole._replace(track=track)}),
                event="enter" if index else "departure",
                due_s=before.departure_s + (call.arrival_s - before.departure_s) * index // len(blocks),
                section=section.name,
                berth="line",
                towards=call.station,
                detour_of=frozenset(own_track if track != tracks[0] and not index else ()),
            )
            name = resource_name(block, track if double else None)
            length_m = railway.length_m(section) / len(blocks)
            stretches.append(_Stretch(spot, name, (name,), length_m, spare=track != tracks[0]))
        min_s = call.min_run_s * (index + 1) // len(blocks) - call.min_run_s * index // len(blocks)
        yield _Stage(stretches, min_s, before.departure_s if before.listed and not index else 0)


def _costs(service: Service, op: int, due_s: int) -> Iterator[Cost]:
    train = service.train_class
    for step in train.steps:
        yield Cost(0, op, due_s + step.from_s, step=train.weight * step.cost)
    rate = 0
    for piece in train.pieces or (() if train.steps else (Piece(from_s=0, per_second=1),)):
        yield Cost(0, op, due_s + piece.from_s, per_second=train.weight * (piece.per_second - rate))
        rate = piece.per_second
