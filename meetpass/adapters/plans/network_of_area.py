"""An area's railway and timetable, as the tracks and fixed trains of `plan paths`."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from meetpass.adapters.plans.cases import with_borrowed
from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.messages.json_text import Json
from meetpass.errors import InputError, unknown
from meetpass.model.compiler.running import whole_s
from meetpass.model.railway import Section
from meetpass.model.timetable import clock_text
from meetpass.planning.extra.running import running_times
from meetpass.planning.timetabling.parts import MOST_HEADWAY_S


def network_fields(area: RailwayArea, own: Json) -> Json:
    """Return an area as the fields of a network's file.

    Every train counts as daily. A class without a speed runs as the area's trains of that class do.
    """
    railway, labels = area.railway, {service.label or "" for service in area.services.values()}
    for name in _untimed(own) if any(labels) else ():
        if name not in labels:
            raise InputError(
                f"without speed_kmh, a class needs trains in the area: {unknown('class', name, labels)}"
            )
    times_s = {name: running_times(railway, area.services.values(), name) for name in _untimed(own)}
    slowest_s: dict[str, float] = defaultdict(float)
    for service in area.services.values():
        for one, other in pairwise(service.calls):
            name = railway.section[one.station][other.station].name
            slowest_s[name] = max(slowest_s[name], other.arrival_s - one.departure_s)
    tracks, least_kmh = [], _least_kmh(own)
    for section in railway.sections:
        length_km = railway.length_m(section) / 1000
        longest_share = max(end - begin for begin, end in pairwise(section.signal_shares(section.between[1])))
        for track in _tracks(section):
            run_s = {name: max(times[a][b] for a, b in _ways(track)) for name, times in times_s.items()}
            longest_s = max((slowest_s[section.name], *run_s.values(), 3600 * length_km / least_kmh))
            headway_s = min(
                MOST_HEADWAY_S,
                whole_s(60 * math.ceil(longest_s / 60) * longest_share) + railway.headway_on(section),
            )
            headways = (
                {}
                if "headways" in own
                else {"departure_s": max(1, headway_s), "arrival_s": max(1, headway_s)}
            )
            tracks.append(track | {"length_km": length_km, "run_s": run_s, "headways": headways})
    borrowed = {
        "stations": [{"id": s.id, "km": s.km, "may_wait": len(s.tracks) != 1} for s in railway.stations],
        "tracks": tracks,
        "fixed": [
            {
                "id": name,
                "calls": [
                    {
                        "at": c.station,
                        "arrival": clock_text(max(0, c.arrival_s)),
                        "departure": clock_text(c.departure_s),
                    }
                    for c in service.calls
                ],
            }
            for name, service in area.services.items()
        ],
    }
    usual = {} if "headways" in own else {"departure_s": 1, "arrival_s": 1}
    if isinstance(given := own.get("headways", usual), dict):
        own = own | {"headways": {"arrival_to_departure_s": railway.headway_s} | given}
    return with_borrowed(own, borrowed)


def _tracks(section: Section) -> Iterator[Json]:
    for track in section.tracks:
        one, other = section.between[:: -1 if track.towards == section.between[0] else 1]
        name = section.name if section.is_single else f"{section.name} {track.id}"
        yield {"id": name, "from": one, "to": other, "two_way": track.towards is None}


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


def _least_kmh(own: Json) -> float:
    classes, requests = _entries(own)
    speeds = (entry.get("speed_kmh") for entry in (*classes.values(), *requests))
    return min((kmh for kmh in speeds if isinstance(kmh, int | float) and kmh >= 1), default=math.inf)
