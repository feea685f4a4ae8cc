"""Draw a picture on a grid. Styles are attributes, so the drawing needs no style sheet."""

import cmath
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

from meetpass.adapters.graph.grid import GREY, INK, Frame, GraphAxes
from meetpass.adapters.graph.legend import LegendEntry, legend
from meetpass.adapters.graph.palette import (
    AMBER,
    BLUE,
    HATCHING,
    PURPLE,
    SLATE,
    TEAL,
    VERMILION,
    YELLOW,
    colour_of,
)
from meetpass.adapters.graph.picture import Picture, TrainPath, Visit, timetabled
from meetpass.adapters.graph.svg import drawing, element, text
from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.solver_messages import LATE_S
from meetpass.daemon.state.situation import BlockageEffect, SlowdownEffect
from meetpass.model.calendar import FOREVER
from meetpass.model.run import Zone

_DASHES, _FAINT = "7 3", "#c3cad3"
_WIDTH_FOR_A_NAME = 22  # with more trains than that allows, their names would hide them


def draw(area: RailwayArea, picture: Picture, frame: Frame, *, has_legend: bool = False) -> str:
    """Return the SVG of a train graph. The page has a legend of its own, and a file needs one in it."""
    grid = GraphAxes(area, frame)
    now_s = picture.now_s
    now_x = grid.left if now_s is None else min(max(grid.x(now_s), grid.left), grid.right)
    offered = {path.key for path in picture.offers}
    spans = area.timetabled(frame.from_s, frame.until_s)
    faint = (timetabled(area, span) for span in spans if span.key not in offered)
    paths = [(path, route) for path in picture.paths if (route := _route(grid, path.visits))]
    has_room = len(paths) * _WIDTH_FOR_A_NAME <= frame.width
    shapes = [
        *(shape for restriction in picture.restrictions for shape in _restriction(grid, restriction)),
        *(_timetabled(grid, path, is_alone=now_s is None) for path in faint),
        *(
            _stroke(
                _route(grid, p.visits),
                AMBER,
                1.3,
                class_="before",
                stroke_dasharray="2 3",
                clip_path="url(#ahead)",
            )
            for p in picture.before
        ),
        *(_train(grid, path, route, path.key.train in picture.changed, has_room) for path, route in paths),
        *(_requested_path(grid, path, VERMILION, "refused", "3 3") for path in picture.refused),
        *(
            _requested_path(grid, path, TEAL, "offer", None if now_s is None else "10 3 2 3")
            for path in picture.offers
        ),
        *(_supposed(grid, path) for path in picture.supposed),
        *_meets(grid, picture),
        *_holds(grid, picture),
    ]
    key, height = _legend(grid, picture) if has_legend else ("", grid.height)
    return drawing(
        f"Train graph of {frame.line.name}",
        frame.width,
        height,
        _definitions(grid, now_x),
        element(
            "rect",
            x=grid.left,
            width=now_x - grid.left,
            y=grid.top - 14,
            height=grid.bottom - grid.top + 24,
            fill="#f5f7fa",
        ),
        *grid.paper(),
        element("g", *shapes, clip_path="url(#frame)", fill="none", stroke_linejoin="round"),
        *grid.now(now_s),
        key,
        data_left=grid.left,
        data_right=grid.right,
    )


def _legend(grid: GraphAxes, picture: Picture) -> tuple[str, float]:
    """What the axes measure, and what the lines mean."""
    entries = [LegendEntry("Passenger train", BLUE, 2), LegendEntry("Other train", SLATE, 2)]
    if picture.now_s is not None:
        entries += (
            LegendEntry(f"Late by {LATE_S // 60} min or more", VERMILION, 2),
            LegendEntry("Plan", INK, 1.6, _DASHES),
            LegendEntry("Timetable", _FAINT, 1),
            LegendEntry("Waits at a safe place", PURPLE, 2, "2 3"),
            LegendEntry("Blocked", "url(#closed)"),
        )
    entries += [LegendEntry("New train", TEAL, 2.2)] * bool(picture.offers)
    entries += [LegendEntry("Rejected train, on its best path", VERMILION, 2.2, "3 3")] * bool(
        picture.refused
    )
    km = sum(map(grid.area.railway.length_m, grid.sections)) / 1000
    axes = f"Across: time in {grid.area.railway.timezone}. Down: {km:.1f} km, with a stroke for each track"
    key, bottom = legend(entries, grid.left, grid.right, grid.height + 18)
    return element("text", text(axes), x=grid.left, y=grid.height + 10, fill=GREY) + key, bottom


