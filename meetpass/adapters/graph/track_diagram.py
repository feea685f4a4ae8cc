"""Draws a line's tracks from left to right, with each train where it is now."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from meetpass.adapters.graph.grid import GREY, INK
from meetpass.adapters.graph.lines import Line
from meetpass.adapters.graph.palette import AMBER, VERMILION, colour_of
from meetpass.adapters.graph.picture import Picture, path_of
from meetpass.adapters.graph.svg import drawing, element, text
from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.messages.outgoing import PublishedTrain
from meetpass.daemon.state.situation import BlockageEffect
from meetpass.model.railway import Section, resource_name
from meetpass.model.run import Zone

_MARGIN, _TOP, _ROW = 14, 24, 21
_STATION, _LEAST_SECTION, _LEAST_BLOCK, _THROAT = 56, 70, 22, 10
_LETTER = 7.4


class _Rail(NamedTuple):
    """One track of a station or a block, in pixels."""

    left: float
    right: float
    y: float
    zones: frozenset[Zone]


def draw_tracks(
    area: RailwayArea, trains: Sequence[PublishedTrain], picture: Picture, line: Line, width: int
) -> str:
    """Return the SVG of a track diagram. It is wider than `width` if the line needs that."""
    layout = _Layout(area, line, width)
    return drawing(
        f"Track diagram of {line.name}",
        layout.width,
        layout.height,
        *layout.tracks(),
        *_restrictions(layout, picture),
        *_trains(layout, trains),
    )


class _Layout:
    """Places a line's stations and blocks. It is schematic: lengths are not to scale."""

    def __init__(self, area: RailwayArea, line: Line, width: int) -> None:
        self.area, self.line, railway = area, line, area.railway
        self._sections = sections = [railway.section[one][other] for one, other in pairwise(line.stations)]
        least = [max(_LEAST_SECTION, 2 * _THROAT + _LEAST_BLOCK * each.block_count) for each in sections]
        spare = max(0, width - 2 * _MARGIN - _STATION * len(line.stations) - sum(least)) / len(sections)
        lefts = accumulate((_STATION + own + spare for own in least), initial=float(_MARGIN))
        self.left = dict(zip(line.stations, lefts, strict=True))
        self.width = round(self.left[line.stations[-1]] + _STATION + _MARGIN)
        counts = [
            len(place.tracks) for place in (*sections, *map(railway.station.get, line.stations)) if place
        ]
        self.height = _TOP + _ROW * max(2, *counts) + 6
        self.rails: dict[tuple[str, str | None], _Rail] = {}
        for name, left in self.left.items():
            tracks: list[str | None] = [track.id for track in railway.station[name].tracks]
            self._add(Zone("station", name), name, tracks or [None], left, left + _STATION)
        for section, (one, other) in zip(sections, pairwise(line.stations), strict=True):
            left = self.left[one] + _STATION + _THROAT
            step = (self.left[other] - _THROAT - left) / section.block_count
            for index, block in enumerate(section.blocks_towards(other)):
                ends = left + step * index, left + step * (index + 1)
                self._add(
                    Zone("section", section.name), section.block_names[block], section.track_names, *ends
                )

    def _add(self, whole: Zone, place: str, tracks: Sequence[str | None], left: float, right: float) -> None:
        middle = (_TOP + self.height - 6) / 2
        for index, track in enumerate(tracks):
            names = (Zone("resource", name) for name in (resource_name(place, track), place))
            zones = frozenset([whole, whole._replace(track=track), *names])
            self.rails[place, track] = _Rail(
                left, right, middle + _ROW * (index - (len(tracks) - 1) / 2), zones
            )

    def tracks(self) -> Iterator[str]:
        """Yield the SVG of the rails, the throats and the stations' names."""
        rails = "".join(
            f"M{rail.left + 1:.1f} {rail.y:.1f}H{rail.right - 1:.1f}" for rail in self.rails.values()
        )
        throats = "".join(way for section in self._sections for way in self._throats(section))
        yield element("path", d=throats, stroke="#9aa5b1", stroke_width=1.2, fill="none")
        yield element("path", d=rails, stroke=GREY, stroke_width=2.2, fill="none")
        most = int((_STATION + _LEAST_SECTION) / _LETTER) - 2
        for name, left in self.left.items():
            label = name if len(name) <= most else f"{name[: most - 1]}\N{HORIZONTAL ELLIPSIS}"
            half = _LETTER * len(label) / 2
            x = min(max(left + _STATION / 2, half + 4), self.width - half - 4)
            title = element("title", text(name))
            yield element(
                "text",
                text(label),
                title,
                x=x,
                y=16,
                text_anchor="middle",
                fill=INK,
                font_weight=600,
                class_="station",
                data_station=name,
            )
            for track in self.area.railway.station[name].tracks:
                y = self.rails[name, track.id].y
                yield element("text", text(track.id[:6]), x=left + 3, y=y - 3, fill=GREY, font_size=9)
                if track.platform:
                    yield element("rect", x=left + 14, y=y + 3, width=_STATION - 28, height=3, fill="#cbd2d9")

    def _throats(self, section: Section) -> Iterator[str]:
        """Each station track leads to the nearest track of the section, and each of those to the nearest."""
        for name, other in (section.between, section.between[::-1]):
            block, is_rightwards = (
                section.block_names[section.blocks_towards(other)[0]],
                self.left[name] < self.left[other],
            )
            tracks = self.area.railway.station[name].tracks
            linked = [
                t.id for t in tracks if not t.links or any(e.partition(":")[0] == other for e in t.links)
            ]
            inner = [self.rails[name, track].y for track in (linked if tracks else [None])]
            outer = [self.rails[block, track].y for track in section.track_names] if inner else []
            x, by = (self.left[name] + _STATION, _THROAT) if is_rightwards else (self.left[name], -_THROAT)
            pairs = {(y, _nearest(outer, y)) for y in inner} | {(_nearest(inner, y), y) for y in outer}
            yield from (f"M{x:.1f} {a:.1f}L{x + by:.1f} {b:.1f}" for a, b in sorted(pairs))


