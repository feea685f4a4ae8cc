"""The train graph, as SVG. The page and `meetpass plot` show the same drawing."""

from meetpass.adapters.graph.drawing import draw
from meetpass.adapters.graph.grid import Frame
from meetpass.adapters.graph.lines import Line, lines_of
from meetpass.adapters.graph.picture import Picture, picture_of

__all__ = ["Frame", "Line", "Picture", "draw", "lines_of", "picture_of"]
