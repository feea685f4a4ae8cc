"""What a feed's shapes and distances say of each hop: how long it is, and which stations it passes.

Feeds have mistakes here that no passenger notices. So whatever does not fit the stations' own positions is
not believed, and nothing ends the import.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meetpass.adapters.files import cells
from meetpass.adapters.gtfs.archive import Tables
from meetpass.adapters.gtfs.stations import degrees
from meetpass.errors import InputError
from meetpass.model.geography import DEGREE_M, Point

MOST_POINTS = 5_000_000

_PASSED_M = 250
_OFF_THE_SHAPE_M = 500
_LONGEST_DETOUR = 5
_UNITS_M = (1, 1000, 1609.344, 0.3048)  # metres, kilometres, miles and feet
_USUAL_DETOUR = 1.1
USUAL_M_PER_S = 15

Hop = tuple[str, str]
"""Two stations at which some train stops in a row, in the order of their names."""

_Points = NDArray[np.complex128]
"""Longitudes and latitudes, as real and imaginary parts."""


class TripCourse(NamedTuple):
    """A trip's shape and stations, with its `shape_dist_traveled` and its arrival at each."""

    shape: str | None
    stations: tuple[str, ...]
    distances: tuple[float | None, ...]
    arrivals_s: tuple[int, ...]


class HopCourse(NamedTuple):
    """A hop's length along the track, and the stations beside it if it has a shape of its own."""

    length_m: float
    passes: frozenset[str] | None = None


def hop_of(one: str, other: str) -> Hop:
    """Return the hop between two stations."""
    return min(one, other), max(one, other)


def hop_courses(
    archive: Tables, trips: Collection[TripCourse], points: Mapping[str, Point | None], unread: list[str]
) -> dict[Hop, HopCourse]:
    """Return the hops of which the feed tells more than their ends. Mistakes are added to `unread`.

    Where trips disagree on a hop, the first is believed.
    """
    shapes = _read_shapes(archive, {trip.shape for trip in trips}, unread)
    placed = {name: complex(point.lon, point.lat) for name, point in points.items() if point}
    names, positions = np.array(list(placed), dtype=object), np.array(list(placed.values()))
    courses: dict[Hop, HopCourse] = {}
    for trip in trips:
        hops = [hop_of(*pair) for pair in pairwise(trip.stations)]
        if trip.shape in shapes and placed.keys() >= set(trip.stations) and not courses.keys() >= set(hops):
            lines = _cut(shapes[trip.shape], np.array([placed[name] for name in trip.stations]))
            for hop, line in zip(hops, lines, strict=True):
                if hop not in courses and line is not None:
                    length_m = float(np.abs(_offsets_m(line[:-1], line[1:])).sum())
                    if len(line) > 2 and _is_likely(length_m, hop, points):
                        passes = frozenset(names[_are_beside(positions, line)])
                        courses[hop] = HopCourse(length_m, passes.difference(hop))
    for hop, length_m in _stated_lengths_m(trips, points).items():
        courses[hop] = HopCourse(length_m, courses[hop].passes if hop in courses else None)
    return courses


def _read_shapes(archive: Tables, used: Collection[str | None], unread: list[str]) -> dict[str, _Points]:
    rows: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
    broken, count, columns = set[str](), 0, ("shape_id", "shape_pt_lat", "shape_pt_lon", "shape_pt_sequence")
    try:
        for row in archive.rows("shapes.txt", *columns, may_lack=True) if any(used) else ():
            if (shape := row.cells.get("shape_id", "")) not in used or shape in broken:
                continue
            if (count := count + 1) > MOST_POINTS:
                raise row.mistake("shape_id", f"the shapes have more than the limit of {MOST_POINTS} points")
            try:
                sequence = cells.needed(row, "shape_pt_sequence", 2**32)
                rows[shape].append((sequence, degrees(row, columns[2], 180), degrees(row, columns[1], 90)))
            except InputError as mistake:
                unread.append(str(mistake))
                broken.add(shape)
    except InputError as mistake:
        unread.append(str(mistake))
        return {}
    return {
        shape: np.array([complex(*point) for _, *point in sorted(own)])
        for shape, own in rows.items()
        if len(own) > 1 and shape not in broken
    }


def _offsets_m(origins: _Points, points: _Points) -> _Points:
    """How far east and north each point is from its origin."""
    east = ((points.real - origins.real + 180) % 360 - 180) * np.cos(np.radians(origins.imag))
    return np.asarray(DEGREE_M * (east + 1j * (points.imag - origins.imag)))


