"""An area's railway and timetable, as the tracks and fixed trains of `plan paths`."""

from collections.abc import Iterator
from datetime import date
from itertools import zip_longest

from meetpass.adapters.plans.cases import with_borrowed
from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.messages.json_text import Json
from meetpass.errors import InputError, unknown
from meetpass.model.railway import DAY_S, Railway, Section
from meetpass.planning.extra.running import running_times
from meetpass.planning.timetabling.area.network import DATED_PERIOD_S
from meetpass.planning.timetabling.area.traffic import AreaTraffic, PlacedRun
from meetpass.planning.timetabling.network import FixedCall, FixedTrain
from meetpass.planning.timetabling.parts import MOST_HEADWAY_S


def network_fields(area: RailwayArea, traffic: AreaTraffic, day: date | None, own: Json) -> Json:
    """Return an area as the fields of a network's file. A class without a speed runs as there."""
    railway, labels = area.railway, {service.label or "" for service in area.services.values()}
    for name in _untimed(own) if any(labels) else ():
        if name not in labels:
            raise InputError(
                f"without speed_kmh, a class needs trains in the area: {unknown('class', name, labels)}"
            )
    times_s = {name: running_times(railway, area.services.values(), name) for name in _untimed(own)}
    tracks = []
    for section in railway.sections:
        for track in _tracks(section):
            run_s = {name: max(times[a][b] for a, b in _ways(track)) for name, times in times_s.items()}
            headways = {"arrival_to_departure_s": min(MOST_HEADWAY_S, max(1, railway.headway_on(section)))}
            given = own.get("headways")
            is_given = isinstance(given, dict) and "arrival_to_departure_s" in given
            facts = {"length_km": railway.length_m(section) / 1000, "run_s": run_s}
            tracks.append(track | facts | {"headways": {} if is_given else headways})
    fixed = (
        _fixed(railway, placed, is_dated=bool(day)) for placed in traffic.fixed if day or not placed.days
    )
    borrowed = {
        "stations": [{"id": s.id, "km": s.km, "may_wait": len(s.tracks) != 1} for s in railway.stations],
        "railway": railway,
        "tracks": tracks,
        "fixed": [train for train in fixed if len(train.calls) > 1],
    }
    usual = {"headways": {"departure_s": 1, "arrival_s": 1}, "date": day}
    return with_borrowed(usual | own, borrowed)


def _fixed(railway: Railway, placed: PlacedRun, *, is_dated: bool) -> FixedTrain:
    """Around a date, only the calls that a new train can meet. Earlier days go to the period's end."""
    calls, zero_s = [], placed.days * DAY_S
    for number, (call, onward) in enumerate(zip_longest(placed.service.calls, placed.service.stations[1:])):
        if not is_dated or -DAY_S // 2 <= zero_s + call.departure_s < DATED_PERIOD_S - DAY_S // 2:
            track = onward and _track_id(
                railway.section[call.station][onward], placed.track_at(number, onward=True)
            )
            times_s = {"arrival": max(0, call.arrival_s), "departure": call.departure_s}
            times_s = {
                key: zero_s + time_s + DATED_PERIOD_S * (zero_s < 0) for key, time_s in times_s.items()
            }
            calls.append(FixedCall.model_construct(None, at=call.station, leaves_by=track, **times_s))
    return FixedTrain.model_construct(id=placed.name, calls=tuple(calls))


def _track_id(section: Section, track: str | None) -> str:
    return section.name if section.is_single else f"{section.name} {track}"


def _tracks(section: Section) -> Iterator[Json]:
    for track in section.tracks:
        one, other = section.between[:: -1 if track.towards == section.between[0] else 1]
        yield {"id": _track_id(section, track.id), "from": one, "to": other, "two_way": track.towards is None}


def _ways(track: Json) -> list[tuple[str, str]]:
    return [(track["from"], track["to"]), (track["to"], track["from"])][: 1 + track["two_way"]]


def _entries(own: Json) -> tuple[dict[str, Json], list[Json]]:
    """The classes and the requests. The file has not been checked yet, so all else is passed over here."""
    classes, requests = own.get("classes"), own.get("requests")
    return (
        {name: entry for name, entry in classes.items() if isinstance(entry, dict)}
        if isinstance(classes, dict)
        else {},
        [entry for entry in requests if isinstance(entry, dict)] if isinstance(requests, list) else [],
    )


def _untimed(own: Json) -> list[str]:
    """The classes of the requests that have no speed."""
    classes, requests = _entries(own)
    names = {
        entry["class"]
        for entry in requests
        if isinstance(entry.get("class"), str) and "speed_kmh" not in entry
    }
    return sorted(name for name in names if "speed_kmh" not in classes.get(name, {}))
