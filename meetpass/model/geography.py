"""Distances over the ground and along the line."""

import heapq
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

DEGREE_M = 111_195

Lengths = dict[str, dict[str, float]]
"""The metres from each station to each of its neighbours."""


class Point(NamedTuple):
    """A position on the ground.

    Distances are on a flat map around it, which is close enough for neighbours.
    """

    lat: float
    lon: float

    def offset_m(self, other: "Point") -> complex:
        """Return how far east and north the other point is."""
        east = ((other.lon - self.lon + 180) % 360 - 180) * math.cos(math.radians((self.lat + other.lat) / 2))
        return DEGREE_M * complex(east, other.lat - self.lat)

    def distance_m(self, other: "Point") -> float:
        """Return the straight distance to the other point."""
        return abs(self.offset_m(other))

    def beside(self, start: "Point", end: "Point") -> tuple[float, float]:
        """Return the nearest place on a straight line, as a share of its length, and the metres to there."""
        line, here = start.offset_m(end), start.offset_m(self)
        share = min(1.0, max(0.0, (here / line).real)) if line else 0.0
        return share, abs(here - share * line)


def shortest_ways(
    lengths_m: Lengths, origin: str, is_open: Callable[[str, str], bool] = lambda *_: True
) -> Iterator[tuple[float, list[str]]]:
    """Return the way to each station that can be reached, with its length, the nearest first.

    `is_open` says whether a way may go on from one station to a neighbour.
    """
    queue, seen = [(0.0, [origin])], set()
    while queue:
        distance_m, way = heapq.heappop(queue)
        if way[-1] not in seen:
            seen.add(way[-1])
            yield distance_m, way
            for neighbour, length_m in lengths_m[way[-1]].items():
                if is_open(way[-1], neighbour):
                    heapq.heappush(queue, (distance_m + length_m, [*way, neighbour]))
