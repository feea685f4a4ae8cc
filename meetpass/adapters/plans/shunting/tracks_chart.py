"""The units on each track of a yard over time, as a chart."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from meetpass.adapters.graph.chart import DARK, Bar, ChartRow, chart

FILES = ("tracks.svg",)

_PIXELS_A_METRE = 0.2


class DrawnUnit(NamedTuple):
    """A unit's name, its type and its length."""

    name: str
    type: str
    length_m: float


class DrawnTrack(NamedTuple):
    """A track, and the units on it from each time on, from side a. The last time is the chart's end."""

    name: str
    length_m: float
    states: Sequence[tuple[int, Sequence[DrawnUnit]]]
    services_s: Iterable[tuple[int, int]] = ()


def tracks_chart(tracks: Sequence[DrawnTrack]) -> dict[str, str]:
    """Return the chart's file."""
    types = dict.fromkeys(unit.type for track in tracks for _, units in track.states for unit in units)
    colours = {name: number for number, name in enumerate(types)}
    legend = {f"Unit of type {name}": number for name, number in colours.items()} | {"Service": DARK}
    title = "The units on each track, with its end a on top. A row's height is the track's length"
    return {FILES[0]: chart(title, [_row(track, colours) for track in tracks], legend)}


def _row(track: DrawnTrack, colours: Mapping[str, int]) -> ChartRow:
    bars = dict[tuple[str, float, int], Bar]()
    for (from_s, units), (until_s, _) in pairwise(track.states):
        low = 0.0
        for name, kind, length_m in reversed(units):
            high = low + length_m / track.length_m
            bar = bars.pop((name, low, from_s), Bar(from_s, 0, name, colours[kind], low, high))
            bars[name, low, until_s], low = bar._replace(until_s=until_s), high
    services = (Bar(from_s, until_s, "", DARK, 0.93, 1) for from_s, until_s in track.services_s)
    name = f"{track.name} ({track.length_m:g} m)"
    return ChartRow(name, [*bars.values(), *services], max(16, _PIXELS_A_METRE * track.length_m))
