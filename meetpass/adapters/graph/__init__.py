"""The train graph, the track diagram and a station's occupation, as SVG."""

from meetpass.adapters.graph.drawing import draw
from meetpass.adapters.graph.grid import Frame
from meetpass.adapters.graph.lines import Line, lines_of
from meetpass.adapters.graph.picture import Picture, picture_of
from meetpass.adapters.graph.platforms import draw_platforms
from meetpass.adapters.graph.track_diagram import draw_tracks

__all__ = ["Frame", "Line", "Picture", "draw", "draw_platforms", "draw_tracks", "lines_of", "picture_of"]
