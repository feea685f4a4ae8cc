"""Safe places: where trains wait when they cannot finish their runs (Croella, chapter 5).

Time plays no part. Once traffic resumes the trains can all get out, a work train can get past each that is
not halted, and they have come as far as that allows.
"""

from meetpass.solvers.safe_places.occupancy import MovingTrain, Step
from meetpass.solvers.safe_places.places import PlaceContext
from meetpass.solvers.safe_places.planner import SafePlaces, choose_safe_places, facing

__all__ = ["MovingTrain", "PlaceContext", "SafePlaces", "Step", "choose_safe_places", "facing"]