def _projected(point: _Points, line: _Points) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """For each segment of a line, the share of it that is nearest to a point, and the metres to there."""
    segments, here = _offsets_m(line[:-1], line[1:]), _offsets_m(line[:-1], point)
    shares = np.clip((here * segments.conj()).real / np.maximum(np.abs(segments) ** 2, 1e-9), 0, 1)
    return shares, np.abs(here - shares * segments)


def _cut(shape: _Points, stops: _Points) -> list[_Points | None]:
    """The part of the shape between each two stops, or None where one of them is not on it.

    The stops get the segments, in order, that are nearest in sum. That holds on a ring too. Some feeds have
    one shape for both directions.
    """
    (_, places), shape = min(
        ((_placed(own, stops), own) for own in (shape, shape[::-1])), key=lambda e: e[0][0]
    )
    return [
        np.array([start, *shape[first + 1 : last + 1], end])
        if max(one_m, other_m) <= _OFF_THE_SHAPE_M
        else None
        for (first, start, one_m), (last, end, other_m) in pairwise(places)
    ]


def _placed(shape: _Points, stops: _Points) -> tuple[float, list[tuple[int, complex, float]]]:
    """The sum of the stops' distances from the shape, and each one's segment, point and distance."""
    totals_m = [np.zeros(len(shape) - 1)]
    for stop in stops:
        totals_m.append(np.minimum.accumulate(totals_m[-1]) + _projected(stop, shape)[1])
    places, segment = [], len(shape)
    for stop, own_m in zip(stops[::-1], totals_m[::-1], strict=False):
        segment = int(own_m[: segment + 1].argmin())
        (share,), (off_m,) = _projected(stop, shape[segment : segment + 2])
        places.append((segment, shape[segment] + share * (shape[segment + 1] - shape[segment]), off_m))
    return round(float(totals_m[-1].min())), places[::-1]


def _are_beside(positions: _Points, line: _Points) -> NDArray[np.bool_]:
    """Whether each position is close to the line. A long segment may cut a bend, and so gets more room."""
    lengths_m = np.abs(_offsets_m(line[:-1], line[1:]))
    beside: NDArray[np.bool_] = np.abs(_offsets_m(line[:1], positions)) <= lengths_m.sum() + _PASSED_M
    for index in np.flatnonzero(beside):
        beside[index] = (_projected(positions[index], line)[1] <= _PASSED_M + lengths_m / 10).any()
    return beside


def _straight_m(hop: Sequence[str], points: Mapping[str, Point | None]) -> float | None:
    one, other = (points[name] for name in hop)
    return one.distance_m(other) if one and other else None


def _is_likely(length_m: float, hop: Hop, points: Mapping[str, Point | None]) -> bool:
    straight_m = _straight_m(hop, points)
    return length_m > 0 and (
        straight_m is None
        or 0.9 * straight_m - _PASSED_M <= length_m <= _LONGEST_DETOUR * (straight_m + _OFF_THE_SHAPE_M)
    )


def _stated_lengths_m(trips: Collection[TripCourse], points: Mapping[str, Point | None]) -> dict[Hop, float]:
    """The lengths by `shape_dist_traveled`. GTFS leaves its unit open, so each trip has the likeliest."""
    lengths_m: dict[Hop, float] = {}
    for trip in trips:
        if stated := list(_stated(trip, points)):
            ratio = median(expected_m / length for _, length, expected_m in stated)
            unit_m = min(_UNITS_M, key=lambda unit_m: abs(math.log(unit_m / ratio)))
            for hop, length, _ in stated:
                if _is_likely(length * unit_m, hop, points):
                    lengths_m.setdefault(hop, length * unit_m)
    return lengths_m


def _stated(trip: TripCourse, points: Mapping[str, Point | None]) -> Iterator[tuple[Hop, float, float]]:
    """Each hop that has a length in the feed's unit, with that and the metres that one would expect."""
    calls = zip(trip.stations, trip.distances, trip.arrivals_s, strict=True)
    for (one, begin, left_s), (other, end, come_s) in pairwise(calls):
        if begin is not None and end is not None and begin < end:
            straight_m = _straight_m((one, other), points)
            expected_m = _USUAL_DETOUR * straight_m if straight_m else USUAL_M_PER_S * (come_s - left_s)
            yield hop_of(one, other), end - begin, expected_m
