"""Rows of bars or of steps over a clock, as SVG."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from meetpass.adapters.graph.grid import GREY, INK, RULE
from meetpass.adapters.graph.legend import LegendEntry, legend
from meetpass.adapters.graph.svg import drawing, element, text

_COLOURS = ("#9ec5f0", "#f3c583", "#a6dbb5", "#d5b8f5", "#f2a6a6", "#9bdbdd", "#e0d789", "#c9b49a")
PLAIN, DARK = -1, -2
"""Two greys, beside the colours from 0 on."""
_GREYS = {PLAIN: "#cbd2d9", DARK: "#7b8794"}
_WIDTH, _TOP, _MARGIN, _GAP = 1500, 70, 16, 5
_LETTER, _LONGEST_NAME = 6.5, 36
_STEPS_H = (1, 2, 3, 6, 12, 24, 48, 168)


class Bar(NamedTuple):
    """A labelled span of time in a row of a chart."""

    from_s: int
    until_s: int
    label: str = ""
    colour: int = PLAIN
    low: float = 0.0  # as shares of the row's height
    high: float = 1.0


class ChartRow(NamedTuple):
    """A named row of bars."""

    name: str
    bars: Sequence[Bar]
    height: float = 16


class ChartAxis(NamedTuple):
    """The caption of a chart's time axis, and how it writes a time."""

    caption: str = "Time, in hours and minutes from the first midnight"
    label: Callable[[int], str] = lambda time_s: f"{time_s // 3600:02}:00"
    label_width: int = 45


def chart(
    title: str, rows: Sequence[ChartRow], colours: Mapping[str, int], axis: ChartAxis | None = None
) -> str:
    """Return the SVG of a chart, with a legend that says what its colours mean."""
    axis = axis or ChartAxis()
    bars = [bar for row in rows for bar in row.bars]
    from_s = min((bar.from_s for bar in bars), default=0) // 3600 * 3600
    until_s = max(from_s + 3600, -(-max((bar.until_s for bar in bars), default=0) // 3600) * 3600)
    left = 2 * _MARGIN + _LETTER * min(_LONGEST_NAME, max((len(row.name) for row in rows), default=0))
    scale = (_WIDTH - 2 * _MARGIN - left) / (until_s - from_s)
    tops = list(accumulate((row.height + _GAP for row in rows), initial=float(_TOP)))

    def x(time_s: int) -> float:
        return left + scale * (time_s - from_s)

    def hours() -> Iterator[str]:
        step_s = 3600 * next(
            (step for step in _STEPS_H if 3600 * step * scale > axis.label_width), _STEPS_H[-1]
        )
        for time_s in range(from_s + -from_s % step_s, until_s + 1, step_s):
            yield element("line", x1=x(time_s), x2=x(time_s), y1=_TOP - 6, y2=tops[-1], stroke=RULE)
            yield element(
                "text", text(axis.label(time_s)), x=x(time_s), y=_TOP - 10, text_anchor="middle", fill=GREY
            )

    def shapes(row: ChartRow, top: float) -> Iterator[str]:
        yield element(
            "rect", x=left, y=top, width=x(until_s) - left, height=row.height, fill="none", stroke=RULE
        )
        name = text(row.name[:_LONGEST_NAME])
        yield element("text", name, x=left - 8, y=top + row.height / 2 + 4, text_anchor="end", fill=INK)
        for bar in row.bars:
            width = x(bar.until_s) - x(bar.from_s)
            height = row.height * (bar.high - bar.low)
            y = top + row.height * (1 - bar.high)
            look = {
                "fill": _fill(bar.colour),
                "stroke": "#fff" if bar.label else None,
            }
            yield element(
                "rect",
                element("title", text(bar.label)),
                x=x(bar.from_s),
                y=y,
                width=width,
                height=height,
                **look,
            )
            if bar.label and 5.5 * len(bar.label) < width and height > 9:
                yield element(
                    "text",
                    text(bar.label),
                    x=x(bar.from_s) + width / 2,
                    y=y + height / 2 + 3.5,
                    text_anchor="middle",
                    font_size=10,
                    fill=INK,
                )

    used = {bar.colour for bar in bars}
    entries = [LegendEntry(name, _fill(colour)) for name, colour in colours.items() if colour in used]
    key, bottom = legend(entries, left, _WIDTH - _MARGIN, tops[-1] + _GAP)
    return drawing(
        title,
        _WIDTH,
        bottom,
        key,
        element("text", text(axis.caption), x=left, y=_TOP - 28, fill=GREY),
        element("text", text(title), x=_MARGIN, y=22, font_size=15, font_weight=600, fill=INK),
        *hours(),
        *(shape for row, top in zip(rows, tops, strict=False) for shape in shapes(row, top)),
    )


def _fill(colour: int) -> str:
    """Beyond the palette, hues follow each other by the golden angle."""
    if colour < 0:
        return _GREYS[colour]
    return _COLOURS[colour] if colour < len(_COLOURS) else f"hsl({colour * 137.5 % 360:g}, 45%, 66%)"
