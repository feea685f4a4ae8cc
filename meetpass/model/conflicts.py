"""Find where the timetable itself asks more of the railway than it has. Trains' lengths are not counted."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise, product
from typing import NamedTuple

from meetpass.model.compiler import regular_tracks
from meetpass.model.compiler.running import running_on, top_speed_ms, whole_s
from meetpass.model.occupancy import (
    Occupancy,
    Stay,
    crowding,
    encounters,
    keeps_behind,
    needs_own_track,
    overlap,
)
from meetpass.model.railway import DAY_S, Junction, Railway, Section, Station
from meetpass.model.timetable import Connection, Service, turnarounds

_MISTAKEN_S = 3 * 3600
"""A train that leaves so shortly before its unit arrives is hardly meant to wait for the next day."""

_Found = tuple[int, int, str]  # the time, the days, and the conflict in words


class Conflict(NamedTuple):
    """A place and time at which the timetable cannot be run, with the first day on which that happens."""

    clock_s: int
    first_day: date
    text: str


def conflicts_of(railway: Railway, services: Sequence[Service]) -> list[Conflict]:
    """Return the timetable's conflicts on any day, in the order of the clock."""
    occupancy = Occupancy(railway, services)
    found: list[_Found] = []
    for section in railway.sections:
        found += _on_section(section, occupancy.on[section.between], railway.headway_on(section))
    for station in railway.stations:
        found += _at_station(station, occupancy.at[station.id], railway)
    for junction in railway.junctions:
        found += _at_junction(junction, occupancy.at[junction.at], railway.headway_s)
    return sorted(Conflict(clock_s, occupancy.first_day(days), text) for clock_s, days, text in found)


def too_fast(railway: Railway, services: Sequence[Service]) -> Iterator[str]:
    """Yield in words each run over a section that needs more time, at the top speed and with its stops."""
    for service in services:
        for (before, call), least_s in zip(
            pairwise(service.calls), least_runs_s(railway, service), strict=True
        ):
            if least_s > (given_s := call.arrival_s - before.departure_s):
                section = railway.section[before.station][call.station]
                yield f"{service.train} has {given_s} s for {section.name}, but needs {least_s} s"


def least_runs_s(railway: Railway, service: Service) -> Iterator[int]:
    """Yield a train's least time on each section, at its top speed if it has one, and with its stops."""
    for index, (before, call) in enumerate(pairwise(service.calls)):
        section, train = railway.section[before.station][call.station], service.train_class
        if not top_speed_ms(train, section):
            yield 0
            continue
        running = running_on(railway, section, train, call.min_run_s)
        least_s = running.least_s(
            railway.length_m(section), starts=service.stops_at(index), stops=service.stops_at(index + 1)
        )
        yield whole_s(least_s)


def too_close(services: Sequence[Service], connections: Sequence[Connection]) -> Iterator[str]:
    """Yield in words each turnaround and each connection for which the timetable leaves too little time."""
    for one, other in turnarounds(services):
        if (layover_s := one.layover_s(other)) < one.turn_s(other):
            yield f"{one.train} has {layover_s} s to form {other.train}, but needs {one.turn_s(other)} s"
        elif DAY_S - layover_s <= _MISTAKEN_S:
            yield f"{one.train} arrives after {other.train} has left, and so forms it a day later"
    by_name = {service.train: service for service in services}
    for connection in connections:
        station, feeder, train, least_s, _ = connection
        gap_s = (connection.gap_s(by_name) + DAY_S // 2) % DAY_S - DAY_S // 2
        if gap_s < least_s:
            yield f"the connection from {feeder} to {train} at {station} has {gap_s} s, but needs {least_s} s"


def tracks_out_of_reach(railway: Railway, services: Sequence[Service]) -> Iterator[str]:
    """Yield in words each track that the timetable names, and that a train's way or unit rules out."""
    for one, other in turnarounds(services):
        (station, *_), comes, leaves = one.calls[-1], one.calls[-1].track, other.calls[0].track
        if comes and leaves and comes != leaves and one.keeps_track_for(other):
            yield f"{other.train} has track {leaves} at {station}, but its unit stays on track {comes}"
    for service in () if railway.is_fully_connected else services:
        if any(call.track for call in service.calls):
            for call, tracks in zip(service.calls, regular_tracks(railway, service), strict=True):
                if call.track and not tracks & {call.track, None}:
                    yield f"{service.train} has track {call.track} at {call.station}, which is not on its way"


def _on_section(section: Section, stays: list[Stay], headway_s: int) -> Iterator[_Found]:
    """Two trains conflict only if they have one track between them. Three on two tracks are not counted."""
    shared = {ends for ends in product(section.between, repeat=2) if section.is_shared(*ends)}
    for stay, others in encounters(stays, headway_s):
        for other in others:
            if (stay.towards, other.towards) not in shared:
                continue
            if other.towards != stay.towards:
                if not overlap(other, stay, headway_s):
                    continue
                text = f"{stay.train} runs against {other.train} on the single track {section.name}"
            elif stay.leave_s < other.leave_s:
                text = f"{stay.train} overtakes {other.train} on {section.name}"
            elif not keeps_behind(other, stay, section.signal_shares(stay.towards or ""), headway_s):
                text = f"{stay.train} is less than a block behind {other.train} on {section.name}"
            else:
                continue
            yield stay.enter_s, stay.days & other.days, text


def _at_station(station: Station, stays: list[Stay], railway: Railway) -> Iterator[_Found]:
    room, headway_s, sections = len(station.tracks), railway.headway_s, railway.section[station.id]
    for stay, near in encounters(stays if room else (), headway_s):
        others = [other for other in near if needs_own_track(other, stay, headway_s, sections)]
        if len(days := crowding(stay, others)) > room:
            day = days[room] & -days[room]
            names = " and ".join(other.train for other in others if other.days & day)
            yield stay.enter_s, day, f"{stay.train} finds no free track at {station.id}, for {names}"
            continue
        for other in others:
            if stay.track and stay.track == other.track:
                text = f"{stay.train} and {other.train} both have track {stay.track} at {station.id}"
                yield stay.enter_s, stay.days & other.days, text


def _at_junction(junction: Junction, stays: list[Stay], headway_s: int) -> Iterator[_Found]:
    crossing = [stay for stay in stays if (stay.origin, stay.towards) in junction.routes]
    for stay, others in encounters(crossing, headway_s):
        for other in others:
            if overlap(other, stay, headway_s):
                text = f"{stay.train} and {other.train} both need the junction at {junction.at}"
                yield stay.enter_s, stay.days & other.days, text
