"""Cuts a train's way into stages: outside, then each station and block in turn, then outside again.

A stage has one stretch for each track that the train can physically use.
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Literal, NamedTuple

from meetpass.model.compiler.blocking_times import Leg
from meetpass.model.problem import Use
from meetpass.model.railway import BlockingTime, Railway, Track, resource_name
from meetpass.model.run import Berth, Spot, Timing, Zone
from meetpass.model.timetable import Call, Service, part_s


class Drawback(NamedTuple):
    """Counts of what speaks against a track or a route, the gravest first."""

    wrong_way: int = 0
    too_short: int = 0
    no_platform: int = 0


class Stretch(NamedTuple):
    """One track of a stage, with the resources that a train holds on it."""

    spot: Spot
    label: str
    resources: tuple[str, ...] = ()
    length_m: float = math.inf
    headway_s: int = 0
    drawback: Drawback = Drawback()
    points: tuple[Use, ...] = ()  # those that a train runs over to get here
    is_track_change: bool = False  # the timetable names another track


class Stage(NamedTuple):
    """A station or block on a train's way, with its tracks and its least duration."""

    stretches: list[Stretch]  # the preferred one first
    min_s: int = 0
    earliest_s: int | None = None  # it is below 0 where a train may be earlier than its own start
    charged: bool = False
    timing: Timing = Timing()
    leg: Leg | None = None  # the one that it lies on, or that leads to it
    has_crossover: bool = False  # at its entry
    clearing_s: Callable[[float], float] = lambda _: 0
    """From the stage's end until the release of a track that ends so far behind this stage's own."""


def stages_of(railway: Railway, service: Service) -> list[Stage]:
    """Return the stages of a service. Their times count from when the train takes its first track."""
    calls, train = service.calls_from_zero, service.train_class
    parts = railway.blocking_time or BlockingTime()
    legs = [
        Leg(railway, train, before, call, starts=service.stops_at(index), stops=service.stops_at(index + 1))
        for index, (before, call) in enumerate(pairwise(calls))
    ]
    stages = [Stage([Stretch(Spot(0, "outside", calls[0].station), "outside")])]
    for index, (inward, onward) in enumerate(pairwise([None, *legs, None])):
        if inward:
            stages += _block_stages(railway, service, inward, is_first=index == 1)
        stage = _station_stage(railway, service, calls, index)
        stages.append(
            stage._replace(
                timing=inward.arrival_timing(onward) if inward else Timing(parts.setup_s, parts.setup_s),
                leg=inward,
                clearing_s=onward.clearing_after_departure_s if onward else lambda _: parts.release_s,
            )
        )
    last = calls[-1]
    leaves_s = last.departure_s - train.may_run_early_s if last.departure_s > last.arrival_s else None
    return [
        *_with_possible_leads(stages),
        Stage([Stretch(Spot(0, "outside", last.station), "outside")], earliest_s=leaves_s),
    ]


def _with_possible_leads(stages: list[Stage]) -> list[Stage]:
    """A route is not set before the one that leads to it, however short that is."""
    for index in range(2, len(stages)):
        before, timing = stages[index - 1], stages[index].timing
        if (over_s := timing.lead_s - before.timing.lead_s - before.min_s) > 0:
            timing = timing._replace(
                lead_s=timing.lead_s - over_s, stop_lead_s=max(0, timing.stop_lead_s - over_s)
            )
            stages[index] = stages[index]._replace(timing=timing)
    return stages


def _station_stage(railway: Railway, service: Service, calls: tuple[Call, ...], index: int) -> Stage:
    call, is_first, is_last = calls[index], index == 0, index == len(calls) - 1
    stops = service.stops_at(index)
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
        Stretch(
            spot._replace(
                track=track.id,
                zones=spot.zones | {whole._replace(track=track.id)},
                berth=_berth(railway, call.station, track, service, spot.berth),
            ),
            resource_name(call.station, track.id),
            (resource_name(call.station, track.id), *crossings),
            track.length_m or math.inf,
            railway.headway_s,
            Drawback() if track in usable else _drawback(track, service),
            is_track_change=call.track not in (None, track.id),
        )
        for track in sorted(tracks, key=lambda track: track.id != call.track)
        if track.electrified or not service.train_class.electric
    ]
    charged = is_last or (service.train_class.every_stop and stops and not is_first)
    unlimited = [Stretch(spot, call.station, crossings, headway_s=railway.headway_s)]
    return Stage(stretches if tracks else unlimited, call.min_dwell_s, 0 if is_first else None, charged)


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
    if not is_passable or not _fits(track, service):
        return "line"
    return "platform" if track.platform else unmarked


def _fits(track: Track, service: Service) -> bool:
    return (track.length_m or math.inf) >= service.train_class.length_m


def _drawback(track: Track, service: Service) -> Drawback:
    return Drawback(no_platform=1) if _fits(track, service) else Drawback(too_short=1)


def _usable_tracks(tracks: tuple[Track, ...], service: Service, call: Call, stops: bool) -> list[Track]:
    """The tracks that are long enough, and of those the ones with a platform for a passenger stop.

    Either rule is waived where no track meets it. The timetable's own track is always allowed.
    """
    usable = [track for track in tracks if _fits(track, service)] or list(tracks)
    if stops and service.train_class.passenger:
        usable = [track for track in usable if track.platform] or usable
    return usable + [track for track in tracks if track.id == call.track]


def _block_stages(railway: Railway, service: Service, leg: Leg, *, is_first: bool) -> Iterator[Stage]:
    section, before, call, train = leg.section, leg.before, leg.call, service.train_class
    wired = [
        track for track in section.tracks if not train.electric or (section.electrified and track.electrified)
    ]
    own = [track for track in section.tracks_towards(call.station) if track in wired]
    whole, order, names = (
        Zone("section", section.name),
        section.blocks_towards(call.station),
        section.block_names,
    )
    shares, time_shares = section.signal_shares(call.station), leg.time_shares()
    leaves_s = before.departure_s - (0 if is_first else train.may_run_early_s)
    # With no routes listed, the throat counts as a part of the last block.
    throat_m = 0 if leg.destination.routes else leg.destination.throat_m
    for index, (block, min_s) in enumerate(zip(order, leg.block_times_s(), strict=True)):
        has_crossover = index > 0 and max(block, order[index - 1]) in section.crossovers
        length_m = round(leg.length_m * (shares[index + 1] - shares[index]), 6)
        stretches = []
        for track in (*own, *(track for track in wired if track not in own)):
            is_detour = track not in own and (has_crossover or not index)
            spot = Spot(
                stage=0,
                kind="block",
                place=names[block],
                track=track.id,
                zones=frozenset({whole, whole._replace(track=track.id)}),
                event="enter" if index else "departure",
                due_s=before.departure_s + part_s(call.arrival_s - before.departure_s, time_shares[index]),
                section=section.name,
                berth="line",
                towards=call.station,
                length_m=length_m,
            )
            name, headway_s = section.resources[track.id][block], railway.headway_on(section)
            stretches.append(Stretch(spot, name, (name,), length_m, headway_s, Drawback(wrong_way=is_detour)))
        yield Stage(
            stretches,
            min_s,
            earliest_s=leaves_s if before.listed and not index else None,
            timing=leg.block_timing(index),
            leg=leg,
            has_crossover=has_crossover,
            clearing_s=(lambda behind_m: leg.clearing_after_arrival_s(behind_m - throat_m))
            if block == order[-1]
            else leg.clearing_after_entry_s,
        )