def _definitions(grid: GraphAxes, now_x: float) -> str:
    edges = {"frame": (grid.left, grid.right), "past": (grid.left, now_x), "ahead": (now_x, grid.right)}
    clips = (
        element("clipPath", element("rect", x=left, width=right - left, height="100%"), id=name)
        for name, (left, right) in edges.items()
    )
    return element("defs", *clips, HATCHING)


def _route(grid: GraphAxes, visits: Sequence[Visit]) -> str:
    """The parts of a path that are on the line and in the frame. Where it leaves the line, it ends."""
    if not visits or visits[-1].departure_s < grid.frame.from_s or visits[0].arrival_s > grid.frame.until_s:
        return ""
    stations, steps = grid.frame.line.stations, []
    for is_on, group in groupby(visits, key=lambda visit: visit.station in grid.y):
        part = list(group)
        if is_on and len(part) > 1:
            jumps = [
                True,
                *(abs(stations.index(a.station) - stations.index(b.station)) > 1 for a, b in pairwise(part)),
            ]
            for visit, is_jump in zip(part, jumps, strict=True):
                steps.append(
                    f"{'M' if is_jump else 'L'}{grid.x(visit.arrival_s):.1f} {grid.y[visit.station]:.1f}"
                )
                steps += [f"H{grid.x(visit.departure_s):.1f}"] * (visit.departure_s > visit.arrival_s)
    return "".join(steps)


def _stroke(route: str, colour: str, width: float, **attributes: object) -> str:
    return element("path", d=route, stroke=colour, stroke_width=width, **attributes) if route else ""


def _timetabled(grid: GraphAxes, path: TrainPath, *, is_alone: bool) -> str:
    """With no plan, the timetable is what there is to see."""
    route = _route(grid, path.visits)
    if route and is_alone:
        colour = colour_of(grid.area, path)
        return _stroke(route, colour, 1.5, class_="timetable") + _label(grid, path, colour)
    return _stroke(route, _FAINT, 1, class_="timetable", data_train=path.key.train)


def _train(grid: GraphAxes, path: TrainPath, route: str, is_changed: bool, is_named: bool) -> str:
    colour = colour_of(grid.area, path)
    return element(
        "g",
        _stroke(
            route if is_changed else "", YELLOW, 8, class_="changed", clip_path="url(#ahead)", opacity=0.7
        ),
        _stroke(route, colour, 2.4, class_="past", clip_path="url(#past)"),
        _stroke(route, colour, 1.6, class_="ahead", clip_path="url(#ahead)", stroke_dasharray=_DASHES),
        _stroke(_reports(grid, path), colour, 5.5, class_="reports", stroke_linecap="round"),
        _stroke(route, "#000", 12, class_="reach", opacity=0, pointer_events="stroke"),
        _label(grid, path, colour) if is_named else "",
        class_="train",
        data_train=path.key.train,
        data_date=path.key.day,
    )


def _reports(grid: GraphAxes, path: TrainPath) -> str:
    """A line of no length, which shows as a dot, at each arrival and departure that was reported."""
    return "".join(
        f"M{grid.x(time_s):.1f} {grid.y[visit.station]:.1f}h0"
        for visit in path.visits
        for time_s in visit.reported_s
        if visit.station in grid.y and grid.frame.from_s <= time_s <= grid.frame.until_s
    )


def _supposed(grid: GraphAxes, path: TrainPath) -> str:
    if not (route := _route(grid, path.visits)):
        return ""
    lines = (_stroke(route, "#fff", 6), _stroke(route, PURPLE, 3), _label(grid, path, PURPLE, is_ahead=True))
    return element("g", *lines, class_="supposed", clip_path="url(#ahead)", pointer_events="none")


def _requested_path(grid: GraphAxes, path: TrainPath, colour: str, kind: str, dashes: str | None) -> str:
    if not (route := _route(grid, path.visits)):
        return ""
    line = _stroke(route, colour, 2.2, stroke_dasharray=dashes)
    return element("g", line, _label(grid, path, colour), class_=kind, data_train=path.key.train)


def _label(grid: GraphAxes, path: TrainPath, colour: str, *, is_ahead: bool = False) -> str:
    """Along the line, on the longest of its first few sections in the frame."""
    legs = [
        (complex(grid.x(a.departure_s), grid.y[a.station]), complex(grid.x(b.arrival_s), grid.y[b.station]))
        for a, b in pairwise(path.visits)
        if grid.area.railway.section[a.station].get(b.station) in grid.sections
    ]
    inside = [
        (start, end) for start, end in legs if grid.left + 12 < (start + end).real / 2 < grid.right - 12
    ]
    if not inside:
        return ""
    start, end = max(inside[-3:] if is_ahead else inside[:3], key=lambda leg: abs(leg[1] - leg[0]))
    middle, degrees = (start + end) / 2, math.degrees(cmath.phase(end - start))
    place = f"translate({middle.real:.1f} {middle.imag:.1f}) rotate({degrees:.0f})"
    return _note(path.label, colour, y=-4, transform=place, text_anchor="middle")