def _nearest(values: Sequence[float], to: float) -> float:
    return min(values, key=lambda value: abs(value - to))


def _restrictions(layout: _Layout, picture: Picture) -> Iterator[str]:
    """A blocked track has a cross, and a slowed one is dotted."""
    for each in (e for e in picture.restrictions if e.from_s <= (picture.now_s or 0) < e.until_s):
        for left, right, y, _ in (rail for rail in layout.rails.values() if rail.zones & each.zones):
            way = f"M{left:.1f} {y:.1f}H{right:.1f}"
            if isinstance(each, BlockageEffect):
                way += f"M{(left + right) / 2 - 6:.1f} {y - 6:.1f}l12 12m0-12l-12 12"
                yield element("path", d=way, stroke=VERMILION, stroke_width=3, fill="none", class_="closed")
            else:
                yield element(
                    "path", d=way, stroke=AMBER, stroke_width=6, stroke_dasharray="2 3", class_="slowed"
                )


def _trains(layout: _Layout, trains: Sequence[PublishedTrain]) -> Iterator[str]:
    """A train points the way it goes. One that has gone silent is hollow."""
    taken = Counter[_Rail]()
    for train in trains:
        if not (found := _position(train)) or not (rail := layout.rails.get(found[1])):
            continue
        path, index = path_of(train), found[0]
        way = [
            layout.left[c["at"]]
            for c in train["calls"][max(0, index - 1) : index + 2]
            if c["at"] in layout.left
        ]
        sign, colour = -1 if way[1:] and way[-1] < way[-2] else 1, colour_of(layout.area, path)
        half = _LETTER * len(path.label) / 2 + 3
        x = min(max((rail.left + rail.right) / 2, half + 8), layout.width - half - 8) + 2 * half * taken[rail]
        taken[rail] += 1
        back, front = x - sign * half, x + sign * half
        shape = f"M{back:.1f} {rail.y - 8:.1f}H{front:.1f}l{7 * sign} 8l{-7 * sign} 8H{back:.1f}z"
        look = (
            {"fill": "#fff", "stroke": colour, "stroke_dasharray": "3 2"}
            if path.is_silent
            else {"fill": colour, "stroke": "#fff"}
        )
        yield element(
            "g",
            element("path", d=shape, stroke_width=1.4, **look),
            element(
                "text",
                text(path.label),
                x=x,
                y=rail.y + 4,
                text_anchor="middle",
                font_size=11,
                font_weight=600,
                fill=colour if path.is_silent else "#fff",
            ),
            class_="train silent" if path.is_silent else "train",
            data_train=path.key.train,
            data_date=path.key.day,
            data_at=found[1][0],
        )


def _position(train: PublishedTrain) -> tuple[int, tuple[str, str | None]] | None:
    """The last call that the train has reached, and the place and track where it is."""
    found = None
    for index, call in enumerate(train["calls"]):
        if "arrival_basis" in call:
            found = index, (call["at"], call["track"])
        for block in (block for block in call["blocks"] if "enter_basis" in block):
            found = index, (block["at"], block["track"])
    return found
