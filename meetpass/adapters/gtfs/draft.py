"""The text of an area's files, from a feed and its layout. Each guess says so where it stands."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import compress

from meetpass.adapters.files.table import csv_text, shielded
from meetpass.adapters.files.toml import toml_value
from meetpass.adapters.gtfs.connections import GuessedConnection, connections_of
from meetpass.adapters.gtfs.feed import Feed
from meetpass.adapters.gtfs.layout import GuessedLayout
from meetpass.adapters.gtfs.shapes import hop_of
from meetpass.adapters.gtfs.trips import GtfsTrip
from meetpass.model.calendar import EVERY_DAY, WEEKDAYS, Calendar, busiest_day
from meetpass.model.railway import DAY_S, Section, SectionTrack, Track
from meetpass.model.timetable import Connection, clock_text

FILES = ("area.toml", "railway.toml", "timetable.csv")

_CONNECTIONS = "connections.csv"
_COLUMNS = (
    *("train", "station", "arrival", "departure", "track", "gtfs_stop", "gtfs_sequence"),
    *("class", "calendar", "gtfs_trip", "gtfs_exact_times", "gtfs_route", "gtfs_direction", "gtfs_through"),
    *("forms", "min_turn_s", "put_away", "note"),
)
_HORIZONS_S = (4 * 3600, 2 * 3600, 3600, 1800, 900)
_MOST_PLANNED = 200

_AREA = """\
# Drafted from a GTFS feed. Paths are relative to this file.

[area]
name = {name}
railway = "railway.toml"
timetable = "timetable.csv"
{connections}\
horizon_s = {horizon_s}

[mqtt]
# url = "mqtt://127.0.0.1:1883"   # left out, the embedded broker runs on loopback

[http]
listen = "127.0.0.1:8080"

[bridge]
# sources = ["https://example.org/trip-updates"]   # GTFS-Realtime, for meetpass bridge
listen = "127.0.0.1:8081"
"""

_RAILWAY = """\
# Drafted from a GTFS feed, which has no tracks. This is the least on which its timetable runs.
# Correct each guess, and then run meetpass check. Plans know only the tracks that are written here.

timezone = {timezone}
times = "gtfs"
headway_s = 0  # guess: the feed does not say"""


def draft(name: str, feed: Feed, layout: GuessedLayout) -> dict[str, str]:
    """Return the text of each file by its name."""
    connections = connections_of(feed)
    setting = f"connections = {toml_value(_CONNECTIONS)}\n" if connections else ""
    area = _AREA.format(name=toml_value(name), connections=setting, horizon_s=_horizon_s(feed))
    railway = "\n".join(_railway(feed, layout)) + "\n"
    files = dict(zip(FILES, (area, railway, _timetable(feed, layout)), strict=True))
    return files | {_CONNECTIONS: _connections(connections)} if connections else files


def _horizon_s(feed: Feed) -> int:
    """The longest in which few enough trains start for a re-solve to be quick."""
    calendars = {
        name: feed.calendars.get(trip.calendar or "", EVERY_DAY) for name, trip in feed.trains.items()
    }
    day = busiest_day(calendars.values())
    starts_s = sorted(
        trip.calls[0].departure_s for name, trip in feed.trains.items() if day in calendars[name]
    )
    rush_s = min((b - a for a, b in zip(starts_s, starts_s[_MOST_PLANNED:], strict=False)), default=DAY_S)
    return next((horizon_s for horizon_s in _HORIZONS_S if horizon_s <= rush_s), _HORIZONS_S[-1])


def _railway(feed: Feed, layout: GuessedLayout) -> Iterator[str]:
    yield _RAILWAY.format(timezone=toml_value(feed.timezone))
    for name, km in layout.network.km.items():
        yield f"\n[[stations]]\nid = {toml_value(name)}\nkm = {km}"
        if point := feed.points[name]:
            yield f"lat = {point.lat:.6f}\nlon = {point.lon:.6f}"
        if name in feed.parents:
            yield f"gtfs_stop = {toml_value(feed.parents[name])}"
        station = layout.stations[name]
        yield _tracks(station.tracks, station.reason, is_counted=not station.tracks[0].platform)
    for section, for_tracks, for_blocks in layout.sections:
        yield f"\n[[sections]]\nbetween = {toml_value(list(section.between))}"
        yield f"length_km = {section.length_km}  # {_measure(feed, section)}"
        numbered = Section.model_validate({"between": section.between, "tracks": len(section.tracks)})
        yield _tracks(section.tracks, for_tracks, is_counted=numbered.tracks == section.tracks)
        yield f"blocks = {section.blocks}  # guess: {for_blocks}"
    for route in dict.fromkeys(trip.route for trip in feed.trains.values()):
        yield f"\n[classes.{toml_value(feed.classes[route])}]"
    for name, calendar in feed.calendars.items():
        yield f"\n[calendars.{toml_value(name)}]"
        yield from _calendar(calendar)


