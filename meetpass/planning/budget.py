"""A planner's time budget, which also carries its best objective and bound so far to whoever watches."""

import time
from collections.abc import Callable

Progress = Callable[[float | None, float | None], None]
"""It is told the objective and the bound, from any thread."""

_KEPT_SHARE, _MOST_KEPT_S = 0.05, 2.0
"""So much of a budget is kept for checking the answer."""


class Budget:
    """The time that a planner may take. Another thread can end it early."""

    def __init__(self, seconds: float, on_progress: Progress = lambda *_: None) -> None:
        self.seconds, self.report = seconds - min(_MOST_KEPT_S, _KEPT_SHARE * seconds), on_progress
        self._began, self._is_stopped = time.perf_counter(), False

    @property
    def spent_s(self) -> float:
        """Return the time since the budget began."""
        return time.perf_counter() - self._began

    @property
    def left_s(self) -> float:
        """Return the time that is left, which is 0 once the budget has been stopped."""
        return 0.0 if self._is_stopped else max(0.0, self.seconds - self.spent_s)

    def stop(self) -> None:
        """End the budget now. The planner returns the best plan that it has."""
        self._is_stopped = True
