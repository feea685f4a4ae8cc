"""The legend under a drawing."""

from collections.abc import Iterable
from typing import NamedTuple

from meetpass.adapters.graph.grid import INK
from meetpass.adapters.graph.svg import element, text

_SAMPLE, _ROW, _LETTER = 26, 20, 6.6


class LegendEntry(NamedTuple):
    """What a colour means. Its sample is a line if it has a width, and else a patch."""

    name: str
    colour: str
    width: float | None = None
    dashes: str | None = None


def legend(entries: Iterable[LegendEntry], left: float, right: float, top: float) -> tuple[str, float]:
    """Return the SVG of the entries in as many rows as they need, and where the last row ends."""
    shapes, x, y = list[str](), left, top + _ROW / 2
    for name, colour, width, dashes in entries:
        length = _SAMPLE + 24 + _LETTER * len(name)
        if x > left and x + length > right:
            x, y = left, y + _ROW
        shapes.append(
            element(
                "line",
                x1=x,
                x2=x + _SAMPLE,
                y1=y,
                y2=y,
                stroke=colour,
                stroke_width=width,
                stroke_dasharray=dashes,
            )
            if width
            else element("rect", x=x, y=y - 6, width=_SAMPLE, height=12, fill=colour)
        )
        shapes.append(element("text", text(name), x=x + _SAMPLE + 6, y=y + 4, fill=INK))
        x += length
    return element("g", *shapes, class_="legend"), y + _ROW
