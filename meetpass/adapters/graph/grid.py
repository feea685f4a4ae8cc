"""The axes of a train graph: time runs to the right, and the stations of one line go down the side."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import accumulate, pairwise
from typing import NamedTuple

from meetpass.adapters.graph.lines import Line
from meetpass.adapters.graph.svg import element, text
from meetpass.daemon.areas import RailwayArea

INK, GREY, RULE = "#1f2933", "#616e7c", "#e4e7eb"

_TOP, _BOTTOM, _RIGHT = 52, 24, 14
_ROW = 17  # the least between two stations
_LETTER, _LONGEST_NAME = 7, 28
_STEPS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360)
_LABEL_WIDTH = 70


class Frame(NamedTuple):
    """The line and the span of time that a graph shows, and its size in pixels."""

    line: Line
    from_s: int
    until_s: int
    width: int = 1400
    height: int = 800  # it grows if the stations need more


class TimeAxis:
    """Maps times to pixels, beside some rows with these names."""

    def __init__(self, area: RailwayArea, frame: Frame, names: Iterable[str], height: int) -> None:
        self.area, self.frame, self.height = area, frame, height
        self.left = min(frame.width // 3, 26 + _LETTER * min(_LONGEST_NAME, max(map(len, names))))
        self.right, self.top, self.bottom = frame.width - _RIGHT, _TOP, height - _BOTTOM

    def x(self, time_s: float) -> float:
        """Return a time's position. One far outside the frame is kept just near enough not to bend a line."""
        share = (time_s - self.frame.from_s) / (self.frame.until_s - self.frame.from_s)
        return self.left + min(max(share, -200), 200) * (self.right - self.left)

    def clock(self, time_s: int, form: str = "%H:%M") -> str:
        """Write a time in the area's time zone."""
        return format(datetime.fromtimestamp(time_s, self.area.zone), form)

    def times(self) -> Iterator[str]:
        """Yield the SVG of the times, and their lines."""
        from_s, until_s = self.frame.from_s, self.frame.until_s
        wide = (step for step in _STEPS_MIN if self.x(from_s + 60 * step) - self.left >= _LABEL_WIDTH)
        step_s = 60 * next(wide, _STEPS_MIN[-1])
        offset = datetime.fromtimestamp(from_s, self.area.zone).utcoffset()
        first_s = from_s + -(from_s + (int(offset.total_seconds()) if offset else 0)) % step_s
        for time_s in range(first_s, until_s + 1, step_s):
            x, clock = self.x(time_s), self.clock(time_s)
            is_hour = clock.endswith("00")
            yield element(
                "line",
                x1=x,
                x2=x,
                y1=self.top - 14,
                y2=self.bottom + 10,
                stroke="#cbd2d9" if is_hour else RULE,
            )
            if x < self.right - 10:
                yield element(
                    "text", clock, x=x, y=self.top - 20, text_anchor="middle", fill=INK if is_hour else GREY
                )
        yield element("text", self.clock(from_s, "%Y-%m-%d"), x=8, y=15, fill=GREY)

    def now(self, now_s: int | None) -> Iterator[str]:
        """Yield the SVG of the line at the present time, if that is in the frame."""
        if now_s is None or not self.frame.from_s <= now_s <= self.frame.until_s:
            return
        x = self.x(now_s)
        yield element(
            "line", x1=x, x2=x, y1=18, y2=self.bottom + 10, stroke=INK, stroke_width=1.3, class_="now"
        )
        yield element("rect", x=x - 23, y=2, width=46, height=17, rx=3, fill=INK)
        yield element(
            "text", self.clock(now_s), x=x, y=15, fill="#fff", text_anchor="middle", font_weight=600
        )


class GraphAxes(TimeAxis):
    """Maps times and stations to pixels, and draws the grid."""

    def __init__(self, area: RailwayArea, frame: Frame) -> None:
        stations = frame.line.stations
        super().__init__(
            area, frame, stations, max(frame.height, _TOP + _BOTTOM + _ROW * (len(stations) - 1))
        )
        self.sections = [area.railway.section[one][other] for one, other in pairwise(stations)]
        rows = _rows([area.railway.length_m(section) for section in self.sections], self.bottom - self.top)
        self.y = dict(zip(stations, accumulate(rows, initial=float(self.top)), strict=True))

    def paper(self) -> Iterator[str]:
        """Yield the SVG of the grid: the times, the sections and the stations."""
        yield from self.times()
        for section in self.sections:
            ends = [self.y[name] for name in section.between]
            for x in range(self.left - 3, self.left - 15, -3)[len(section.tracks) < 3 :][
                : len(section.tracks)
            ]:
                yield element("line", x1=x, x2=x, y1=ends[0], y2=ends[1], stroke=GREY, stroke_width=1.3)
        most = (self.left - 26) // _LETTER
        for name, y in self.y.items():
            can_meet = len(self.area.railway.station[name].tracks) != 1
            label = text(name if len(name) <= most else f"{name[: max(1, most - 1)]}\N{HORIZONTAL ELLIPSIS}")
            yield element(
                "line", x1=self.left - 12, x2=self.right, y1=y, y2=y, stroke="#cbd2d9" if can_meet else RULE
            )
            yield element(
                "text",
                label,
                element("title", text(name)),
                x=self.left - 18,
                y=y + 4,
                text_anchor="end",
                fill=INK if can_meet else GREY,
            )


def _rows(lengths_m: list[float], height: float) -> list[float]:
    """By length, but with room for each station's name."""
    fixed: set[int] = set()
    while True:
        rest_m = sum(length_m for number, length_m in enumerate(lengths_m) if number not in fixed)
        scale = (height - _ROW * len(fixed)) / rest_m if rest_m else 0
        short = {number for number, length_m in enumerate(lengths_m) if length_m * scale < _ROW} - fixed
        if not short:
            return [
                _ROW if number in fixed else length_m * scale for number, length_m in enumerate(lengths_m)
            ]
        fixed |= short
