"""The least track on which a feed's timetable runs as written, with a reason for each guess."""

from itertools import pairwise
from typing import NamedTuple

from meetpass.adapters.gtfs.feed import Feed
from meetpass.adapters.gtfs.network import FeedNetwork, network_of
from meetpass.adapters.gtfs.section_layout import GuessedSection, sections_of
from meetpass.adapters.gtfs.station_layout import GuessedStation, station_of
from meetpass.adapters.gtfs.turnarounds import Turnaround, turnarounds_of
from meetpass.model.calendar import EVERY_DAY
from meetpass.model.occupancy import Occupancy
from meetpass.model.railway import Railway, Section, Station
from meetpass.model.timetable import NO_CLASS, Service, calls_up_to


class GuessedLayout(NamedTuple):
    """The sections and stations that were guessed for a feed, and the turnarounds that need them."""

    network: FeedNetwork
    sections: list[GuessedSection]
    stations: dict[str, GuessedStation]
    passes: dict[tuple[str, str], list[str]]  # the stations between two stops
    turnarounds: dict[str, Turnaround]


def layout_of(feed: Feed, *, is_double: bool = False, guesses_turnarounds: bool = True) -> GuessedLayout:
    """Guess the layout on which a feed's trains run."""
    turnarounds = turnarounds_of(feed, guesses=guesses_turnarounds)
    network = network_of(feed.points, feed.trains.values(), feed.courses)
    bare = _bare_railway(network)
    occupancy = Occupancy(bare, [_service(name, feed, bare, turnarounds.get(name)) for name in feed.trains])
    sections = sections_of(bare, occupancy, is_double=is_double)
    joined = Railway(stations=bare.stations, sections=tuple(each.section for each in sections)).section
    hops = {(a.station, b.station) for trip in feed.trains.values() for a, b in pairwise(trip.calls)}
    return GuessedLayout(
        network=network,
        sections=sections,
        stations={
            name: station_of(occupancy.at[name], feed.platforms.get(name, {}), joined[name])
            for name in network.km
        },
        passes={hop: way[1:-1] for hop in hops if (way := bare.path(*hop)) and len(way) > 2},
        turnarounds=turnarounds,
    )


def _bare_railway(network: FeedNetwork) -> Railway:
    order = {name: number for number, name in enumerate(network.km)}
    return Railway(
        stations=tuple(Station(id=name, km=km, tracks="unlimited") for name, km in network.km.items()),
        sections=tuple(
            Section(between=(other, name), length_km=length_m / 1000)
            for name in order
            for other, length_m in network.lengths_m[name].items()
            if order[other] < order[name]
        ),
    )


def _service(name: str, feed: Feed, railway: Railway, turnaround: Turnaround | None) -> Service:
    """The train with the stations that it passes, and with its stops as its tracks."""
    trip = feed.trains[name]
    stops = [c._replace(track=c.gtfs_stop) if c.station in feed.platforms else c for c in trip.calls]
    calls = stops[:1]
    for before, call in pairwise(stops):
        calls += calls_up_to(railway, before, call) or ()
    service = Service(name, NO_CLASS, tuple(calls), feed.calendars.get(trip.calendar or "", EVERY_DAY))
    return service._replace(forms=turnaround.forms, put_away=turnaround.put_away) if turnaround else service
