"""A railway for the daemon, from a planner's tracks: unlimited stations, and enough blocks for the headways.

A railway has one section between two stations. So each further track leads through a station of its own.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import count, pairwise
from typing import NamedTuple

from meetpass.adapters.files.toml import toml_value
from meetpass.model.names import MAX_NAME
from meetpass.model.railway import MAX_BLOCKS
from meetpass.planning.timetabling.corridor import Corridor
from meetpass.planning.timetabling.network import NetworkCase
from meetpass.planning.timetabling.parts import StationVisit

_KM_A_SECOND = 100 / 3600
"""For a track of unknown length."""


class _Rail(NamedTuple):
    """A planner's track, as the new railway needs it."""

    id: str
    ends: tuple[str, str]
    is_two_way: bool
    headway_s: int
    length_km: float | None


class NewRailway:
    """Drafts a railway file from a planner's stations and tracks."""

    def __init__(self, case: Corridor | NetworkCase, trains: Mapping[str, Sequence[StationVisit]]) -> None:
        self._kms = {station.id: station.km or 0.0 for station in case.stations}
        self._slowest_s: dict[str | None, int] = defaultdict(int)
        for visits in trains.values():
            for one, other in pairwise(visits):
                self._slowest_s[one.track] = max(
                    self._slowest_s[one.track], other.arrival_s - one.departure_s
                )
        self._sections: dict[frozenset[str], list[_Rail]] = defaultdict(list)
        self._waypoints: dict[str | None, str] = {}
        for rail in _rails(case):
            self._lay(rail)

    def way(self, visits: Sequence[StationVisit]) -> Iterator[StationVisit]:
        """Return a train's visits, with the stations that stand for tracks."""
        for one, other in pairwise(visits):
            yield one
            if one.track in self._waypoints:
                middle_s = (one.departure_s + other.arrival_s) // 2
                yield StationVisit(self._waypoints[one.track], middle_s, middle_s)
        yield visits[-1]

    @property
    def text(self) -> str:
        """Return the text of the railway file."""
        lines = [
            "# Drafted from a planner's case, which has no station tracks. Add them, and run meetpass check."
        ]
        for name, km in self._kms.items():
            lines.append(f'\n[[stations]]\nid = {toml_value(name)}\nkm = {km}\ntracks = "unlimited"')
        for rails in self._sections.values():
            first, share = rails[0], 0.5 if rails[0].id in self._waypoints else 1.0
            length_km = share * (first.length_km or _KM_A_SECOND * max(60, self._slowest_s[first.id]))
            blocks = max(math.ceil(math.ceil(share * self._slowest_s[r.id]) / r.headway_s) for r in rails)
            lines.append(f"\n[[sections]]\nbetween = {toml_value(list(first.ends))}\ntracks = {len(rails)}")
            lines.append(
                f"blocks = {min(max(blocks, 1), MAX_BLOCKS)}\nlength_km = {max(round(length_km, 3), 0.001)}"
            )
        return "\n".join(lines) + "\n"

    def _lay(self, rail: _Rail) -> None:
        match self._sections[frozenset(rail.ends)]:
            case []:
                self._sections[frozenset(rail.ends)].append(rail)
            case [laid] if laid.ends != rail.ends and not (laid.is_two_way or rail.is_two_way):
                self._sections[frozenset(rail.ends)].append(rail)
            case _:
                names = (f"via {rail.id}"[: MAX_NAME - 8].strip() + f" ({n})" * (n > 1) for n in count(1))
                self._waypoints[rail.id] = middle = next(name for name in names if name not in self._kms)
                self._kms[middle] = sum(self._kms[end] for end in rail.ends) / 2
                for ends in pairwise((rail.ends[0], middle, rail.ends[1])):
                    self._sections[frozenset(ends)].append(rail._replace(ends=ends))


def _rails(case: Corridor | NetworkCase) -> Iterator[_Rail]:
    if isinstance(case, Corridor):
        for (name, ends, (near, far), *_), (one, other) in zip(
            case.tracks, pairwise(case.stations), strict=True
        ):
            yield _Rail(
                name, ends, False, min(near.departure_s, far.arrival_s), abs((one.km or 0) - (other.km or 0))
            )
        return
    for track in case.tracks:
        own = (case.headways_at(track, end) for end in track.ways[0])
        headway_s = min(min(headways.departure_s, headways.arrival_s) for headways in own)
        yield _Rail(track.id, track.ways[0], track.two_way, headway_s, case.length_km(track))
