"""Draws which train has each track of a station when."""

from collections.abc import Iterator, Sequence

from meetpass.adapters.graph.grid import GREY, INK, RULE, Frame, TimeAxis
from meetpass.adapters.graph.palette import HATCHING, PURPLE, VERMILION, colour_of
from meetpass.adapters.graph.picture import Picture, TrainPath, Visit
from meetpass.adapters.graph.svg import drawing, element, text
from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.state.situation import BlockageEffect
from meetpass.model.railway import resource_name
from meetpass.model.run import Zone

_ROW, _BAR, _MARGINS = 64, 18, 76
_LETTER = 6.5


def draw_platforms(area: RailwayArea, picture: Picture, frame: Frame, station: str) -> str:
    """Return the SVG of a station's track occupation, in the frame's span of time."""
    tracks = area.railway.station[station].tracks
    names: dict[str | None, str] = {track.id: f"Track {track.id}" for track in tracks} or {None: "Any track"}
    axis = TimeAxis(area, frame, names.values(), _MARGINS + _ROW * len(names))
    rows, stays = [], []
    for number, (track, name) in enumerate(names.items()):
        y = axis.top + _ROW * (number + 0.5)
        rows.append(element("line", x1=axis.left, x2=axis.right, y1=y, y2=y, stroke=RULE, stroke_width=_BAR))
        rows.append(element("text", text(name), x=axis.left - 10, y=y + 4, text_anchor="end", fill=INK))
        if tracks and tracks[number].platform:
            rows.append(
                element(
                    "text", "platform", x=axis.left - 10, y=y + 17, text_anchor="end", fill=GREY, font_size=10
                )
            )
        stays += [
            *_closures(axis, picture, Zone("station", station, track), y),
            *_stays(axis, picture, station, track, y),
        ]
    clip = element("rect", x=axis.left, width=axis.right - axis.left, height="100%")
    return drawing(
        f"Track occupation at {station}",
        frame.width,
        axis.height,
        element("defs", element("clipPath", clip, id="frame"), HATCHING),
        *rows,
        *axis.times(),
        element("g", *stays, clip_path="url(#frame)"),
        *axis.now(picture.now_s),
        data_left=axis.left,
        data_right=axis.right,
    )


def _closures(axis: TimeAxis, picture: Picture, zone: Zone, y: float) -> Iterator[str]:
    zones = {zone, zone._replace(track=None), Zone("resource", resource_name(zone.name, zone.track))}
    for each in picture.restrictions:
        left, right = max(axis.x(each.from_s), axis.left), min(axis.x(each.until_s), axis.right)
        if isinstance(each, BlockageEffect) and each.zones & zones and left < right:
            box = {"x": left, "y": y - _BAR, "width": right - left, "height": 2 * _BAR}
            yield element("rect", fill="url(#closed)", stroke=VERMILION, class_="blockage", **box)


def _stays(axis: TimeAxis, picture: Picture, station: str, track: str | None, y: float) -> Iterator[str]:
    """Each name goes above its bar, or below it where the one before is in the way."""
    stays = [
        (_with_turnaround(visit, path, paths), path, is_supposed)
        for is_supposed, paths in enumerate((picture.paths, picture.supposed))
        for path in paths
        for visit in path.visits
        if (visit.station, visit.track) == (station, track)
    ]
    free_x = [-1e9, -1e9]
    for visit, path, is_supposed in sorted(stays, key=lambda each: each[0].arrival_s):
        left, right = axis.x(visit.arrival_s), _end_x(axis, path, visit)
        if right < axis.left or left > axis.right:
            continue
        x, colour = max(left, axis.left), PURPLE if is_supposed else colour_of(axis.area, path)
        side = int(free_x[0] > x and free_x[1] < free_x[0])
        free_x[side] = x + _LETTER * len(path.label) + 4
        times = f"{path.key.train}: {axis.clock(visit.arrival_s)} to {axis.clock(visit.departure_s)}"
        look = {"fill": "none", "stroke": colour, "stroke_width": 2} if is_supposed else {"fill": colour}
        yield element(
            "g",
            element(
                "rect",
                element("title", text(times)),
                x=left,
                y=y - _BAR / 2,
                width=max(3.0, right - left),
                height=_BAR,
                rx=2,
                **look,
            ),
            element(
                "text",
                text(path.label),
                x=x,
                y=y + (22 if side else -13),
                fill=colour,
                font_size=11,
                font_weight=600,
            ),
            class_="supposed" if is_supposed else "train",
            data_train=path.key.train,
            data_date=path.key.day,
        )


def _with_turnaround(visit: Visit, path: TrainPath, paths: Sequence[TrainPath]) -> Visit:
    """A unit keeps its track until its next train has it."""
    starts = (own.visits[0] for own in paths if own.key.train in path.forms and own.visits)
    starts_s = (
        own.arrival_s for own in starts if own.station == visit.station and own.arrival_s >= visit.arrival_s
    )
    is_last = visit is path.visits[-1]
    return visit._replace(departure_s=min(starts_s, default=visit.departure_s)) if is_last else visit


def _end_x(axis: TimeAxis, path: TrainPath, visit: Visit) -> float:
    is_held = path.hold and visit[:2] == path.visits[-1][:2] and path.hold["at"] == visit.station
    return axis.right if is_held else axis.x(visit.departure_s)