def _measure(feed: Feed, section: Section) -> str:
    if hop_of(*section.between) in feed.courses:
        return "from the feed"
    return (
        "guess: a straight line" if all(map(feed.points.get, section.between)) else "guess: by running time"
    )


def _tracks(tracks: Sequence[Track | SectionTrack], reason: str, *, is_counted: bool) -> str:
    """The key `tracks`: a number if that says all, or else a line for each track."""
    if is_counted:
        return f"tracks = {len(tracks)}  # guess: {reason}"
    fields = (track.model_dump(mode="json", exclude_defaults=True).items() for track in tracks)
    lines = (", ".join(f"{key} = {toml_value(value)}" for key, value in own) for own in fields)
    return f"tracks = [  # guess: {reason}\n" + "".join(f"    {{ {line} }},\n" for line in lines) + "]"


def _calendar(calendar: Calendar) -> Iterator[str]:
    yield f"weekdays = {toml_value([WEEKDAYS[day][:3] for day in sorted(calendar.weekdays)])}"
    if calendar.begins:
        yield f"from = {calendar.begins}\nuntil = {calendar.until}"
    for key, days in (("also", calendar.also), ("except", calendar.but)):
        if days:
            yield f"{key} = [{', '.join(map(date.isoformat, sorted(days)))}]"


def _timetable(feed: Feed, layout: GuessedLayout) -> str:
    rows = [row for name, trip in feed.trains.items() for row in _rows(name, trip, feed, layout)]
    used = [any(row[column] for row in rows) for column in range(len(_COLUMNS))]
    return csv_text(compress(row, used) for row in (_COLUMNS, *rows))


def _rows(name: str, trip: GtfsTrip, feed: Feed, layout: GuessedLayout) -> Iterator[tuple[str, ...]]:
    """What holds for the whole train stands on its first row, and what its unit does next on its last."""
    exact = "" if trip.is_exact is None else str(int(trip.is_exact))
    ids = (
        trip.live_id or ("" if trip.id == name else trip.id),
        exact,
        trip.route,
        trip.direction or "",
        " + ".join(trip.through),
    )
    whole = tuple(map(shielded, (feed.classes[trip.route], trip.calendar or "", *ids)))
    for index, call in enumerate(trip.calls):
        passed = layout.passes.get((trip.calls[index - 1].station, call.station)) if index else None
        notes = ["the times"] * (index in trip.guessed) + [
            f"it came through {', '.join(passed or ())}"
        ] * bool(passed)
        unit, track = ("", "", ""), feed.platforms.get(call.station, {}).get(call.gtfs_stop or "", "")
        if name in layout.stations[call.station].displaced:
            track = ""
            notes.append("another train has its platform")
        if index == len(trip.calls) - 1 and (turn := layout.turnarounds.get(name)):
            unit = shielded(" + ".join(turn.forms)), str(turn.min_turn_s), "yes" * turn.put_away
            notes.append("the turnaround" if turn.is_guessed else "the time to turn")
        yield (
            *(
                shielded(name),
                shielded(call.station),
                clock_text(call.arrival_s),
                clock_text(call.departure_s),
            ),
            *(shielded(track), shielded(call.gtfs_stop or ""), str(call.gtfs_sequence)),
            *(("",) * len(whole) if index else whole),
            *unit,
            f"guess: {'; '.join(notes)}" if notes else "",
        )


def _connections(connections: list[GuessedConnection]) -> str:
    rows = (
        (*map(shielded, own[:3]), *map(str, own[3:]), f"guess: {'; '.join(guessed)}")
        for own, guessed in connections
    )
    return csv_text([(*Connection._fields, "note"), *rows])
