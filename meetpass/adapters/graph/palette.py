"""The drawings' colours. No two that must be told apart differ only as red and green do."""

from meetpass.adapters.graph.picture import TrainPath
from meetpass.adapters.graph.svg import element
from meetpass.daemon.areas import RailwayArea
from meetpass.daemon.solver_messages import LATE_S

BLUE, SLATE, VERMILION = "#1667c0", "#3e4c59", "#d1490b"
AMBER, PURPLE, YELLOW, TEAL = "#d98200", "#8a3ffc", "#ffe066", "#00909e"

HATCHING = element(
    "pattern",
    element("path", d="M-1 1l2-2M0 8l8-8M7 9l2-2", stroke=VERMILION, opacity=0.45),
    id="closed",
    width=8,
    height=8,
    patternUnits="userSpaceOnUse",
)
"""It defines the fill `url(#closed)`, for what is blocked."""


def colour_of(area: RailwayArea, path: TrainPath) -> str:
    """Return the colour of a late train, a passenger train or freight."""
    service = area.services.get(path.key.train)  # an extra train is forgotten in time
    is_passenger = service and service.train_class.passenger
    return VERMILION if path.delay_s >= LATE_S else BLUE if is_passenger else SLATE