def _note(words: str, colour: str, **attributes: object) -> str:
    halo = {"stroke": "#fff", "stroke_width": 3, "paint_order": "stroke"}
    return element("text", text(words), fill=colour, font_size=11, font_weight=600, **halo, **attributes)


def _holds(grid: GraphAxes, picture: Picture) -> Iterator[str]:
    """A train that waits has a line to the edge. One that is halted on a section is shown half way."""
    waiting: Counter[float] = Counter()
    for path in picture.paths:
        if not path.hold or (last := path.visits[-1]).station not in grid.y:
            continue
        x, y, at = grid.x(last.departure_s), grid.y[last.station], path.hold["at"]
        if at != last.station:
            if not (section := next((s for s in grid.sections if at in s.block_names), None)):
                continue
            y = sum(grid.y[name] for name in section.between) / 2
        colour, word = (VERMILION, "is halted") if path.hold["halted"] else (PURPLE, "waits")
        y, waiting[y] = y + 4 * waiting[y], waiting[y] + 1
        yield element(
            "g",
            _stroke(
                f"M{x:.1f} {grid.y[last.station]:.1f}V{y:.1f}H{grid.right}", colour, 2, stroke_dasharray="2 3"
            ),
            element("rect", x=x - 5, y=y - 5, width=10, height=10, fill=colour, stroke="#fff"),
            _note(f"{path.key.train} {word}", colour, x=max(x, grid.left) + 8, y=y - 5),
            class_="train hold",
            data_train=path.key.train,
            data_date=path.key.day,
        )


def _meets(grid: GraphAxes, picture: Picture) -> Iterator[str]:
    for station, time_s, (one, other) in picture.meets:
        if station in grid.y and grid.frame.from_s <= time_s <= grid.frame.until_s:
            title = element("title", text(f"{one} meets {other} at {station}, {grid.clock(time_s)}"))
            yield element(
                "circle",
                title,
                cx=grid.x(time_s),
                cy=grid.y[station],
                r=3.5,
                fill="#fff",
                stroke=INK,
                stroke_width=1.3,
                class_="meet",
            )


def _restriction(grid: GraphAxes, restriction: BlockageEffect | SlowdownEffect) -> Iterator[str]:
    left, right = max(grid.x(restriction.from_s), grid.left), min(grid.x(restriction.until_s), grid.right)
    if isinstance(restriction, SlowdownEffect):
        words = (
            f"{restriction.speed_kmh:g} km/h"
            if restriction.speed_kmh
            else f"{restriction.factor:g} times as slow"
        )
        kind, colour, fill = "slowdown", AMBER, "#ffe8b866"
    else:
        kind, words, colour, fill = (
            "blockage",
            "closed to freight"
            if restriction.terms
            else f"occupied by {restriction.train}"
            if restriction.train
            else "blocked",
            VERMILION,
            "url(#closed)",
        )
        words += ", no known end" * (restriction.until_s == FOREVER)
    bands = {band: zone.track for zone in restriction.zones for band in _bands(grid, zone)}
    for (top, bottom), track in sorted(bands.items()) if left < right else ():
        box = element(
            "rect",
            x=left,
            y=top,
            width=right - left,
            height=bottom - top,
            fill=fill,
            stroke=colour,
            stroke_width=0.7,
        )
        note = _note(
            f"track {track} {words}" if track else words,
            colour,
            x=(left + right) / 2,
            y=(top + bottom) / 2 + 4,
            text_anchor="middle",
        )
        yield element("g", box, note if right - left > 40 else "", class_=kind)


def _bands(grid: GraphAxes, zone: Zone) -> Iterator[tuple[float, float]]:
    for name, y in grid.y.items():
        tracks = grid.area.railway.station[name].resources.values()
        if [zone.name] in tracks if zone.kind == "resource" else zone.kind != "section" and zone.name == name:
            yield y - 7, y + 7
    for section in grid.sections:
        blocks = [block for track in section.resources.values() for block in track]
        if zone.name in blocks if zone.kind == "resource" else zone[:2] == ("section", section.name):
            one, other = (grid.y[name] for name in section.between)
            yield min(one, other), max(one, other)
