"""An area's railway and timetable, as the tracks and fixed trains of `plan paths`."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from meetpass.adapters.plans.cases import Json, with_borrowed
from meetpass.daemon.areas import RailwayArea
from meetpass.model.railway import Section
from meetpass.model.timetable import clock_text
from meetpass.planning.extra.running import running_times
from meetpass.planning.timetabling.parts import MOST_HEADWAY_S


def network_fields(area: RailwayArea, own: Json) -> Json:
    """Every train counts as daily. A class without a speed runs as the area's trains of that class do."""
    railway, classes = area.railway, own["classes"] if isinstance(own.get("classes"), dict) else {}
    untimed = [
        name for name, fields in classes.items() if isinstance(fields, dict) and "speed_kmh" not in fields
    ]
    times_s = {name: running_times(railway, area.services.values(), name) for name in untimed}
    slowest_s: dict[str, float] = defaultdict(float)
    for service in area.services.values():
        for one, other in pairwise(service.calls):
            name = railway.section[one.station][other.station].name
            slowest_s[name] = max(slowest_s[name], other.arrival_s - one.departure_s)
    tracks = []
    for section in railway.sections:
        length_km = railway.length_m(section) / 1000
        for track in _tracks(section):
            run_s = {name: max(times[a][b] for a, b in _ways(track)) for name, times in times_s.items()}
            longest_s = max((slowest_s[section.name], *run_s.values(), 3600 * length_km / _least_kmh(own)))
            headway_s = min(
                MOST_HEADWAY_S, math.ceil(60 * math.ceil(longest_s / 60) / section.blocks) + railway.headway_s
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
    usual = {"departure_s": 1, "arrival_s": 1, "arrival_to_departure_s": railway.headway_s}
    return {"headways": usual} | with_borrowed(own, borrowed)


def _tracks(section: Section) -> Iterator[Json]:
    one, other = section.between
    yield {
        "id": f"{section.name} 1" if section.tracks > 1 else section.name,
        "from": one,
        "to": other,
        "two_way": section.tracks == 1,
    }
    if section.tracks > 1:
        yield {"id": f"{section.name} 2", "from": other, "to": one, "two_way": False}


def _ways(track: Json) -> list[tuple[str, str]]:
    return [(track["from"], track["to"]), (track["to"], track["from"])][: 1 + track["two_way"]]


def _least_kmh(own: Json) -> float:
    """The file has not been checked yet, so what is not a speed is passed over here."""
    classes, requests = own.get("classes"), own.get("requests")
    entries = [
        *(classes.values() if isinstance(classes, dict) else ()),
        *(requests if isinstance(requests, list) else ()),
    ]
    speeds = (entry.get("speed_kmh") for entry in entries if isinstance(entry, dict))
    return min((kmh for kmh in speeds if isinstance(kmh, int | float) and kmh >= 1), default=math.inf)
